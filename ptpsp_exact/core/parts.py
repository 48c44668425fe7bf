"""What an instance is made of. Times are minutes, and intervals are half-open."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Literal, NamedTuple

Interval = tuple[int, int]
Kind = Literal["beam", "room", "other"]


class Use(NamedTuple):
    """A treatment holds the `resource` with this id from `start` to `end`, in minutes after its own start."""

    resource: str
    start: int
    end: int

    @property
    def minutes(self) -> int:
        return self.end - self.start


@dataclass(frozen=True)
class Treatment:
    """A daily treatment of `duration` minutes with its `uses` of resources, given `count` times in a row.

    Each of them must lie on a day of the `window`, which includes both ends; None means any day.
    """

    duration: int
    uses: tuple[Use, ...]
    window: Interval | None = None
    count: int = 1

    def use_of(self, resource: str | None) -> Use | None:
        """Its use of the resource with this id, if it has one."""
        return next((use for use in self.uses if use.resource == resource), None)

    @property
    def ways(self) -> tuple["Treatment", ...]:
        """The ways in which it can be given, its own first. A plan chooses one of them."""
        return (self,)

    def as_kind(self) -> "Treatment":
        """What matters within a day. Treatments that agree in it can stand in for each other there."""
        return Treatment(self.duration, tuple(sorted(self.uses)))


@dataclass(frozen=True)
class Therapy:
    """A series of treatments, given in the order of its `entries`. `Model.add_therapy` builds one with usual values.

    Each week but the last has `min_per_week` to `max_per_week` treatments; the first needs `min_first_week` instead.
    Two in a row are `min_gap` to `max_gap` calendar days apart, with two free days between weeks if `weekly_break`.
    `booked` fixes the first treatments, as pairs of day and start in minutes. No other lies on an `excused` day. Each
    day of finish delay, and each from the day `target` to the first treatment, counts `weight` times.
    """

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
    """Replaces, on one `day`, a resource's `regular` hours or its `unavailable` intervals, unless they are None."""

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
    """A "beam", "room" or "other" `kind` of thing that serves one treatment at a time.

    Times are minutes after midnight.

    It is free from the start of `regular`, and in overtime after its end. It cannot be held in the `unavailable`
    intervals. `exceptions` change both for single days.
    """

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
    """What the objective charges for an hour of overtime, a day of finish delay and a day after a target start.

    `drift_hour` is for each hour by which a patient's starts within a week spread beyond the instance's
    `steady_minutes`.
    """

    extended_hour: float = 1.0
    finish_day: float = 0.01
    late_day: float = 0.0
    drift_hour: float = 0.0

    def total(
        self, extended_minutes: float, delay_days: float, late_days: float = 0, drift_minutes: float = 0
    ) -> float:
        """Equation (1), with lateness and drift. Days count times their therapy's weight."""
        paper = self.extended_hour * extended_minutes / 60 + self.finish_day * delay_days
        return paper + self.late_day * late_days + self.drift_hour * drift_minutes / 60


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


def entries_of(treatments: Iterable[Treatment]) -> tuple[Treatment, ...]:
    """Single treatments as a therapy's entries: equal neighbours become one, with their count."""
    return tuple(replace(treatment, count=len(list(same))) for treatment, same in groupby(treatments))
