"""A relaxation of a day in which searching the orders of the treatments is exact."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Treatment
from ptpsp_exact.kernels.compiled import NEVER, Ints, as_ints, helper
from ptpsp_exact.prepared.arrays import Calendar, Shapes, shapes_of


def anchored(day: Day, treatment: Treatment) -> Treatment:
    """The treatment less those uses that keep the rest from sharing a minute; beam and room have priority.

    Dropping a use drops constraints and costs, so a bound on the result is a bound on the original. For the
    result, `arrays.orders_suffice` holds.
    """
    first, stop, kept = 0, treatment.duration, []
    for use in sorted(treatment.uses, key=lambda use: (day.hours[use.resource].kind == "other", -use.minutes)):
        if max(first, use.start) < min(stop, use.end):
            first, stop = max(first, use.start), min(stop, use.end)
            kept.append(use)
    return replace(treatment, uses=tuple(sorted(kept)), window=None, count=1)


class Ordered(NamedTuple):
    """Anchored kinds, and what bounds need to know about them."""

    shapes: Shapes
    beam: int  # -1 if there is none
    head: Ints  # by resource: the most by which a use begins before its beam; NEVER if one has no beam
    tail: Ints  # likewise, ends after it


def ordered(facility: Day, kinds: Sequence[Treatment]) -> Ordered:
    shapes = shapes_of(facility, [anchored(facility, kind) for kind in kinds])
    beam = list(facility.hours).index(facility.beam) if facility.beam else -1
    beam_begin, beam_end = (
        times[:, [beam]] if beam >= 0 else np.zeros_like(times) for times in (shapes.begin, shapes.end)
    )
    holds, paired, margins = shapes.end > 0, beam_end > 0, (beam_begin - shapes.begin, shapes.end - beam_end)
    head, tail = (np.where(holds, np.where(paired, m, NEVER), -NEVER).max(axis=0, initial=-NEVER) for m in margins)
    head, tail = np.where(holds.any(axis=0), [head, tail], NEVER)
    return Ordered(shapes, beam, as_ints(head), as_ints(tail))


@helper
def finish(calendar: Calendar, day: int, resource: int, start: int, minutes: int) -> int:
    """The compiled twin of `load_bound.finish`."""
    for b in range(calendar.first_break[day], calendar.first_break[day + 1]):
        begin, end = calendar.break_begin[b], calendar.break_end[b]
        if calendar.break_resource[b] == resource and end > start and begin < start + minutes:
            start, minutes = end, minutes - max(0, begin - start)
    return start + minutes
