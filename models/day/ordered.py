"""A relaxation of a day in which searching the orders of the treatments is exact."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Treatment
from ptpsp_exact.kernels.arrays import NEVER, Ints, as_ints, ints
from ptpsp_exact.kernels.records import Record
from ptpsp_exact.prepared.shapes import NO_BEAM, Shapes, shapes_of


def anchored(day: Day, treatment: Treatment) -> Treatment:
    """The treatment less those uses that keep the rest from sharing a minute; beam and room have priority.

    Its uses of pools go too.
    Dropping a use drops constraints and costs, so a bound on the result is a bound on the original. For the
    result, `shapes.orders_suffice` holds.
    """
    shared_from = 0
    shared_until = treatment.duration
    kept = []
    for use in sorted(treatment.uses, key=lambda use: (day.hours[use.resource].kind == "other", -use.minutes)):
        if day.hours[use.resource].capacity == 1 and max(shared_from, use.start) < min(shared_until, use.end):
            shared_from = max(shared_from, use.start)
            shared_until = min(shared_until, use.end)
            kept.append(use)
    return replace(treatment, uses=tuple(kept)).as_kind()


class Ordered(Record):
    """Anchored kinds on a beam that needs no time to switch, and how each resource is tied to the beam.

    Both arrays hold NEVER for a resource that some kind holds without the beam, or that none holds.
    """

    shapes: Shapes
    head: Ints  # by resource: the most by which a use begins before its treatment's beam does
    tail: Ints  # the most by which one ends after it


def ordered(facility: Day, kinds: Sequence[Treatment]) -> Ordered:
    shapes = shapes_of(facility.without_switch(), [anchored(facility, kind) for kind in kinds])
    head = ints(len(facility.resources), fill=NEVER)
    tail = head.copy()
    if shapes.beam != NO_BEAM:
        for resource in range(len(head)):
            users = as_ints(np.flatnonzero(shapes.end[:, resource]))
            if len(users) and shapes.end[users, shapes.beam].all():
                head[resource] = (shapes.begin[users, shapes.beam] - shapes.begin[users, resource]).max()
                tail[resource] = (shapes.end[users, resource] - shapes.end[users, shapes.beam]).max()
    return Ordered(shapes=shapes, head=head, tail=tail)
