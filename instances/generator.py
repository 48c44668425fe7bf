"""Seeded synthetic instances. docs/instances.md lists what is drawn and how."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from ptpsp_exact.core import limits
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.course import Course
from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.instance import HoursException, Instance, Therapy
from ptpsp_exact.instances.centres import with_own_rules, with_particles, with_second_rooms
from ptpsp_exact.instances.draws import Draw, Patients, Times
from ptpsp_exact.instances.facilities import (
    OPENS,
    Facility,
    beam_stops,
    random_facility,
    staggered_breaks,
    with_bookings,
)

_SKEW = (45, 33, 22)
_WEEKLY_PACE = 14.5 / 62  # therapies released in a week, for each treatment of a full day


class _Family(NamedTuple):
    patients: Patients
    facility: Facility = Facility()  # for one-day families, its regular minutes are for each treatment
    closes: int = 1800
    pace: float | None = None  # the treatments of a full day, in a family of clinics
    breaks: bool = False
    loads: tuple[tuple[int, float], ...] = ((0, 1.0),)  # pairs of a size and a factor on its load


_CLINIC = Patients((8, 35), 14, 0.06, 4)
_TINY = Patients((2, 4), 3, 0.2, 1)
_DAY = Patients((1, 1), 1, 0.06, 1)
_CALIBRATED_LOADS = ((100, 1.45), (150, 1.18), (200, 1.03), (300, 0.95))  # fitted, as docs/paper.md describes
_STAFF: dict[str, Any] = {"teams": (("team", "room1", "room2"),), "doctor": True}

FAMILIES = {
    "clinic": _Family(_CLINIC, pace=62),
    "calibrated": _Family(_CLINIC._replace(times=Times(room_scale=0.75)), pace=62, loads=_CALIBRATED_LOADS),
    "small": _Family(Patients((3, 10), 8, 0.0, 4), Facility(regular=150), 960),
    "tiny": _Family(_TINY, Facility(regular=90), 760),
    "odd": _Family(_TINY, Facility(regular=90), 760),
    "day": _Family(_DAY, Facility(regular=14)),
    "skewday": _Family(_DAY, Facility(regular=14)),
    "staff": _Family(_CLINIC._replace(**_STAFF), pace=62),
    "breaks": _Family(_CLINIC, pace=62, breaks=True),
    "shifts": _Family(_CLINIC, Facility(shifts=((1, (0, 660)), (2, (180, 840))), friday=720), pace=62),
    "tworoom": _Family(_CLINIC, Facility(rooms=2), pace=45),
    "fiveroom": _Family(_CLINIC._replace(times=Times(preparation=(34, 42))), Facility(rooms=5), pace=62),
    "mixed": _Family(_CLINIC._replace(**_STAFF), Facility(holidays=(23, 46)), pace=62, breaks=True),
    "reviews": _Family(_CLINIC._replace(reviewers=("doctor1", "doctor2")), pace=62),
    "carbon": _Family(_CLINIC._replace(carbon=0.2), pace=52),
    "random": _Family(_CLINIC, pace=62),
    "staffday": _Family(_DAY._replace(**_STAFF), Facility(regular=14)),
    "breakday": _Family(_DAY, Facility(regular=14), breaks=True),
    "choice": _Family(_CLINIC, pace=62),
    "centre": _Family(_CLINIC, pace=62),
    "particles": _Family(_CLINIC, pace=62),
    "particleday": _Family(_DAY, Facility(regular=14)),
}
# These add rules to the other's instance of the same seed.
_DRAWN_AS = {"choice": "clinic", "centre": "random", "particles": "clinic", "particleday": "day"}


def generate(
    family: str,
    size: int,
    *,
    seed: int = 1,
    rooms: int | None = None,
    room_mix: Sequence[float] | None = None,
    load: float = 1.0,
    before: Sequence[int] | None = None,
    preparation: Sequence[int] | None = None,
    beam: Sequence[float] | None = None,
    exit: Sequence[int] | None = None,
    after: Sequence[int] | None = None,
    room_ratio: float | None = None,
) -> Instance:
    """A synthetic instance. The same arguments always give the same one.

    Args:
        family: The kind of facility; `ptpsp instances` lists them.
        size: The number of therapies.
        seed: Chooses among the instances of that family and size.
        rooms: The number of rooms, in place of the family's.
        room_mix: Each room's share of the therapies.
        load: Above 1, the therapies of the clinics and `small` come faster, and the other families' days are shorter.
        before: The least and the most minutes of a treatment before it enters the room.
        preparation: Likewise, in the room before the beam.
        beam: The mean and the deviation of the beam's minutes. Arrivals follow it, so that a load keeps its meaning.
        exit: The least and the most minutes in the room after the beam.
        after: Likewise, after the room.
        room_ratio: Scales preparation and exit until the mean time in the room is so many times the mean beam time.
    """
    check_choice("family", family, FAMILIES)
    size = converted("size", size, int)
    seed = converted("seed", seed, int)
    rooms = converted("rooms", rooms, int | None)
    load = converted("load", load, float)
    room_mix = converted("room_mix", room_mix, tuple[float, ...] | None)
    if not 1 <= size <= limits.THERAPIES:
        raise InputError(f"the size must lie in 1 to {limits.THERAPIES:,}, not {size}")
    if not 0.05 <= load <= 20:
        raise InputError(f"the load must lie in 0.05 to 20, not {load}")
    patients, facility, closes, pace, breaks, loads = FAMILIES[family]
    base = _DRAWN_AS.get(family, family)
    draw = Draw(f"{base}-{size}-{seed}")
    mix = _mix(family, seed, rooms, room_mix)
    one_day = patients.window == 1
    if base == "random":
        if rooms or room_mix:
            raise InputError(f"the family {family} draws its own rooms")
        facility, patients, mix, pace = random_facility(patients, draw)
    given = {"before": before, "preparation": preparation, "beam": beam, "exit": exit, "after": after}
    usual = patients.times
    times = patients.times.changed(given)
    if room_ratio is not None:
        times = times.scaled_to(converted("room_ratio", room_ratio, float))
    patients = patients._replace(times=times)
    pace = pace and pace * (usual.beam / times.beam)
    name = f"synthetic-{family}-{size}-{seed}" + (f"-load-{load:g}" if load != 1 else "")
    if times != usual or room_ratio is not None:
        name += f"-ratio-{round(times.room_ratio, 2):g}"
        name += "".join(f"-{part}-{pair[0]:g}-{pair[1]:g}" for part, pair in given.items() if pair is not None)
    releases = 1 if one_day else 3
    regular = facility.regular
    if pace or family == "small":
        days = (size - 30 * pace / 62) / (_WEEKLY_PACE * pace) * 7 if pace else (size - 9) * 1.25
        sizes, factors = np.transpose(loads)
        releases = max(1, round(days / load / float(np.interp(size, sizes, factors))))
    else:
        regular = round(regular * (size if one_day else 1) / load)
    facility = facility._replace(rooms=len(mix), regular=regular)
    if breaks:
        facility = facility._replace(room_breaks=staggered_breaks(len(mix), regular), beam_breaks=beam_stops(regular))
    horizon = 1 if one_day else 7 * math.ceil((releases + patients.window) / 7 + patients.treatments[1] / 4 + 1)
    working_days = tuple(day for day in range(horizon) if day % 7 < 5 and day not in facility.holidays)
    instance = Instance(
        name=name,
        start_date=date(2027, 1, 4),
        opening=(OPENS, max(closes, OPENS + 60 * size, OPENS + regular) if one_day and size > 60 else closes),
        working_days=working_days,
        resources=facility.resources(patients, working_days),
        therapies=(),
    )
    if family == "odd":
        instance = _with_oddities(instance)
    therapies: list[Therapy] = []
    while len(therapies) < size:
        therapy = patients.therapy(f"T{len(therapies) + 1:03}", mix, releases, draw)
        if family == "odd":
            rules: dict[str, Any] = {"min_per_week": draw.whole(1, 2), "max_per_week": (2, 3, 5)[draw.whole(0, 2)]}
            rules |= {"min_first_week": 1, "min_gap": draw.whole(1, 2), "max_gap": draw.whole(4, 5)}
            therapy = replace(therapy, id=therapy.id, entries=therapy.entries, **rules)
        if base == "random":
            therapy = replace(therapy, excused=facility.holidays)
        if Course(instance, therapy).earliest is not None:
            therapies.append(therapy)
    instance = replace(instance, therapies=tuple(therapies))
    if facility.booked_days:
        instance = with_bookings(instance, facility.booked_days)
    if family in ("particles", "particleday"):
        return with_particles(instance, draw)
    if family == "choice":
        return with_second_rooms(instance, draw)
    return with_own_rules(instance, patients.teams, draw) if family == "centre" else instance


def conditions_of(name: str) -> tuple[float, float] | None:
    """The room ratio and the load in the name of an instance that was generated with options for its times."""
    found = re.match(r"synthetic-[a-z]+-\d+--?\d+(?:-load-(\d+(?:\.\d+)?))?-ratio-(\d+(?:\.\d+)?)", name)
    return (float(found[2]), float(found[1] or 1)) if found else None


def _mix(family: str, seed: int, rooms: int | None, room_mix: Sequence[float] | None) -> Sequence[float]:
    if rooms is not None and not 1 <= rooms <= limits.RESOURCES - 2:
        raise InputError(f"the number of rooms must lie in 1 to {limits.RESOURCES - 2}, not {rooms}")
    if room_mix is None:
        count = rooms or ((2, 3, 5)[seed % 3] if family == "odd" else FAMILIES[family].facility.rooms)
        if family == "skewday":
            return _SKEW if count == 3 else [0.7**r for r in range(count)]
        return [1] * count
    if rooms not in (None, len(room_mix)):
        raise InputError(f"the room mix has {len(room_mix)} shares, but there are {rooms} rooms")
    if not (0 < sum(room_mix) < math.inf and min(room_mix) >= 0):
        raise InputError("the shares of the room mix must be finite, not negative and not all 0")
    return room_mix


def _with_oddities(instance: Instance) -> Instance:
    """A start on Thursday, Saturdays, a holiday, a short day, a break, a late start and a closed room."""
    beam, room, *others = instance.resources
    late_start = HoursException(1, (400, max(400, beam.regular[1] + 20)), ())
    return replace(
        instance,
        start_date=date(2027, 1, 7),
        working_days=tuple(day for day in range(24) if day % 7 != 3 and day != 5),
        opening_exceptions=((2, (420, 580)),),
        resources=(
            replace(beam, unavailable=((415, 422),), exceptions=(late_start,)),
            replace(room, exceptions=(HoursException(4, unavailable=(instance.opening,)),)),
            *others,
        ),
    )
