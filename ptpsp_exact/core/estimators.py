"""Estimators of the time that a day's treatments require of each resource. Numbers are the paper's."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Hours

PAPER_ROOMS = 3
_QUEUE = 0.06  # the minutes that the beam waits for each minute of a whole-day team


@dataclass(frozen=True)
class Estimate:
    """The minutes `required` of each resource, by id, and the minutes from opening until the last treatment ends.

    Only `makespan_lower_bound` is a bound. `cycles` is the paper's N123, and None under the other estimators.
    """

    required: Mapping[str, float]
    makespan_lower_bound: float
    makespan_estimate: float
    cycles: int | None = None


class Minima(NamedTuple):
    """The paper's P^orb, P^irb, P^ira and P^ora."""

    before_room: int
    preparation: int
    exit: int
    after_room: int


def minima_of(day: Day) -> Minima:
    rows = [(i.room.start, i.preparation, i.exit, i.treatment.duration - i.room.end) for i in day.irradiations]
    return Minima(*map(min, zip(*rows, strict=True))) if rows else Minima(0, 0, 0, 0)


def irradiation_loads(day: Day) -> tuple[dict[str, int], dict[str, int]]:
    """Minutes and number of uses by resource, of the treatments that hold both the beam and a room."""
    loads = dict.fromkeys(day.hours, 0)
    counts = dict.fromkeys(day.hours, 0)
    for _, *uses in day.irradiations:
        for use in uses:
            loads[use.resource] += use.minutes
            counts[use.resource] += 1
    return loads, counts


def trivial(day: Day) -> Estimate:
    longest = max(day.unit_loads.values(), default=0)
    return Estimate(dict(day.unit_loads), longest, longest)


def paper(day: Day) -> Estimate:
    """Equations (2) to (11) on the treatments with beam and room; all other time held is added."""
    load, count = irradiation_loads(day)
    added = {r: day.unit_loads[r] - load[r] for r in day.hours}
    plain = max((day.loads[r] for r in day.hours if day.hours[r].kind != "other"), default=0)
    plain = max([plain, *(t.duration for t in day.treatments if not day.irradiation(t))])
    if day.beam is None or not day.irradiations:
        return Estimate(dict(day.unit_loads), plain, plain, 0)
    beam = day.beam
    rooms = [room for room in day.rooms if count[room]]
    orb, irb, ira, ora = minima_of(day)
    mean = {r: load[r] / count[r] for r in [beam, *rooms]}  # (2)
    busiest = max(rooms, key=count.__getitem__)
    fewest = min(count[room] for room in rooms) if len(rooms) == PAPER_ROOMS else 0
    cycles = min(fewest, max(0, count[beam] - 2 * count[busiest] + 1))  # (7)
    cycling = 3 * mean[beam] * cycles
    rest = {room: mean[room] * (count[room] - cycles) for room in rooms}

    required: dict[str, float] = dict.fromkeys(day.hours, 0.0)
    required[beam] = orb + max(  # (9)
        load[beam] + irb, *(max(load[r] - ira, cycling + max(irb, rest[r] - ira)) for r in rooms)
    )
    for room in rooms:
        required[room] = orb + max(load[room], cycling + max(rest[room], irb + ira))  # (10)
    required[busiest] = max(required[busiest], load[beam] + irb + ira)  # (11)

    bound = max(plain, orb + ora + max(load[beam] + irb + ira, *(load[r] for r in rooms)))  # (5)
    longest = max(day.loads[beam] + irb + ira, *(max(load[r], cycling + rest[r]) + added[r] for r in rooms))
    estimate = max(bound, orb + ora + longest)  # (8)
    return Estimate({r: required[r] + added[r] for r in day.hours}, bound, estimate, cycles)


class Margins(NamedTuple):
    """How a resource's uses lie in their treatments. `head` and `tail` are None if none has the beam."""

    lead: int  # the least time from a treatment's start to its use
    head: int | None  # the most by which a use begins before its beam
    tail: int | None  # the most by which a use ends after its beam


def margins_of(day: Day, resource: str) -> Margins | None:
    uses = [(use, t.use_of(day.beam)) for t in day.treatments if (use := t.use_of(resource))]
    if not uses:
        return None
    pairs = [(use, beam) for use, beam in uses if beam and resource != day.beam]
    return Margins(
        min(use.start for use, _ in uses),
        max((beam.start - use.start for use, beam in pairs), default=None),
        max((use.end - beam.end for use, beam in pairs), default=None),
    )


def late_rooms(day: Day) -> list[str]:
    """The rooms that can be the last to work: not those whose shift ends before the beam's and another room's."""
    dues = {room: day.hours[room].regular[1] for room in day.rooms}
    end = min([max(dues.values(), default=0), *([day.hours[day.beam].regular[1]] if day.beam else [])])
    return [room for room in dues if dues[room] >= end]


def stretches(day: Day) -> dict[str, float]:
    """The share by which each resource's load grows because its partner has a break while it has none.

    The beam's partners are the rooms, each for its part. Everything else has the beam.
    """

    def share(hours: Hours, partner: str) -> float:
        closed = (hours.available(a, min(b, hours.regular[1])) for a, b in day.hours[partner].unavailable)
        return sum(closed) / max(1, hours.regular_minutes)

    if (beam := day.beam) is None:
        return dict.fromkeys(day.hours, 0.0)
    found = {r: share(hours, beam) for r, hours in day.hours.items()}
    return found | {beam: sum(share(day.hours[beam], room) for room in day.rooms) / max(1, len(day.rooms))}


def queues(day: Day) -> dict[str, float]:
    """The beam's wait for each minute of a resource's load.

    Staff who work as late as the beam cannot get ahead of it. A pool seldom has all its units busy.
    """
    due = day.hours[day.beam].regular[1] if day.beam else math.inf
    is_single = {hours.id: hours.kind == "other" and hours.capacity == 1 for hours in day.resources}
    return {r: _QUEUE * (is_single[r] and hours.regular[1] >= due) for r, hours in day.hours.items()}


def rooms_by_load(day: Day) -> list[str]:
    """The late rooms with an irradiation, fullest first; the file's order breaks ties."""
    load, _ = irradiation_loads(day)
    return sorted((room for room in late_rooms(day) if load[room]), key=lambda room: -load[room])


def tight(day: Day) -> Estimate:
    """Loads with their lead-in, coupled through the beam; docs/methods/assignment.md has the reasons."""
    origin = {r: hours.regular[1] - hours.regular_minutes for r, hours in day.hours.items()}
    margins = {r: found for r in day.hours if (found := margins_of(day, r))}
    end = dict[str, float]()
    stretch = stretches(day)
    for r, (lead, head, _) in margins.items():
        opens = day.hours[r].regular[0]
        first = max(opens, day.opening[0] + lead)
        if day.beam and head is not None:
            first = max(first, day.hours[day.beam].regular[0] - head)
        end[r] = origin[r] + first - opens + day.unit_loads[r] * (1 + stretch[r])
    if day.beam in end:
        beam = day.beam
        end[beam] += day.least_switching
        end[beam] = loaded = end[beam] + sum(share * day.loads[r] for r, share in queues(day).items())
        end[beam] = max([end[beam], *(end[r] - m.tail for r, m in margins.items() if m.tail is not None)])
        leaving = minima_of(day).exit
        longest = max((i.beam.minutes for i in day.irradiations), default=0)
        for rank, room in enumerate(rooms_by_load(day)):
            end[room] = max(end[room], (loaded if rank else end[beam]) + leaving - rank * rank * longest)
    return with_makespan(day, {r: end[r] - origin[r] if r in end else 0 for r in day.hours})


def with_makespan(day: Day, required: Mapping[str, float]) -> Estimate:
    """A day lasts until each resource has had its time and its last patient has left. The bound takes plain loads."""
    bound: float = max([0, *(t.duration for t in day.treatments)])
    estimate = bound
    for r, hours in day.hours.items():
        if uses := [(t, use) for t in day.treatments if (use := t.use_of(r))]:
            after = min(t.duration - use.end for t, use in uses)
            bound = max(bound, min(use.start for _, use in uses) + day.unit_loads[r] + after)
            end = hours.regular[1] - hours.regular_minutes + required[r]
            estimate = max(estimate, bound, end + after - day.opening[0])
    return Estimate(required, bound, estimate)


ESTIMATORS: Mapping[str, Callable[[Day], Estimate]] = {"trivial": trivial, "paper": paper, "tight": tight}
