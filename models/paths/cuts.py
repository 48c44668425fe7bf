"""Linear inequalities between the treatments on a day and its extended minutes, valid for every subset.

All rest on one fact: if a resource has `load` minutes of work and only `capacity` free minutes between its earliest
possible use and some moment, then it ends at least load - capacity after that moment, whenever that is positive.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Interval, Treatment, merged
from ptpsp_exact.kernels.compiled import NEVER, Flags, Floats, Ints
from ptpsp_exact.prepared.problem import Problem

_LEAD_LEVELS = 4
_ROOM_RATES = (35, 50)  # percent


class Cut(NamedTuple):
    """extended @ eta >= usage @ x - allowance, with eta by resource and x by the day's slots.

    With `extended` all zero, it says that the work on `resource` must fit before closing.
    """

    extended: Floats
    usage: Floats
    allowance: float
    resource: int
    rule: str  # with `about` and `number`, its name in a certificate; judge/cuts.py has the arguments
    about: int
    number: int


class _Work(NamedTuple):
    """Minutes on a resource by slot, none of which can be worked before `first`."""

    resource: int
    minutes: Floats
    first: int


def day_cuts(problem: Problem, place: int) -> Iterator[Cut]:
    day, shapes = problem.days[place], problem.shapes
    kinds = problem.graph.slot_kind[problem.slots_by_day[place]]
    begin, end, room = shapes.begin[kinds], shapes.end[kinds], shapes.room[kinds]
    earliest = problem.alone[kinds, problem.day_class[place]][:, None] + begin
    own = np.eye(len(day.resources))
    due = [hours.regular[1] for hours in day.resources]

    usable = _usable(day, [problem.kinds[kind] for kind in kinds])

    def free(r: int, first: int, moment: int) -> int:
        return sum(max(0, min(moment, stop) - max(first, start)) for start, stop in usable[r])

    def works(r: int, chosen: Flags) -> list[_Work]:
        return _with_lead_in(r, np.where(chosen, end[:, r] - begin[:, r], 0.0), earliest[:, r])

    def after(rule: str, work: _Work, moment: int, charged: Floats) -> Cut:
        allowance = free(work.resource, work.first, moment)
        return Cut(charged, work.minutes, allowance, work.resource, rule, work.resource, work.first)

    beam = list(day.hours).index(day.beam) if day.beam else None
    for r in np.flatnonzero(end.any(axis=0)).tolist():
        holds = end[:, r] > 0
        variants = works(r, holds)
        remainder = (shapes.duration[kinds] - end[:, r])[holds].min()
        yield after("closing", variants[0], day.opening[1] - remainder, np.zeros(len(own)))
        yield from (after("load", work, due[r], own[r]) for work in variants)
        if beam is not None and r != beam and (paired := holds & (end[:, beam] > 0)).any():
            # The beam ends at most the longest tail before the resource's last use that has the beam.
            tail = (end[:, r] - end[:, beam])[paired].max()
            yield from (after("beam_follows", work, due[beam] + tail, own[beam]) for work in works(r, paired))
        if day.resources[r].kind == "other" and beam is not None and (served := holds & (room >= 0)).any():
            # And the room of that use's treatment ends at most the longest overhang before it.
            own_rooms = np.unique(room[served])
            moment = max(due[s] for s in own_rooms) + (end[served, r] - end[served, room[served]]).max()
            yield from (after("rooms_follow", work, moment, own[own_rooms].sum(axis=0)) for work in works(r, served))
    if beam is None or not (joint := np.flatnonzero(room >= 0)).size:
        return
    rooms = np.unique(room[joint])
    leaving = (end[joint, room[joint]] - end[joint, beam]).min()
    gap = leaving + (begin[joint, beam] - begin[joint, room[joint]]).min()
    longest = (end[joint, beam] - begin[joint, beam]).max()
    variants = works(beam, room >= 0)
    for r in rooms.tolist():
        # Room balance: if a room's irradiations count for at most `rate` times their room minutes, it contributes
        # at most `rate` times its extended minutes to the beam's late work, plus one that began in regular time.
        held = np.where(room == r, end[:, r] - begin[:, r], np.inf)
        for percent in _ROOM_RATES:
            rate = percent / 100
            counted = variants[0]._replace(minutes=np.minimum(variants[0].minutes, rate * held))
            cut = after(
                "room_balance", counted, max(due[s] for s in rooms), own[rooms].sum(axis=0) - (1 - rate) * own[r]
            )
            allowance = cut.allowance + (1 - rate) * counted.minutes[room == r].max()
            yield cut._replace(allowance=allowance, about=r, number=percent)
    for work in variants:
        # Some room ends at least the shortest exit after the last irradiation.
        yield (last := after("last_room", work, max(due[r] for r in rooms) - leaving, own[rooms].sum(axis=0)))
        if len(usable[beam]) == 1:
            # If the last k irradiations share a room, its k - 1 gaps delay the beam and that room, and a second
            # room is busy until at most k beam times before the end. At this share, k = 1 is the cheapest.
            share = min(1.0, 2 * gap / longest)
            allowance = free(beam, work.first, due[beam]) + (1 + share) * last.allowance + share * longest
            yield Cut(
                own[beam] + last.extended,
                (2 + share) * work.minutes,
                allowance,
                beam,
                "second_room",
                beam,
                last.number,
            )


def _usable(day: Day, treatments: Sequence[Treatment]) -> list[tuple[Interval, ...]]:
    """By resource, the minutes in which one of the treatments could hold it, from its earliest use on."""
    if not any(hours.unavailable for hours in day.resources):
        return [((0, NEVER),)] * len(day.resources)
    held: dict[str, set[Interval]] = {r: set() for r in day.hours}
    for treatment in treatments:
        for first, last in day.start_stretches(treatment):
            for r, begin, end in treatment.uses:
                held[r].add((first + begin, last + end))
    return list(map(merged, held.values()))


def _with_lead_in(resource: int, minutes: Floats, earliest: Ints) -> list[_Work]:
    """The work as it is, and with later first moments.

    Work that could begin d minutes before a later moment is credited with d. For the work that does come first,
    the credit covers all that is done before that moment, so the rest lies after it.
    """
    used = minutes > 0
    levels = np.unique(earliest[used])[:_LEAD_LEVELS].tolist()
    return [_Work(resource, minutes - used * np.maximum(0, first - earliest), first) for first in levels]
