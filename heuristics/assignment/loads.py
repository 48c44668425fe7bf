"""The running totals of each day, from which an estimate can be made without looking at its treatments.

Sums are easy to keep up as treatments come and go. The estimators also need minima, such as the shortest preparation.
A *trait* is a number of a kind of which a day keeps the least; a maximum is kept as the least of the negated numbers.
A user's estimator may ask for further totals and traits.
"""

from typing import NamedTuple

import numpy as np

from ptpsp_exact.kernels.arrays import NEVER, FloatTable, Ints, IntTable, as_ints, front, ints
from ptpsp_exact.kernels.compiled import Record, kernel
from ptpsp_exact.prepared.shapes import NO_BEAM, NO_PARTICLE, NO_ROOM, Shapes, nth_use

# The traits of an irradiation.
BEFORE_ROOM = 0
PREPARATION = 1
EXIT = 2
MINUS_BEAM = 3

# Then come the fields of core.estimators.Margins, for one resource after the other.
LEAD = 4
MINUS_HEAD = 5
MINUS_TAIL = 6
TRAITS_PER_RESOURCE = 3


class Extras(NamedTuple):
    """What a user's estimator keeps for each day. A kind's values may differ on so many `days`, from its first on."""

    values: FloatTable  # by kind and day, what it adds to each total
    traits: IntTable  # by kind
    first_day: Ints  # by kind
    days: int


def no_extras(kinds: int) -> Extras:
    return Extras(np.zeros((kinds, 0)), ints(kinds, 0), ints(kinds), 1)


class Loads(Record):
    """Totals by day. An irradiation is a treatment that holds both the beam and a room."""

    shapes: Shapes
    traits: IntTable  # by kind, and NEVER where it lacks the trait
    members: IntTable  # the day's kinds, in no order
    size: Ints
    load: IntTable  # by day and resource: the minutes held
    irradiation_load: IntTable  # the same for the beam and rooms of irradiations
    irradiations: IntTable  # and their number
    by_particle: IntTable  # by day and particle: the treatments on a beam that switches
    particles: Ints  # by day: how many have any
    least: IntTable  # by day and trait
    totals: FloatTable  # by day; these and the next three are of the Extras
    values: FloatTable
    first_day: Ints
    value_days: int


def own_trait_count(shapes: Shapes) -> int:
    """The extra traits come after so many."""
    return int(LEAD + TRAITS_PER_RESOURCE * shapes.end.shape[1])


def _traits_of(shapes: Shapes) -> IntTable:
    kinds, resources = shapes.end.shape
    traits = ints(kinds, own_trait_count(shapes), fill=NEVER)
    holds = shapes.end > 0
    traits[:, LEAD::TRAITS_PER_RESOURCE] = np.where(holds, shapes.begin, NEVER)
    if shapes.beam == NO_BEAM:
        return traits
    beam_begin = shapes.begin[:, [shapes.beam]]
    beam_end = shapes.end[:, [shapes.beam]]
    is_with_beam = holds & (beam_end > 0) & (np.arange(resources) != shapes.beam)
    traits[:, MINUS_HEAD::TRAITS_PER_RESOURCE] = np.where(is_with_beam, shapes.begin - beam_begin, NEVER)
    traits[:, MINUS_TAIL::TRAITS_PER_RESOURCE] = np.where(is_with_beam, beam_end - shapes.end, NEVER)
    irradiations = np.flatnonzero(shapes.room != NO_ROOM)
    room_begin = shapes.begin[irradiations, shapes.room[irradiations]]
    room_end = shapes.end[irradiations, shapes.room[irradiations]]
    traits[irradiations, BEFORE_ROOM] = room_begin
    traits[irradiations, PREPARATION] = beam_begin[irradiations, 0] - room_begin
    traits[irradiations, EXIT] = room_end - beam_end[irradiations, 0]
    traits[irradiations, MINUS_BEAM] = (beam_begin - beam_end)[irradiations, 0]
    return traits


def empty_loads(shapes: Shapes, days: int, most_treatments: int, extras: Extras) -> Loads:
    traits = as_ints(np.hstack([_traits_of(shapes), extras.traits]))
    resources = shapes.end.shape[1]
    return Loads(
        shapes=shapes,
        traits=traits,
        members=ints(days, most_treatments),
        size=ints(days),
        load=ints(days, resources),
        irradiation_load=ints(days, resources),
        irradiations=ints(days, resources),
        by_particle=ints(days, shapes.lanes - shapes.first_particle),
        particles=ints(days),
        least=ints(days, traits.shape[1], fill=NEVER),
        totals=np.zeros((days, extras.values.shape[1])),
        values=extras.values,
        first_day=extras.first_day,
        value_days=extras.days,
    )


@kernel
def shift_minutes(loads: Loads, day: int, kind: int, sign: int) -> None:
    """Add a kind to the day's sums, or with a `sign` of -1 take it off. Members and traits stay as they are."""
    shapes = loads.shapes
    room = shapes.room[kind]
    for number in range(shapes.use_count[kind]):
        use = nth_use(shapes, kind, number)
        minutes = sign * (use.end - use.begin)
        loads.load[day, use.resource] += minutes
        if use.resource == room or (room != NO_ROOM and use.resource == shapes.beam):
            loads.irradiation_load[day, use.resource] += minutes
            loads.irradiations[day, use.resource] += sign
    particle = shapes.particle[kind]
    if particle != NO_PARTICLE:
        loads.particles[day] -= loads.by_particle[day, particle] > 0
        loads.by_particle[day, particle] += sign
        loads.particles[day] += loads.by_particle[day, particle] > 0
    totals = loads.totals[day]
    if len(totals):
        row = kind * loads.value_days + min(loads.value_days - 1, max(0, day - loads.first_day[kind]))
        for column in range(len(totals)):
            totals[column] += sign * loads.values[row, column]


@kernel
def add(loads: Loads, day: int, kind: int) -> None:
    shift_minutes(loads, day, kind, 1)
    loads.members[day, loads.size[day]] = kind
    loads.size[day] += 1
    least = loads.least[day]
    for trait in range(len(least)):
        least[trait] = min(least[trait], loads.traits[kind, trait])


@kernel
def remove(loads: Loads, day: int, kind: int) -> None:
    """A trait is looked for anew only where this kind had the day's least."""
    shift_minutes(loads, day, kind, -1)
    loads.size[day] -= 1
    place = loads.size[day]
    while loads.members[day, place] != kind:
        place -= 1
    loads.members[day, place] = loads.members[day, loads.size[day]]
    members = front(loads.members[day], loads.size[day])
    least = loads.least[day]
    for trait in range(len(least)):
        before = least[trait]
        if before != NEVER and before == loads.traits[kind, trait]:
            least[trait] = NEVER
            for place in range(len(members)):
                least[trait] = min(least[trait], loads.traits[members[place], trait])
                if least[trait] == before:
                    break
