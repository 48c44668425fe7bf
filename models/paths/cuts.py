"""Linear inequalities between the treatments on a day and its extended minutes, valid for every subset.

All rest on one fact: if a resource has `load` minutes of work and only `capacity` free minutes between its earliest
possible use and some moment, then it ends at least load - capacity after that moment, whenever that is positive. A
pool's work and free minutes count for one unit.

Each method below makes the cuts of the same name in judge/cuts.py, which argues why they hold. A property test holds
the two equal.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Interval, Treatment, merged
from ptpsp_exact.kernels.arrays import NEVER, Flags, Floats, Ints
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.prepared.shapes import NO_BEAM, NO_ROOM

_LEAD_LEVELS = 4  # first moments for which a cut is made
_ROOM_RATES = (35, 50)  # percent


class Cut(NamedTuple):
    """extended @ eta >= usage @ x - allowance, with eta by resource and x by the day's slots.

    With `extended` all zero, it says that the work on `resource` must fit before closing.
    """

    extended: Floats
    usage: Floats
    allowance: float
    resource: int
    rule: str  # with `about` and `number`, its name in a certificate
    about: int
    number: int


class _Work(NamedTuple):
    """Minutes on a resource by slot, none of which can be worked before `first`."""

    resource: int
    minutes: Floats
    first: int


def day_cuts(problem: Problem, day: int) -> Iterator[Cut]:
    slots = _DaySlots(problem, day)
    for resource in np.flatnonzero(slots.end.any(axis=0)).tolist():
        yield slots.closing(resource)
        yield from slots.load(resource)
        yield from slots.late_load(resource)
        if slots.beam not in (NO_BEAM, resource):
            yield from slots.beam_follows(resource)
        if problem.days[day].resources[resource].kind == "other":
            yield from slots.rooms_follow(resource)
    if slots.is_irradiation.any():
        yield from slots.room_balance()
        yield from slots.last_and_second_room()
    if problem.shapes.switch_minutes:
        yield from slots.switches()


class _DaySlots:
    """The treatments that could come on a day. Tables are by slot and resource."""

    def __init__(self, problem: Problem, place: int) -> None:
        day = problem.days[place]
        shapes = problem.shapes
        kinds = problem.graph.slot_kind[problem.slots_by_day[place]]
        self.beam = shapes.beam
        self.begin = shapes.begin[kinds]
        self.end = shapes.end[kinds]
        self.room = shapes.room[kinds]
        self.is_irradiation = self.room != NO_ROOM
        self._duration = shapes.duration[kinds]
        self._earliest = problem.alone[kinds, problem.day_class[place]][:, None] + self.begin
        self._comes_late = np.array([problem.kinds[kind].hours[0] > day.opening[0] for kind in kinds], bool)
        self._hours = day.resources
        self._switch_minutes = shapes.switch_minutes
        self._particle = shapes.particle[kinds]
        self._therapy = problem.kind_therapy[kinds]
        self._closes = day.opening[1]
        self._due = problem.calendar.due[place]
        self._usable = _usable(day, [problem.kinds[kind] for kind in kinds])

    def closing(self, resource: int) -> Cut:
        holds = self.end[:, resource] > 0
        least_rest = (self._duration - self.end[:, resource])[holds].min()
        return self._past("closing", self._works(resource, holds)[0], self._closes - least_rest, charged=[])

    def load(self, resource: int) -> Iterator[Cut]:
        for work in self._works(resource, self.end[:, resource] > 0):
            yield self._past("load", work, self._due[resource], charged=[resource])

    def late_load(self, resource: int) -> Iterator[Cut]:
        """One cut for each of some moments at which patients with late hours can first take the resource."""
        holds = self.end[:, resource] > 0
        moments = np.unique(self._earliest[holds & self._comes_late, resource]).tolist()
        for first in moments[:: 1 + len(moments) // _LEAD_LEVELS]:
            work = self._work(resource, holds, first)
            counted = work._replace(minutes=np.maximum(0, work.minutes))
            yield self._past("late_load", counted, self._due[resource], charged=[resource])

    def beam_follows(self, resource: int) -> Iterator[Cut]:
        with_beam = (self.end[:, resource] > 0) & (self.end[:, self.beam] > 0)
        if with_beam.any():
            longest_tail = (self.end[:, resource] - self.end[:, self.beam])[with_beam].max()
            for work in self._works(resource, with_beam):
                yield self._past("beam_follows", work, self._due[self.beam] + longest_tail, charged=[self.beam])

    def rooms_follow(self, resource: int) -> Iterator[Cut]:
        served = (self.end[:, resource] > 0) & self.is_irradiation
        if served.any():
            rooms = np.unique(self.room[served])
            longest_overhang = (self.end[served, resource] - self.end[served, self.room[served]]).max()
            for work in self._works(resource, served):
                yield self._past("rooms_follow", work, self._due[rooms].max() + longest_overhang, charged=rooms)

    def room_balance(self) -> Iterator[Cut]:
        rooms = np.unique(self.room[self.is_irradiation])
        on_beam = self._works(self.beam, self.is_irradiation)[0]
        for room in rooms.tolist():
            is_own = self.room == room
            in_room = np.where(is_own, self.end[:, room] - self.begin[:, room], np.inf)
            for percent in _ROOM_RATES:
                rate = percent / 100
                counted = on_beam._replace(minutes=np.minimum(on_beam.minutes, rate * in_room))
                cut = self._past("room_balance", counted, self._due[rooms].max(), charged=rooms)
                cut.extended[room] = rate
                allowance = cut.allowance + (1 - rate) * counted.minutes[is_own].max()
                yield cut._replace(allowance=allowance, about=room, number=percent)

    def last_and_second_room(self) -> Iterator[Cut]:
        beam = self.beam
        slots = np.flatnonzero(self.is_irradiation)
        rooms = np.unique(self.room[slots])
        least_exit = (self.end[slots, self.room[slots]] - self.end[slots, beam]).min()
        least_preparation = (self.begin[slots, beam] - self.begin[slots, self.room[slots]]).min()
        longest = (self.end[slots, beam] - self.begin[slots, beam]).max()
        share = min(1.0, 2 * (least_exit + least_preparation) / longest)
        for work in self._works(beam, self.is_irradiation):
            last_room = self._past("last_room", work, self._due[rooms].max() - least_exit, charged=rooms)
            yield last_room
            if len(self._usable[beam]) == 1:
                cut = self._past("second_room", work, self._due[beam], charged=[beam, *rooms])
                allowance = cut.allowance + (1 + share) * last_room.allowance + share * longest
                yield cut._replace(usage=(2 + share) * work.minutes, allowance=allowance)

    def switches(self) -> Iterator[Cut]:
        beam = self.beam
        minutes = self.end[:, beam] - self.begin[:, beam]
        particles = np.unique(self._particle[minutes > 0])
        if len(particles) < 2 or len(self._usable[beam]) != 1:
            return
        longest = np.zeros((self._particle.max() + 1, self._therapy.max() + 1))
        np.maximum.at(longest, (self._particle[minutes > 0], self._therapy[minutes > 0]), minutes[minutes > 0])
        most = longest.sum(axis=1)  # by particle
        surcharge = self._switch_minutes * minutes / np.maximum(1, most[self._particle])
        is_rare = most[self._particle] < most.max()
        rare = most[(most > 0) & (most < most.max())]
        plain = [self._past("switch", self._works(beam, minutes > 0)[0], self._due[beam], charged=[beam])]
        counted = [minutes > 0]
        if self.is_irradiation.any():
            plain.append(next(self.last_and_second_room())._replace(rule="switch_last_room"))
            counted.append(self.is_irradiation)
        for cut, is_counted in zip(plain, counted, strict=True):
            if len(rare) and (rare + self._switch_minutes).sum() <= cut.allowance:
                yield cut._replace(usage=cut.usage + surcharge * (is_counted & is_rare))
            else:
                allowance = cut.allowance + self._switch_minutes
                yield cut._replace(usage=cut.usage + surcharge * is_counted, allowance=allowance)

    def _past(self, rule: str, work: _Work, moment: int, charged: Ints | list[int]) -> Cut:
        """The overtime of the `charged` resources is at least the work that does not fit before the moment."""
        hours = self._hours[work.resource]
        spans = [(max(work.first, start), min(moment, stop)) for start, stop in self._usable[work.resource]]
        booked = sum(
            max(0, min(stop, use.end) - max(start, use.begin)) for start, stop in spans for use in hours.booked
        )
        free = sum(max(0, stop - start) for start, stop in spans) - booked / hours.capacity
        extended = np.zeros(len(self._due))
        extended[charged] = 1
        return Cut(extended, work.minutes, free, work.resource, rule, about=work.resource, number=work.first)

    def _works(self, resource: int, chosen: Flags) -> list[_Work]:
        """The chosen slots' work on a resource as it is, and with later first moments.

        Work that could begin d minutes before a later moment is credited with d. For the work that does come first,
        the credit covers all that is done before that moment, so the rest lies after it.
        """
        moments = np.unique(self._earliest[chosen, resource])[:_LEAD_LEVELS].tolist()
        return [self._work(resource, chosen, first) for first in moments]

    def _work(self, resource: int, chosen: Flags, first: int) -> _Work:
        minutes = self.end[:, resource] - self.begin[:, resource]
        credit = np.maximum(0, first - self._earliest[:, resource])
        return _Work(resource, np.where(chosen, minutes - credit, 0.0) / self._hours[resource].capacity, first)


def _usable(day: Day, treatments: Sequence[Treatment]) -> list[tuple[Interval, ...]]:
    """By resource, the minutes in which one of the treatments could hold it, from its earliest use on."""
    if not any(hours.unavailable for hours in day.resources):
        return [((0, NEVER),)] * len(day.resources)
    held: dict[str, set[Interval]] = {resource: set() for resource in day.hours}
    for treatment in treatments:
        for first, last in day.start_stretches(treatment):
            for resource, begin, end in treatment.uses:
                held[resource].add((first + begin, last + end))
    return list(map(merged, held.values()))
