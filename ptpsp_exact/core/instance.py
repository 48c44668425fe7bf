"""Immutable problem data, checked once when built. Times are minutes, intervals are half-open."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from typing import Literal, NamedTuple

from ptpsp_exact.core.limits import HORIZON_DAYS
from ptpsp_exact.core.text import counted

Interval = tuple[int, int]
Kind = Literal["beam", "room", "other"]


class Use(NamedTuple):
    """The part of a treatment, relative to its start, in which it holds a resource."""

    resource: str
    start: int
    end: int

    @property
    def minutes(self) -> int:
        return self.end - self.start


@dataclass(frozen=True)
class Treatment:
    """A daily treatment, given `count` times in a row. `window` includes both of its days."""

    duration: int
    uses: tuple[Use, ...]
    window: Interval | None = None
    count: int = 1

    def use_of(self, resource: str | None) -> Use | None:
        return next((use for use in self.uses if use.resource == resource), None)


@dataclass(frozen=True)
class Therapy:
    id: str
    entries: tuple[Treatment, ...]
    min_per_week: int
    max_per_week: int
    min_gap: int
    max_gap: int
    min_first_week: int
    booked: tuple[tuple[int, int], ...] = ()
    excused: tuple[int, ...] = ()
    weekly_break: bool = True
    weight: int = 1
    target: int | None = None

    @cached_property
    def treatments(self) -> tuple[Treatment, ...]:
        """The entries with their counts expanded; treatment number n is at index n - 1."""
        return tuple(entry for entry in self.entries for _ in range(entry.count))


@dataclass(frozen=True)
class HoursException:
    """Replaces, for one day, those of a resource's hours that are not None."""

    day: int
    regular: Interval | None = None
    unavailable: tuple[Interval, ...] | None = None


@dataclass(frozen=True)
class Hours:
    """A resource on one day. `unavailable` is sorted and disjoint."""

    id: str
    kind: Kind
    regular: Interval
    unavailable: tuple[Interval, ...]

    def available(self, start: int, end: int) -> int:
        """The minutes of [start, end) in which the resource may be held."""
        start = max(start, self.regular[0])
        blocked = sum(max(0, min(end, b) - max(start, a)) for a, b in self.unavailable)
        return max(0, end - start - blocked)

    @property
    def regular_minutes(self) -> int:
        """The paper's h."""
        return self.available(*self.regular)


@dataclass(frozen=True)
class Resource:
    id: str
    kind: Kind
    regular: Interval
    unavailable: tuple[Interval, ...] = ()
    exceptions: tuple[HoursException, ...] = ()

    @cached_property
    def _hours(self) -> Mapping[int | None, Hours]:
        hours: dict[int | None, Hours] = {None: Hours(self.id, self.kind, self.regular, merged(self.unavailable))}
        for change in self.exceptions:
            unavailable = self.unavailable if change.unavailable is None else change.unavailable
            hours[change.day] = Hours(self.id, self.kind, change.regular or self.regular, merged(unavailable))
        return hours

    def on(self, day: int) -> Hours:
        return self._hours.get(day) or self._hours[None]


@dataclass(frozen=True)
class Weights:
    extended_hour: float = 1.0
    finish_day: float = 0.01
    late_day: float = 0.0

    def total(self, extended_minutes: float, delay_days: float, late_days: float = 0) -> float:
        """Equation (1), with the days after target starts. Days count times their therapy's weight."""
        return self.extended_hour * extended_minutes / 60 + self.finish_day * delay_days + self.late_day * late_days


@dataclass(frozen=True, repr=False)
class Instance:
    name: str
    start_date: date
    opening: Interval
    working_days: tuple[int, ...]
    resources: tuple[Resource, ...]
    therapies: tuple[Therapy, ...]
    weights: Weights = field(default_factory=Weights)
    opening_exceptions: tuple[tuple[int, Interval], ...] = ()

    def __post_init__(self) -> None:
        from ptpsp_exact.core.checks import check_instance

        check_instance(self)
        object.__setattr__(self, "working_days", tuple(sorted(self.working_days)))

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
    def working_set(self) -> frozenset[int]:
        return frozenset(self.working_days)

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

    def opening_on(self, day: int) -> Interval:
        return self._openings.get(day, self.opening)

    def week_of(self, day: int) -> int:
        """Weeks run from Monday to Sunday; day 0 lies in week 0."""
        return (day + self.start_date.weekday()) // 7

    def monday_of(self, week: int) -> int:
        return 7 * week - self.start_date.weekday()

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


def clock(minutes: int) -> str:
    """A time of day. Hours count on past midnight, so 25:30 still belongs to its working day."""
    return f"{'-' * (minutes < 0)}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def merged(intervals: Iterable[Interval]) -> tuple[Interval, ...]:
    """The same minutes as sorted intervals that do not touch."""
    result: list[Interval] = []
    for start, end in sorted(intervals):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(end, result[-1][1]))
        elif start < end:
            result.append((start, end))
    return tuple(result)
