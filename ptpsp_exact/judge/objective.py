"""The judge's own reading of the objective."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from ptpsp_exact.core.errors import as_float
from ptpsp_exact.core.instance import Instance, Therapy, Weights
from ptpsp_exact.core.schedule import Appointment
from ptpsp_exact.judge.reading import Finishes, changes_room, way_of


@dataclass(frozen=True)
class Cost:
    """A schedule's objective, and its parts.

    `extended` holds the extended minutes by (resource, day), where there are any. `delays` holds by therapy the days
    after its earliest finish, and `late` the days after its target start, where there are any. The two `weighted` sums
    count each day times its therapy's weight. `spreads` holds the latest start less the earliest, in minutes, by
    (therapy, week), for the weeks that have two to compare and are not wholly booked. `drift_minutes` is what they
    exceed `steady_minutes` by, and `steady_share` the share of them that does not. `jump_minutes` is what the jumps
    between weeks exceed `steady_minutes` by, and `steady_jump_share` the share of them that does not. `stretches` holds
    by therapy the days after the earliest end that its first day allows, where there are any. `switches` counts the
    beam's changes of particle.
    """

    objective: float
    extended: Mapping[tuple[str, int], int]
    delays: Mapping[str, int]
    late: Mapping[str, int] = field(default_factory=dict)
    weighted_delay_days: int = 0
    weighted_late_days: int = 0
    spreads: Mapping[tuple[str, int], int] = field(default_factory=dict)
    drift_minutes: int = 0
    steady_share: float = 1.0
    room_changes: int = 0
    promises_broken: int = 0
    jump_minutes: int = 0
    steady_jump_share: float = 1.0
    stretches: Mapping[str, int] = field(default_factory=dict)
    weighted_stretch_days: int = 0
    switches: int = 0

    @property
    def extended_minutes(self) -> int:
        return sum(self.extended.values())

    @property
    def finish_delay_days(self) -> int:
        return sum(self.delays.values())

    @property
    def late_days(self) -> int:
        return sum(self.late.values())

    @property
    def stretch_days(self) -> int:
        return sum(self.stretches.values())

    @property
    def amounts(self) -> tuple[int, ...]:
        """The first four of `charged`."""
        return self.extended_minutes, self.weighted_delay_days, self.weighted_late_days, self.drift_minutes

    @property
    def charged(self) -> tuple[int, ...]:
        """What the objective charges for, in the order of `Weights.total`."""
        return *self.amounts, self.room_changes, self.promises_broken, self.jump_minutes, self.weighted_stretch_days

    def summary(self) -> dict[str, Any]:
        """The totals, under the names that a result has for them."""
        keys = ("objective", "extended_minutes", "finish_delay_days", "late_days", "drift_minutes", "steady_share")
        later = ("room_changes", "promises_broken", "jump_minutes", "steady_jump_share", "stretch_days", "switches")
        return {key: getattr(self, key) for key in (*keys, *later)}

    @property
    def by_resource(self) -> dict[str, int]:
        minutes: dict[str, int] = {}
        for (resource, _), amount in self.extended.items():
            minutes[resource] = minutes.get(resource, 0) + amount
        return minutes

    @property
    def by_day(self) -> dict[int, dict[str, int]]:
        minutes: dict[int, dict[str, int]] = {}
        for (resource, day), amount in self.extended.items():
            minutes.setdefault(day, {})[resource] = amount
        return dict(sorted(minutes.items()))


class Prices(NamedTuple):
    """Of an extended minute, a day of delay, a day late, a change of room, a broken promise and a day of stretch."""

    minute: Fraction
    delay: Fraction
    late: Fraction
    change: Fraction
    move: Fraction
    stretch: Fraction


def prices(instance: Instance) -> Prices:
    """A weight means the decimal number that it prints as."""
    weights = instance.weights
    others = weights.finish_day, weights.late_day, weights.room_change or 0, weights.move, weights.stretch_day
    return Prices(Fraction(str(weights.extended_hour)) / 60, *(Fraction(str(weight)) for weight in others))


class CourseCost(NamedTuple):
    """One therapy's part of a `Cost`."""

    delay: int
    late: int
    stretch: int
    spreads: Mapping[tuple[str, int], int]
    room_changes: int
    promises_broken: int
    jump_excesses: Sequence[int]


class DayCost(NamedTuple):
    """One day's part of a `Cost`."""

    extended: Mapping[tuple[str, int], int]
    switches: int


def course_cost(
    instance: Instance, finishes: Finishes, therapy: Therapy, course: list[Appointment]
) -> CourseCost | None:
    """Of a complete course; None if the therapy has no earliest finish to count from."""
    if (first_possible := finishes.earliest[therapy.id]) is None:
        return None
    first_day = course[0].day
    last_day = course[-1].day
    shortest_end = finishes.shortest_end(therapy, first_day) if first_day in instance.working_set else None
    return CourseCost(
        delay=max(0, last_day - first_possible),
        late=0 if therapy.booked or therapy.target is None else max(0, first_day - therapy.target),
        stretch=0 if shortest_end is None else max(0, last_day - shortest_end),
        spreads=_spreads(instance, therapy, course),
        room_changes=len(room_changes(instance, therapy, course)),
        promises_broken=_promises_broken(instance, therapy, course),
        jump_excesses=_jump_excesses(instance, therapy, course),
    )


def day_cost(instance: Instance, day: int, appointments: Sequence[Appointment]) -> DayCost:
    dues = {resource.id: resource.on(day).regular[1] for resource in instance.resources}
    beam = next((resource.id for resource in instance.resources if resource.kind == "beam"), None)
    ends = dict(dues)
    turns = []  # on the beam
    for appointment in appointments:
        start = appointment.start
        for resource, begin, end in way_of(instance, appointment).uses:
            if start + end > ends[resource]:
                ends[resource] = start + end
            if resource == beam:
                turns.append((start + begin, appointment.therapy))
    particles = [instance.therapy_by_id[name].particle for _, name in sorted(turns)]
    extended = {(resource, day): end - dues[resource] for resource, end in ends.items() if end > dues[resource]}
    return DayCost(extended, sum(particle != other for particle, other in pairwise(particles)))


def cost_of(instance: Instance, courses: Mapping[str, CourseCost], days: Sequence[DayCost]) -> Cost:
    """The cost of a complete schedule, from its parts."""
    delays = {name: course.delay for name, course in courses.items()}
    late = {name: course.late for name, course in courses.items() if course.late}
    stretches = {name: course.stretch for name, course in courses.items() if course.stretch}
    spreads = {key: spread for course in courses.values() for key, spread in course.spreads.items()}
    jumps = [excess for course in courses.values() for excess in course.jump_excesses]
    excesses = [max(0, spread - instance.steady_minutes) for spread in spreads.values()]
    cost = Cost(
        objective=0.0,
        extended={key: minutes for day in days for key, minutes in day.extended.items()},
        delays=delays,
        late=late,
        weighted_delay_days=sum(instance.therapy_by_id[name].weight * days for name, days in delays.items()),
        weighted_late_days=sum(instance.therapy_by_id[name].weight * days for name, days in late.items()),
        spreads=spreads,
        drift_minutes=sum(excesses),
        steady_share=excesses.count(0) / len(excesses) if excesses else 1.0,
        room_changes=sum(course.room_changes for course in courses.values()),
        promises_broken=sum(course.promises_broken for course in courses.values()),
        jump_minutes=sum(jumps),
        steady_jump_share=jumps.count(0) / len(jumps) if jumps else 1.0,
        stretches=stretches,
        weighted_stretch_days=sum(instance.therapy_by_id[name].weight * days for name, days in stretches.items()),
        switches=sum(day.switches for day in days),
    )
    return replace(cost, objective=_objective(instance.weights, cost))


def _objective(weights: Weights, cost: Cost) -> float:
    """It is rounded only once, so a bound that is rounded likewise never lies above it."""
    terms = [
        (weights.extended_hour, cost.extended_minutes, 60),
        (weights.finish_day, cost.weighted_delay_days, 1),
        (weights.late_day, cost.weighted_late_days, 1),
        (weights.drift_hour, cost.drift_minutes, 60),
        (weights.room_change or 0, cost.room_changes, 1),
        (weights.move, cost.promises_broken, 1),
        (weights.jump_hour, cost.jump_minutes, 60),
        (weights.stretch_day, cost.weighted_stretch_days, 1),
    ]
    exact = sum((Fraction(str(weight)) * amount / per for weight, amount, per in terms if amount), Fraction(0))
    return as_float(exact) or math.ulp(0) * (exact > 0)  # what costs something is never shown as 0


def _spreads(instance: Instance, therapy: Therapy, course: list[Appointment]) -> dict[tuple[str, int], int]:
    starts: dict[int, list[int]] = {}
    for appointment in course[1:]:
        starts.setdefault(instance.week_of(appointment.day), []).append(appointment.start)
    open_weeks = {instance.week_of(appointment.day) for appointment in course[max(1, len(therapy.booked)) :]}
    return {(therapy.id, week): max(own) - min(own) for week, own in starts.items() if own[1:] and week in open_weeks}


def room_changes(instance: Instance, therapy: Therapy, course: list[Appointment]) -> list[Appointment]:
    """The appointments of a therapy that change room. `course` holds them in order, and may lack some."""
    return [
        later
        for earlier, later in pairwise(course)
        if later.treatment == earlier.treatment + 1 > len(therapy.booked)
        and (treatment := therapy.treatments[later.treatment - 1]).alternatives
        and changes_room(instance.room_of(way_of(instance, earlier)), treatment, way_of(instance, later))
    ]


def _promises_broken(instance: Instance, therapy: Therapy, course: list[Appointment]) -> int:
    starts = {appointment.day: appointment.start for appointment in course}
    return sum(day not in starts or abs(starts[day] - start) > instance.move_minutes for day, start in therapy.promised)


def _jump_excesses(instance: Instance, therapy: Therapy, course: list[Appointment]) -> list[int]:
    return [
        max(0, abs(later.start - earlier.start) - instance.steady_minutes)
        for earlier, later in pairwise(course[1:])
        if later.treatment > len(therapy.booked) and instance.week_of(earlier.day) != instance.week_of(later.day)
    ]
