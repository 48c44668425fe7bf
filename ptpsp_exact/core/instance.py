"""Immutable problem data, checked once when built."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import get_type_hints

from ptpsp_exact.core import checks
from ptpsp_exact.core.caching import cached_property
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.limits import HORIZON_DAYS
from ptpsp_exact.core.parts import (
    Alternative as Alternative,
    BookedUse as BookedUse,
    Cancellation as Cancellation,
    Follows as Follows,
    Hours as Hours,
    HoursException as HoursException,
    Interval as Interval,
    Kind as Kind,
    Phase as Phase,
    Resource as Resource,
    Therapy as Therapy,
    Treatment as Treatment,
    Use as Use,
    Variation as Variation,
    Weights as Weights,
    clock as clock,
    merged as merged,
)
from ptpsp_exact.core.text import counted


@dataclass(frozen=True, repr=False)
class Instance:
    """A facility's `resources` and the `therapies` to plan under the objective's `weights`. `Model` builds one.

    Days count from `start_date`, which is day 0; treatments lie on `working_days`. `opening` is each day's first and
    last minute, and `opening_exceptions` pairs a day with another. A patient's starts in a week are steady if they lie
    within `steady_minutes`, and a promise is kept by a start within `move_minutes`. `time_zone` names the zone of the
    clinic's clocks, such as Europe/Vienna. `cancelled` lists the courses that will not be given in full. Weeks begin
    on the weekday `week_start`, from 0 for Monday. `spare_days` are working days that no treatment has to use.
    `variation` says how durations vary, and no rule reads it. Raises InputError if the data are not well formed.
    """

    name: str
    start_date: date
    opening: Interval
    working_days: tuple[int, ...]
    resources: tuple[Resource, ...]
    therapies: tuple[Therapy, ...]
    weights: Weights = field(default_factory=Weights)
    opening_exceptions: tuple[tuple[int, Interval], ...] = ()
    steady_minutes: int = 60
    move_minutes: int = 0
    time_zone: str | None = None
    cancelled: tuple[Cancellation, ...] = ()
    week_start: int = 0
    spare_days: tuple[int, ...] = ()
    variation: Variation | None = None

    def __post_init__(self) -> None:
        for name, declared in get_type_hints(Instance).items():
            object.__setattr__(self, name, converted(name, getattr(self, name), declared))
        object.__setattr__(self, "working_days", tuple(sorted(self.working_days)))
        checks.check_weights(self.weights, steady_minutes=self.steady_minutes, move_minutes=self.move_minutes)
        checks.check_variation(self.variation)
        checks.zone_named(self.time_zone)
        checks.check_calendar(self.start_date, self.opening, self.working_days, self.opening_exceptions)
        checks.check_weeks(self.week_start, self.spare_days, self.working_set, self.day_name)
        checks.check_resources(self.resources)
        checks.check_therapies(self.therapies, self.resources, self.working_set, self.day_name)
        checks.check_cancellations(self.cancelled)

    def __repr__(self) -> str:
        return f"Instance({self.name!r}: {self.size_text}, {counted(len(self.working_days), 'working day')})"

    @property
    def size_text(self) -> str:
        booked = sum(len(therapy.booked) for therapy in self.therapies)
        text = f"{counted(len(self.therapies), 'therapy')}, {counted(self.num_treatments, 'treatment')}"
        return f"{text} ({booked:,} booked)" if booked else text

    @cached_property
    def num_treatments(self) -> int:
        return sum(entry.count for therapy in self.therapies for entry in therapy.entries)

    @cached_property
    def therapy_by_id(self) -> Mapping[str, Therapy]:
        return {therapy.id: therapy for therapy in self.therapies}

    @cached_property
    def prescribed(self) -> Mapping[str, int]:
        """By id, the fractions of a whole course, with those that were given before and those that are cancelled."""
        totals = {therapy.id: therapy.given_before + len(therapy.treatments) for therapy in self.therapies}
        return totals | {each.therapy: totals.get(each.therapy, 0) + each.fractions for each in self.cancelled}

    @cached_property
    def working_set(self) -> frozenset[int]:
        return frozenset(self.working_days)

    @cached_property
    def spare_set(self) -> frozenset[int]:
        return frozenset(self.spare_days)

    @cached_property
    def _openings(self) -> Mapping[int, Interval]:
        return dict(self.opening_exceptions)

    @cached_property
    def _week_sizes(self) -> Counter[int]:
        return Counter(map(self.week_of, self.working_days))

    @cached_property
    def rooms(self) -> tuple[str, ...]:
        return tuple(resource.id for resource in self.resources if resource.kind == "room")

    def room_of(self, treatment: Treatment) -> str | None:
        return next((use.resource for use in treatment.uses if use.resource in self.rooms), None)

    @cached_property
    def follower_of(self) -> Mapping[str, Therapy]:
        """By id, the therapy that follows it."""
        return {therapy.follows.therapy: therapy for therapy in self.therapies if therapy.follows}

    @cached_property
    def chains(self) -> tuple[tuple[Therapy, ...], ...]:
        """All therapies, in runs that follow each other. One that has no part in any is a run by itself."""
        follower = self.follower_of
        chains = [[therapy] for therapy in self.therapies if not therapy.follows]
        for chain in chains:
            while chain[-1].id in follower:
                chain.append(follower[chain[-1].id])
        return tuple(map(tuple, chains))

    def opening_on(self, day: int) -> Interval:
        return self._openings.get(day, self.opening)

    def weekday_of(self, day: int) -> int:
        """From 0 for Monday."""
        return (day + self.start_date.weekday()) % 7

    def week_of(self, day: int) -> int:
        """Day 0 lies in week 0."""
        return (day + self._days_into_week) // 7

    def first_day_of(self, week: int) -> int:
        return 7 * week - self._days_into_week

    def monday_of(self, week: int) -> int:
        return self.first_day_of(week) + -self.week_start % 7

    @cached_property
    def _days_into_week(self) -> int:
        return (self.start_date.weekday() - self.week_start) % 7

    def working_days_in(self, week: int) -> int:
        return self._week_sizes[week]

    def date_of(self, day: int) -> date:
        return self.start_date + timedelta(days=day)

    def has_date(self, day: int) -> bool:
        return abs(day) <= 10 * HORIZON_DAYS

    def date_name(self, day: int) -> str:
        return f"{self.date_of(day):%a %Y-%m-%d}" if self.has_date(day) else f"day {day}"

    def day_name(self, day: int) -> str:
        return f"{self.date_name(day)} (day {day})" if self.has_date(day) else f"day {day}"
