"""An estimator, built in or declared, as constraints on one day of the assignment model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import permutations
from statistics import fmean
from typing import Any

import pyomo.environ as pyo

from ptpsp_exact.core.day import Day, Irradiation
from ptpsp_exact.core.estimating import EstimatorChoice, named, require_rows
from ptpsp_exact.core.estimators import PAPER_ROOMS, late_rooms, queues, rooms_by_load, stretches
from ptpsp_exact.core.piecewise import Terms
from ptpsp_exact.models.assignment.linear import Linear, Term, impose


class Surrogate:
    """Gives `block` the variables `required[r]`, by resource number, and the rows that push them up.

    `day` holds every treatment that could come, and `present` a switch for each. The exact form has the
    estimator's value for every choice. The frozen form keeps means, minima and the order of the rooms as they
    are now, and is exact only for the present choice.
    """

    def __init__(self, block: Any, day: Day, present: Sequence[Term], estimator: EstimatorChoice, frozen: bool) -> None:
        estimator = named(estimator)
        require_rows(estimator, "the day assignment model")
        self.day = day
        self.frozen = frozen
        self.offers = list(zip(present, day.treatments, strict=True))
        self.joint = [(switch, i) for switch, treatment in self.offers if (i := day.irradiation(treatment))]
        span = max([day.opening[1], *(hours.regular[1] for hours in day.resources)])
        self.linear = Linear(block, 2 * span + 4 * sum(treatment.duration for treatment in day.treatments))
        block.required = pyo.Var(range(len(day.resources)), domain=pyo.NonNegativeReals, initialize=0)
        self.required = {r: block.required[number] for number, r in enumerate(day.hours)}
        held = {r: [(s, use.minutes) for s, t in self.offers if (use := t.use_of(r))] for r in day.hours}
        self.load = {r: _total(own) for r, own in held.items()}
        if frozen:  # a large model is built sooner like this, and a small one is solved sooner without
            self.load = {r: self.linear.named(load, "load_is") for r, load in self.load.items()}
        for r, hours in day.hours.items():
            self.linear.raise_to(self.required[r], "time_held", self.load[r])
            impose(block, "opening", self.load[r] <= hours.available(*day.opening))
        if estimator.built_in == "paper" and day.beam and self.joint:
            self._add_paper(day.beam)
        elif estimator.built_in == "tight":
            self._add_tight()
        elif estimator.declared:
            with estimator.blamed("the treatments of the day assignment model"):
                self._add_terms(estimator.declared.terms(day))

    def _add_terms(self, terms: Terms) -> None:
        """Each term is a row, which holds if its resource is used."""
        expressions = {}
        sizes = {}  # by feature: no choice takes it further from 0
        for feature in terms.features:
            options = [(switch, value) for switch, each in self.offers if (value := feature.of(each)) is not None]
            sizes[feature] = sum(abs(value) for _, value in options)
            whole = [(switch, round(value)) for switch, value in options]
            expressions[feature] = _total(options) if feature.operation == "total" else self._least(whole)
        for resource, own in terms.by_resource.items():
            used = self.linear.any_of(switch for switch, each in self.offers if each.use_of(resource))
            for term in own:
                size = abs(term.constant) + sum(abs(weight) * sizes[each] for each, weight in term.weights.items())
                self.linear.raise_to(self.required[resource], "term", term.value(expressions) - size * (1 - used))

    def _least(self, options: Sequence[tuple[Term, int]]) -> Term:
        if not self.frozen:
            return self.linear.least(options)
        return min(_current(options), default=0)

    def _least_of(self, trait: Callable[[Irradiation], int]) -> Term:
        return self._least([(switch, trait(i)) for switch, i in self.joint])

    def _uses(self, resource: str) -> list[tuple[Term, int]]:
        return [(s, use.minutes) for s, i in self.joint for use in (i.room, i.beam) if use.resource == resource]

    def _cycles(self, counts: dict[str, Term]) -> Term:
        """Equation (7), with max(0, .) taken inside the minimum over rooms."""
        if len(counts) < PAPER_ROOMS:
            return 0
        linear = self.linear
        total = sum(counts.values())
        big = 2 * len(self.joint) + 2
        spare = linear.smallest([total - 2 * count + big for count in counts.values()], 2 * big) - big + 1
        negative_part = linear.smallest([spare + big, big], 2 * big) - big
        return linear.smallest([*counts.values(), spare - negative_part], big)

    def _mean_times(self, resource: str, cycles: Term, digits: list[Term]) -> Term:
        """The mean of equation (2), times the cycles."""
        uses = self._uses(resource)
        if self.frozen or not digits:
            return fmean(_current(uses)) * cycles
        longest = max(minutes for _, minutes in uses)
        mean = self.linear.real(lambda: fmean(_current(uses)), longest)
        products = sum(self.linear.product(switch, mean, longest) for switch, _ in uses)
        impose(self.linear.block, "mean", products == _total(uses))
        return sum(2**place * self.linear.product(digit, mean, longest) for place, digit in enumerate(digits))

    def _add_paper(self, beam: str) -> None:
        linear = self.linear
        required = self.required
        uses = {r: found for r in [beam, *self.day.rooms] if (found := self._uses(r))}
        counts = {r: sum(switch for switch, _ in uses[r]) for r in uses if r != beam}
        used = {r: linear.any_of(switch for switch, _ in uses[r]) for r in uses}
        load = {r: _total(uses[r]) for r in uses}
        added = {r: self.load[r] - load[r] for r in uses}
        orb = self._least_of(lambda i: i.room.start)
        irb = self._least_of(lambda i: i.preparation)
        ira = self._least_of(lambda i: i.exit)
        cycles = self._cycles(counts)
        most = min(map(len, uses.values())) if len(counts) == PAPER_ROOMS and not self.frozen else 0
        digits = linear.digits(cycles, most) if most else []
        cycling = 3 * self._mean_times(beam, cycles, digits)
        beam_terms = [load[beam] + irb, cycling + irb]
        for room in counts:
            rest = load[room] - self._mean_times(room, cycles, digits)
            beam_terms += [load[room] - ira, cycling + rest - ira]
            for term in (load[room], cycling + rest, cycling + irb + ira):
                linear.raise_to(required[room], "equation_10", term + orb + added[room], used[room])
        for term in beam_terms:
            linear.raise_to(required[beam], "equation_9", term + orb + added[beam], used[beam])
        for room, ahead in self._ahead(counts, len(self.joint) + 1).items():
            linear.raise_to(required[room], "equation_11", load[beam] + irb + ira + added[room], used[room], *ahead)

    def _ahead(self, amounts: dict[str, Term], big: float) -> dict[str, list[Term]]:
        """For each room, a switch for each other: whether it has more than that one, or as much and comes first."""
        rooms = list(amounts)
        ahead: dict[str, list[Term]] = {room: [] for room in rooms}
        for first, second in permutations(rooms, 2):
            if rooms.index(first) < rooms.index(second):
                switch = self.linear.at_least(amounts[first], amounts[second], big)
                ahead[first].append(switch)
                ahead[second].append(1 - switch)
        return ahead

    def _add_tight(self) -> None:
        day = self.day
        linear = self.linear
        required = self.required
        beam = self.day.beam
        origin = {r: hours.regular[1] - hours.regular_minutes for r, hours in day.hours.items()}
        loaded = linear.real(lambda: 0)  # what the beam requires for its own load
        stretch = stretches(day)
        queued = sum(share * self.load[r] for r, share in queues(day).items() if share)
        for r, hours in day.hours.items():
            uses = [(s, use, t.use_of(beam)) for s, t in self.offers if (use := t.use_of(r))]
            used = linear.any_of(switch for switch, _, _ in uses)
            firsts = [(day.opening[0] + self._least([(s, use.start) for s, use, _ in uses]), used)]
            pairs = [(s, use, b) for s, use, b in uses if b and r != beam]
            coupled = linear.any_of(switch for switch, _, _ in pairs)
            if beam and pairs:
                minus_head = self._least([(s, use.start - b.start) for s, use, b in pairs])
                firsts.append((day.hours[beam].regular[0] + minus_head, coupled))
            minus_tail = self._least([(s, b.end - use.end) for s, use, b in pairs])
            for first, switch in [*firsts, (hours.regular[0], used)]:
                own = self.load[r] * (1 + stretch[r]) + first - hours.regular[0] + (queued if r == beam else 0)
                linear.raise_to(required[r], "lead_in", own, switch)
                if r == beam:
                    linear.raise_to(loaded, "lead_in", own, switch)
                elif beam:
                    pushed = origin[r] + own + minus_tail - origin[beam]
                    linear.raise_to(required[beam], "beam_follows", pushed, coupled)
        if not beam or not self.joint:
            return
        last = origin[beam] + self._least_of(lambda i: i.exit)
        longest = -self._least_of(lambda i: -i.beam.minutes)
        for room, rank, switches in self._ranks():
            term = last + (loaded if rank else required[beam]) - rank * rank * longest - origin[room]
            linear.raise_to(required[room], "room_follows", term, *switches)

    def _ranks(self) -> list[tuple[str, int, list[Term]]]:
        """Rooms with a rank, and the switches that say that the room is used and has that rank or a better one."""
        uses = {room: found for room in late_rooms(self.day) if (found := self._uses(room))}
        used = {room: self.linear.any_of(switch for switch, _ in uses[room]) for room in uses}
        if self.frozen:
            now = replace(self.day, treatments=tuple(t for switch, t in self.offers if pyo.value(switch)))
            return [(room, rank, [used[room]]) for rank, room in enumerate(rooms_by_load(now))]
        ahead = self._ahead({room: _total(uses[room]) for room in uses}, self.linear.big)
        return [
            (room, rank, [used[room], self.linear.at_least(sum(ahead[room]), len(uses) - 1 - rank, len(uses) + 1)])
            for room in uses
            for rank in range(len(uses))
        ]


def _total(options: Sequence[tuple[Term, float]]) -> Term:
    return sum(switch * value for switch, value in options)


def _current(options: Sequence[tuple[Term, int]]) -> list[int]:
    """The values that are switched on, or all of them if none is."""
    return [value for switch, value in options if pyo.value(switch)] or [value for _, value in options]
