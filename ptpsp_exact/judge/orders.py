"""The least cost of a set of treatments on one day, by dynamic programming over their orders.

Keep of each treatment only some uses that share a minute, its *anchor*, and none of a pool. That drops constraints and
costs, so it is a relaxation. Two treatments now come on any resource in the order of their anchors. So every schedule
has an order, and starting each treatment as early as it can in that order delays nothing.

All that the first few treatments mean to the others is a *label*: the minute at which each resource becomes free. A
label that is nowhere earlier than another of the same set can be dropped.

Two more things are written as resources. Each particle is one, which becomes free a switch after the beam has served
another. The day itself is one, which nothing waits for, and whose end is the makespan.
"""

import math
from collections.abc import Iterable, Sequence
from operator import le
from typing import NamedTuple

from ptpsp_exact.core.instance import Interval, Treatment, Use
from ptpsp_exact.judge.cuts import FOREVER, Floor
from ptpsp_exact.judge.deadline import Deadline

Label = Sequence[int]
Chosen = tuple[int, ...]  # the numbers of some treatments, ascending, with repeats

_THE_DAY = 0  # its place in a label


class Anchored(NamedTuple):
    """A treatment in the relaxation. Resources are places in a label, and minutes count from the treatment's start."""

    treatment: Treatment
    starts: list[Interval]  # the stretches in which it can start, alone
    uses: list[tuple[int, int, int]]  # the place, the begin and the end
    needs: list[tuple[int, int]]  # what must be free by when
    leaves: list[tuple[int, int]]  # and what is not free until when


class Orders:
    """`offers` holds every treatment that will be asked about, its patient's hours aside."""

    def __init__(self, floor: Floor, offers: Iterable[Treatment], is_makespan: bool, deadline: Deadline) -> None:
        self.floor = floor
        self.is_makespan = is_makespan
        self.places = {resource: place for place, resource in enumerate(floor.due, _THE_DAY + 1)}
        self.anchored: list[Anchored] = []
        self._deadline = deadline
        self._numbers: dict[Treatment, int] = {}
        offers = list(offers)
        particles = dict.fromkeys(offer.particle for offer in offers if floor.switch_minutes)
        self._particles = {particle: place for place, particle in enumerate(particles, 1 + len(self.places))}
        dues = [floor.opens, *[FOREVER] * len(floor.due)] if is_makespan else [FOREVER, *floor.due.values()]
        self._dues = dues + [FOREVER] * len(particles)
        self.nothing: Label = (-FOREVER,) * len(self._dues)
        self._beam = self.places.get(floor.beam or "")
        self._leads, self._lags = self._ties_to_the_beam([self.anchored[self.number(offer)] for offer in offers])
        self._labels: dict[Chosen, list[Label]] = {(): [self.nothing]}

    def number(self, treatment: Treatment) -> int:
        """Treatments that can stand in for each other get the same."""
        if (kind := treatment.as_kind()) not in self._numbers:
            self._numbers[kind] = len(self.anchored)
            self.anchored.append(self._anchor(kind))
        return self._numbers[kind]

    def _anchor(self, treatment: Treatment) -> Anchored:
        floor = self.floor
        kept: list[Use] = []
        for use in sorted(
            treatment.uses, key=lambda use: (use.resource not in {floor.beam, *floor.rooms}, -use.minutes)
        ):
            together = [*kept, use]
            if floor.capacity[use.resource] == 1 and max(u.start for u in together) < min(u.end for u in together):
                kept = together
        uses = [(self.places[resource], begin, end) for resource, begin, end in kept]
        needs = [(place, begin) for place, begin, _ in uses]
        leaves = [(place, end) for place, _, end in uses] + [(_THE_DAY, treatment.duration)] * self.is_makespan
        if self._particles and (beam := treatment.use_of(floor.beam)) in kept and beam:
            own = self._particles[treatment.particle]
            needs.append((own, beam.start))
            leaves += [(place, beam.end + floor.switch_minutes) for place in self._particles.values() if place != own]
        latest = min(floor.closes, treatment.hours[1]) - treatment.duration
        starts = [(first, min(last, latest)) for first, last in floor.starts(treatment)]
        return Anchored(treatment, starts, uses, needs, leaves)

    def _ties_to_the_beam(self, everything: Sequence[Anchored]) -> tuple[dict[int, int], dict[int, int]]:
        """By place, the most by which it is needed before the beam begins, and held after the beam ends."""
        leads: dict[int, int] = {}
        lags: dict[int, int] = {}
        for each in everything:
            beam = next((use for use in each.uses if use[0] == self._beam), None)
            _, begins, ends = beam or (None, FOREVER, -FOREVER)
            for place, begin in each.needs:
                leads[place] = max(leads.get(place, -FOREVER), begins - begin)
            for place, _, end in each.uses:
                lags[place] = max(lags.get(place, -FOREVER), end - ends)
        return leads, lags

    def is_exact_for(self, chosen: Chosen) -> bool:
        """Whether the relaxation has dropped nothing."""
        return all(len(self.anchored[number].uses) == len(self.anchored[number].treatment.uses) for number in chosen)

    def cost(self, label: Label) -> int:
        """The extended minutes, or the makespan."""
        return sum([free - due for free, due in zip(label, self._dues, strict=True) if free > due])

    def after(self, label: Label, number: int) -> list[int] | None:
        """With one more treatment at the end. None if that is too late for it."""
        _, starts, _, needs, leaves = self.anchored[number]
        ready = -FOREVER
        for place, begin in needs:
            ready = max(ready, label[place] - begin)
        for first, last in starts:
            if (start := max(first, ready)) <= last:
                later = list(label)
                for place, end in leaves:
                    later[place] = max(later[place], start + end)
                return later
        return None

    def after_loads(self, chosen: Iterable[int]) -> list[int]:
        """A label that is nowhere later than that of any order: each resource does its work from its earliest begin."""
        begins: dict[int, int] = {}
        loads: dict[int, int] = {}
        for number in chosen:
            earliest, _ = self.anchored[number].starts[0]
            for place, begin, end in self.anchored[number].uses:
                if earliest + begin < begins.get(place, FOREVER):
                    begins[place] = earliest + begin
                loads[place] = loads.get(place, 0) + end - begin
        label = list(self.nothing)
        for resource, place in self.places.items():
            if place in loads:
                label[place] = self.floor.end_of_work(resource, begins[place], loads[place])
        if self._beam in loads:
            label[self._beam] = max(label[self._beam], *(label[place] - self._lags[place] for place in loads))
        label[_THE_DAY] = max(label)
        return label

    def least(self, chosen: Chosen) -> float:
        """Infinite if no order fits the day."""
        return min(map(self.cost, self._labels_of(chosen)), default=math.inf)

    def _labels_of(self, chosen: Chosen) -> list[Label]:
        if chosen not in self._labels:
            found: set[tuple[int, ...]] = set()
            for position, last in enumerate(chosen):
                before = self._labels_of(chosen[:position] + chosen[position + 1 :])
                self._deadline.check(len(before))
                found.update(self._levelled(later) for label in before if (later := self.after(label, last)))
            kept: list[Label] = []
            for label in sorted(found):
                if not any(all(map(le, other, label)) for other in kept):
                    kept.append(label)
            self._labels[chosen] = kept
        return self._labels[chosen]

    def _levelled(self, label: list[int]) -> tuple[int, ...]:
        """No resource is needed until its lead before the beam is free. Up to its due, it may as well be busy."""
        if self._beam is not None:
            for place, lead in self._leads.items():
                label[place] = max(label[place], min(self._dues[place], label[self._beam] - lead))
        return tuple(label)
