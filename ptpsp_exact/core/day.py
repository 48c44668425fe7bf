"""One day's sequencing problem, cut loose from the plan."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Hours, Instance, Interval, Treatment, Use
from ptpsp_exact.core.schedule import Appointment, Schedule

DayObjective = Literal["extended", "makespan"]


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
    opening: Interval
    resources: tuple[Hours, ...]
    treatments: tuple[Treatment, ...]

    @classmethod
    def of(cls, instance: Instance, day: int, treatments: Iterable[Treatment] = ()) -> "Day":
        hours = tuple(resource.on(day) for resource in instance.resources)
        return cls(instance.opening_on(day), hours, tuple(treatments))

    @classmethod
    def booked(cls, instance: Instance, day: int, appointments: Iterable[Appointment]) -> "Day":
        return cls.of(instance, day, (treatment_of(instance, a) for a in appointments))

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
    def irradiations(self) -> list[Irradiation]:
        return [found for treatment in self.treatments if (found := self.irradiation(treatment))]

    def irradiation(self, treatment: Treatment) -> Irradiation | None:
        beam = treatment.use_of(self.beam)
        room = next((use for use in treatment.uses if self.hours[use.resource].kind == "room"), None)
        return Irradiation(treatment, room, beam) if room and beam else None

    def earliest_start(self, treatment: Treatment) -> int:
        """The first minute at which the treatment could start on an otherwise empty day, closing aside."""
        start = max([self.opening[0], *(self.hours[r].regular[0] - begin for r, begin, _ in treatment.uses)])
        blocked = sorted((a - end, b - begin) for r, begin, end in treatment.uses for a, b in self.hours[r].unavailable)
        for after, until in blocked:
            if after < start < until:
                start = until
        return start

    def fits(self, treatment: Treatment) -> bool:
        return self.earliest_start(treatment) + treatment.duration <= self.opening[1]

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


def treatment_of(instance: Instance, appointment: Appointment) -> Treatment:
    therapy = instance.therapy_by_id.get(appointment.therapy)
    if therapy is None or not 1 <= appointment.treatment <= len(therapy.treatments):
        raise InputError(
            f"the schedule has treatment {appointment.treatment} of therapy {appointment.therapy!r}, "
            "which the instance does not have"
        )
    return therapy.treatments[appointment.treatment - 1]


def select_day(instance: Instance, schedule: Schedule | None, day: int | None) -> tuple[int, list[Appointment]]:
    """A day of a schedule, or else the single working day of the instance with every treatment at opening."""
    if day is not None and day not in instance.working_days:
        raise InputError(f"day {day} is not a working day of {instance.name}")
    if (schedule is None or day is None) and len(instance.working_days) != 1:
        raise InputError(
            f"{instance.name} has {len(instance.working_days)} working days: "
            "give both a schedule and a day (--schedule FILE --day N)"
        )
    day = instance.working_days[0] if day is None else day
    if schedule is not None:
        return day, schedule.by_day().get(day, [])
    return day, [
        Appointment(therapy.id, number, day, instance.opening_on(day)[0])
        for therapy in instance.therapies
        for number in range(1, len(therapy.treatments) + 1)
    ]
