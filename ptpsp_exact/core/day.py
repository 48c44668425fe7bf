"""One day's sequencing problem, cut loose from the plan."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from ptpsp_exact.core.caching import cached_property
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.errors import InputError, InvalidScheduleError
from ptpsp_exact.core.instance import BookedUse, Hours, Instance, Interval, Therapy, Treatment, Use, merged
from ptpsp_exact.core.parts import Booking
from ptpsp_exact.core.schedule import Appointment, Schedule, is_booked, treatment_of
from ptpsp_exact.core.text import first_few

DayObjective = Literal["extended", "makespan"]

_FOREVER = 10**9


class Irradiation(NamedTuple):
    """A treatment that holds both the beam and a room."""

    treatment: Treatment
    room: Use
    beam: Use

    @property
    def preparation(self) -> int:
        return self.beam.start - self.room.start

    @property
    def exit(self) -> int:
        return self.room.end - self.beam.end


@dataclass(frozen=True)
class Day:
    """One day's treatments and the facility's hours on it: what an estimator is given.

    `opening` is its first and last minute. Each of the `resources` has an `id`, a `kind`, its `regular` hours, its
    `unavailable` intervals, its `regular_minutes` and its `capacity`. Each of the `treatments` has a `duration`, `uses`
    and a `particle`. `pins` holds pairs of a place among the treatments and the start at which that one is booked.

    For convenience, `beam` and `rooms` hold ids, `hours` has the resources by id, and `loads` the minutes for which
    each is held. `irradiations` lists the treatments that hold both the beam and a room, with those two uses as `beam`
    and `room`, and their minutes of `preparation` and `exit`. `unit_loads` divides each load by its capacity.
    `particles` lists those that the beam needs, and `least_switching` is `switch_minutes` for each but the first.
    """

    opening: Interval
    resources: tuple[Hours, ...]
    treatments: tuple[Treatment, ...]
    pins: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of(cls, instance: Instance, day: int, treatments: Iterable[Treatment] = ()) -> "Day":
        hours = tuple(resource.on(day) for resource in instance.resources)
        return cls(instance.opening_on(day), hours, tuple(treatments))

    @classmethod
    def holding(cls, instance: Instance, day: int, appointments: Sequence[Appointment]) -> "Day":
        whole = cls.of(instance, day, (treatment_of(instance, a) for a in appointments))
        bookings = (instance.therapy_by_id[a.therapy].bookings[a.treatment - 1 : a.treatment] for a in appointments)
        return replace(whole, pins=tuple((place, found[0].start) for place, found in enumerate(bookings) if found))

    @property
    def last_minute(self) -> int:
        """No treatment ends later than this. It is the closing, unless a pinned one runs past it."""
        return max([self.opening[1], *(start + self.treatments[place].duration for place, start in self.pins)])

    def pinned_value(self, objective: DayObjective = "extended") -> int:
        """What the pinned treatments cost by themselves."""
        alone = Day(self.opening, self.resources, tuple(self.treatments[place] for place, _ in self.pins))
        return alone.value([start for _, start in self.pins], objective)

    def around_pins(self) -> "Day":
        """The other treatments, with the minutes that the pinned ones hold made unavailable.

        A regular end moves to the last pinned use if that is later, since overtime until then is paid anyway. So the
        whole day's extended minutes are those of the result plus `pinned_value()`.
        """
        if not self.pins:
            return self
        held: dict[str, list[BookedUse]] = {r: [] for r in self.hours}
        for place, start in self.pins:
            treatment = self.treatments[place]
            for r, begin, end in treatment.uses:
                held[r].append(BookedUse(start + begin, start + end, treatment.particle))
        resources = [hours_around(hours, held[hours.id]) for hours in self.resources]
        pinned = dict(self.pins)
        return Day(self.opening, tuple(resources), tuple(t for i, t in enumerate(self.treatments) if i not in pinned))

    def without_switch(self) -> "Day":
        """The same, but the beam changes particle at once. That is a relaxation."""
        resources = tuple(replace(hours, switch_minutes=0) for hours in self.resources)
        return Day(self.opening, resources, tuple(each.with_particle(None) for each in self.treatments), self.pins)

    def with_pins(self, starts: Sequence[int]) -> list[int]:
        """All starts, from those of the treatments that are not pinned."""
        pinned = dict(self.pins)
        others = iter(starts)
        return [pinned[place] if place in pinned else next(others) for place in range(len(self.treatments))]

    @cached_property
    def hours(self) -> dict[str, Hours]:
        return {resource.id: resource for resource in self.resources}

    @cached_property
    def beam(self) -> str | None:
        return next((resource.id for resource in self.resources if resource.kind == "beam"), None)

    @cached_property
    def rooms(self) -> list[str]:
        return [resource.id for resource in self.resources if resource.kind == "room"]

    @cached_property
    def loads(self) -> dict[str, int]:
        """The minutes for which each resource is held."""
        loads = dict.fromkeys(self.hours, 0)
        for treatment in self.treatments:
            for use in treatment.uses:
                loads[use.resource] += use.minutes
        return loads

    @cached_property
    def unit_loads(self) -> dict[str, float]:
        """The same for each unit of a pool."""
        return {resource: self.hours[resource].per_unit(load) for resource, load in self.loads.items()}

    @property
    def switch_minutes(self) -> int:
        return self.hours[self.beam].switch_minutes if self.beam else 0

    @cached_property
    def particles(self) -> list[str | None]:
        """Those of the treatments that hold the beam."""
        return list(dict.fromkeys(each.particle for each in self.treatments if each.use_of(self.beam)))

    @property
    def least_switching(self) -> int:
        """The minutes for which the beam must switch in any sequence."""
        return self.switch_minutes and self.switch_minutes * max(0, len(self.particles) - 1)

    @cached_property
    def irradiations(self) -> list[Irradiation]:
        return [found for treatment in self.treatments if (found := self.irradiation(treatment))]

    def irradiation(self, treatment: Treatment) -> Irradiation | None:
        beam = treatment.use_of(self.beam)
        room = next((use for use in treatment.uses if self.hours[use.resource].kind == "room"), None)
        return Irradiation(treatment, room, beam) if room and beam else None

    def start_stretches(self, treatment: Treatment) -> Iterator[Interval]:
        """The minutes, first to last, at which the treatment could start on an otherwise empty day, closing aside."""
        releases = (self.hours[r].regular[0] - begin for r, begin, _ in treatment.uses)
        start = max([self.opening[0], treatment.hours[0], *releases])
        particle = treatment.particle
        blocked = sorted(
            (a - end, b - begin) for r, begin, end in treatment.uses for a, b in self.hours[r].closed_to(particle)
        )
        for after, until in blocked:
            if start <= after:
                yield start, after
            start = max(start, until)
        yield start, _FOREVER

    def earliest_start(self, treatment: Treatment) -> int:
        return next(self.start_stretches(treatment))[0]

    def latest_start(self, treatment: Treatment) -> int:
        """By the closing and the patient's hours."""
        return min(self.opening[1], treatment.hours[1]) - treatment.duration

    def fits(self, treatment: Treatment) -> bool:
        return self.earliest_start(treatment) <= self.latest_start(treatment)

    def is_closed_to(self, treatment: Treatment) -> bool:
        """Whether it does not fit even alone, or its room or the beam is down for all regular hours."""
        held = (self.hours[use.resource] for use in treatment.uses)
        is_down = any(h.kind != "other" and h.regular[0] < h.regular[1] and not h.regular_minutes for h in held)
        return is_down or not self.fits(treatment)

    def ends(self, starts: Sequence[int]) -> dict[str, int]:
        """When each resource that is used at all is last released."""
        ends: dict[str, int] = {}
        for treatment, start in zip(self.treatments, starts, strict=True):
            for use in treatment.uses:
                ends[use.resource] = max(ends.get(use.resource, 0), start + use.end)
        return ends

    def value(self, starts: Sequence[int], objective: DayObjective = "extended") -> int:
        """The extended minutes or the makespan of these starts."""
        if objective == "extended":
            return sum(max(0, end - self.hours[r].regular[1]) for r, end in self.ends(starts).items())
        pairs = zip(self.treatments, starts, strict=True)
        return max((start + treatment.duration - self.opening[0] for treatment, start in pairs), default=0)


def hours_around(hours: Hours, uses: Sequence[BookedUse]) -> Hours:
    """A resource as these bookings leave it."""
    with_uses = replace(hours, booked=(*hours.booked, *uses))
    blocked = merged([*hours.unavailable, *with_uses.booked_by(hours.capacity)])
    first, last = hours.regular
    last = max([last, *(use.end for use in uses)])
    first = next((min(end, last) for begin, end in blocked if begin <= first < end), first)
    kept = with_uses if hours.capacity > 1 or hours.switch_minutes else hours
    return replace(kept, regular=(first, last), unavailable=tuple(each for each in blocked if each[1] > first))


def ways_left(instance: Instance, therapy: Therapy) -> set[Treatment]:
    """The ways in which a therapy's remaining treatments can be given. One that has begun may have to keep its room."""
    done = len(therapy.booked)
    ways = {way for treatment in set(therapy.treatments[done:]) for way in therapy.ways_of(treatment)}
    if done and instance.weights.room_change is None:
        room = therapy.bookings[-1].room or instance.room_of(therapy.treatments[done - 1])
        if room and all(treatment.way_in(room) for treatment in therapy.treatments[done:]):
            return {way for way in ways if way.use_of(room)}
    return ways


class ClosedDays:
    """Finds the working days that are closed to a treatment."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._known: dict[Treatment, list[int]] = {}
        self._alike: dict[Day, list[int]] = {}
        for day in instance.working_days:
            self._alike.setdefault(Day.of(instance, day), []).append(day)

    def to_rest_of(self, therapy: Therapy) -> set[int]:
        """The days that are closed to every way in which a therapy's remaining treatments can be given."""
        ways = ways_left(self._instance, therapy)
        return set.intersection(*(set(self.to(way)) for way in ways)) if ways else set()

    def to(self, treatment: Treatment) -> list[int]:
        """The days that are closed to one way."""
        if (kind := treatment.as_kind()) not in self._known:
            closed = (days for hours, days in self._alike.items() if hours.is_closed_to(treatment))
            self._known[kind] = sorted(day for days in closed for day in days)
        return self._known[kind]


def bookings_of(instance: Instance) -> Schedule:
    booked = (Appointment(t.id, n, *when) for t in instance.therapies for n, when in enumerate(t.bookings, start=1))
    return Schedule(instance.name, tuple(booked))


def open_days(instance: Instance) -> tuple[list[Day], int]:
    """Each working day as its bookings leave it, and the extended minutes that they cause."""
    booked = bookings_of(instance).by_day()
    days = [Day.holding(instance, day, booked.get(day, ())) for day in instance.working_days]
    return [day.around_pins() for day in days], sum(day.pinned_value() for day in days if day.pins)


def select_day(instance: Instance, schedule: Schedule | None, day: int | None) -> tuple[int, list[Appointment]]:
    """A day of a schedule, or else the single working day of the instance with every treatment at opening."""
    day = converted("day", day, int | None)
    if schedule is not None and (odd := [a for a in schedule.treatments if not a.is_whole]):
        raise InvalidScheduleError(f"the schedule's days and starts must be whole numbers, unlike those of {odd[0]}")
    if day is not None and day not in instance.working_days:
        raise InputError(f"{instance.day_name(day)} is not a working day of {instance.name}")
    if (schedule is None or day is None) and len(instance.working_days) != 1:
        raise InputError(
            f"{instance.name} has {len(instance.working_days)} working days: "
            "give both a schedule and a day (--schedule FILE --day N)"
        )
    day = instance.working_days[0] if day is None else day
    if schedule is not None:
        return day, schedule.by_day().get(day, [])
    appointments = []
    for therapy in instance.therapies:
        unbooked = [Booking(day, instance.opening_on(day)[0])] * (len(therapy.treatments) - len(therapy.booked))
        appointments += [Appointment(therapy.id, n, *when) for n, when in enumerate([*therapy.bookings, *unbooked], 1)]
    return day, appointments


def day_to_sequence(instance: Instance, schedule: Schedule | None, day: int | None) -> tuple[int, list[Appointment]]:
    """As `select_day`. Sequencing chooses no rooms, so it refuses a choice that no schedule has made."""
    day, appointments = select_day(instance, schedule, day)
    if schedule is None and (undecided := with_choice_of_room(instance, appointments)):
        raise InputError(
            f"{instance.name}: {first_few(undecided)} can use several rooms, and sequencing a day chooses none: "
            "give a schedule that does (--schedule FILE), or let `solve --method exact` choose rooms and times together"
        )
    return day, appointments


def with_choice_of_room(instance: Instance, appointments: Iterable[Appointment]) -> list[str]:
    """The therapies that could have one of these appointments in another room."""
    movable = (each for each in appointments if not is_booked(instance, each))
    by_id = instance.therapy_by_id
    return sorted({each.therapy for each in movable if by_id[each.therapy].treatments[each.treatment - 1].alternatives})
