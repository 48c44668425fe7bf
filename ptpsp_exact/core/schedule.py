"""A schedule, valid or not: only the validator can tell."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple


class Appointment(NamedTuple):
    """Treatment number `treatment` (from 1) of a therapy, at `start` minutes after midnight of `day`."""

    therapy: str
    treatment: int
    day: int
    start: int


@dataclass(frozen=True, repr=False)
class Schedule:
    instance: str
    treatments: tuple[Appointment, ...]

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
