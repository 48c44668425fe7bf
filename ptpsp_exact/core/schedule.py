"""A schedule, valid or not: only the validator can tell."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ptpsp_exact.core.conversion import as_whole
from ptpsp_exact.core.errors import InputError


class Appointment(NamedTuple):
    """Treatment number `treatment` (from 1) of a therapy, at `start` minutes after midnight of `day`."""

    therapy: str
    treatment: int
    day: int
    start: int

    @property
    def is_whole(self) -> bool:
        return type(self.treatment) is type(self.day) is type(self.start) is int


@dataclass(frozen=True, repr=False)
class Schedule:
    instance: str
    treatments: tuple[Appointment, ...]

    def __post_init__(self) -> None:
        """Whole numbers of any type become ints. What is not whole stays, for the validator to refuse."""
        try:
            rows = tuple(Appointment(name, *map(as_whole, numbers)) for name, *numbers in self.treatments)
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

    def replacing(self, appointments: Iterable[Appointment]) -> "Schedule":
        changed = {(a.therapy, a.treatment): a for a in appointments}
        return Schedule(self.instance, tuple(changed.get((a.therapy, a.treatment), a) for a in self.treatments))
