"""A table of appointments that are already made, matched to the rows of the therapy list."""

from collections.abc import Sequence
from datetime import timedelta
from itertools import pairwise

from ptpsp_exact.core import limits
from ptpsp_exact.core.text import counted
from ptpsp_exact.files.clinic.facility import Facility
from ptpsp_exact.files.clinic.prescription import Booking, Prescription
from ptpsp_exact.files.tables.reader import rows_named
from ptpsp_exact.files.tables.schedule import Entry, ScheduleTable

_DAY = 1440  # minutes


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
        del table.rows[number]
    if blocks:
        table.notices.append(f"{rows_named(blocks)}: no therapy is named, so the room is blocked for that time")


def with_bookings(prescriptions: Sequence[Prescription], table: ScheduleTable, site: Facility) -> list[Prescription]:
    """Refuses the table unless each therapy's rows are consecutive treatments, on ascending working days."""
    entries: dict[str, list[Entry]] = {each.id: [] for each in prescriptions}
    for entry in table.entries(entries, site.start_date, lambda _: site.opening):
        if entry.therapy in entries:
            entries[entry.therapy].append(entry)
        else:
            table.complain(entry.row, "therapy", f"the therapy list has no {entry.therapy!r}")
    table.check()
    courses: dict[str, list[Prescription]] = {}
    for each in sorted(prescriptions, key=lambda each: each.earliest):
        courses.setdefault(each.patient, []).append(each)
    for patient, own in courses.items():
        if len(own) > 1 and not any(entries[each.id] for each in own if each.id != patient):
            entries |= _by_course(entries[patient], own)
    booked = [_booked(each, entries[each.id], table, site) for each in prescriptions]
    table.check()
    _note(booked, table, site)
    return booked


def _by_course(entries: list[Entry], courses: list[Prescription]) -> dict[str, list[Entry]]:
    """Share out rows that name only the patient. A course begins where the numbers start again, or with the first row.

    It is the last of the courses that can have begun by then, and that has so many treatments.
    """
    shares: dict[str, list[Entry]] = {course.id: [] for course in courses}
    current = 0
    for entry in sorted(entries, key=lambda entry: (entry.date, entry.row)):
        so_far = shares[courses[current].id]
        if not so_far or entry.treatment <= so_far[-1].treatment:
            for place, (before, course) in enumerate(pairwise(courses), start=1):
                can_be_over = (entry.date - before.earliest).days >= before.given["fractions"]
                has_begun = can_be_over and course.earliest <= entry.date
                if has_begun and entry.treatment <= course.given["fractions"]:
                    current = place
                    if so_far and not shares[course.id]:
                        break
        shares[courses[current].id].append(entry)
    return shares


def _booked(prescription: Prescription, entries: list[Entry], table: ScheduleTable, site: Facility) -> Prescription:
    name = prescription.id
    fractions = prescription.given["fractions"]
    bookings = list[Booking]()
    dated = "date" if "date" in table.headers else "start"
    first = min((entry.treatment for entry in entries), default=1)
    for number, entry in enumerate(sorted(entries, key=lambda entry: (entry.treatment, entry.row)), start=first):
        if not 1 <= entry.treatment <= fractions:
            table.complain(entry.row, "treatment", f"{name!r} has {counted(fractions, 'treatment')}, numbered from 1")
        elif entry.treatment < number:
            table.complain(entry.row, "treatment", f"{name!r} has this treatment in row {bookings[-1].row} too")
        elif entry.treatment > number:
            cause = f"{name!r} has no booking for treatment {number}; book it too, or close the gap in the numbers"
            table.complain(entry.row, "treatment", cause)
        elif bookings and entry.date <= bookings[-1].date:
            table.complain(
                entry.row, dated, f"{name!r} has treatment {number - 1} on {bookings[-1].date}, not before it"
            )
        else:
            if not site.works_on(entry.date):
                table.complain(entry.row, dated, f"{entry.date:%a %Y-%m-%d} is not a working day of the facility")
            bookings.append(_booking(prescription, entry, table, site))
            continue
        break
    return prescription._replace(bookings=bookings, given_before=first - 1)


def _booking(prescription: Prescription, entry: Entry, table: ScheduleTable, site: Facility) -> Booking:
    if len(prescription.rooms) > 1 and "room" not in table.rows[entry.row]:
        table.complain(entry.row, "room", f"{prescription.id!r} may use several rooms, so its booking must name one")
    room = table.optional(entry.row, "room", site.room) or prescription.rooms[0]
    end = table.end_of(entry.row, entry.date, entry.start, site.opening[1])
    if end is not None and end - entry.start > _DAY:
        table.complain(entry.row, "end", "it lies more than a day after the start")
    return Booking(entry.row, entry.date, entry.start, room, None if end is None else end - entry.start)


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
