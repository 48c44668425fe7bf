"""Pools and switches in the diary, whose rows only know that a resource is taken or not.

Both are kept as counts by minute, on the lanes of prepared/lanes.py. A pool counts its holders on its first lane. A
particle's lane counts the uses of other particles that lie within a switch of the minute. A use fits where each of its
minutes has a count below the capacity of its resource.
"""

import numpy as np

from ptpsp_exact.kernels.arrays import SmallIntCube
from ptpsp_exact.kernels.compiled import Record, inline, kernel
from ptpsp_exact.prepared.lanes import lanes_of
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.prepared.shapes import Shapes, nth_use


class Sharing(Record):
    shapes: Shapes
    counts: SmallIntCube  # by day, by lane less the number of resources, and by minute


def sharing_of(problem: Problem) -> Sharing:
    """With the bookings counted."""
    lanes = lanes_of(problem.days[0], problem.kinds)[len(problem.days[0].resources) :]
    counts = np.zeros((len(problem.days), len(lanes), problem.calendar.closing.max()), np.int32)
    for day, by_lane in zip(problem.days, counts, strict=True):
        for lane, by_minute in zip(lanes, by_lane, strict=True):
            hours = day.resources[lane.resource]
            for begin, end, *_ in lane.breaks(hours) if lane.is_for_particle else hours.booked:
                by_minute[max(0, begin) : end] += 1
    return Sharing(shapes=problem.shapes, counts=counts)


@inline
def _count(sharing: Sharing, day: int, lane: int, begin: int, end: int, sign: int) -> None:
    counts = sharing.counts[day, lane - len(sharing.shapes.capacity)]
    for minute in range(max(0, begin), min(len(counts), end)):
        counts[minute] += sign


@kernel
def count_in(sharing: Sharing, day: int, kind: int, start: int, sign: int) -> None:
    """Count a treatment, or with a `sign` of -1 take it off."""
    shapes = sharing.shapes
    for number in range(shapes.use_count[kind]):
        use = nth_use(shapes, kind, number)
        if use.lane >= shapes.first_particle:
            for lane in range(shapes.first_particle, shapes.lanes):
                if lane != use.lane:
                    minutes = shapes.switch_minutes
                    _count(sharing, day, lane, start + use.begin - minutes, start + use.end + minutes, sign)
        elif use.lane != use.resource:
            _count(sharing, day, use.lane, start + use.begin, start + use.end, sign)


@kernel
def last_held(sharing: Sharing, day: int, lane: int, first: int, stop: int) -> int:
    """When a pool is last released, if that lies after `first` and not after `stop`; else `first`."""
    counts = sharing.counts[day, lane - len(sharing.shapes.capacity)]
    while stop > first and counts[stop - 1] == 0:
        stop -= 1
    return stop


@kernel
def put_off(sharing: Sharing, day: int, kind: int, start: int) -> int:
    """The start itself if the treatment fits there. Otherwise a later one, before which none fits."""
    shapes = sharing.shapes
    for number in range(shapes.use_count[kind]):
        use = nth_use(shapes, kind, number)
        if use.lane != use.resource:
            counts = sharing.counts[day, use.lane - len(shapes.capacity)]
            for minute in range(start + use.end - 1, start + use.begin - 1, -1):
                if counts[minute] >= shapes.capacity[use.resource]:
                    return minute + 1 - use.begin
    return start


@kernel
def last_fitting(sharing: Sharing, day: int, kind: int, start: int, last: int) -> int:
    """The treatment fits at `start`. This is the latest start up to `last` until which it goes on fitting."""
    shapes = sharing.shapes
    for number in range(shapes.use_count[kind]):
        use = nth_use(shapes, kind, number)
        if use.lane != use.resource:
            counts = sharing.counts[day, use.lane - len(shapes.capacity)]
            minute = start + use.end
            while minute < last + use.end and counts[minute] < shapes.capacity[use.resource]:
                minute += 1
            last = minute - use.end
    return last
