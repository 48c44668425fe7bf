"""The hours of the working days as arrays, and the one compiled reading of when a treatment can start.

Kernels number days by their place among the working days.
"""

from collections.abc import Sequence

import numpy as np

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Interval
from ptpsp_exact.kernels.arrays import NEVER, Ints, IntTable, SmallIntTable, as_ints, ints
from ptpsp_exact.kernels.compiled import Record, inline, kernel
from ptpsp_exact.prepared.shapes import Shapes, nth_use


class Calendar(Record):
    """Hours by day, and by day and resource.

    Searches ask very often whether a break is in the way, so each distinct list of breaks is a row of two tables. They
    hold, for each minute, the first break that is not yet over. In the last column none is left.
    """

    opening: Ints
    closing: Ints
    release: IntTable  # the later of opening and regular start
    due: IntTable  # the regular end
    has_breaks: Ints
    breaks: IntTable  # the row in the two tables
    break_begin: SmallIntTable
    break_end: SmallIntTable


def calendar_of(days: Sequence[Day]) -> Calendar:
    """Breaks are cut off at closing. A treatment that this lets in still ends after closing, and so does not fit."""
    rows: dict[tuple[Interval, ...], int] = {(): 0}
    breaks = ints(len(days), len(days[0].resources))
    for place, day in enumerate(days):
        closing = day.opening[1]
        for resource, hours in enumerate(day.resources):
            intervals = tuple((begin, min(end, closing)) for begin, end in hours.unavailable if begin < closing)
            breaks[place, resource] = rows.setdefault(intervals, len(rows))
    minutes = np.arange(1 + max((intervals[-1][1] for intervals in rows if intervals), default=0))
    break_begin = np.empty((len(rows), len(minutes)), np.int32)
    break_end = np.empty_like(break_begin)
    for intervals, row in rows.items():
        begins, ends = as_ints([*intervals, (NEVER, NEVER)]).T
        coming = np.searchsorted(ends, minutes, side="right")
        break_begin[row] = begins[coming]
        break_end[row] = ends[coming]
    return Calendar(
        opening=as_ints([day.opening[0] for day in days]),
        closing=as_ints([day.opening[1] for day in days]),
        release=as_ints([[max(day.opening[0], hours.regular[0]) for hours in day.resources] for day in days]),
        due=as_ints([[hours.regular[1] for hours in day.resources] for day in days]),
        has_breaks=as_ints(breaks.any(axis=1)),
        breaks=breaks,
        break_begin=break_begin,
        break_end=break_end,
    )


@inline
def next_break(table: SmallIntTable, calendar: Calendar, day: int, resource: int, minute: int) -> int:
    """The begin or the end, according to the `table`, of a resource's first break that is not over at a minute."""
    row = table[calendar.breaks[day, resource]]
    found: int = row[min(minute, len(row) - 1)]
    return found


@inline
def squeezed_start(shapes: Shapes, calendar: Calendar, day: int, kind: int, free: Ints, most: int) -> tuple[int, int]:
    """The first start at which a kind finds each of its resources `free` and outside its breaks, closing aside.

    A search may let it be *squeezed* in ahead of a break, by starting up to `most` minutes too soon. The second
    result is those minutes.
    """
    start: int = max(calendar.opening[day], shapes.not_before[kind])
    for number in range(shapes.use_count[kind]):
        use = nth_use(shapes, kind, number)
        start = max(start, free[use.resource] - use.begin)
    squeeze = 0
    number = 0 if calendar.has_breaks[day] else shapes.use_count[kind]
    while number < shapes.use_count[kind]:
        use = nth_use(shapes, kind, number)
        number += 1
        overlap = start + use.end - next_break(calendar.break_begin, calendar, day, use.resource, start + use.begin)
        if overlap <= min(most, use.end - use.begin - 1):
            squeeze = max(squeeze, overlap)
        else:
            start = next_break(calendar.break_end, calendar, day, use.resource, start + use.begin) - use.begin
            squeeze = 0
            number = 0  # the later start may meet a break of a use that was clear before
    return start - squeeze, squeeze


@inline
def earliest_start(shapes: Shapes, calendar: Calendar, day: int, kind: int, free: Ints) -> int:
    """The same without any squeeze, so the start is a valid one."""
    start, _ = squeezed_start(shapes, calendar, day, kind, free, 0)
    return start


@inline
def latest_start(shapes: Shapes, calendar: Calendar, day: int, kind: int) -> int:
    """By the closing and the patient's hours."""
    start: int = min(calendar.closing[day], shapes.not_after[kind]) - shapes.duration[kind]
    return start


@inline
def occupy(shapes: Shapes, kind: int, start: int, free: Ints) -> None:
    """Note in `free` when a kind that starts then releases its resources."""
    for number in range(shapes.use_count[kind]):
        use = nth_use(shapes, kind, number)
        free[use.resource] = start + use.end


@kernel
def start_next(shapes: Shapes, calendar: Calendar, day: int, kind: int, free: Ints) -> int:
    """Start a kind as early as possible, bring `free` up to date, and return the start."""
    start = earliest_start(shapes, calendar, day, kind, free)
    occupy(shapes, kind, start, free)
    return start


@kernel
def end_of_work(calendar: Calendar, day: int, resource: int, start: int, minutes: int) -> int:
    """When `minutes` of work that begins at `start` ends, if it may pause for breaks."""
    while True:
        before_break = max(0, next_break(calendar.break_begin, calendar, day, resource, start) - start)
        if minutes <= before_break:
            return start + minutes
        minutes -= before_break
        start = next_break(calendar.break_end, calendar, day, resource, start)
