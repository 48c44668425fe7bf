"""The rows of a table of appointments: whose they are, and when."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from datetime import date, timedelta
from typing import NamedTuple

from ptpsp_exact.core import limits
from ptpsp_exact.core.checks import zone_named
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Interval, Treatment, clock
from ptpsp_exact.files.tables import cells, statuses
from ptpsp_exact.files.tables.cells import Cell
from ptpsp_exact.files.tables.guessing import Guess, Layout
from ptpsp_exact.files.tables.marks import take_marks
from ptpsp_exact.files.tables.reader import TO_IGNORE, Table
from ptpsp_exact.files.tables.statuses import Meaning

LOG_HEADER = ("first_finish", "missed_days", "lost_days")  # filled in each therapy's last row
RECORD_HEADER = ("course_first_id", "course_ready", "course_fractions", "course_given_before")  # as in a CourseRecord

LAYOUT = Layout(
    section="schedule",
    names={
        "therapy": "therapy_id id patient patient_id pat_id case case_id mrn",
        "treatment": "fraction treatment_number fraction_number fraction_no session session_number fx",
        "date": "treatment_date appointment_date",
        "day": "",
        "start": "start_time time begin date_time start_date_time appointment appointment_time",
        "end": "end_time finish end_date_time",
        "room": cells.ROOM_HEADERS,
        "fixed": "pinned",
        "missed": "no_show",
        **dict.fromkeys((*LOG_HEADER, *RECORD_HEADER), ""),
        **statuses.COLUMNS,
    },
    required=(("therapy",), ("treatment",), ("start", "date")),
    dated=("date", "start", "end", "first_finish", "missed_days", "lost_days", "course_ready", "cancelled"),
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
    status: Meaning

    @property
    def counts(self) -> bool:
        """A row that is cancelled or missed is no treatment. It only explains a gap in the numbers."""
        return self.status not in ("cancelled", "missed")


class ScheduleTable(Table):
    def __init__(self, guess: Guess, time_zone: str | None = None) -> None:
        super().__init__(guess, zone_named(time_zone))
        self._marks = take_marks(self)
        for header, numbers in self.rows_that_speak_of_not_coming():
            remedy = f"name it as the column status, cancelled or missed with --column, {TO_IGNORE}"
            for number in numbers:
                self.complain(
                    number, header, f"it speaks of an appointment that is not kept, but is not read; {remedy}"
                )

    def entries(self, ids: Iterable[str], day_zero: date | None, opening: Callable[[date], Interval]) -> list[Entry]:
        """The rows without a bad cell, with those that do not count. A column of day numbers counts from `day_zero`."""
        match = cells.matcher(ids)
        entries = []
        for number, mark in self._marks.items():
            if number not in self.rows and not mark.leaves_out:
                continue
            with self.overlooking_faults() if mark.leaves_out else nullcontext():
                therapy = self.value(number, "therapy", match)
                treatment = self.value(number, "treatment", cells.whole)
                when = self.when(number, day_zero, opening)
                if when is None and mark.leaves_out and (day := self._stated_date(number, day_zero)):
                    when = day, 0
            if therapy is not None and treatment is not None and when is not None:
                entries.append(Entry(number, therapy, treatment, *when, mark.meaning))
        return entries

    def when(self, number: int, day_zero: date | None, opening: Callable[[date], Interval]) -> tuple[date, int] | None:
        """A row's working day and start."""
        row = self.cells[number]
        timed = "start" if "start" in self.headers else "date"
        stated = self._stated_date(number, day_zero) if timed == "start" else None
        if "day" in self.headers and cells.text_of(row.get("start")).isdecimal():
            moment: tuple[date | None, int] | None = self.value(number, "start", _as_minutes)
        else:
            moment = self.value(number, timed, self.dates.moment)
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
        if not {"date", "day"} & self.cells[number].keys():
            self.complain(number, "date" if "date" in self.headers else "day", "the cell is empty")

    def _stated_date(self, number: int, day_zero: date | None) -> date | None:
        def from_number(cell: Cell) -> date:
            if day_zero is None:
                raise InputError("day numbers need a start_date in the facility file; give dates instead")
            limits.check_limit(cells.shown(cell), abs(day := cells.whole(cell)), "days", 10 * limits.HORIZON_DAYS)
            return day_zero + timedelta(days=day)

        row = self.cells[number]
        if "date" not in row:
            return self.optional(number, "day", from_number)
        stated = self.optional(number, "date", self.dates)
        if stated:
            self.optional(number, "day", lambda cell: cells.check_weekday(cell, stated))
        if stated and day_zero and cells.text_of(row.get("day")).isdecimal():
            numbered = self.optional(number, "day", from_number)
            if numbered not in (stated, None):
                self.complain(number, "day", f"it means {numbered}, but the date is {stated}")
        return stated

    def _stated_end(self, number: int) -> tuple[date | None, int] | None:
        def moment(cell: Cell) -> tuple[date | None, int]:
            in_minutes = "day" in self.headers and cells.text_of(cell).isdecimal()
            return _as_minutes(cell) if in_minutes else self.dates.moment(cell)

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
            day = (self.dates(cell) - day_zero).days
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


def _as_minutes(cell: Cell) -> tuple[None, int]:
    """A plain number counts the minutes after midnight. Nobody writes those with a leading zero."""
    if len(text := cells.text_of(cell)) > 1 and text.startswith("0"):
        raise InputError(f"{cells.shown(cell)} could be a clock time or minutes; write it with a colon, as in 08:30")
    return None, cells.whole(cell)
