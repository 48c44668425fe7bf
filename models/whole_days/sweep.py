"""Closing the gap: dynamic programming over the days, among all plans within a distance of the bound.

Fix the prices of master.py. A path's *reduced cost* is its priced cost above its therapy's cheapest, and a set's
reduced cost is its value below its day's best. Since the prices cancel, a plan's cost is exactly the bound plus all
those, and none is negative. So a plan within a *distance* of the bound has no part whose reduced cost exceeds that
distance.

The sweep goes through the days in order. All that the past means for a therapy is its *options*: the nodes at which it
can go on. A *state* holds the options of every therapy, and the reduced cost so far. On each day a therapy waits or is
treated, and that choice has a reduced cost of its own: by how much it raises the therapy's cheapest way to the end.
Along a path these add up to the path's reduced cost. Each state is joined with each of the day's sets that its options
allow.

A state is dropped for two reasons only, so the sweep finds the cheapest plan within the distance if there is one:

- Its reduced cost exceeds the distance. The rest of the plan cannot take any of it back.
- Another state has the same options and no more reduced cost. The same continuations are open to both, at the same
  cost.

Reduced costs are floats, so nothing is dropped for the first reason until it passes the distance by the pricing's
rounding error. Two states with the same options differ in cost by a multiple of the tariff's step. Where that step is
too fine for floats to tell, they are ranked by what they have paid, in whole numbers.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.cost import Amounts, rounding_error
from ptpsp_exact.core.work import ARRAY_CALLS, MATRIX_ENTRY, SWEEP_CELL, charge
from ptpsp_exact.kernels.arrays import NEVER, Floats, FloatTable, Ints, IntTable, as_ints, ints
from ptpsp_exact.models.whole_days.master import Pricing
from ptpsp_exact.models.whole_days.sets import DaySets, Sets, TooLargeError
from ptpsp_exact.prepared.problem import Problem

_PAIRS_AT_ONCE = 2_000_000  # of a state and a set
_MOST_CELLS = 150_000_000  # of a day's states
_WAITS = 0  # a therapy's choice on a day; choice n > 0 is to be treated as its n-th offer

Options = tuple[int, ...]  # none if the therapy is finished


class _Choices(NamedTuple):
    """What a therapy can do on a day. The tables are by the number of its options before the day, and by choice."""

    offers: Ints  # the bit of each choice in the day's sets, and 0 for waiting
    following: IntTable  # the number of its options afterwards
    reduced: FloatTable  # infinite where the choice is not open
    paid: Ints  # the `Amounts` of the node, in a third dimension

    def made_in(self, sets: Ints) -> Ints:
        """The choice that each of these sets means."""
        choice = ints(len(sets))
        for number, offer in enumerate(self.offers[1:], start=1):
            choice[sets & offer > 0] = number
        return choice


class _States(NamedTuple):
    options: NDArray[np.int16]  # by state and therapy: a number
    reduced: Floats
    parent: Ints  # its state on the day before
    day_set: Ints  # the place of the set that led here
    paid: IntTable  # the `Amounts` so far; without columns where reduced costs can rank the states


class DaySweep:
    def __init__(self, problem: Problem, days: list[DaySets], pricing: Pricing) -> None:
        self.problem = problem
        self.days = days
        self.pricing = pricing
        graph = problem.graph
        self._to_go = np.zeros(len(graph.node_day))
        _, self._cheapest = problem.cheapest(pricing.prices, to_go=self._to_go)
        self._choices: list[list[_Choices]] = [[] for _ in days]  # by day and therapy
        for therapy, first_step in enumerate(graph.first_step[:-1]):
            known = [tuple(np.flatnonzero(graph.node_step == first_step).tolist())]
            for day, choices in enumerate(self._choices):
                own, known = self._choices_on(day, therapy, known)
                choices.append(own)

    def _choices_on(self, day: int, therapy: int, known: list[Options]) -> tuple[_Choices, list[Options]]:
        """From all options that the therapy can have before the day; also returns those that it can have after it."""
        graph = self.problem.graph
        to_go = self._to_go
        slots = self.days[day].slots
        places = np.flatnonzero(self.problem.kind_therapy[graph.slot_kind[slots]] == therapy)
        choice_of_slot = {slot: choice for choice, slot in enumerate(slots[places].tolist(), start=1)}
        shape = len(known), 1 + len(places)
        choices = _Choices(
            offers=as_ints([0, *(1 << places)]),
            following=ints(*shape),
            reduced=np.full(shape, np.inf),
            paid=ints(*shape, len(Amounts._fields)),
        )
        numbers: dict[Options, int] = {}
        for number, options in enumerate(known):
            best = min((to_go[node] for node in options), default=0.0)
            later = tuple(node for node in options if graph.node_day[node] > day)
            if later or not options:
                choices.following[number, _WAITS] = numbers.setdefault(later, len(numbers))
                choices.reduced[number, _WAITS] = min((to_go[node] for node in later), default=0.0) - best
            for node in options:
                if graph.node_day[node] == day:
                    choice = choice_of_slot[graph.node_slot[node]]
                    heads = tuple(graph.arc_head[graph.first_arc[node] : graph.first_arc[node + 1]].tolist())
                    choices.following[number, choice] = numbers.setdefault(heads, len(numbers))
                    choices.reduced[number, choice] = to_go[node] - best
                    choices.paid[number, choice] = graph.amounts_at([node])
        if len(numbers) > np.iinfo(np.int16).max:
            raise TooLargeError
        return choices, list(numbers)

    def _error(self, distance: float) -> float:
        return self.pricing.error + rounding_error(len(self.pricing.prices) * (distance + 1))

    def sets_within(self, day: int, distance: float, budget: Budget, width: int = NEVER) -> Sets:
        """The day's sets that a plan within `distance` can use, or those that a beam search of this `width` finds.

        A set also forces reduced costs on the paths: each therapy must take its offer in it, or keep off the day.
        Shifting the prices by those lets the search count them too. They are found by making a slot very cheap or very
        dear, and are capped just above the distance, which only lets more sets pass.
        """
        sets = self.days[day]
        prices = self.pricing.prices
        cap = distance + 1

        def rises(slots: Ints, change: float) -> Floats:
            changed = prices.copy()
            changed[slots] += change
            return self.problem.cheapest(changed)[1] - self._cheapest

        if_absent = rises(sets.slots, cap)[sets.therapies]
        therapies = sets.therapies[sets.owner]
        if_taken = [rises(sets.slots[[offer]], -cap)[therapy] + cap for offer, therapy in enumerate(therapies)]
        shifted = prices[sets.slots] - if_taken + if_absent[sets.owner]
        floor = self.pricing.best_value[day] + if_absent.sum() - distance - self._error(distance)
        return sets.search(shifted, floor, width, budget, margin=distance + 2 * self._error(distance))

    def cheapest_plan(
        self,
        sets: list[Sets],
        raised: Mapping[tuple[int, int], int],
        distance: float,
        budget: Budget,
        width: int = NEVER,
    ) -> list[tuple[int, int]] | None:
        """Each day's set and minutes in the cheapest plan within `distance`; None if none is, or time is up.

        `raised` holds, by day and set, minutes that are proven to be needed beyond those of the relaxation.
        With a `width`, this is a beam search that keeps only so many states a day, and proves nothing.
        """
        tariff = self.problem.tariff.untimed()
        error = self._error(distance)
        is_step_too_fine = tariff.step <= 4 * Fraction(error) * tariff.scale
        states = _States(
            options=np.zeros((1, len(self._cheapest)), np.int16),
            reduced=np.zeros(1),
            parent=ints(1),
            day_set=ints(1),
            paid=ints(1, len(Amounts._fields) if is_step_too_fine else 0),
        )
        trail = []
        for day, own in enumerate(sets):
            minutes = own.minutes.copy()
            for (raised_day, raised_set), needed in raised.items():
                if raised_day == day:
                    minutes[own.chosen == raised_set] = needed
            prices = self.pricing.prices[self.days[day].slots]
            earned = sum((own.chosen >> offer & 1) * price for offer, price in enumerate(prices))
            cost = np.where(minutes < NEVER, self.problem.minute_weight * minutes, np.inf)
            reduced = self.pricing.best_value[day] - earned + cost
            states = self._states_after(day, states, own._replace(minutes=minutes), reduced, distance + error, budget)
            if budget.expired or not len(states.reduced):
                return None
            states = _States._make(column[:width] for column in states)
            trail.append((states.parent, own.chosen[states.day_set], minutes[states.day_set]))
        state = int(self._ranked(states)[0])
        plan = []
        for parent, chosen, minutes in reversed(trail):
            plan.append((int(chosen[state]), int(minutes[state])))
            state = parent[state]
        return plan[::-1]

    def _states_after(
        self, day: int, states: _States, sets: Sets, set_reduced: Floats, distance: float, budget: Budget
    ) -> _States:
        """Join the states with the day's sets, some at a time. They come with the least reduced cost first."""
        left = distance - states.reduced
        decided, required = self._demands(day, states, left)
        ranked = as_ints(np.argsort(set_reduced))
        ranked_sets = sets.chosen[ranked]
        affordable = np.searchsorted(set_reduced[ranked], left, side="right")  # by state, how many of the ranked sets
        made = [choices.made_in(sets.chosen) for choices in self._choices[day]]
        parts = []
        cells = 0
        first = 0
        while first < len(left) and not budget.expired:
            some = slice(first, first + 1 + _PAIRS_AT_ONCE // (1 + affordable[first]))
            parent, rank = np.nonzero(ranked_sets[: affordable[first]] & decided[some, None] == required[some, None])
            pairs = first + parent, ranked[rank]
            parts.append(self._merged([self._joined(day, states, pairs, made, sets.minutes, set_reduced, distance)]))
            compared = len(left[some]) * affordable[first]
            charge(2 * ARRAY_CALLS + MATRIX_ENTRY * compared + SWEEP_CELL * len(parent) * len(made))
            first = some.stop
            cells += parts[-1].options.size
            if cells > _MOST_CELLS:
                parts = [self._merged(parts)]
                cells = parts[0].options.size
                if cells > _MOST_CELLS // 2:
                    raise TooLargeError
        return self._merged(parts) if parts else states

    def _demands(self, day: int, states: _States, left: Floats) -> tuple[Ints, Ints]:
        """A quick filter. By state, the offers on which the reduced cost `left` leaves no choice, and which to take."""
        allowed = ints(len(left))
        required = ints(len(left))
        for therapy, choices in enumerate(self._choices[day]):
            is_open = choices.reduced[states.options[:, therapy]] <= left[:, None]
            open_offers = is_open @ choices.offers
            allowed |= open_offers
            required |= np.where(is_open.sum(axis=1) == 1, open_offers, 0)
        return required | ~allowed, required

    def _joined(
        self,
        day: int,
        states: _States,
        pairs: tuple[Ints, Ints],
        made: list[Ints],
        minutes: Ints,
        set_reduced: Floats,
        distance: float,
    ) -> _States:
        """The states that pairs of a state and a set lead to within the distance. `made` is by therapy and set."""
        parent, day_set = pairs
        reduced = states.reduced[parent] + set_reduced[day_set]
        for therapy, choices in enumerate(self._choices[day]):
            if choices.reduced.any():
                reduced += choices.reduced[states.options[parent, therapy], made[therapy][day_set]]
            is_near = reduced <= distance
            if not is_near.all():
                parent = parent[is_near]
                day_set = day_set[is_near]
                reduced = reduced[is_near]
        options = np.empty((len(parent), len(made)), np.int16)
        paid = states.paid[parent]
        for therapy, choices in enumerate(self._choices[day]):
            taken = states.options[parent, therapy], made[therapy][day_set]
            options[:, therapy] = choices.following[taken]
            if paid.size:
                paid += choices.paid[taken]
        if paid.size:
            paid[:, Amounts._fields.index("minutes")] += minutes[day_set]
        return _States(options, reduced, parent, day_set, paid)

    def _ranked(self, states: _States) -> Ints:
        """The places of the states, such that of those with the same options the cheapest comes first."""
        if not states.paid.size:
            return as_ints(np.argsort(states.reduced, kind="stable"))
        distinct, inverse = np.unique(states.paid, axis=0, return_inverse=True)
        costs = list(map(self.problem.tariff.exact, distinct.tolist()))
        ranks = np.argsort(sorted(range(len(costs)), key=costs.__getitem__))
        return as_ints(np.argsort(ranks[inverse.ravel()], kind="stable"))

    def _merged(self, parts: list[_States]) -> _States:
        """Of the states with the same options only the cheapest, with the least reduced cost first."""
        states = _States(*(np.concatenate(column) for column in zip(*parts, strict=True)))
        ranked = self._ranked(states)
        options = np.ascontiguousarray(states.options[ranked])
        as_bytes = options.view(f"V{options.itemsize * options.shape[1]}").ravel()
        kept = ranked[np.unique(as_bytes, return_index=True)[1]]
        kept = kept[np.argsort(states.reduced[kept], kind="stable")]
        return _States._make(column[kept] for column in states)
