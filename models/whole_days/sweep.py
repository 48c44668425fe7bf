"""Closing the gap: dynamic programming over the days, among all plans within a distance of the bound.

Under any prices, a plan's cost is the bound plus its regrets: each path's cost above its therapy's
cheapest, and each set's value below its day's best. No regret is negative, so a partial plan whose regrets exceed
the distance can be dropped, and so can any set that needs that much by itself.

Regrets are floats, so nothing is dropped until it passes the distance by the pricing's rounding error. Two partial
plans that meet differ in cost by a multiple of the tariff's step. Where that step is too fine for floats to tell, they
are ranked by what they have paid, in whole numbers.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.cost import rounding_error
from ptpsp_exact.kernels.compiled import NEVER, Floats, Ints, as_ints, ints
from ptpsp_exact.models.whole_days.master import Pricing
from ptpsp_exact.models.whole_days.sets import DaySets, Sets, TooLargeError
from ptpsp_exact.prepared.problem import Problem

_PAIRS_AT_ONCE = 2_000_000
_MOST_CELLS = 150_000_000

Options = tuple[int, ...]  # the nodes at which a therapy can go on; none if it is finished


class _Moves(NamedTuple):
    """By a therapy's state before a day, and by 0 for waiting or 1 for being treated."""

    following: Ints
    regret: Floats
    bit: Ints  # the offer that it would be treated as, or 0
    paid: Ints  # the minutes, delay and lateness of being treated


class _States(NamedTuple):
    rows: NDArray[np.int16]  # a state of each therapy
    regret: Floats
    parent: Ints
    column: Ints
    paid: Ints  # the same so far; without columns where regrets suffice


class DaySweep:
    def __init__(self, problem: Problem, days: list[DaySets], pricing: Pricing) -> None:
        self.problem, self.days, self.pricing = problem, days, pricing
        self._to_go = np.zeros(len(problem.graph.node_day))
        self._cheapest = problem.cheapest(pricing.prices, to_go=self._to_go)[1]
        graph = problem.graph
        options = [
            [tuple((a + np.flatnonzero(graph.node_step[a:b] == step)).tolist())]
            for a, b, step in zip(graph.first_node, graph.first_node[1:], graph.first_step, strict=False)
        ]
        self._moves = []
        for day in range(len(days)):
            moves, options = zip(*(self._advance(day, states) for states in options), strict=True)  # type: ignore[assignment]
            self._moves.append(moves)

    def _advance(self, day: int, states: list[Options]) -> tuple[_Moves, list[Options]]:
        graph, to_go = self.problem.graph, self._to_go
        moves = _Moves(ints(len(states), 2), np.full((len(states), 2), np.inf), ints(len(states)), ints(len(states), 3))
        numbers: dict[Options, int] = {}
        for state, nodes in enumerate(states):
            best = min((to_go[node] for node in nodes), default=0.0)
            later = tuple(node for node in nodes if graph.node_day[node] > day)
            if later or not nodes:
                moves.following[state, 0] = numbers.setdefault(later, len(numbers))
                moves.regret[state, 0] = min((to_go[node] for node in later), default=0.0) - best
            for node in nodes:
                if graph.node_day[node] == day:
                    heads = tuple(graph.arc_head[graph.first_arc[node] : graph.first_arc[node + 1]].tolist())
                    moves.following[state, 1] = numbers.setdefault(heads, len(numbers))
                    moves.regret[state, 1] = to_go[node] - best
                    moves.paid[state] = 0, graph.node_delay[node], graph.node_late[node]
                    moves.bit[state] = 1 << int(np.searchsorted(self.days[day].slots, graph.node_slot[node]))
        if len(numbers) >= 2**15:
            raise TooLargeError
        return moves, list(numbers)

    def _error(self, distance: float) -> float:
        return self.pricing.error + rounding_error(len(self.pricing.prices) * (distance + 1))

    def sets_within(self, day: int, distance: float, budget: Budget) -> Sets:
        """The day's sets that a plan within `distance` can use, counting the regret that they force on paths."""
        sets, prices = self.days[day], self.pricing.prices
        cap = distance + 1

        def regrets(slots: Ints, change: float) -> Floats:
            changed = prices.copy()
            changed[slots] += change
            return self.problem.cheapest(changed)[1] - self._cheapest

        absent = regrets(sets.slots, cap)[sets.therapies]
        present = [regrets(sets.slots[[i]], -cap)[sets.therapies[t]] + cap for i, t in enumerate(sets.owner)]
        price = prices[sets.slots] - present + absent[sets.owner]
        floor = self.pricing.best_value[day] + absent.sum() - distance - self._error(distance)
        return sets.search(price, floor, NEVER, budget, distance + 2 * self._error(distance))

    def cheapest_plan(
        self, sets: list[Sets], raised: Mapping[tuple[int, int], int], distance: float, budget: Budget
    ) -> list[tuple[int, int]] | None:
        """Each day's set and minutes in the cheapest plan within `distance`; None if none is, or time is up.

        `raised` holds, by day and set, minutes that are proven to be needed beyond those of the relaxation.
        """
        tariff, error = self.problem.tariff.without_drift(), self._error(distance)
        paid = ints(1, 3 * (tariff.step <= 4 * Fraction(error) * tariff.scale))
        states = _States(np.zeros((1, len(self._cheapest)), np.int16), np.zeros(1), ints(1), ints(1), paid)
        trail = []
        for day, (chosen, minutes, _, _) in enumerate(sets):
            minutes = minutes.copy()
            for (place, members), needed in raised.items():
                minutes[(chosen == members) & (place == day)] = needed
            prices = self.pricing.prices[self.days[day].slots]
            earned = sum((chosen >> i & 1) * price for i, price in enumerate(prices))
            cost = np.where(minutes < NEVER, self.problem.minute_weight * minutes, np.inf)
            regret = self.pricing.best_value[day] - earned + cost
            states = self._step(day, states, Sets(chosen, minutes, -regret, True), distance + error, budget)
            if budget.expired or not len(states.regret):
                return None
            trail.append((states.parent, chosen[states.column], minutes[states.column]))
        state, plan = int(self._ranked(states)[0]), []
        for parent, chosen, minutes in reversed(trail):
            plan.append((int(chosen[state]), int(minutes[state])))
            state = parent[state]
        return plan[::-1]

    def _step(self, day: int, states: _States, sets: Sets, distance: float, budget: Budget) -> _States:
        """The states after a day, whose `sets` are valued at minus their regret."""
        chosen, regret = sets.chosen, -sets.value
        moves, rows, left = self._moves[day], states.rows, distance - states.regret
        must, may = ints(len(rows)), ints(len(rows))
        for t, (_, regrets, bit, _) in enumerate(moves):
            must |= bit[rows[:, t]] * (regrets[rows[:, t], 0] > left)
            may |= bit[rows[:, t]] * (regrets[rows[:, t], 1] <= left)
        ranked = as_ints(np.argsort(regret))
        chosen_ranked, reach = chosen[ranked], np.searchsorted(regret[ranked], left, side="right")
        fixed, parts, first, size = must | ~may, [], 0, 0
        while first < len(rows) and not budget.expired:  # the states come with the least regret first
            stop = first + 1 + _PAIRS_AT_ONCE // (1 + reach[first])
            fitting = chosen_ranked[: reach[first]] & fixed[first:stop, None] == must[first:stop, None]
            parent, column = np.nonzero(fitting)
            parent, column, first = parent + first, ranked[column], stop
            total = states.regret[parent] + regret[column]
            for t, (_, regrets, bit, _) in enumerate(moves):
                if len(bit) > 1 or bit[0]:
                    state = rows[parent, t]
                    total += regrets[state, np.sign(chosen[column] & bit[state])]
                    near = total <= distance
                    parent, column, total = parent[near], column[near], total[near]
            following: Any = np.empty((len(parent), len(moves)), np.int16)
            for t, (states_after, _, bit, _) in enumerate(moves):
                following[:, t] = states_after[rows[parent, t], np.sign(chosen[column] & bit[rows[parent, t]])]
            paid = states.paid[parent]
            if paid.size:
                paid[:, 0] += sets.minutes[column]
                for t, (_, _, bit, amounts) in enumerate(moves):
                    paid += amounts[rows[parent, t]] * np.sign(chosen[column] & bit[rows[parent, t]])[:, None]
            near = total <= distance
            parts.append(self._merged([_States(following[near], total[near], parent[near], column[near], paid[near])]))
            if (size := size + parts[-1].rows.size) > _MOST_CELLS:
                parts = [self._merged(parts)]
                if (size := parts[0].rows.size) > _MOST_CELLS // 2:
                    raise TooLargeError
        return self._merged(parts) if parts else states

    def _ranked(self, states: _States) -> Ints:
        """The places of the states, such that of those that meet the cheapest comes first."""
        if not states.paid.size:
            return as_ints(np.argsort(states.regret, kind="stable"))
        distinct, inverse = np.unique(states.paid, axis=0, return_inverse=True)
        costs = list(map(self.problem.tariff.exact, distinct.tolist()))
        ranks = np.argsort(sorted(range(len(costs)), key=costs.__getitem__))
        return as_ints(np.argsort(ranks[inverse.ravel()], kind="stable"))

    def _merged(self, parts: list[_States]) -> _States:
        """The cheapest of each state, least regret first."""
        states = _States(*(np.concatenate(column) for column in zip(*parts, strict=True)))
        ranked = self._ranked(states)
        rows = np.ascontiguousarray(states.rows[ranked])
        kept = ranked[np.unique(rows.view(f"V{2 * rows.shape[1]}").ravel(), return_index=True)[1]]
        kept = kept[np.argsort(states.regret[kept], kind="stable")]
        return _States._make(column[kept] for column in states)
