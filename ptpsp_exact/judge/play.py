"""The judge's own reading of how a day is played when its durations vary: one draw, as plainly as it can be said.

Each treatment is cut into pieces wherever it takes or releases a resource. A piece is ready when the one before it has
ended, and begins once the resources that it takes have served all that the plan puts before it. An unavailable interval
is a job like any other. Nothing waits for what the plan begins later, so the jobs can be played in the order of their
planned begins.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from ptpsp_exact.core.instance import Hours, Instance, Treatment
from ptpsp_exact.core.schedule import Appointment
from ptpsp_exact.judge.reading import way_of

Factors = Mapping[str, float]  # on a treatment's preparation, beam and exit


class Played(NamedTuple):
    """When each resource that is used is last released, and the minutes that each appointment waits."""

    ends: dict[str, float]
    waits: dict[Appointment, float]


class _Job(NamedTuple):
    """A use or an unavailable interval that has been played."""

    planned_end: int
    end: float
    appointment: Appointment | None


class _Queue:
    """What one resource has served. For a pool, that is the last job of each unit that no use holds right now."""

    def __init__(self, instance: Instance, hours: Hours) -> None:
        self._instance = instance
        self._hours = hours
        self.jobs = [_Job(-1, -math.inf, None)] * hours.capacity

    def _before(self, planned: int) -> list[_Job]:
        return [job for job in self.jobs if job.planned_end <= planned]

    def take(self, appointment: Appointment, planned: int) -> float | None:
        """When it is free for a use that the plan begins then. None if bookings have taken all units of a pool."""
        earlier = self._before(planned)
        if self._hours.capacity == 1:
            return max(job.end + self._switch(job.appointment, appointment) for job in earlier)
        if not earlier:
            return None
        first_free = min(earlier, key=lambda job: job.end)
        self.jobs.remove(first_free)
        return first_free.end

    def _switch(self, earlier: Appointment | None, later: Appointment) -> int:
        if earlier is None:
            return 0
        therapies = [(self._instance.therapy_by_id[each.therapy], each.treatment) for each in (earlier, later)]
        differ = len({therapy.particle for therapy, _ in therapies}) > 1
        are_booked = all(number <= len(therapy.booked) for therapy, number in therapies)
        return self._hours.switch_minutes if differ and not are_booked else 0

    def pause(self, begin: int, end: int) -> None:
        earlier = self._before(begin)
        pause = _Job(end, max([begin, *(job.end for job in earlier)]) + end - begin, None)
        if self._hours.capacity == 1:
            self.jobs.append(pause)
        else:
            self.jobs = [pause if job in earlier else job for job in self.jobs]


def play_day(instance: Instance, day: int, factors: Mapping[Appointment, Factors]) -> Played:
    """For the appointments of a valid schedule on that day, each with the factors on its phases."""
    hours = {resource.id: resource.on(day) for resource in instance.resources}
    queues = {name: _Queue(instance, own) for name, own in hours.items()}
    pauses = sorted((begin, end, name) for name, own in hours.items() for begin, end in own.unavailable)
    pieces = sorted((a.start + begin, a, begin, end) for a in factors for begin, end in _cut(way_of(instance, a)))
    ready: dict[Appointment, float] = {a: a.start for a in factors}
    waits = dict.fromkeys(factors, 0.0)
    ends: dict[str, float] = defaultdict(lambda: -math.inf)
    without_unit = set()
    for planned, a, begin, end in pieces:
        while pauses and pauses[0][0] <= planned:
            first, last, name = pauses.pop(0)
            queues[name].pause(first, last)
        way = way_of(instance, a)
        begins = ready[a]
        for name in (use.resource for use in way.uses if use.start == begin):
            if (free := queues[name].take(a, planned)) is None:
                without_unit.add((a, name))
            else:
                begins = max(begins, free)
            if planned >= hours[name].regular[0]:
                begins = max(begins, hours[name].regular[0])
        waits[a] += begins - ready[a]
        ready[a] = begins + (end - begin) * factors[a].get(_phase_at(instance, way, begin), 1.0)
        for name in (use.resource for use in way.uses if use.end == end):
            ends[name] = max(ends[name], ready[a])
            if (a, name) not in without_unit:
                queues[name].jobs.append(_Job(a.start + end, ready[a], a))
    return Played(dict(ends), waits)


def _cut(way: Treatment) -> Sequence[tuple[int, int]]:
    minutes = {0, way.duration, *(use.start for use in way.uses), *(use.end for use in way.uses)}
    return list(pairwise(sorted(minutes)))


def _phase_at(instance: Instance, way: Treatment, minute: int) -> str:
    kinds = {resource.id: resource.kind for resource in instance.resources}
    by_kind = {kinds[use.resource]: use for use in way.uses}
    held = {kinds[use.resource] for use in way.uses if use.start <= minute < use.end}
    if "beam" in held or ("room" in held and "beam" not in by_kind):
        return "beam"
    if "room" in held:
        return "preparation" if minute < by_kind["beam"].start else "exit"
    return "none"
