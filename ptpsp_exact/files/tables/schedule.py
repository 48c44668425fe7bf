"""Schedules as tables with dates and clock times."""

from collections.abc import Callable, Iterable
from datetime import date, timedelta
from typing import NamedTuple

from ptpsp_exact.core import limits
from ptpsp_exact.core.checks import zone_named
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Interval, Treatment, clock
from ptpsp_exact.core.log import Log
from ptpsp_exact.core.schedule import Appointment, Schedule, Sitting, treatment_of
from ptpsp_exact.files.tables import cancelled, cells
from ptpsp_exact.files.tables.cells import Cell
from ptpsp_exact.files.tables.reader import Layout, Table, TableOptions, rows_named

HEADER = ("therapy", "treatment", "date", "start", "end", "room")
_LOG_HEADER = ("first_finish", "missed_days", "lost_days")  # filled in each therapy's last row

_LAYOUT = Layout(
    names={
        "therapy": "therapy_id id patient patient_id pat_id case case_id mrn",
        "treatment": "fraction treatment_number fraction_number fraction_no session session_number fx",
        "date": "treatment_date appointment_date",
        "day": "",
        "start": "start_time time begin date_time start_date_time appointment appointment_time",
        "end": "end_time finish end_date_time",
        "room": cells.ROOM_HEADERS,
        "fixed": "pinned",
        **dict.fromkeys(_LOG_HEADER, ""),
        **cancelled.COLUMNS,
    },
    required=(("therapy",), ("treatment",), ("start", "date")),
    most_rows=limits.TREATMENTS,
    what="treatments",
)


class Entry(NamedTuple):
    """A row of a schedule table. `start` is in minutes after midnight of the working day `date`."""

    row: int
    therapy: str
    treatment: int
    date: date
    start: int


def table_of(instance: Instance, schedule: Schedule) -> tuple[list[str], list[list[Cell]]]:
    """The header and the rows: in the order of time, and with the clinic's own numbers.

    The column `fixed` is there if some appointment is, and those of the log are if a replanning has changed a course.
    """
    log = schedule.log
    last_days = {a.therapy: a.day for a in sorted(schedule.treatments)}
    has_marks = any(a.fixed for a in schedule.treatments)
    has_log = log.missed or log.lost or any(last_days.get(name) != day for name, day in log.first_finish.items())

    def dates(days: Iterable[int]) -> str | None:
        return "; ".join(instance.date_of(day).isoformat() for day in days) or None

    rows = []
    for a in sorted(schedule.treatments, key=lambda a: (a.day, a.start)):
        treatment = treatment_of(instance, a)
        times = timedelta(minutes=a.start), timedelta(minutes=a.start + treatment.duration)
        number = instance.therapy_by_id[a.therapy].given_before + a.treatment
        row: list[Cell] = [a.therapy, number, instance.date_of(a.day), *times, instance.room_of(treatment)]
        if has_marks:
            row.append("yes" if a.fixed else None)
        if has_log and a.day == last_days[a.therapy]:
            row.append(instance.date_of(log.first_finish.get(a.therapy, a.day)))
            row += [dates(log.missed.get(a.therapy, ())), dates(log.lost.get(a.therapy, ()))]
        elif has_log:
            row += [None] * len(_LOG_HEADER)
        rows.append(row)
    return [*HEADER, *["fixed"] * has_marks, *(_LOG_HEADER if has_log else ())], rows


class ScheduleTable(Table):
    def __init__(self, data: bytes, options: TableOptions, time_zone: str | None = None) -> None:
        super().__init__(data, _LAYOUT, options)
        self._dates = self.dates("date", "start", "end", "first_finish", zone=zone_named(time_zone))
        cancelled.drop_cancelled(self)

    def entries(self, ids: Iterable[str], day_zero: date | None, opening: Callable[[date], Interval]) -> list[Entry]:
        """The rows without a bad cell. A column of day numbers counts from `day_zero`."""
        match = cells.matcher(ids)
        entries = []
        for number in self.rows:
            therapy = self.value(number, "therapy", match)
            treatment = self.value(number, "treatment", cells.whole)
            when = self.when(number, day_zero, opening)
            if therapy is not None and treatment is not None and when is not None:
                entries.append(Entry(number, therapy, treatment, *when))
        return entries

    def when(self, number: int, day_zero: date | None, opening: Callable[[date], Interval]) -> tuple[date, int] | None:
        """A row's working day and start."""
        row = self.rows[number]
        timed = "start" if "start" in self.headers else "date"
        stated = self._stated_date(number, day_zero) if timed == "start" else None
        if "day" in self.headers and cells.text_of(row.get("start")).isdecimal():
            moment: tuple[date | None, int] | None = self.value(number, "start", lambda c: (None, cells.whole(c)))
        else:
            moment = self.value(number, timed, self._dates.moment)
        if moment is None:
            return None
        day, minutes = moment
        if day is None:
            if stated is None:
                self._undated(number)
            return (stated, minutes) if stated else None
        eve = day - timedelta(days=1)
        if stated != day and minutes < opening(day)[0] and minutes + 1440 < opening(eve)[1]:
            day = eve  # the small hours belong to the working day before
            minutes += 1440
        if stated not in (None, day):
            self.complain(number, timed, f"it says {day}, but the row's date is {stated}")
        return day, minutes

    def _undated(self, number: int) -> None:
        if not {"date", "day"} & self.headers.keys():
            raise InputError(
                f"row {number}: its start has no date, and the header lacks the column date (or day); "
                "name yours with --column date=HEADER"
            )
        if not {"date", "day"} & self.rows[number].keys():
            self.complain(number, "date" if "date" in self.headers else "day", "the cell is empty")

    def _stated_date(self, number: int, day_zero: date | None) -> date | None:
        def from_number(cell: Cell) -> date:
            if day_zero is None:
                raise InputError("day numbers need a start_date in the facility file; give dates instead")
            limits.check_limit(cells.shown(cell), abs(day := cells.whole(cell)), "days", 10 * limits.HORIZON_DAYS)
            return day_zero + timedelta(days=day)

        row = self.rows[number]
        if "date" not in row:
            return self.optional(number, "day", from_number)
        stated = self.optional(number, "date", self._dates)
        if stated and day_zero and cells.text_of(row.get("day")).isdecimal():
            numbered = self.optional(number, "day", from_number)
            if numbered not in (stated, None):
                self.complain(number, "day", f"it means {numbered}, but the date is {stated}")
        return stated

    def _stated_end(self, number: int) -> tuple[date | None, int] | None:
        def moment(cell: Cell) -> tuple[date | None, int]:
            in_minutes = "day" in self.headers and cells.text_of(cell).isdecimal()
            return (None, cells.whole(cell)) if in_minutes else self._dates.moment(cell)

        return self.optional(number, "end", moment)

    def end_of(self, number: int, day: date, start: int, closing: int) -> int | None:
        """A row's end in minutes after midnight of its working day, if it has a good one."""
        if (stated := self._stated_end(number)) is None:
            return None
        end_day, end = stated
        if end_day:
            end += 1440 * (end_day - day).days
        elif end < start and end + 1440 <= closing:
            end += 1440
        if end <= start:
            self.complain(
                number, "end", f"it does not lie after the start, {clock(start)}; correct the start or the end"
            )
            return None
        return end

    def days_in(self, number: int, column: str, day_zero: date) -> tuple[int, ...]:
        """The dates of a cell, which has them between semicolons, as days."""

        def day_of(cell: Cell) -> int:
            day = (self._dates(cell) - day_zero).days
            limits.check_limit(cells.shown(cell), abs(day), "days", limits.HORIZON_DAYS)
            return day

        def days(cell: Cell) -> tuple[int, ...]:
            return tuple(map(day_of, cell.split(";") if isinstance(cell, str) else [cell]))

        return self.optional(number, column, days) or ()

    def check_end(self, entry: Entry, treatment: Treatment) -> None:
        """An end that does not follow from the start means that one of the two was edited."""
        if (stated := self._stated_end(entry.row)) is None:
            return
        day, minutes = stated
        end = entry.start + treatment.duration
        if (1440 * (day - entry.date).days + minutes != end) if day else minutes not in (end, end % 1440):
            takes = f"from {clock(entry.start)}, the treatment runs until {clock(end)}"
            advice = "correct the start or the end, or import the row with --booked if it has a length of its own"
            self.complain(entry.row, "end", f"it says {clock(minutes)}, but {takes}; {advice}")


def schedule_from_table(table: ScheduleTable, instance: Instance, outdated: bool = False) -> Schedule:
    """Unless the table may be `outdated`, its rooms and ends must be those that the instance gives its treatments."""

    def day_of(when: date) -> int:
        return (when - instance.start_date).days

    entries = table.entries(instance.therapy_by_id, instance.start_date, lambda d: instance.opening_on(day_of(d)))
    appointments = []
    sittings = {}
    earlier = []
    unlike = []
    for entry in entries:
        therapy = instance.therapy_by_id.get(entry.therapy)
        number = entry.treatment - (therapy.given_before if therapy else 0)
        if number < 1 <= entry.treatment:
            earlier.append(entry.row)
            continue
        room = None
        if therapy and 1 <= number <= len(therapy.treatments):
            treatment = therapy.treatments[number - 1]
            if outdated:
                sittings[entry.therapy, number] = sitting = _stated_sitting(table, entry, instance)
                way = treatment.way_in(sitting.room)
                if way is None or sitting.duration not in (None, way.duration):
                    unlike.append(entry.row)
            else:
                room = _checked_room(table, entry, treatment, instance)
        is_fixed = bool(table.optional(entry.row, "fixed", cells.yes_or_no))
        appointments.append(Appointment(entry.therapy, number, day_of(entry.date), entry.start, room, is_fixed))
    log = _log_of(table, entries, instance.start_date)
    table.check()
    if earlier:
        table.notices.append(f"{rows_named(earlier)}: left out, since the instance counts them as given before")
    if unlike:
        table.notices.append(
            f"{rows_named(unlike)}: the room or the length is not the instance's. A past treatment keeps them; "
            "a coming one has only its start taken, so change the therapy list to change the rest"
        )
    return Schedule(instance.name, tuple(appointments), sittings, log)


def _stated_sitting(table: ScheduleTable, entry: Entry, instance: Instance) -> Sitting:
    room = table.optional(entry.row, "room", lambda cell: cells.named(cell, instance.rooms))
    closing = instance.opening_on((entry.date - instance.start_date).days)[1]
    end = table.end_of(entry.row, entry.date, entry.start, closing)
    return Sitting(room, None if end is None else end - entry.start)


def _log_of(table: ScheduleTable, entries: list[Entry], day_zero: date) -> Log:
    def by_therapy(column: str) -> dict[str, tuple[int, ...]]:
        filled = (entry for entry in entries if column in table.rows[entry.row])
        return {entry.therapy: days for entry in filled if (days := table.days_in(entry.row, column, day_zero))}

    first_finish, missed, lost = map(by_therapy, _LOG_HEADER)
    return Log(first_finish={name: days[0] for name, days in first_finish.items()}, missed=missed, lost=lost)


def _checked_room(table: ScheduleTable, entry: Entry, treatment: Treatment, instance: Instance) -> str | None:
    """The row's room if the treatment has a choice; the validator then judges it. The end must fit the way."""
    stated = table.optional(entry.row, "room", lambda cell: cells.named(cell, instance.rooms))
    way = treatment.way_in(stated)
    if way is not None:
        table.check_end(entry, way)
    elif not treatment.alternatives:
        own = instance.room_of(treatment)
        held = f"the instance has this treatment in {own!r}" if own else "this treatment holds no room"
        table.complain(entry.row, "room", f"it says {stated!r}, but {held}; a schedule cannot change rooms")
    return stated if treatment.alternatives else None
