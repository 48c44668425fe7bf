"""The old plan as a replanning reads it: numbered visits by course, with what the plan remembers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.identity import CourseRecord
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.log import Log
from ptpsp_exact.core.parts import Booking
from ptpsp_exact.core.schedule import Schedule, Sitting


class Moment(NamedTuple):
    """A day, and a minute after its midnight. Moments compare as they follow each other."""

    day: int
    minute: int


class Visit(NamedTuple):
    """An appointment without its number, which may change. Its room and its duration are None where not known."""

    day: int
    start: int
    room: str | None = None
    duration: int | None = None
    fixed: bool = False

    @property
    def moment(self) -> Moment:
        return Moment(self.day, self.start)

    @property
    def booking(self) -> Booking:
        return Booking(self.day, self.start, self.room)


Numbered = dict[int, Visit]  # one course's, by treatment
Visits = dict[str, list[Visit]]  # by therapy, in the order of time


@dataclass(frozen=True)
class OldPlan:
    """Its mappings are by the courses' ids. A plan of release 0.3.0 or before has no `records`."""

    rows: Mapping[str, Numbered]
    records: Mapping[str, CourseRecord]
    log: Log
    former_ids: Mapping[str, str] = field(default_factory=dict)  # of those that have been renamed

    @classmethod
    def of(cls, schedule: Schedule, instance: Instance) -> "OldPlan":
        """With its days counted from the instance's start, whichever day the schedule counts from."""
        rows: dict[str, Numbered] = {}
        for row in schedule.treatments:
            sitting = schedule.sittings.get((row.therapy, row.treatment), Sitting(None, None))
            visit = Visit(row.day, row.start, row.room or sitting.room, sitting.duration, row.fixed)
            place = f"the schedule has {row.therapy} treatment {row.treatment}"
            if not row.is_whole or rows.setdefault(row.therapy, {}).setdefault(row.treatment, visit) != visit:
                raise InputError(f"{place} twice, or not in whole numbers")
            if not instance.has_date(row.day):
                raise InputError(f"{place} on day {row.day}, far away")
        distance = ((schedule.start_date or instance.start_date) - instance.start_date).days
        if not instance.has_date(distance):
            raise InputError(f"the schedule's days count from {schedule.start_date}, far from {instance.start_date}")
        return cls(rows, schedule.courses, schedule.log).shifted(distance)

    def visits(self, name: str) -> list[Visit]:
        return sorted(self.rows.get(name, {}).values(), key=lambda visit: visit.moment)

    def record(self, name: str) -> CourseRecord:
        return self.records.get(name, CourseRecord(self.former_ids.get(name, name)))

    def ready_day(self, name: str, instance: Instance) -> int | None:
        ready = self.record(name).ready
        return None if ready is None else (ready - instance.start_date).days

    def fractions(self, name: str) -> int:
        """As prescribed, or else as far as the plan counts."""
        record = self.record(name)
        return record.fractions or (record.given_before or 0) + max(self.rows[name])

    def shifted(self, days: int) -> "OldPlan":
        """With so much added to the number of each day."""
        rows = {
            name: {number: visit._replace(day=visit.day + days) for number, visit in own.items()}
            for name, own in self.rows.items()
        }
        return replace(self, rows=rows, log=_mapped(self.log, _all_names(self.log), lambda day: day + days))

    def renamed(self, names: Mapping[str, str]) -> "OldPlan":
        """With just these courses, each under its new id."""
        rows = {new: self.rows[old] for old, new in names.items() if old in self.rows}
        records = {new: self.records[old] for old, new in names.items() if old in self.records}
        former_ids = {new: old for old, new in names.items()}
        return OldPlan(rows, records, _mapped(self.log, names, lambda day: day), former_ids)


def _all_names(log: Log) -> dict[str, str]:
    return {name: name for by_name in (log.first_finish, log.missed, log.lost, log.no_shows) for name in by_name}


def _mapped(log: Log, names: Mapping[str, str], new_day: Callable[[int], int]) -> Log:
    """What the next replanning needs of a log, with other ids and days."""

    def days_of(by_name: Mapping[str, tuple[int, ...]]) -> dict[str, tuple[int, ...]]:
        return {names[name]: tuple(map(new_day, days)) for name, days in by_name.items() if name in names}

    return replace(
        log,
        today=None if log.today is None else new_day(log.today),
        calls=(),
        moved={},
        first_finish={names[name]: new_day(day) for name, day in log.first_finish.items() if name in names},
        missed=days_of(log.missed),
        lost=days_of(log.lost),
        no_shows=days_of(log.no_shows),
    )
