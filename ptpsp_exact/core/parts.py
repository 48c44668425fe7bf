"""What an instance is made of. Times are minutes, and intervals are half-open."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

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
