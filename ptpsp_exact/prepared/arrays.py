"""Days and treatments as tuples of arrays. Kernels number days by their place among the working days."""

# Compiled into kernels.
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Treatment
from ptpsp_exact.kernels.compiled import NEVER, Ints, as_ints, ints

_ROUGH_BREAKS = 5
_SMOOTH_STAFFED, _ROUGH_STAFFED = 0.2, 0.45  # shares of the treatments that hold more than a room and the beam

# A kind's first three uses as one record, for the innermost loop.
PACKED = np.dtype(
    [(f"{part}{u}", np.uint32 if part == "held" else np.int32) for u in range(3) for part in ("held", "begin", "end")]
    + [("duration", np.int32), ("uses", np.int32), ("padding", np.int32)]
)


class Shapes(NamedTuple):
    """Kinds of treatment. Kind k holds `held[k, :uses[k]]`, resource r from `begin[k, r]` to `end[k, r]`."""

    duration: Ints
    uses: Ints
    held: Ints
    begin: Ints
    end: Ints
    room: Ints  # its room if it also has the beam, else -1
    packed: NDArray[np.void]  # PACKED records


class Calendar(NamedTuple):
    """Hours by day, and by day and resource."""

    opening: Ints
    closing: Ints
    release: Ints  # the later of opening and regular start
    due: Ints  # the regular end
    first_break: Ints  # the breaks of day d are first_break[d] up to first_break[d + 1]
    break_resource: Ints
    break_begin: Ints
    break_end: Ints


def shapes_of(facility: Day, kinds: Sequence[Treatment]) -> Shapes:
    index = {resource.id: r for r, resource in enumerate(facility.resources)}
    width = max((len(kind.uses) for kind in kinds), default=0)
    size = len(kinds)
    shapes = Shapes(
        duration=as_ints([kind.duration for kind in kinds]),
        uses=as_ints([len(kind.uses) for kind in kinds]),
        held=ints(size, width),
        begin=ints(size, len(index)),
        end=ints(size, len(index)),
        room=as_ints([index[i.room.resource] if (i := facility.irradiation(k)) else -1 for k in kinds]),
        packed=np.zeros(size, PACKED),
    )
    for k, kind in enumerate(kinds):
        for u, (resource, begin, end) in enumerate(kind.uses):
            r = shapes.held[k, u] = index[resource]
            shapes.begin[k, r], shapes.end[k, r] = begin, end
        fields = [field for resource, *span in kind.uses for field in (index[resource], *span)] + [0] * 9
        shapes.packed[k] = (*fields[:9], kind.duration, len(kind.uses), 0)
    return shapes


def calendar_of(days: Sequence[Day]) -> Calendar:
    breaks = [
        sorted((begin, end, r) for r, hours in enumerate(day.resources) for begin, end in hours.unavailable)
        for day in days
    ]
    begin, end, resource = as_ints([entry for day in breaks for entry in day]).reshape(-1, 3).T
    return Calendar(
        opening=as_ints([day.opening[0] for day in days]),
        closing=as_ints([day.opening[1] for day in days]),
        release=as_ints([[max(day.opening[0], h.regular[0]) for h in day.resources] for day in days]),
        due=as_ints([[hours.regular[1] for hours in day.resources] for day in days]),
        first_break=as_ints(np.cumsum([0, *map(len, breaks)])),
        break_resource=as_ints(resource),
        break_begin=as_ints(begin),
        break_end=as_ints(end),
    )


def roughness(shapes: Shapes, kinds: Ints, breaks: int) -> float:
    """From 0 to 1: how far breaks and shared staff make small changes to a day's order have large effects."""
    staffed = float(np.mean(shapes.uses[kinds] > 2)) if len(kinds) else 0.0
    return min(1.0, breaks / _ROUGH_BREAKS + max(0.0, staffed - _SMOOTH_STAFFED) / _ROUGH_STAFFED)


def anchors(shapes: Shapes) -> Ints:
    """For each kind, a minute that lies in all of its uses if there is one: the latest begin."""
    return as_ints(shapes.begin.max(axis=1, initial=0))


def orders_suffice(shapes: Shapes) -> bool:
    """Whether some order, with every treatment as early as possible, is sure to be optimal.

    If each treatment holds all its resources at its anchor, then sorting any schedule by anchor time agrees
    with its order on every resource, and starting early in that order delays nothing.
    """
    return bool((anchors(shapes) < np.where(shapes.end > 0, shapes.end, NEVER).min(axis=1, initial=NEVER)).all())
