"""A schedule, valid or not: only the validator can tell."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple, Self

from ptpsp_exact.core.conversion import as_whole
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.identity import CourseRecord, record_of
from ptpsp_exact.core.instance import Instance, Treatment
from ptpsp_exact.core.log import Log


class _Row(NamedTuple):
    therapy: str
    treatment: int
    day: int
    start: int


class Appointment(_Row):
    """Treatment number `treatment` (from 1) of a therapy, at `start` minutes after midnight of `day`.

    `room` names the way in which it is given, where there is a choice; None means its entry's own way. `replan` leaves
    one that is `fixed` where it is. An appointment is a tuple of the first four, so that programs can go on unpacking
    it as that.
    """

    room: str | None = None
    fixed: bool = False

    def __new__(
        cls, therapy: str, treatment: int, day: int, start: int, room: str | None = None, fixed: bool = False
    ) -> Self:
        appointment = super().__new__(cls, therapy, treatment, day, start)
        if room is not None:
            appointment.room = room
        if fixed:
            appointment.fixed = True
        return appointment

    def _asdict(self) -> dict[str, Any]:
        room = {} if self.room is None else {"room": self.room}
        return super()._asdict() | room | ({"fixed": True} if self.fixed else {})

    def _replace(self, **changes: Any) -> "Appointment":
        return Appointment(**self._asdict() | changes)

    def __eq__(self, other: object) -> bool:
        return tuple.__eq__(self, other) is True and self.room == getattr(other, "room", None)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        return f"Appointment({', '.join(f'{key}={value!r}' for key, value in self._asdict().items())})"

    @property
    def is_whole(self) -> bool:
        """Whether its numbers are ints."""
        return type(self.treatment) is type(self.day) is type(self.start) is int


def _with_whole_numbers(row: Any) -> Appointment:
    therapy, treatment, day, start, *more = row
    more = more or [getattr(row, "room", None), getattr(row, "fixed", False)]
    return Appointment(therapy, as_whole(treatment), as_whole(day), as_whole(start), *more)


class Sitting(NamedTuple):
    """The room and the duration that an appointment was planned with. None stands for one that is not known."""

    room: str | None
    duration: int | None


@dataclass(frozen=True, repr=False)
class Schedule:
    """The name of an `instance`, and an Appointment for each of its `treatments`.

    The other fields are memory for `replan` and the report, and no rule reads them. `sittings` holds the room and the
    duration by therapy and number, since the instance may have changed by then. `log` tells of earlier replannings.
    `courses` holds, by id, what each course is known by, and `start_date` is the date of day 0.
    """

    instance: str
    treatments: tuple[Appointment, ...]
    sittings: Mapping[tuple[str, int], Sitting] = field(default_factory=dict, compare=False)
    log: Log = field(default_factory=Log, compare=False)
    courses: Mapping[str, CourseRecord] = field(default_factory=dict, compare=False)
    start_date: date | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        """Whole numbers of any type become ints. What is not whole stays, for the validator to refuse."""
        try:
            rows = tuple(map(_with_whole_numbers, self.treatments))
        except (TypeError, ValueError):
            raise InputError("treatments: each should be an Appointment of therapy, treatment, day and start") from None
        object.__setattr__(self, "treatments", rows)

    def __repr__(self) -> str:
        return f"Schedule({self.instance!r}: {len(self.treatments)} treatments)"

    def by_day(self) -> dict[int, list[Appointment]]:
        """The appointments of each day that has any, days ascending."""
        days: dict[int, list[Appointment]] = {}
        for appointment in self.treatments:
            days.setdefault(appointment.day, []).append(appointment)
        return dict(sorted(days.items()))

    def records(self, instance: Instance | None = None) -> list[dict[str, Any]]:
        """A row for each appointment, as `pandas.DataFrame` takes them.

        With the instance, a row also has its `date`, `room` and `end` in minutes, and whether it is `booked`.
        """
        rows = [a._asdict() for a in self.treatments]
        if instance is not None:
            for row, a in zip(rows, self.treatments, strict=True):
                treatment = treatment_of(instance, a)
                row |= {"end": a.start + treatment.duration, "date": instance.date_of(a.day)}
                row |= {"room": instance.room_of(treatment), "booked": is_booked(instance, a)}
        return rows

    def replacing(self, appointments: Iterable[Appointment]) -> "Schedule":
        changed = {(a.therapy, a.treatment): a for a in appointments}
        return replace(self, treatments=tuple(changed.get((a.therapy, a.treatment), a) for a in self.treatments))


class Draft(Schedule):
    """A start for a search that need not be valid or complete. The search keeps those of its rows that fit."""


def as_planned(instance: Instance, schedule: Schedule) -> Schedule:
    """A complete schedule with the sittings and records that this instance gives it. A course keeps its identity."""
    sittings = {}
    for appointment in schedule.treatments:
        treatment = instance.therapy_by_id[appointment.therapy].treatments[appointment.treatment - 1]
        way = treatment.way_in(appointment.room) or treatment
        sittings[appointment.therapy, appointment.treatment] = Sitting(instance.room_of(way), way.duration)
    courses = {therapy.id: record_of(instance, therapy) for therapy in instance.therapies}
    for name in courses.keys() & schedule.courses.keys():
        known = schedule.courses[name]
        courses[name] = courses[name]._replace(first_id=known.first_id, ready=known.ready or courses[name].ready)
    return replace(schedule, sittings=sittings, courses=courses, start_date=instance.start_date)


def treatment_of(instance: Instance, appointment: Appointment) -> Treatment:
    """The way in which an appointment is given. Everything outside the judge reads a schedule's treatments here.

    A room that the treatment cannot use is the validator's to report, and counts as none.
    """
    therapy = instance.therapy_by_id.get(appointment.therapy)
    if therapy is None or not 1 <= appointment.treatment <= len(therapy.treatments):
        raise InputError(
            f"the schedule has treatment {appointment.treatment} of therapy {appointment.therapy!r}, "
            "which the instance does not have"
        )
    treatment = therapy.treatments[appointment.treatment - 1]
    way = treatment.way_in(appointment.room) or treatment.ways[0]
    return way.with_particle(therapy.particle) if is_booked(instance, appointment) else therapy.own(way)


def is_booked(instance: Instance, appointment: Appointment) -> bool:
    return appointment.treatment <= len(instance.therapy_by_id[appointment.therapy].booked)
