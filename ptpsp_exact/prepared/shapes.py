"""Kinds of treatment as arrays. This is where the engine reads a treatment's uses.

A kind is one way to give a treatment: a duration, and the minutes in which it holds each resource. Everything that
sequences a day, or estimates it, sees kinds alone, and knows nothing of the choice that led to them.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Treatment, Use
from ptpsp_exact.kernels.arrays import NEVER, FloatTable, Ints, IntTable, as_ints, ints
from ptpsp_exact.kernels.compiled import Record, inline
from ptpsp_exact.prepared.lanes import lanes_of

NO_ROOM = -1
NO_BEAM = -1
NO_PARTICLE = -1


class Held(NamedTuple):
    """A use of a resource, which is given by its place. Times count from the treatment's start.

    It takes one of so many `lanes`, from `lane` on. For most resources, that is just their own.
    """

    resource: int
    begin: int
    end: int
    lane: int
    lanes: int


_HELD_FIELDS = len(Held._fields)


class Shapes(Record):
    """Arrays are by kind. The uses stand twice: in a list for loops, and by resource for numpy."""

    beam: int  # its place among the resources, or NO_BEAM
    lanes: int  # their number; lanes.py explains them
    first_particle: int  # the lanes from this one on are those of particles
    switch_minutes: int
    capacity: Ints  # by resource
    particle: Ints  # counted from the first, or NO_PARTICLE unless it holds a beam that switches
    duration: Ints
    not_before: Ints  # the patient's hours
    not_after: Ints
    use_count: Ints
    uses: IntTable  # the fields of each `Held`, one after the other; `nth_use` reads them
    begin: IntTable  # by kind and resource
    end: IntTable  # likewise, and 0 where the resource is not held
    room: Ints  # its room if it also has the beam, else NO_ROOM

    @property
    def is_plain(self) -> bool:
        """Whether no kind holds a pool, or a beam that switches."""
        return self.lanes == len(self.capacity)

    @property
    def unit_minutes(self) -> FloatTable:
        """By kind and resource, the minutes held, shared among a pool's units."""
        return np.asarray((self.end - self.begin) / self.capacity)


@inline
def nth_use(shapes: Shapes, kind: int, number: int) -> Held:
    fields = shapes.uses[kind]
    first = _HELD_FIELDS * number
    return Held(fields[first], fields[first + 1], fields[first + 2], fields[first + 3], fields[first + 4])


def shapes_of(facility: Day, kinds: Sequence[Treatment]) -> Shapes:
    place_of = {resource.id: place for place, resource in enumerate(facility.resources)}
    most_uses = max((len(kind.uses) for kind in kinds), default=0)
    lanes = lanes_of(facility, kinds)
    units = Counter(lane.resource for lane in lanes if lane.unit)
    first_unit = {lane.resource: place for place, lane in reversed(list(enumerate(lanes))) if lane.unit}
    particle_lane = {lane.particle: place for place, lane in enumerate(lanes) if lane.is_for_particle}

    def held(use: Use, particle: str | None) -> Held:
        resource = place_of[use.resource]
        if resource in units:
            return Held(resource, use.start, use.end, first_unit[resource], units[resource])
        is_switching = particle_lane and use.resource == facility.beam
        return Held(resource, use.start, use.end, particle_lane[particle] if is_switching else resource, 1)

    shapes = Shapes(
        lanes=len(lanes),
        first_particle=len(lanes) - len(particle_lane),
        switch_minutes=facility.switch_minutes,
        capacity=as_ints([hours.capacity for hours in facility.resources]),
        particle=ints(len(kinds), fill=NO_PARTICLE),
        beam=place_of[facility.beam] if facility.beam else NO_BEAM,
        duration=as_ints([kind.duration for kind in kinds]),
        not_before=as_ints([kind.hours[0] for kind in kinds]),
        not_after=as_ints([kind.hours[1] for kind in kinds]),
        use_count=as_ints([len(kind.uses) for kind in kinds]),
        uses=ints(len(kinds), _HELD_FIELDS * most_uses),
        begin=ints(len(kinds), len(place_of)),
        end=ints(len(kinds), len(place_of)),
        room=ints(len(kinds), fill=NO_ROOM),
    )
    for number, kind in enumerate(kinds):
        uses = [held(use, kind.particle) for use in kind.uses]
        shapes.uses[number, : _HELD_FIELDS * len(uses)] = [field for use in uses for field in use]
        for use in uses:
            shapes.begin[number, use.resource] = use.begin
            shapes.end[number, use.resource] = use.end
            if use.lane >= shapes.first_particle:
                shapes.particle[number] = use.lane - shapes.first_particle
        if irradiation := facility.irradiation(kind):
            shapes.room[number] = place_of[irradiation.room.resource]
    return shapes


def anchors(shapes: Shapes) -> Ints:
    """For each kind, a minute that lies in all of its uses if there is one: the latest begin."""
    return as_ints(shapes.begin.max(axis=1, initial=0))


def orders_suffice(shapes: Shapes) -> bool:
    """Whether some order, with every treatment as early as possible, is sure to be optimal.

    If each treatment holds all its resources at its anchor, then sorting any schedule by anchor time agrees
    with its order on every resource, and starting early in that order delays nothing. An order does not say which unit
    of a pool a treatment takes, so with a pool it is not sure.
    """
    first_end = np.where(shapes.end > 0, shapes.end, NEVER).min(axis=1, initial=NEVER)
    return bool((anchors(shapes) < first_end).all() and not shapes.end[:, shapes.capacity > 1].any())
