"""Random numbers, and the therapies that are drawn with them."""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any, NamedTuple

from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Interval, Therapy, Treatment, Use

_TEAM_HANDOVER = 2  # minutes of the beam for which the preparing team stays
_MEAN_TREATMENTS = 21  # of a clinic's therapy
_REVIEW_PERIOD = 5  # treatments
_REVIEW = (5, 25)  # the minutes after a treatment's end between which the doctor sees the patient
_LONGEST = 120  # minutes of a part of a treatment
_HIGHEST_RATIO = 10  # of room time over beam time
_DEVIATIONS = 2.5  # within which a beam time of the user's is kept


class Draw:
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


class Times(NamedTuple):
    """Minutes. Pairs are uniform ranges; the beam time is normal, and kept within `beam_range`."""

    preparation: Interval = (12, 20)
    exit: Interval = (3, 6)
    beam: float = 13.5
    beam_deviation: float = 4.0
    beam_range: Interval = (5, 25)
    first_extra: Interval = (5, 10)
    before: Interval = (5, 15)
    after: Interval = (0, 5)
    room_scale: float = 1.0  # a factor on each preparation and exit that is drawn
    preparation_factor: float = 1.0  # a further one, which undoes a family's scale for minutes that the user gives
    exit_factor: float = 1.0

    @property
    def room_ratio(self) -> float:
        """The mean time in the room over the mean beam time, for a treatment that is not the first."""
        drawn = self.preparation_factor * fmean(self.preparation) + self.exit_factor * fmean(self.exit)
        return 1 + self.room_scale * drawn / self.beam

    def changed(self, given: Mapping[str, Any]) -> "Times":
        """With those of `generate`'s options for times that are not None. All other times stay as they are."""
        times = self
        for name, value in given.items():
            if value is None:
                continue
            if name == "beam":
                pair = converted(name, value, tuple[float, ...])
                if len(pair) != 2 or not (1 <= pair[0] <= _LONGEST and 0 <= pair[1] <= pair[0]):
                    raise InputError(
                        f"beam: expected a mean of 1 to {_LONGEST} minutes and a deviation from 0 to that mean, "
                        f"such as 13.5,4; got {_listed(pair)}"
                    )
                low, high = (round(pair[0] + side * _DEVIATIONS * pair[1]) for side in (-1, 1))
                times = times._replace(beam=pair[0], beam_deviation=pair[1], beam_range=(max(1, low), high))
            else:
                span = converted(name, value, tuple[int, ...])
                if len(span) != 2 or not 0 <= span[0] <= span[1] <= _LONGEST:
                    raise InputError(
                        f"{name}: expected the least and the most minutes, from 0 to {_LONGEST}, such as 12,20; "
                        f"got {_listed(span)}"
                    )
                times = times._replace(**{name: span})
                if name == "preparation":
                    times = times._replace(preparation_factor=1 / times.room_scale)
                elif name == "exit":
                    times = times._replace(exit_factor=1 / times.room_scale)
        return times

    def scaled_to(self, ratio: float) -> "Times":
        """With preparation and exit scaled to that room ratio."""
        if not 1 <= ratio <= _HIGHEST_RATIO:
            raise InputError(f"the room ratio must lie in 1 to {_HIGHEST_RATIO}, not {ratio:g}")
        if self.room_ratio == 1:
            raise InputError("a room ratio scales preparation and exit, so they cannot both be 0")
        return self._replace(room_scale=self.room_scale * (ratio - 1) / (self.room_ratio - 1))


def _listed(numbers: Sequence[float]) -> str:
    return ",".join(f"{number:g}" for number in numbers)


class Patients(NamedTuple):
    """What a family's therapies are like."""

    treatments: Interval
    window: int  # days in which one may start
    anaesthesia: float  # the share that needs it
    min_per_week: int
    times: Times = Times()
    teams: tuple[tuple[str, ...], ...] = ()  # each team's id, then the rooms in which it prepares
    doctor: bool = False  # attends first treatments
    reviewers: tuple[str, ...] = ()  # doctors, of whom one sees the patient after every fifth treatment
    carbon: float = 0.0  # the share of courses with three times the beam time and half the treatments

    def therapy(self, name: str, mix: Sequence[float], releases: int, draw: Draw) -> Therapy:
        times = self.times
        room = f"room{draw.weighted(mix) + 1}"
        asleep = draw.uniform() < self.anaesthesia
        before, preparation, longer = (draw.whole(*r) for r in (times.before, times.preparation, times.first_extra))
        beam = min(times.beam_range[1], max(times.beam_range[0], round(draw.normal(times.beam, times.beam_deviation))))
        leaving = draw.whole(*times.exit)
        after = draw.whole(*times.after)
        preparation = round(times.room_scale * times.preparation_factor * preparation)
        longer = round(times.room_scale * longer)
        leaving = round(times.room_scale * times.exit_factor * leaving)
        count = draw.whole(*self.treatments)
        release = draw.whole(0, releases - 1)
        if self.carbon and draw.uniform() < self.carbon:
            beam *= 3
            count = max(1, count // 2)

        def treatment(is_first: bool) -> Treatment:
            begins = before + preparation + longer * is_first
            duration = begins + beam + leaving + after
            uses = [Use(room, before, duration - after), Use("beam", begins, begins + beam)]
            uses += [Use("anaesthetist", 0, duration)] * asleep
            uses += [Use(team, before, begins + min(beam, _TEAM_HANDOVER)) for team, *own in self.teams if room in own]
            return Treatment(duration, (*uses, *[Use("doctor", before, begins + beam)] * (self.doctor and is_first)))

        # A single day has the clinic's share of first treatments.
        is_first = count > 1 or draw.uniform() < 1 / _MEAN_TREATMENTS
        first = replace(treatment(is_first), window=(release, release + self.window - 1))
        entries: tuple[Treatment, ...] = (first, replace(treatment(False), count=count - 1)) if count > 1 else (first,)
        if self.reviewers:
            doctor = self.reviewers[draw.whole(0, len(self.reviewers) - 1)]
            entries = (first, *(_reviewed(treatment(False), number, doctor) for number in range(2, count + 1)))
        return Therapy(name, entries, self.min_per_week, 5, 1, 5, self.min_per_week)


def _reviewed(treatment: Treatment, number: int, doctor: str) -> Treatment:
    if number % _REVIEW_PERIOD:
        return treatment
    begin, end = (treatment.duration + minutes for minutes in _REVIEW)
    return Treatment(end, (*treatment.uses, Use(doctor, begin, end)))
