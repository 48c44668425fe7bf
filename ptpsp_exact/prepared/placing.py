"""The searches' one reading of a day: when a treatment can start, what placing it does, and what the day then costs.

Treatments are placed one after the other. All that the earlier ones mean for the next is `free`, which says when each
lane (lanes.py) becomes free. It begins as the day's `release`. A rule within a day is taught to the searches here.
"""

import numpy as np

from ptpsp_exact.kernels.arrays import NEVER, Flags, Ints, IntTable, as_ints
from ptpsp_exact.kernels.compiled import inline, kernel
from ptpsp_exact.prepared.calendar import Calendar, next_break
from ptpsp_exact.prepared.shapes import Held, Shapes, nth_use

# When a treatment can start.


@inline
def first_start(shapes: Shapes, calendar: Calendar, day: int, kind: int) -> int:
    """By the opening and the patient's hours."""
    start: int = max(calendar.opening[day], shapes.not_before[kind])
    return start


@inline
def latest_start(shapes: Shapes, calendar: Calendar, day: int, kind: int) -> int:
    """By the closing and the patient's hours."""
    start: int = min(calendar.closing[day], shapes.not_after[kind]) - shapes.duration[kind]
    return start


@kernel
def _first_unit(calendar: Calendar, day: int, lane: int, lanes: int, free: Ints, soonest: int, minutes: int) -> int:
    """The first minute from `soonest` on at which one of a pool's lanes is free for so long."""
    first = NEVER
    for unit in range(lane, lane + lanes):
        begin = max(soonest, free[unit])
        while begin + minutes > next_break(calendar.break_begin, calendar, day, unit, begin):
            begin = next_break(calendar.break_end, calendar, day, unit, begin)
        first = min(first, begin)
    return first


@inline
def squeezed_start(
    shapes: Shapes, calendar: Calendar, day: int, kind: int, free: Ints, ready: int, most: int
) -> tuple[int, int]:
    """The first start from `ready` on at which each use finds a lane `free` and outside its breaks, closing aside.

    A search may let it be *squeezed* in ahead of a break, by starting up to `most` minutes too soon. The second
    result is those minutes.
    """
    start = max(ready, first_start(shapes, calendar, day, kind))
    for number in range(shapes.use_count[kind]):
        use = nth_use(shapes, kind, number)
        if use.lanes == 1:
            start = max(start, free[use.lane] - use.begin)
        else:
            start = _first_unit(calendar, day, use.lane, use.lanes, free, start + use.begin, use.end - use.begin)
            start -= use.begin
    squeeze = 0
    number = 0 if calendar.has_breaks[day] else shapes.use_count[kind]
    while number < shapes.use_count[kind]:
        use = nth_use(shapes, kind, number)
        number += 1
        begin = later = start + use.begin
        if use.lanes == 1:
            overlap = start + use.end - next_break(calendar.break_begin, calendar, day, use.lane, begin)
            if overlap <= min(most, use.end - use.begin - 1):
                squeeze = max(squeeze, overlap)
            else:
                later = next_break(calendar.break_end, calendar, day, use.lane, begin)
        else:
            later = _first_unit(calendar, day, use.lane, use.lanes, free, begin, use.end - use.begin)
        if later != begin:
            start = later - use.begin
            squeeze = 0
            number = 0  # the later start may meet a break of a use that was clear before
    return start - squeeze, squeeze


@inline
def earliest_start(shapes: Shapes, calendar: Calendar, day: int, kind: int, free: Ints, ready: int) -> int:
    """The same without any squeeze, so the start is a valid one."""
    start, _ = squeezed_start(shapes, calendar, day, kind, free, ready, 0)
    return start


# What placing it does.


@kernel
def _take_unit(calendar: Calendar, day: int, lane: int, lanes: int, free: Ints, begin: int, end: int) -> None:
    """Of the units that can serve, take the one that became free last. That leaves the others the most room."""
    chosen = lane
    latest = -NEVER
    for unit in range(lane, lane + lanes):
        if latest < free[unit] <= begin and end <= next_break(calendar.break_begin, calendar, day, unit, begin):
            chosen = unit
            latest = free[unit]
    free[chosen] = end


@inline
def take(shapes: Shapes, calendar: Calendar, day: int, use: Held, start: int, free: Ints) -> None:
    """Note in `free` what one use of a treatment that starts then does."""
    end = start + use.end
    if use.lane == use.resource:
        free[use.resource] = end
    elif use.lane >= shapes.first_particle:
        for lane in range(shapes.first_particle, shapes.lanes):
            free[lane] = end + shapes.switch_minutes
        free[use.lane] = free[use.resource] = end
    else:
        _take_unit(calendar, day, use.lane, use.lanes, free, start + use.begin, end)
        free[use.resource] = max(free[use.resource], end)


@inline
def occupy(shapes: Shapes, calendar: Calendar, day: int, kind: int, start: int, free: Ints) -> None:
    """The same for all its uses."""
    for number in range(shapes.use_count[kind]):
        take(shapes, calendar, day, nth_use(shapes, kind, number), start, free)


@kernel
def start_next(shapes: Shapes, calendar: Calendar, day: int, kind: int, free: Ints) -> int:
    """Start a kind as early as possible, bring `free` up to date, and return the start."""
    start = earliest_start(shapes, calendar, day, kind, free, 0)
    occupy(shapes, calendar, day, kind, start, free)
    return start


# What the day then costs.


@inline
def minutes_late(calendar: Calendar, day: int, resource: int, end: int) -> int:
    """The extended minutes of a resource that is free from `end` on. One that is free at its release was not used."""
    minutes: int = max(0, end - calendar.due[day, resource]) if end > calendar.release[day, resource] else 0
    return minutes


@inline
def extended_minutes(calendar: Calendar, day: int, free: Ints) -> int:
    minutes = 0
    for resource in range(len(calendar.due[day])):
        minutes += minutes_late(calendar, day, resource, free[resource])
    return minutes


def extended_table(shapes: Shapes, due: IntTable, days: Ints, kinds: Ints, starts: Ints) -> IntTable:
    """The same for treatments whose starts are known, by row of `due` and by resource."""
    releases = shapes.end[kinds]
    ends = np.zeros_like(due)
    np.maximum.at(ends, days, np.where(releases > 0, releases + starts[:, None], 0))
    return as_ints(np.maximum(0, ends - due))


def is_overrun(shapes: Shapes, calendar: Calendar, days: Ints, kinds: Ints, starts: Ints) -> Flags:
    """By treatment, whether it ends after closing, or after its patient's hours."""
    return np.asarray(starts + shapes.duration[kinds] > np.minimum(calendar.closing[days], shapes.not_after[kinds]))
