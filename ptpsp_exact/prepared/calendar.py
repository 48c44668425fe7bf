"""The hours of the working days as arrays.

Kernels number days by their place among the working days.
"""

from collections.abc import Sequence

import numpy as np

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Interval, Treatment
from ptpsp_exact.kernels.arrays import NEVER, Ints, IntTable, SmallIntTable, as_ints, ints
from ptpsp_exact.kernels.compiled import Record, inline, kernel
from ptpsp_exact.prepared.lanes import lanes_of


class Calendar(Record):
    """Hours by day, and by day and lane. The first lanes are the resources.

    Searches ask very often whether a break is in the way, so each distinct list of breaks is a row of two tables. They
    hold, for each minute, the first break that is not yet over. In the last column none is left.
    """

    opening: Ints
    closing: Ints
    release: IntTable  # the later of opening and regular start
    due: IntTable  # the regular end, by resource
    has_breaks: Ints
    breaks: IntTable  # the row in the two tables
    break_begin: SmallIntTable
    break_end: SmallIntTable


def calendar_of(days: Sequence[Day], kinds: Sequence[Treatment] = ()) -> Calendar:
    """Breaks are cut off at closing. A treatment that this lets in still ends after closing, and so does not fit."""
    rows: dict[tuple[Interval, ...], int] = {(): 0}
    lanes = lanes_of(days[0], kinds)
    breaks = ints(len(days), len(lanes))
    for place, day in enumerate(days):
        closing = day.opening[1]
        for number, lane in enumerate(lanes):
            whole = lane.breaks(day.resources[lane.resource])
            intervals = tuple((begin, min(end, closing)) for begin, end in whole if begin < closing)
            breaks[place, number] = rows.setdefault(intervals, len(rows))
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
        release=as_ints(
            [[max(day.opening[0], day.resources[lane.resource].regular[0]) for lane in lanes] for day in days]
        ),
        due=as_ints([[hours.regular[1] for hours in day.resources] for day in days]),
        has_breaks=as_ints(breaks.any(axis=1)),
        breaks=breaks,
        break_begin=break_begin,
        break_end=break_end,
    )


@inline
def next_break(table: SmallIntTable, calendar: Calendar, day: int, lane: int, minute: int) -> int:
    """The begin or the end, according to the `table`, of a lane's first break that is not over at a minute."""
    row = table[calendar.breaks[day, lane]]
    found: int = row[min(minute, len(row) - 1)]
    return found


@kernel
def end_of_work(calendar: Calendar, day: int, resource: int, start: int, minutes: int) -> int:
    """When `minutes` of work that begins at `start` ends, if it may pause for breaks."""
    while True:
        before_break = max(0, next_break(calendar.break_begin, calendar, day, resource, start) - start)
        if minutes <= before_break:
            return start + minutes
        minutes -= before_break
        start = next_break(calendar.break_end, calendar, day, resource, start)
