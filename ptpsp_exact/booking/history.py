"""What a history of arrivals says about the patients to come.

Only the shape of each past course is kept: how long after its admission it could start, how long it ran and what it
held. That is counted in working days of the history's own calendar, so its dates are never compared with an instance's.
"""

import random
from bisect import bisect_left
from collections import Counter, defaultdict
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ptpsp_exact.booking.occupancy import Occupancy, Wish
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Therapy, Treatment
from ptpsp_exact.core.text import first_few

_USEFUL_SHARE = 0.25  # a gap is useful if at least this share of the past uses would fit into it
_DAYS_FILLED = 6
_MOST_A_DAY = 2000  # treatments
_MISSES = 4  # in a row, after which a day counts as full


class PastCourse(NamedTuple):
    """`ready`, `latest` and `target` are working days after its admission, and `length` is in working days too.

    It has some `options`, one for each room that it could take. Each has the mean minutes a day, by group of resources.
    """

    weight: int
    ready: int
    latest: int
    target: int | None
    length: int
    options: tuple[tuple[float, ...], ...]


class History:
    """The past `courses`, their `rate` for each working day, and the `fill_rate` that they reach in a day.

    Rooms that every past course could use alike are one of the `groups`. Any other resource is a group by itself.
    """

    def __init__(self, past: Instance, instance: Instance) -> None:
        admissions = {each.id: each.admitted for each in past.therapies if each.admitted is not None}
        if not admissions:
            raise InputError(f"the history {past.name!r} has no therapy with `admitted`, so it shows no arrivals")
        self._past = past
        self._days = [day for day in past.working_days if day not in past.spare_set]
        self._days_a_week = len({past.weekday_of(day) for day in self._days}) or 1
        therapies = [past.therapy_by_id[name] for name in admissions]
        known = [resource.id for resource in instance.resources]
        self._held = {therapy.id: self._minutes_by_room(therapy, set(known)) for therapy in therapies}
        self.groups = self._groups_of(known, instance.rooms)
        self.courses = [self._shape_of(therapy, admissions[therapy.id]) for therapy in therapies]
        days = self._number_of(max(admissions.values()) + 1) - self._number_of(min(admissions.values()))
        self.rate = len(therapies) / max(1, days)
        lengths = defaultdict(list)
        for use in (use for therapy in therapies for way in therapy.entries[-1].ways for use in way.uses):
            lengths[use.resource].append(use.minutes)
        self.shortest_useful = {name: int(np.quantile(own, _USEFUL_SHARE)) for name, own in lengths.items()}
        self._treatments = [
            [therapy.own(way).as_kind() for way in therapy.entries[-1].ways if _holds_only(way, known)]
            for therapy in therapies
        ]
        self.fill_rate = self._fill_rate(instance)

    def _fill_rate(self, instance: Instance) -> float:
        """The share of a day that booking one by one can fill: rooms wait for the beam, and gaps are left.

        Fill some empty days with past treatments, until `_MISSES` in a row find no regular time.
        """
        resources = tuple(replace(resource, exceptions=()) for resource in instance.resources)
        empty = Instance("", instance.start_date, instance.opening, tuple(range(_DAYS_FILLED)), resources, ())
        occupancy = Occupancy(empty, (), self.shortest_useful)
        regular = [sum(occupancy.free_minutes(name, 0) for name in group) for group in self.groups]
        draw = random.Random(0)
        shares = []
        for day in empty.working_days:
            misses = 0
            for ways in draw.choices(self._treatments, k=_MOST_A_DAY):
                slots = [
                    (slot, way)
                    for way in ways
                    for slot in occupancy.slots(way, Wish(), [day])
                    if slot and not slot.extended
                ]
                if slots:
                    slot, way = min(slots, key=lambda pair: (sum(pair[0].wasted), pair[0].start))
                    occupancy.hold([(way, day, slot.start)])
                    misses = 0
                elif (misses := misses + 1) == _MISSES:
                    break
            left = [sum(occupancy.free_minutes(name, day) for name in group) for group in self.groups]
            shares.append(
                max((1 - free / whole for free, whole in zip(left, regular, strict=True) if whole), default=1)
            )
        return fmean(shares) if misses == _MISSES else 1.0

    def _number_of(self, day: int) -> int:
        """Among the working days. Admissions may lie before the calendar begins."""
        return bisect_left(self._days, day) if day >= 0 else round(day * self._days_a_week / 7)

    def _minutes_by_room(self, therapy: Therapy, known: set[str]) -> dict[str | None, Counter[str]]:
        """What the whole course holds, for each room that its last treatment can use and that the instance has."""
        options = {}
        for room in map(self._past.room_of, therapy.entries[-1].ways):
            minutes = Counter[str]()
            for entry in therapy.entries:
                minutes.update({use.resource: entry.count * use.minutes for use in (entry.way_in(room) or entry).uses})
            options[room] = minutes
        if not (usable := {room: minutes for room, minutes in options.items() if minutes.keys() <= known}):
            lacking = first_few(sorted({name for minutes in options.values() for name in minutes} - known))
            raise InputError(f"the history's therapy {therapy.id} needs {lacking}, which the instance does not have")
        return usable

    def _groups_of(self, resources: list[str], rooms: tuple[str, ...]) -> list[list[str]]:
        groups: dict[object, list[str]] = defaultdict(list)
        for name in resources:
            users = tuple(name in options for options in self._held.values())
            groups[users if name in rooms else name].append(name)
        return list(groups.values())

    def _shape_of(self, therapy: Therapy, admitted: int) -> PastCourse:
        def after_admission(day: int) -> int:
            return self._number_of(day) - self._number_of(admitted)

        first, last = therapy.entries[0].window or (admitted, max(self._days, default=admitted))
        ready = max(0, after_admission(first))
        a_week = min(therapy.max_per_week, self._days_a_week, -(-self._days_a_week // therapy.min_gap))
        length = 1 + round((len(therapy.treatments) - 1) * self._days_a_week / a_week)
        options = (
            tuple(sum(minutes[name] for name in group) / length for group in self.groups)
            for minutes in self._held[therapy.id].values()
        )
        target = None if therapy.target is None else after_admission(therapy.target)
        latest = max(ready, after_admission(last + 1) - 1)
        return PastCourse(therapy.weight, ready, latest, target, length, tuple(dict.fromkeys(options)))


def _holds_only(way: Treatment, resources: list[str]) -> bool:
    return all(use.resource in resources for use in way.uses)
