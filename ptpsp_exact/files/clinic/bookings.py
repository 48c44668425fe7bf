"""A table of appointments that are already made, matched to the rows of the therapy list."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from itertools import pairwise

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.text import counted
from ptpsp_exact.files.clinic.facility import Facility
from ptpsp_exact.files.clinic.following import UNDATED
from ptpsp_exact.files.clinic.prescription import Booking, Prescription
from ptpsp_exact.files.tables import cells
from ptpsp_exact.files.tables.cells import Cell
from ptpsp_exact.files.tables.reader import TO_IGNORE, rows_named
from ptpsp_exact.files.tables.schedule import Entry, ScheduleTable

_LENGTH = re.compile("duration|length|minutes|dauer")  # in a header
_DAY = 1440  # minutes
_LONGEST = 240  # minutes after a start, up to which a time in another column looks like its end


def take_blocks(table: ScheduleTable, site: Facility) -> None:
    """A row with a room and an end but no therapy leaves the table, and closes that room for its time."""
    blocks = [number for number, row in table.rows.items() if "therapy" not in row and {"room", "end"} <= row.keys()]
    for number in blocks:
        rooms = table.value(number, "room", site.rooms_in)
        if rooms and (when := table.when(number, site.start_date, lambda _: site.opening)):
            day, start = when
            end = table.end_of(number, day, start, site.opening[1]) or start
            for later in range(-1, min(end // _DAY, limits.HORIZON_DAYS) + 1):  # a working day may pass midnight
                site.block(rooms, day + timedelta(days=later), (start - later * _DAY, end - later * _DAY))
    table.leave_out(blocks, "a blocked room", "no therapy is named, so the room is blocked for that time")


def with_bookings(prescriptions: Sequence[Prescription], table: ScheduleTable, site: Facility) -> list[Prescription]:
    """Refuses the table unless each therapy's rows are consecutive treatments, on ascending working days."""
    entries: dict[str, list[Entry]] = {each.id: [] for each in prescriptions}
    read = table.entries(entries, site.start_date, lambda _: site.opening)
    for entry in read:
        if entry.therapy in entries:
            entries[entry.therapy].append(entry)
        elif entry.counts:
            table.complain(entry.row, "therapy", f"the therapy list has no {entry.therapy!r}")
    counting = [entry for entry in read if entry.counts]
    _check_starts(counting, table, site)
    _check_unused_columns(counting, table, site)
    table.check()
    courses: dict[str, list[Prescription]] = {}
    for each in sorted(prescriptions, key=lambda each: (each.earliest, not each.is_cancelled)):
        courses.setdefault(each.patient, []).append(each)
    for patient, own in courses.items():
        if len(own) > 1 and not any(entries[each.id] for each in own if each.id != patient):
            entries |= {patient: []} | _by_course(entries[patient], _that_can_have_bookings(own))
    for each in (each for each in prescriptions if each.is_cancelled):
        entries[each.id] = _before_cancelling(each, entries[each.id], table)
    booked = [_booked(each, entries[each.id], table, site) for each in prescriptions]
    table.check()
    _note(booked, table, site)
    return booked


def _check_starts(entries: list[Entry], table: ScheduleTable, site: Facility) -> None:
    """Refuse a time that may only be the form of a date, and a column of numbers that may be clock times."""
    for entry in entries:
        cell = table.cells[entry.row].get("start") or table.cells[entry.row]["date"]
        if entry.start % _DAY == 0 and site.opening[0] and "24" not in str(cell)[:2]:
            cause = "midnight may stand for a date without a time; add the time, or write the day before and 24:00"
            table.complain(entry.row, "start" if "start" in table.headers else "date", cause)
    clock_times = [divmod(entry.start, 100) for entry in entries]
    could_be_clock = all(minute < 60 and site.opening[0] <= 60 * hour + minute < _DAY for hour, minute in clock_times)
    are_numbers = all(cells.text_of(table.cells[entry.row].get("start")).isdecimal() for entry in entries)
    if entries and are_numbers and could_be_clock and table.units.get("start") != "min":
        cause = f"{entries[0].start} could be a clock time or minutes after midnight"
        table.complain(entries[0].row, "start", f"{cause}; write it with a colon, or write (min) in the header")


def _check_unused_columns(entries: list[Entry], table: ScheduleTable, site: Facility) -> None:
    """Without its room or its end, a booking would hold the wrong place. So refuse a column that may be one of them."""

    def is_room(entry: Entry, cell: Cell) -> bool:
        return cells.name_key(cell) == cells.name_key(site.room(cell))

    def is_end(entry: Entry, cell: Cell) -> bool:
        return 0 < (table.dates.moment(cell)[1] - entry.start) % _DAY <= _LONGEST

    for name, fits in (("room", is_room), ("end", is_end)):
        for header, column in table.unused.items() if name not in table.headers else ():
            filled = [entry for entry in entries if entry.row in column]
            with suppress(InputError):
                if filled and all(fits(entry, column[entry.row]) for entry in filled):
                    option = f"--column {f'booked.{name}={header}'!r}"
                    table.complain(
                        filled[0].row, header, f"it seems to be the {name}; read it with {option}, {TO_IGNORE}"
                    )


def _that_can_have_bookings(courses: list[Prescription]) -> list[Prescription]:
    """A course that was cancelled before its start has none, and nor has one that was cancelled and entered again."""
    starts = {each.earliest for each in courses if not each.is_cancelled}
    over = [each for each in courses if each.earliest in starts or (each.cancelled_on or date.max) <= each.earliest]
    return [each for each in courses if not (each.is_cancelled and each in over)] or courses


def _before_cancelling(course: Prescription, entries: list[Entry], table: ScheduleTable) -> list[Entry]:
    """The past stays when a course is cancelled. Its later bookings do not count."""
    kept = []
    dropped = []
    for entry in entries:
        if not entry.counts or entry.status == "given" or (course.cancelled_on and entry.date < course.cancelled_on):
            kept.append(entry)
        elif course.cancelled_on or any(other.status == "given" for other in entries):
            dropped.append(entry.row)
            kept.append(entry._replace(status="cancelled"))
        else:
            remedy = "give the list the date of the cancellation, or this row a status such as given or cancelled"
            table.complain(entry.row, "therapy", f"{course.id!r} is cancelled, and this may have been given; {remedy}")
    table.leave_out(dropped, "cancelled", f"left out, since {course.id!r} is cancelled")
    return kept


def _by_course(entries: list[Entry], courses: list[Prescription]) -> dict[str, list[Entry]]:
    """Share out rows that name only the patient. A course begins where the numbers start again, or with the first row.

    It is the last of the courses that can have begun by then, and that has so many treatments.
    """
    shares: dict[str, list[Entry]] = {course.id: [] for course in courses}
    current = 0
    for entry in sorted(entries, key=lambda entry: (entry.date, entry.row)):
        so_far = [each for each in shares[courses[current].id] if each.counts]
        if not so_far or entry.treatment <= so_far[-1].treatment:
            for place, (before, course) in enumerate(pairwise(courses), start=1):
                can_be_over = before.is_cancelled or (entry.date - before.earliest).days >= before.given["fractions"]
                has_begun = can_be_over and course.earliest <= entry.date
                if has_begun and entry.treatment <= course.given["fractions"]:
                    current = place
                    if so_far and not shares[course.id]:
                        break
        shares[courses[current].id].append(entry)
    return shares


def _booked(prescription: Prescription, entries: list[Entry], table: ScheduleTable, site: Facility) -> Prescription:
    """Some systems go on counting after an appointment that was not kept, and others use its number again.

    So the number of such a row is no gap, and the treatments after it move up.
    """
    name = prescription.id
    fractions = prescription.given["fractions"]
    bookings = list[Booking]()
    dated = "date" if "date" in table.headers else "start"
    counting = sorted((entry for entry in entries if entry.counts), key=lambda entry: (entry.treatment, entry.row))
    not_kept = {entry.treatment for entry in entries if not entry.counts} - {entry.treatment for entry in counting}
    first = max(1, min((entry.treatment for entry in entries), default=1))
    expected = first
    for number, entry in enumerate(counting, start=first):
        while expected in not_kept:
            expected += 1
        if entry.treatment < 1 or max(number, entry.treatment - len(not_kept)) > fractions:
            table.complain(entry.row, "treatment", f"{name!r} has {counted(fractions, 'treatment')}, numbered from 1")
        elif entry.treatment < expected:
            table.complain(entry.row, "treatment", f"{name!r} has this treatment in row {bookings[-1].row} too")
        elif entry.treatment > expected:
            cause = f"{name!r} has no booking for treatment {expected}; book it too, or close the gap in the numbers"
            table.complain(entry.row, "treatment", cause)
        elif bookings and entry.date <= bookings[-1].date:
            cause = f"{name!r} has treatment {number - 1} on {bookings[-1].date}, not before it"
            table.complain(entry.row, dated, cause)
        else:
            if not site.works_on(entry.date):
                table.complain(entry.row, dated, f"{entry.date:%a %Y-%m-%d} is not a working day of the facility")
            bookings.append(_booking(prescription, entry, table, site))
            expected += 1
            continue
        break
    if first > 1 and not counting and not prescription.is_cancelled:
        cause = f"{name!r} has no other booking, so it is not known how many fractions were given; add the last of them"
        table.complain(entries[0].row, "treatment", cause)
    missed = {entry.date for entry in entries if entry.status == "missed"} - {booking.date for booking in bookings}
    given_before = first - 1 if bookings else 0
    if bookings and prescription.earliest == UNDATED:  # the row of a cancelled course need not have been whole
        prescription = prescription._replace(earliest=bookings[0].date)
    return prescription._replace(bookings=bookings, given_before=given_before, away={*prescription.away, *missed})


def _booking(prescription: Prescription, entry: Entry, table: ScheduleTable, site: Facility) -> Booking:
    if len(prescription.rooms) > 1 and "room" not in table.cells[entry.row]:
        table.complain(entry.row, "room", f"{prescription.id!r} may use several rooms, so its booking must name one")
    room = table.optional(entry.row, "room", site.room) or prescription.rooms[0]
    end = table.end_of(entry.row, entry.date, entry.start, site.opening[1])
    if end is not None and end - entry.start > _DAY:
        table.complain(entry.row, "end", "it lies more than a day after the start")
    if end is None:
        _check_unused_length(prescription.usual_way(entry.treatment, room, site).duration, entry, table)
    return Booking(entry.row, entry.date, entry.start, room, None if end is None else end - entry.start)


def _check_unused_length(minutes: int, entry: Entry, table: ScheduleTable) -> None:
    for header, column in table.unused.items():
        stated = cells.text_of(column.get(entry.row))
        if stated.isdecimal() and stated != str(minutes) and _LENGTH.search(cells.plain(header)):
            cause = f"it seems to be a length, but the list gives {minutes} minutes"
            table.complain(entry.row, header, f"{cause}; add a column end, {TO_IGNORE}")


def _note(prescriptions: Sequence[Prescription], table: ScheduleTable, site: Facility) -> None:
    own_length = [
        booking.row
        for each in prescriptions
        for number, booking in enumerate(each.bookings, start=each.given_before + 1)
        if booking.minutes not in (None, each.usual_way(number, booking.room, site).duration)
    ]
    if own_length:
        table.notices.append(
            f"{rows_named(sorted(own_length))}: booked for another length than the list's, and kept so"
        )
    if under_way := [each.bookings[0].row for each in prescriptions if each.given_before]:
        table.notices.append(
            f"{rows_named(sorted(under_way))}: the first booking is not treatment 1; the earlier ones count as given"
        )
