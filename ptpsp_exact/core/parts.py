"""What an instance is made of. Times are minutes, and intervals are half-open."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal, NamedTuple

from ptpsp_exact.core.caching import cached_property

Interval = tuple[int, int]
Kind = Literal["beam", "room", "other"]

ANY_TIME = (0, 10**9)


class Use(NamedTuple):
    """A treatment holds the `resource` with this id from `start` to `end`, in minutes after its own start."""

    resource: str
    start: int
    end: int

    @property
    def minutes(self) -> int:
        return self.end - self.start


@dataclass(frozen=True)
class Alternative:
    """Another way to give a treatment: with this `duration` and these `uses`, which hold another room."""

    duration: int
    uses: tuple[Use, ...]


@dataclass(frozen=True)
class Treatment:
    """A daily treatment of `duration` minutes with its `uses` of resources, given `count` times in a row.

    Each of them must lie on a day of the `window`, which includes both ends; None means any day. Each can also be given
    as one of the `alternatives`. All its ways hold different rooms, so a room names the way.
    """

    duration: int
    uses: tuple[Use, ...]
    window: Interval | None = None
    count: int = 1
    alternatives: tuple[Alternative, ...] = ()

    def use_of(self, resource: str | None) -> Use | None:
        """Its use of the resource with this id, if it has one."""
        return next((use for use in self.uses if use.resource == resource), None)

    @cached_property
    def ways(self) -> tuple["Treatment", ...]:
        """The ways in which it can be given, its own first, each as a treatment without alternatives."""
        if not self.alternatives:
            return (self,)
        own = Alternative(self.duration, self.uses)
        return tuple(Treatment(way.duration, way.uses, self.window, self.count) for way in (own, *self.alternatives))

    def way_in(self, room: str | None) -> "Treatment | None":
        """The way that holds this room, or None if none does. Without a room, its own way."""
        return self.ways[0] if room is None else next((way for way in self.ways if way.use_of(room)), None)

    def moved(self, room: str, other_room: str) -> "Treatment":
        """The same way, with another room in place of its own."""
        uses = (use._replace(resource=other_room) if use.resource == room else use for use in self.uses)
        return replace(self, uses=tuple(uses))

    @property
    def hours(self) -> Interval:
        """The minutes of the day within which it must lie. A therapy's hours get here through `Therapy.ways_of`."""
        return ANY_TIME

    def within(self, hours: Interval | None) -> "Treatment":
        """The same way, held to these minutes of the day too."""
        if hours is None or hours == ANY_TIME:
            return self
        limits = max(hours[0], self.hours[0]), min(hours[1], self.hours[1])
        return _OwnTreatment(self.duration, self.uses, self.window, self.count, (), limits, self.particle)

    @property
    def particle(self) -> str | None:
        """That of its therapy, which gets here like the hours."""
        return None

    def with_particle(self, particle: str | None) -> "Treatment":
        """The same way, for a therapy with this particle."""
        if particle == self.particle:
            return self
        if particle is None:
            return Treatment(self.duration, self.uses, self.window, self.count).within(self.hours)
        return _OwnTreatment(self.duration, self.uses, self.window, self.count, (), self.hours, particle)

    def lasting(self, duration: int, room: str | None) -> "Treatment":
        """The same way with another duration, where the difference is time in its room. Unchanged if that cannot be."""
        extra = duration - self.duration
        stay = self.use_of(room)
        if stay is None or stay.minutes + extra < 1:
            return self
        leaves = stay.end + extra
        uses = []
        for resource, start, end in self.uses:
            if start >= stay.end:  # after the room
                uses.append(Use(resource, start + extra, end + extra))
            elif end >= stay.end:
                uses.append(Use(resource, min(start, leaves - 1), end + extra))
            else:  # such as the beam, which keeps its place as far as it fits
                uses.append(Use(resource, min(start, max(stay.start, leaves - (end - start))), min(end, leaves)))
        return replace(self, duration=duration, uses=tuple(uses))

    def as_kind(self) -> "Treatment":
        """What matters within a day. Treatments that agree in it can stand in for each other there."""
        return Treatment(self.duration, tuple(sorted(self.uses))).within(self.hours).with_particle(self.particle)


@dataclass(frozen=True)
class _OwnTreatment(Treatment):
    """One way, with what its therapy adds to it."""

    limits: Interval = ANY_TIME
    own_particle: str | None = None

    @property
    def particle(self) -> str | None:
        return self.own_particle

    @property
    def hours(self) -> Interval:
        return self.limits


@dataclass(frozen=True)
class _FixedTreatment(Treatment):
    """Each of its ways is held to just the minutes that it takes from the `start`."""

    start: int = 0

    @cached_property
    def ways(self) -> tuple[Treatment, ...]:
        loose = Treatment(self.duration, self.uses, self.window, self.count, self.alternatives)
        return tuple(way.within((self.start, self.start + way.duration)) for way in loose.ways)


@dataclass(frozen=True)
class Follows:
    """A therapy's first treatment lies `gap` days after the last of the `therapy` with this id.

    The gap is the least and the most days, and None sets no upper limit.
    """

    therapy: str
    gap: tuple[int, int | None] = (1, None)

    def allows(self, days: int) -> bool:
        """Whether that many days lie in the gap."""
        least, most = self.gap
        return least <= days and (most is None or days <= most)


class Booking(NamedTuple):
    day: int
    start: int
    room: str | None = None


@dataclass(frozen=True)
class Therapy:
    """A series of treatments, given in the order of its `entries`. `Model.add_therapy` builds one with usual values.

    Attributes:
        id: Its name, which no other therapy has.
        entries: Its treatments, each with a count.
        min_per_week: The fewest treatments in each week but the first and the last.
        max_per_week: The most in any week.
        min_gap: The fewest calendar days from one treatment to the next.
        max_gap: The most.
        min_first_week: The fewest treatments in the first week.
        booked: The day and start of its first treatments, and as a third item the room where there is a choice.
        excused: Days on which no other treatment can lie.
        weekly_break: Whether two free days lie between weeks.
        weight: How many times each of its days of delay or lateness counts.
        target: The day after which a first treatment is late.
        unbroken: Whether each treatment lies on the first open day after the one before.
        hours: The minutes of the day within which each treatment that is not booked lies.
        follows: The therapy that must be over before this one begins.
        promised: The days and starts that the patient has been told.
        given_before: Treatments that were given before these. Tables and calendars count on from there.
        fixed: The number, day and start of single treatments after the booked ones that must stay where they are.
        particle: Any text. The beam needs its `switch_minutes` between two therapies that differ in it.
        start_weekdays: Those on which its first treatment may lie, from 0 for Monday; None means all.
        admitted: The day on which the centre learns of it. Waits count from there, and no rule reads it.
    """

    id: str
    entries: tuple[Treatment, ...]
    min_per_week: int
    max_per_week: int
    min_gap: int
    max_gap: int
    min_first_week: int
    booked: tuple[tuple[int, int] | tuple[int, int, str], ...] = ()
    excused: tuple[int, ...] = ()
    weekly_break: bool = True
    weight: int = 1
    target: int | None = None
    unbroken: bool = False
    hours: Interval | None = None
    follows: Follows | None = None
    promised: tuple[tuple[int, int], ...] = ()
    given_before: int = 0
    fixed: tuple[tuple[int, int, int], ...] = ()
    particle: str | None = None
    start_weekdays: tuple[int, ...] | None = None
    admitted: int | None = None

    @cached_property
    def treatments(self) -> tuple[Treatment, ...]:
        """The entries with their counts expanded; treatment number n is at index n - 1.

        A fixed treatment has its day as its window, and its minutes as its hours. So no method needs a rule for it.
        """
        treatments = [entry for entry in self.entries for _ in range(entry.count)]
        for number, day, start in self.fixed:
            own = treatments[number - 1]
            treatments[number - 1] = _FixedTreatment(own.duration, own.uses, (day, day), 1, own.alternatives, start)
        return tuple(treatments)

    @cached_property
    def bookings(self) -> tuple[Booking, ...]:
        """`booked`, with names for its parts."""
        return tuple(Booking(*booking) for booking in self.booked)

    def with_bookings(self, bookings: Iterable[Booking]) -> "Therapy":
        """With these as its `booked`. A room is kept only where the treatment has a choice."""
        booked = [
            (day, start, room) if room is not None and treatment.alternatives else (day, start)
            for treatment, (day, start, room) in zip(self.treatments, bookings, strict=False)
        ]
        return replace(self, booked=tuple(booked))

    def ways_of(self, treatment: Treatment) -> tuple[Treatment, ...]:
        """The ways to give one of its treatments that is not booked, each as `own` makes it."""
        return tuple(map(self.own, treatment.ways))

    def own(self, way: Treatment) -> Treatment:
        """A way of a treatment that is not booked, with the therapy's hours and particle."""
        return way.within(self.hours).with_particle(self.particle)


@dataclass(frozen=True)
class Cancellation:
    """So many `fractions` of the `therapy` with this id will not be given. No rule reads it.

    The instance has that therapy too if some of its fractions were given. `day` is the first on which none is, and
    `ready` is its earliest start, where these are known.
    """

    therapy: str
    fractions: int
    day: int | None = None
    ready: int | None = None


@dataclass(frozen=True)
class HoursException:
    """Replaces, on one `day`, a resource's `regular` hours or its `unavailable` intervals, unless they are None."""

    day: int
    regular: Interval | None = None
    unavailable: tuple[Interval, ...] | None = None


class BookedUse(NamedTuple):
    begin: int
    end: int
    particle: str | None


@dataclass(frozen=True)
class Hours:
    """A resource on one day. `unavailable` is sorted and disjoint.

    A *pool* is a resource with a `capacity` above 1. Where bookings have been taken out of a day, the minutes that they
    fill are unavailable. That does not say all for a pool or a beam that switches, so those also list them as `booked`.
    """

    id: str
    kind: Kind
    regular: Interval
    unavailable: tuple[Interval, ...]
    capacity: int = 1
    switch_minutes: int = 0
    booked: tuple[BookedUse, ...] = ()

    def closed_to(self, particle: str | None) -> tuple[Interval, ...]:
        """`unavailable`, with the minutes in which the beam must switch from or to a booking of another particle."""
        if not (self.booked and (minutes := self.switch_minutes)):
            return self.unavailable
        others = ((use.begin - minutes, use.end + minutes) for use in self.booked if use.particle != particle)
        return merged([*self.unavailable, *others])

    def booked_by(self, count: int) -> tuple[Interval, ...]:
        """The minutes in which at least so many bookings hold it."""
        begins = sorted(use.begin for use in self.booked)
        ends = sorted(use.end for use in self.booked)
        return merged(zip(begins[count - 1 :], ends, strict=False))

    def per_unit(self, minutes: int) -> float:
        """Minutes for which it is held, shared among its units."""
        return minutes if self.capacity == 1 else minutes / self.capacity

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
    """A "beam", "room" or "other" `kind` of thing that treatments hold. Times are minutes after midnight.

    It serves one treatment at a time, but a pool of the kind "other" serves `capacity` of them. The beam needs
    `switch_minutes` between two particles.

    It is free from the start of `regular`, and in overtime after its end. It cannot be held in the `unavailable`
    intervals. `exceptions` change both for single days.
    """

    id: str
    kind: Kind
    regular: Interval
    unavailable: tuple[Interval, ...] = ()
    exceptions: tuple[HoursException, ...] = ()
    capacity: int = 1
    switch_minutes: int = 0

    @cached_property
    def _hours(self) -> Mapping[int | None, Hours]:
        usual = Hours(self.id, self.kind, self.regular, merged(self.unavailable), self.capacity, self.switch_minutes)
        hours: dict[int | None, Hours] = {None: usual}
        for change in self.exceptions:
            unavailable = self.unavailable if change.unavailable is None else change.unavailable
            hours[change.day] = replace(usual, regular=change.regular or self.regular, unavailable=merged(unavailable))
        return hours

    def on(self, day: int) -> Hours:
        return self._hours.get(day) or self._hours[None]


@dataclass(frozen=True)
class Weights:
    """What the objective charges for an hour of overtime, a day of finish delay and a day after a target start.

    `drift_hour` is for each hour by which a patient's starts within a week spread beyond the instance's
    `steady_minutes`, and `jump_hour` for each hour by which they jump further than that from one week to the next.
    `move` is for each promise that is not kept. `room_change` is for each change of room; None forbids them.
    `stretch_day` is for each day by which a course ends later than it could, given its first day. `wait_hour` is
    for each hour that patients wait when durations vary. It counts only in the expected objective.
    """

    extended_hour: float = 1.0
    finish_day: float = 0.01
    late_day: float = 0.0
    drift_hour: float = 0.0
    room_change: float | None = None
    move: float = 0.0
    jump_hour: float = 0.0
    stretch_day: float = 0.0
    wait_hour: float = 0.1

    def total(
        self,
        extended_minutes: float,
        delay_days: float,
        late_days: float = 0,
        drift_minutes: float = 0,
        room_changes: float = 0,
        promises_broken: float = 0,
        jump_minutes: float = 0,
        stretch_days: float = 0,
    ) -> float:
        """Equation (1), with our further terms. Days count times their therapy's weight."""
        total = self.extended_hour * extended_minutes / 60 + self.finish_day * delay_days
        total = total + self.late_day * late_days + self.drift_hour * drift_minutes / 60
        total = total + (self.room_change or 0) * room_changes + self.move * promises_broken
        return total + self.jump_hour * jump_minutes / 60 + self.stretch_day * stretch_days


@dataclass(frozen=True)
class Phase:
    """How a part of a treatment varies. Its planned minutes are multiplied by a lognormal factor with this `mean`.

    The factor's standard deviation is `spread` times its mean.
    """

    spread: float = 0.0
    mean: float = 1.0


@dataclass(frozen=True)
class Variation:
    """A Phase for the time on the `beam`, and for the `preparation` and the `exit` in the room before and after it.

    For a treatment that holds no beam, `beam` is all of its time in the room.
    """

    preparation: Phase = Phase()
    beam: Phase = Phase()
    exit: Phase = Phase()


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


def singles_of(entries: Iterable[Treatment]) -> list[Treatment]:
    """The reverse of `entries_of`."""
    return [replace(entry, count=1) for entry in entries for _ in range(entry.count)]
