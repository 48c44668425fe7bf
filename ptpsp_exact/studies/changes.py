"""The changes to a clinic that `what_if` can make by itself."""

import random
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import count

from ptpsp_exact.core.course import Course
from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.instance import Alternative, Instance, Interval, Resource, Therapy, Treatment
from ptpsp_exact.core.parts import entries_of

_START_WINDOW = 14  # days in which the copy of a patient who has begun may start


def with_longer_day(instance: Instance, minutes: int) -> Instance:
    """Regular hours end so much later, or sooner, on every day. Staff who leave before the rooms keep their hours."""
    ends = [resource.regular[1] for resource in instance.resources if resource.kind != "other"]

    def moved(regular: Interval) -> Interval:
        return regular[0], max(regular[0], regular[1] + minutes) if regular[0] < regular[1] else regular[1]

    def changed(resource: Resource) -> Resource:
        if resource.regular[1] < min(ends, default=0):
            return resource
        exceptions = (replace(each, regular=each.regular and moved(each.regular)) for each in resource.exceptions)
        return replace(resource, regular=moved(resource.regular), exceptions=tuple(exceptions))

    opens, closes = instance.opening
    if max(ends, default=closes) <= closes:
        closes = max([closes, *(end + minutes for end in ends)])
    return replace(instance, resources=tuple(map(changed, instance.resources)), opening=(opens, closes))


def rooms_by_load(instance: Instance) -> list[str]:
    """Those that some coming treatment can use, the busiest first. One with a choice counts a share in each."""
    minutes: dict[str, float] = defaultdict(float)
    for therapy in instance.therapies:
        for treatment in therapy.treatments[len(therapy.booked) :]:
            for way in treatment.ways:
                if use := way.use_of(instance.room_of(way)):
                    minutes[use.resource] += use.minutes / len(treatment.ways)
    return sorted(minutes, key=lambda room: -minutes[room])


def with_twin_of(instance: Instance, room: str) -> Instance:
    """A further room with the same usual hours, which every coming treatment of that room can use too."""
    taken = {resource.id for resource in instance.resources}
    twin = next(name for number in count(2) if (name := f"{room} ({number})") not in taken)
    original = next(resource for resource in instance.resources if resource.id == room)

    def ways(treatment: Treatment) -> list[Treatment]:
        way = treatment.way_in(room)
        return [*treatment.ways, *([way.moved(room, twin)] if way else [])]

    therapies = tuple(_with_ways(therapy, ways) for therapy in instance.therapies)
    resources = (*instance.resources, replace(original, id=twin, exceptions=()))
    return replace(instance, resources=resources, therapies=therapies)


def without_room(instance: Instance, room: str) -> Instance:
    """No coming treatment uses it. One that could use no other may now use any. Bookings there stay."""
    check_choice("room", room, instance.rooms)
    others = [other for other in rooms_by_load(instance) if other != room]
    if not others:
        raise InputError(f"{room} is the only room in use, so the clinic cannot do without it")

    def ways(treatment: Treatment) -> list[Treatment]:
        left = [way for way in treatment.ways if not way.use_of(room)]
        return left or [treatment.ways[0].moved(room, other) for other in others]

    return replace(instance, therapies=tuple(_with_ways(therapy, ways) for therapy in instance.therapies))


def _with_ways(therapy: Therapy, ways: Callable[[Treatment], list[Treatment]]) -> Therapy:
    treatments = [replace(entry, count=1) for entry in therapy.entries for _ in range(entry.count)]
    for place in range(len(therapy.booked), len(treatments)):
        own, *others = ways(treatments[place])
        alternatives = tuple(Alternative(way.duration, way.uses) for way in others)
        treatments[place] = replace(own, alternatives=alternatives)
    return replace(therapy, entries=entries_of(treatments))


def with_patients(instance: Instance, number: int, seed: int) -> Instance:
    """More patients are copies of those who have not begun, drawn at random. Fewer are drawn from them too."""
    chance = random.Random(seed)
    alone = [chain[0] for chain in instance.chains if len(chain) == 1]
    waiting = [therapy for therapy in alone if not therapy.booked]
    if number < 0:
        if -number > len(waiting):
            raise InputError(f"only {len(waiting)} patients have a single course and have not begun")
        dropped = {therapy.id for therapy in chance.sample(waiting, -number)}
        return replace(instance, therapies=tuple(each for each in instance.therapies if each.id not in dropped))
    models = [replace(each, promised=(), fixed=()) for each in waiting] or _begun_anew(instance, alone)
    if not models:
        raise InputError("no patient can be copied: none has a single course that could still be given in full")
    names = (name for place in count(1) if (name := f"extra {place}") not in instance.therapy_by_id)
    copies = [replace(model, id=name) for model, name in zip(chance.choices(models, k=number), names, strict=False)]
    return replace(instance, therapies=(*instance.therapies, *copies))


def _begun_anew(instance: Instance, therapies: list[Therapy]) -> list[Therapy]:
    """Each as a patient who may start after its last booking, if the calendar is long enough for that."""
    fresh = []
    for therapy in therapies:
        ready = therapy.bookings[-1].day + 1
        usual = replace(therapy.entries[-1], window=None, count=1)
        treatments = [replace(usual, window=(ready, ready + _START_WINDOW)), *[usual] * (len(therapy.treatments) - 1)]
        copy = replace(
            therapy, entries=entries_of(treatments), booked=(), promised=(), fixed=(), target=None, admitted=None
        )
        if Course(instance, copy).earliest is not None:
            fresh.append(copy)
    return fresh
