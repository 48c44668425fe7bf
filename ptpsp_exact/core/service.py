"""Figures that a head of department asks for: how long each priority waits, and how much each resource is used."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from statistics import fmean
from typing import NamedTuple

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Instance, Therapy
from ptpsp_exact.core.schedule import Schedule, treatment_of

_FULL = 0.8  # of the regular minutes


class Priority(NamedTuple):
    """The courses of one weight. All figures are calendar days until the first treatment, without the weight."""

    weight: int
    courses: int
    mean_wait: float
    longest_wait: int
    mean_late: float
    late_courses: int


class WeeklyUse(NamedTuple):
    """By resource, the minutes held in percent of the regular ones of all its units; None if it has none."""

    week: str  # its first date
    percent: dict[str, float | None]


def waits_of(instance: Instance, schedule: Schedule) -> dict[str, tuple[int, int]]:
    """By id, the wait and the lateness of each course that had no booking. The schedule must be complete."""
    first_days = {each.therapy: each.day for each in schedule.treatments if each.treatment == 1}
    last_days = {each.therapy: each.day for each in sorted(schedule.treatments)}
    return {
        therapy.id: (
            first_days[therapy.id] - _waiting_since(therapy, last_days),
            0 if therapy.target is None else max(0, first_days[therapy.id] - therapy.target),
        )
        for therapy in instance.therapies
        if not therapy.booked
    }


def _waiting_since(therapy: Therapy, last_days: dict[str, int]) -> int:
    """Its admission. Without one, its earliest start, or the end of its rest after the course before."""
    if therapy.admitted is not None:
        return therapy.admitted
    ready = max(0, (therapy.entries[0].window or (0, 0))[0])
    return max(ready, last_days[therapy.follows.therapy] + therapy.follows.gap[0]) if therapy.follows else ready


def by_priority(instance: Instance, schedule: Schedule) -> list[Priority]:
    """The highest weight first."""
    return priorities_of(instance, waits_of(instance, schedule))


def priorities_of(instance: Instance, days_waited: Mapping[str, tuple[int, int]]) -> list[Priority]:
    """The same for some of the courses, given as by `waits_of`."""
    groups: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for name, days in days_waited.items():
        groups[instance.therapy_by_id[name].weight].append(days)
    priorities = []
    for weight in sorted(groups, reverse=True):
        waits, lateness = zip(*groups[weight], strict=True)
        priorities.append(
            Priority(weight, len(waits), fmean(waits), max(waits), fmean(lateness), sum(map(bool, lateness)))
        )
    return priorities


def use_by_week(instance: Instance, schedule: Schedule) -> list[WeeklyUse]:
    """From the first week with a treatment to the last, for the resources that are used at all.

    A spare day counts as regular time only if it has a treatment.
    """
    held: Counter[tuple[int, str]] = Counter()
    for appointment in schedule.treatments:
        for use in treatment_of(instance, appointment).uses:
            held[instance.week_of(appointment.day), use.resource] += use.minutes
    used = [resource for resource in instance.resources if any(name == resource.id for _, name in held)]
    idle_spare_days = instance.spare_set - {appointment.day for appointment in schedule.treatments}
    regular: Counter[tuple[int, str]] = Counter()
    for day in instance.working_set - idle_spare_days:
        opens, closes = instance.opening_on(day)
        for hours in (resource.on(day) for resource in used):
            minutes = hours.available(opens, min(closes, hours.regular[1]))
            regular[instance.week_of(day), hours.id] += hours.capacity * minutes

    def percent(key: tuple[int, str]) -> float | None:
        return 100 * held[key] / regular[key] if regular[key] else None

    weeks = [week for week, _ in held]
    return [
        WeeklyUse(
            instance.date_of(instance.first_day_of(week)).isoformat(),
            {each.id: percent((week, each.id)) for each in used},
        )
        for week in range(min(weeks, default=0), max(weeks, default=-1) + 1)
    ]


def fills_a_day(instance: Instance, schedule: Schedule) -> bool:
    """Whether some day leaves the beam or a room so little slack that ordinary delays would add up."""
    days = (Day.holding(instance, day, rows) for day, rows in schedule.by_day().items())
    return any(
        day.loads[hours.id] > _FULL * hours.regular_minutes
        for day in days
        for hours in day.resources
        if hours.kind != "other"
    )
