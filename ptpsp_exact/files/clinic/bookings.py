"""A table of appointments that are already made, matched to the rows of the therapy list."""

from collections.abc import Sequence

from ptpsp_exact.core.text import counted
from ptpsp_exact.files.clinic.facility import Facility
from ptpsp_exact.files.clinic.prescription import Booking, Prescription
from ptpsp_exact.files.tables.schedule import Entry, ScheduleTable


def with_bookings(prescriptions: Sequence[Prescription], table: ScheduleTable, site: Facility) -> list[Prescription]:
    """Refuses the table unless each therapy's rows are its first treatments, on ascending working days."""
    by_id = {p.id: p for p in prescriptions}
    courses: dict[str, list[Prescription]] = {}
    for p in prescriptions:
        if p.patient != p.id:
            courses.setdefault(p.patient, [by_id[p.patient]]).append(p)
    entries: dict[str, list[Entry]] = {name: [] for name in by_id}
    for entry in table.entries(by_id, site.start_date, lambda _: site.opening):
        if entry.therapy not in by_id:
            table.complain(entry.row, "therapy", f"the therapy list has no {entry.therapy!r}")
            continue
        begun = [p for p in courses.get(entry.therapy, ()) if p.earliest <= entry.date]
        entries[max(begun, key=lambda p: p.earliest).id if begun else entry.therapy].append(entry)
    table.check()
    booked = [_booked(p, sorted(entries[p.id], key=lambda e: (e.treatment, e.row)), table, site) for p in prescriptions]
    table.check()
    return booked


def _booked(prescription: Prescription, entries: list[Entry], table: ScheduleTable, site: Facility) -> Prescription:
    name = prescription.id
    fractions = prescription.given["fractions"]
    bookings = list[Booking]()
    dated = "date" if "date" in table.headers else "start"
    for number, entry in enumerate(entries, start=1):
        if not 1 <= entry.treatment <= fractions:
            table.complain(entry.row, "treatment", f"{name!r} has {counted(fractions, 'treatment')}, numbered from 1")
        elif entry.treatment < number:
            table.complain(entry.row, "treatment", f"{name!r} has this treatment in row {bookings[-1].row} too")
        elif entry.treatment > number:
            cause = f"{name!r} has no booking for treatment {number}; book its earlier treatments too, or count from 1"
            table.complain(entry.row, "treatment", cause)
        elif bookings and entry.date <= bookings[-1].date:
            table.complain(
                entry.row, dated, f"{name!r} has treatment {number - 1} on {bookings[-1].date}, not before it"
            )
        else:
            if not site.works_on(entry.date):
                table.complain(entry.row, dated, f"{entry.date:%a %Y-%m-%d} is not a working day of the facility")
            room = table.optional(entry.row, "room", site.room) or prescription.room
            bookings.append(Booking(entry.row, entry.date, entry.start, room))
            table.check_end(entry, prescription.treatment(number, site))
            continue
        break
    return prescription._replace(bookings=bookings)
