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
from ptpsp_exact.core.instance import Use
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
        self.treatments = list(zip(present, day.treatments, strict=True))
        self.irradiations = [(switch, both) for switch, each in self.treatments if (both := day.irradiation(each))]
        span = max([day.opening[1], *(hours.regular[1] for hours in day.resources)])
        work = sum(treatment.duration for treatment in day.treatments) + day.least_switching
        self.linear = Linear(block, 2 * span + 4 * work)
        block.required = pyo.Var(range(len(day.resources)), domain=pyo.NonNegativeReals, initialize=0)
        self.required = {resource: block.required[number] for number, resource in enumerate(day.hours)}
        self.load: dict[str, Term] = {}
        for resource, hours in day.hours.items():
            load = _total([(switch, use.minutes) for switch, each in self.treatments if (use := each.use_of(resource))])
            if frozen:  # a large model is built sooner like this, and a small one is solved sooner without
                load = self.linear.named(load, "load_is")
            self.load[resource] = load
            self.linear.raise_to(self.required[resource], "time_held", load / hours.capacity)
            impose(block, "opening", load <= hours.capacity * hours.available(*day.opening))
        if estimator.built_in == "paper" and day.beam and self.irradiations:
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
            options = [(switch, value) for switch, each in self.treatments if (value := feature.of(each)) is not None]
            sizes[feature] = sum(abs(value) for _, value in options)
            whole = [(switch, round(value)) for switch, value in options]
            expressions[feature] = _total(options) if feature.operation == "total" else self._least(whole)
        for resource, own in terms.by_resource.items():
            used = self.linear.any_of(switch for switch, each in self.treatments if each.use_of(resource))
            for term in own:
                size = abs(term.constant) + sum(abs(weight) * sizes[each] for each, weight in term.weights.items())
                self.linear.raise_to(self.required[resource], "term", term.value(expressions) - size * (1 - used))

    def _least(self, options: Sequence[tuple[Term, int]]) -> Term:
        if not self.frozen:
            return self.linear.least(options)
        return min(_current(options), default=0)

    def _least_of(self, trait: Callable[[Irradiation], int]) -> Term:
        return self._least([(switch, trait(each)) for switch, each in self.irradiations])

    def _uses(self, resource: str) -> list[tuple[Term, int]]:
        """The minutes for which each irradiation holds a room or the beam."""
        uses = [(switch, use) for switch, each in self.irradiations for use in (each.room, each.beam)]
        return [(switch, use.minutes) for switch, use in uses if use.resource == resource]

    def _cycles(self, counts: dict[str, Term]) -> Term:
        """Equation (7), with max(0, .) taken inside the minimum over rooms."""
        if len(counts) < PAPER_ROOMS:
            return 0
        linear = self.linear
        total = sum(counts.values())
        big = 2 * len(self.irradiations) + 2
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
        """Equations (9) to (11). The paper's loads are those of the irradiations, and any other time held is added."""
        linear = self.linear
        uses = {resource: found for resource in [beam, *self.day.rooms] if (found := self._uses(resource))}
        used = {resource: linear.any_of(switch for switch, _ in own) for resource, own in uses.items()}
        load = {resource: _total(own) for resource, own in uses.items()}
        counts = {room: sum(switch for switch, _ in own) for room, own in uses.items() if room != beam}
        before_room = self._least_of(lambda each: each.room.start)  # P^orb
        preparation = self._least_of(lambda each: each.preparation)  # P^irb
        leaving = self._least_of(lambda each: each.exit)  # P^ira
        cycles = self._cycles(counts)  # N_123
        most_cycles = min(map(len, uses.values())) if len(counts) == PAPER_ROOMS and not self.frozen else 0
        digits = linear.digits(cycles, most_cycles) if most_cycles else []
        cycling = 3 * self._mean_times(beam, cycles, digits)

        def require(resource: str, equation: str, minutes: Term, *switches: Term) -> None:
            added = self.load[resource] - load[resource]
            linear.raise_to(self.required[resource], equation, minutes + added, used[resource], *switches)

        require(beam, "equation_9", before_room + load[beam] + preparation)
        require(beam, "equation_9", before_room + cycling + preparation)
        for room in counts:
            rest = load[room] - self._mean_times(room, cycles, digits)
            require(beam, "equation_9", before_room + load[room] - leaving)
            require(beam, "equation_9", before_room + cycling + rest - leaving)
            require(room, "equation_10", before_room + load[room])
            require(room, "equation_10", before_room + cycling + rest)
            require(room, "equation_10", before_room + cycling + preparation + leaving)
        for room, is_busiest in self._ahead(counts, len(self.irradiations) + 1).items():
            require(room, "equation_11", load[beam] + preparation + leaving, *is_busiest)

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
        """The steps of `tight`. A resource that requires R minutes ends at its *origin* plus R."""
        beam = self.day.beam
        origin = {resource: hours.regular[1] - hours.regular_minutes for resource, hours in self.day.hours.items()}
        beam_alone = self.linear.real(lambda: 0)  # what the beam requires for its own load
        for resource in self.day.hours:
            with_beam = self._uses_with_beam(resource)
            is_with_beam = self.linear.any_of(switch for switch, _, _ in with_beam)
            minus_tail = self._least([(switch, on_beam.end - use.end) for switch, use, on_beam in with_beam])
            for minutes, switch in self._loads_with_lead_in(resource, is_with_beam):
                self.linear.raise_to(self.required[resource], "lead_in", minutes, switch)
                if resource == beam:
                    self.linear.raise_to(beam_alone, "lead_in", minutes, switch)
                elif beam:
                    beam_end = origin[resource] + minutes + minus_tail
                    self.linear.raise_to(self.required[beam], "beam_follows", beam_end - origin[beam], is_with_beam)
        if beam and self.irradiations:
            leaving = self._least_of(lambda each: each.exit)
            longest = -self._least_of(lambda each: -each.beam.minutes)
            for room, rank, switches in self._ranks():
                beam_end = origin[beam] + (beam_alone if rank else self.required[beam])
                room_end = beam_end + leaving - rank**2 * longest
                self.linear.raise_to(self.required[room], "room_follows", room_end - origin[room], *switches)

    def _uses_with_beam(self, resource: str) -> list[tuple[Term, Use, Use]]:
        """The treatments that hold another resource and the beam, each with its switch and those two uses."""
        beam = self.day.beam
        return [
            (switch, use, on_beam)
            for switch, treatment in self.treatments
            if resource != beam and (use := treatment.use_of(resource)) and (on_beam := treatment.use_of(beam))
        ]

    def _loads_with_lead_in(self, resource: str, is_with_beam: Term) -> list[tuple[Term, Term]]:
        """The stretched load after each moment before which it cannot begin, with the switch under which that holds."""
        day = self.day
        opens = day.hours[resource].regular[0]
        leads = [(switch, use.start) for switch, treatment in self.treatments if (use := treatment.use_of(resource))]
        is_used = self.linear.any_of(switch for switch, _ in leads)
        moments = [(day.opening[0] + self._least(leads), is_used), (opens, is_used)]
        if day.beam and (with_beam := self._uses_with_beam(resource)):
            minus_head = self._least([(switch, use.start - on_beam.start) for switch, use, on_beam in with_beam])
            moments.append((day.hours[day.beam].regular[0] + minus_head, is_with_beam))
        load = self.load[resource] * (1 + stretches(day)[resource]) / day.hours[resource].capacity
        if resource == day.beam:
            load = load + sum(share * self.load[team] for team, share in queues(day).items() if share)
            load = load + self._switching(is_used)
        return [(load + moment - opens, switch) for moment, switch in moments]

    def _switching(self, is_beam_used: Term) -> Term:
        """The minutes of a switch for each particle but the first."""
        day = self.day
        if not day.least_switching:
            return 0
        on_beam = [(switch, each.particle) for switch, each in self.treatments if each.use_of(day.beam)]
        present = [self.linear.any_of(switch for switch, own in on_beam if own == each) for each in day.particles]
        return day.switch_minutes * (sum(present) - is_beam_used)

    def _ranks(self) -> list[tuple[str, int, list[Term]]]:
        """Rooms with a rank, and the switches that say that the room is used and has that rank or a better one."""
        uses = {room: found for room in late_rooms(self.day) if (found := self._uses(room))}
        used = {room: self.linear.any_of(switch for switch, _ in uses[room]) for room in uses}
        if self.frozen:
            now = replace(self.day, treatments=tuple(t for switch, t in self.treatments if pyo.value(switch)))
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
