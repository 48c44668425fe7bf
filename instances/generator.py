"""Seeded synthetic instances. docs/instances.md lists what is drawn and how."""

import math
import random
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

from ptpsp_exact.core import limits
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.course import Course
from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.instance import HoursException, Instance, Resource, Therapy, Treatment, Use

_OPENS = 360
_SKEW = (45, 33, 22)


class _Family(NamedTuple):
    treatments: tuple[int, int]
    regular: int  # minutes; for one-day families, per treatment
    closes: int
    window: int
    anaesthesia: float
    min_per_week: int


FAMILIES = {
    "clinic": _Family((8, 35), 840, 1800, 14, 0.06, 4),
    "small": _Family((3, 10), 150, 960, 8, 0.0, 4),
    "tiny": _Family((2, 4), 90, 760, 3, 0.2, 1),
    "odd": _Family((2, 4), 90, 760, 3, 0.2, 1),
    "day": _Family((1, 1), 14, 1800, 1, 0.06, 1),
    "skewday": _Family((1, 1), 14, 1800, 1, 0.06, 1),
}


class _Draw:
    """Draws built on `random.random` alone, whose sequence Python keeps the same across versions."""

    def __init__(self, seed: str) -> None:
        self.uniform = random.Random(seed).random

    def whole(self, low: int, high: int) -> int:
        return low + int(self.uniform() * (high - low + 1))

    def normal(self, mean: float, deviation: float) -> float:
        radius = math.sqrt(-2 * math.log(1 - self.uniform()))
        return mean + deviation * radius * math.cos(2 * math.pi * self.uniform())

    def weighted(self, weights: Sequence[float]) -> int:
        point = self.uniform() * sum(weights)
        return next(i for i in range(len(weights)) if point < sum(weights[: i + 1]))


def generate(
    family: str,
    size: int,
    *,
    seed: int = 1,
    rooms: int | None = None,
    room_mix: Sequence[float] | None = None,
    load: float = 1.0,
) -> Instance:
    """A synthetic instance of `size` therapies.

    `room_mix` gives each room's share of the therapies. A `load` above 1 releases the therapies of `clinic` and
    `small` faster, and shortens the regular day of the other families.
    """
    check_choice("family", family, FAMILIES)
    size, seed, rooms = (
        converted("size", size, int),
        converted("seed", seed, int),
        converted("rooms", rooms, int | None),
    )
    load, room_mix = converted("load", load, float), converted("room_mix", room_mix, tuple[float, ...] | None)
    if not 1 <= size <= limits.THERAPIES:
        raise InputError(f"the size must lie in 1 to {limits.THERAPIES:,}, not {size}")
    if not 0.05 <= load <= 20:
        raise InputError(f"the load must lie in 0.05 to 20, not {load}")
    mix = _mix(family, seed, rooms, room_mix)
    kind, draw = FAMILIES[family], _Draw(f"{family}-{size}-{seed}")
    one_day = kind.window == 1
    paced = {"clinic": (size - 30) / 14.5 * 7, "small": (size - 9) * 1.25}
    releases = max(1, round(paced[family] / load)) if family in paced else 1 if one_day else 3
    regular = kind.regular if family in paced else round(kind.regular * (size if one_day else 1) / load)
    horizon = 1 if one_day else 7 * math.ceil((releases + kind.window) / 7 + kind.treatments[1] / 4 + 1)
    hours = (_OPENS, _OPENS + regular)
    instance = Instance(
        name=f"synthetic-{family}-{size}-{seed}" + (f"-load-{load:g}" if load != 1 else ""),
        start_date=date(2027, 1, 4),
        opening=(_OPENS, max(kind.closes, _OPENS + 60 * size, hours[1]) if one_day and size > 60 else kind.closes),
        working_days=tuple(day for day in range(horizon) if day % 7 < 5),
        resources=(
            Resource("beam", "beam", hours),
            *(Resource(f"room{r + 1}", "room", hours) for r in range(len(mix))),
            Resource("anaesthetist", "other", (_OPENS, _OPENS + regular // 2)),
        ),
        therapies=(),
    )
    if family == "odd":
        instance = _with_oddities(instance)
    therapies: list[Therapy] = []
    while len(therapies) < size:
        therapy = _therapy(f"T{len(therapies) + 1:03}", kind, mix, releases, draw)
        if family == "odd":
            rules: dict[str, Any] = {"min_per_week": draw.whole(1, 2), "max_per_week": (2, 3, 5)[draw.whole(0, 2)]}
            rules |= {"min_first_week": 1, "min_gap": draw.whole(1, 2), "max_gap": draw.whole(4, 5)}
            therapy = replace(therapy, id=therapy.id, entries=therapy.entries, **rules)
        if Course(instance, therapy).earliest is not None:
            therapies.append(therapy)
    return replace(instance, therapies=tuple(therapies))


def _mix(family: str, seed: int, rooms: int | None, room_mix: Sequence[float] | None) -> Sequence[float]:
    if rooms is not None and not 1 <= rooms <= limits.RESOURCES - 2:
        raise InputError(f"the number of rooms must lie in 1 to {limits.RESOURCES - 2}, not {rooms}")
    if room_mix is None:
        count = rooms or ((2, 3, 5)[seed % 3] if family == "odd" else 3)
        if family == "skewday":
            return _SKEW if count == 3 else [0.7**r for r in range(count)]
        return [1] * count
    if rooms not in (None, len(room_mix)):
        raise InputError(f"the room mix has {len(room_mix)} shares, but there are {rooms} rooms")
    if not (0 < sum(room_mix) < math.inf and min(room_mix) >= 0):
        raise InputError("the shares of the room mix must be finite, not negative and not all 0")
    return room_mix


def _therapy(name: str, kind: _Family, mix: Sequence[float], releases: int, draw: _Draw) -> Therapy:
    room, asleep = f"room{draw.weighted(mix) + 1}", draw.uniform() < kind.anaesthesia
    before, preparation, longer = draw.whole(5, 15), draw.whole(12, 20), draw.whole(5, 10)
    beam = min(25, max(5, round(draw.normal(13.5, 4))))
    leaving, after = draw.whole(3, 6), draw.whole(0, 5)
    count, release = draw.whole(*kind.treatments), draw.whole(0, releases - 1)

    def treatment(extra: int) -> Treatment:
        begins = before + preparation + extra
        duration = begins + beam + leaving + after
        uses = (Use(room, before, duration - after), Use("beam", begins, begins + beam))
        return Treatment(duration, (*uses, Use("anaesthetist", 0, duration)) if asleep else uses)

    is_first = count > 1 or draw.uniform() < 1 / 21  # a day's mix has the clinic's share of first treatments
    first = replace(treatment(longer * is_first), window=(release, release + kind.window - 1))
    entries = (first, replace(treatment(0), count=count - 1)) if count > 1 else (first,)
    return Therapy(name, entries, kind.min_per_week, 5, 1, 5, kind.min_per_week)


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
