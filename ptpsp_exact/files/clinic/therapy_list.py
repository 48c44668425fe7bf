"""The therapy list: its columns, and its rows as prescriptions."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import partial
from itertools import product
from typing import NamedTuple

from ptpsp_exact.core import limits, usual
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Interval, clock
from ptpsp_exact.core.text import first_few
from ptpsp_exact.files.clinic.facility import Facility
from ptpsp_exact.files.clinic.following import UNDATED, linked, named_after
from ptpsp_exact.files.clinic.prescription import Prescription
from ptpsp_exact.files.tables import cells, lists, statuses, units
from ptpsp_exact.files.tables.cells import Cell
from ptpsp_exact.files.tables.guessing import Layout
from ptpsp_exact.files.tables.marks import take_marks
from ptpsp_exact.files.tables.reader import Table, rows_named
from ptpsp_exact.files.tables.writer import write_table
from ptpsp_exact.files.text import FilePath


class _Number(NamedTuple):
    least: int
    most: int
    aliases: Sequence[str]
    parse: Callable[[Cell, str | None], int] = units.count


def _minutes(least: int, *names: str) -> _Number:
    endings = ("", "_minutes", "_min", "_time", "_duration")
    aliases = (*(name + ending for name in names for ending in endings), *(f"minutes_{name}" for name in names))
    return _Number(least, 1440, aliases, units.minutes)


_COUNTS = ("", "n", "nb", "no", "nr", "num", "number", "no_of", "nb_of", "num_of", "number_of", "total", "planned")
_TREATMENTS = ("fractions", "fx", "treatments", "sessions", "sections")
_NUMBERS = {
    "fractions": _Number(
        1, limits.TREATMENTS_PER_THERAPY, [*map("_".join, product(_COUNTS, _TREATMENTS)), "fraction_count"]
    ),
    "duration": _minutes(1, "duration", "session_duration", "fraction_duration", "session_length", "room_time", "slot"),
    "preparation": _minutes(0, "preparation", "prep", "setup", "positioning"),
    "beam": _minutes(0, "beam", "irradiation"),
    "exit": _minutes(0, "exit", "leaving"),
    "first_day_extra": _minutes(0, "first_day_extra", "first_extra", "extra_first_day", "first_fraction_extra"),
    "before_room": _minutes(0, "before_room", "before"),
    "after_room": _minutes(0, "after_room", "after", "recovery"),
    "max_per_week": _Number(
        1, 7, ("weekly_max", "max_weekly", "per_week", *map("".join, product(_TREATMENTS, ("_per_week", "_week"))))
    ),
    "min_per_week": _Number(0, 7, ("weekly_min", "min_weekly")),
    "min_first_week": _Number(0, 7, ("first_week_min",)),
    "max_gap": _Number(1, limits.HORIZON_DAYS, ("max_gap_days", "gap_max"), units.days),
    "min_gap": _Number(1, limits.HORIZON_DAYS, ("min_gap_days", "gap_min"), units.days),
    "min_rest": _Number(1, limits.HORIZON_DAYS, ("min_rest_days", "rest_min"), units.days),
    "max_rest": _Number(1, limits.HORIZON_DAYS, ("max_rest_days", "rest_max"), units.days),
}
_DATES = ("earliest_start", "latest_start", "target_start")
LAYOUT = Layout(
    section="list",
    names={
        "id": "therapy therapy_id patient patient_id pat_id pat_no patient_no patient_number case case_id mrn",
        "room": f"{cells.ROOM_HEADERS} rooms allowed_rooms machines linacs",
        "earliest_start": "earliest_start_date earliest ready_date ready_day release_date release_day ready start_date",
        "latest_start": "latest_start_date latest due_date due_day deadline start_by",
        "target_start": "target_start_date target target_date target_day",
        "priority": "priority_class urgency",
        "anaesthesia": "anesthesia anaesthetist anesthetist anaesthetic sedation",
        "weekly_break": "",
        "unbroken": "consecutive consecutive_days",
        "earliest_time": "earliest_time_of_day time_from",
        "latest_time": "latest_time_of_day time_until",
        "away": "absent absences away_dates",
        "follows": "follows_id previous_course predecessor",
        "particle": "particle_type ion ion_type ion_species",
        "start_weekdays": "start_weekday first_weekdays",
        "staff": "",
        "admitted": "",
        **statuses.COLUMNS,
        **{name: " ".join(column.aliases) for name, column in _NUMBERS.items()},
    },
    required=(("id",), ("fractions",), ("earliest_start",)),
    dated=(*_DATES, "admitted", "away", "cancelled"),
    most_rows=limits.THERAPIES,
    what="therapies",
)


def prescriptions_in(table: Table, site: Facility) -> list[Prescription]:
    """With those that are cancelled, as far as they can be read. Refuses the table if any other cell is bad."""
    _note_columns(table, site)
    _drop_undated_admissions(table)
    marks = take_marks(table)
    for header, numbers in table.rows_that_speak_of_not_coming():
        remedy = "delete what is cancelled, or mark it in a column named cancelled"
        table.note(numbers, f"the column {header!r} speaks of cancelling, but is ignored; {remedy}")
    if others := sorted({cells.shown(row["status"]) for row in table.rows.values() if "status" in row}):
        table.notices.append(f"rows whose {table.headers['status']!r} is {', '.join(others)} are read like any other")
    read = [_prescription(table, number, site) for number in table.rows]
    table.check()
    found = linked([each for each in read if each], table)
    _note_particles(found, table, site)
    cancelled = []
    with table.overlooking_faults():
        for number, mark in marks.items():
            if mark.leaves_out and (each := _prescription(table, number, site)) and "fractions" in each.given:
                cancelled.append(each._replace(is_cancelled=True, cancelled_on=mark.cancelled_on))
    if not found and not cancelled:
        raise InputError("there are no therapies below the header")
    if whole := [p.row for p in found if site.shared_beam and "duration" in p.given and "beam" not in p.given]:
        table.notices.append(
            f"{rows_named(whole)}: no beam time is given, so the shared beam is held for all of the duration that is "
            "not preparation or exit; if each room has its own source, write shared_beam = false in the facility file"
        )
    return [*found, *named_after(found, cancelled)]


def check_cells(prescription: Prescription, table: Table, site: Facility) -> None:
    """Of a cancelled course that has turned out to be needed: complain of those that were overlooked."""
    _prescription(table, prescription.row, site)


def _prescription(table: Table, number: int, site: Facility) -> Prescription | None:
    """None if a cell that it needs is bad."""
    patient = table.value(number, "id", cells.checked_identifier)
    needs_room = "room" in table.headers and len(site.treatment_rooms) > 1
    rooms = (table.value if needs_room else table.optional)(number, "room", site.rooms_in) or site.treatment_rooms
    earliest, latest, target = (table.optional(number, column, table.dates) for column in _DATES)
    if earliest and latest and latest < earliest:
        table.complain(number, "latest_start", f"{latest} lies before the earliest start, {earliest}")
    weight = table.optional(number, "priority", site.weight_of) if site.priorities else None
    prescription = Prescription(
        row=number,
        id=patient or "",
        patient=patient or "",
        rooms=rooms,
        earliest=earliest or UNDATED,
        latest=latest,
        target=target,
        weight=weight or 1,
        anaesthesia=bool(table.optional(number, "anaesthesia", cells.yes_or_no)),
        weekly_break=table.optional(number, "weekly_break", cells.yes_or_no),
        unbroken=bool(table.optional(number, "unbroken", cells.yes_or_no)),
        hours=_hours(table, number, site.opening),
        away=table.optional(number, "away", lambda cell: lists.dates_in(cell, table.dates)) or (),
        given=_numbers(table, number),
        particle=table.optional(number, "particle", _particle),
        start_weekdays=table.optional(number, "start_weekdays", lists.weekdays_in),
        staff=(table.optional(number, "staff", site.staff_in) if site.has_staff else None) or (),
        admitted=table.optional(number, "admitted", table.dates),
    )
    return prescription if patient else None


def _particle(cell: Cell) -> str:
    """Case and spacing do not make another particle."""
    return " ".join(cells.text_of(cell).casefold().split())


def _note_particles(prescriptions: Sequence[Prescription], table: Table, site: Facility) -> None:
    """Any text is a particle, so a slip of the pen would cost switches unseen."""
    counts = Counter(each.particle for each in prescriptions if each.given.get("beam") != 0)
    if len(counts) > 1 and site.shared_beam and not site.switch_minutes:
        table.notices.append("the list has several particles, but the facility has no switch_minutes")
    elif site.switch_minutes and (len(counts) != 2 or None in counts):
        named = [f"{'none' if name is None else repr(name)} ({count})" for name, count in counts.most_common()]
        table.notices.append(f"the beam switches between any two particles, and the list has {first_few(named)}")


def _hours(table: Table, number: int, opening: Interval) -> Interval | None:
    """A side that is not given is the opening's. A latest time in the small hours belongs to the working day before."""
    earliest = table.optional(number, "earliest_time", cells.clock_time)
    latest = table.optional(number, "latest_time", cells.clock_time)
    if earliest is None and latest is None:
        return None
    first = opening[0] if earliest is None else earliest
    last = opening[1] if latest is None else latest
    if last < first and last + 1440 <= opening[1]:
        last += 1440
    if last <= first:
        column = "earliest_time" if latest is None else "latest_time"
        table.complain(number, column, f"no treatment fits from {clock(first)} to {clock(last)}")
    return first, min(last, 2880)


def _note_columns(table: Table, site: Facility) -> None:
    if "priority" in table.headers and not site.priorities:
        table.notices.append(f"ignoring the column {table.headers['priority']!r}: the facility has no [priorities]")
    if "staff" in table.headers and not site.has_staff:
        table.notices.append(f"ignoring the column {table.headers['staff']!r}: the facility has no [staff]")
    for name, minutes in usual.MINUTES.items():
        if not {name, "duration"} & table.headers.keys():
            table.notices.append(f"no column {name}; using {minutes} minutes")
    if "room" not in table.headers and len(site.treatment_rooms) > 1:
        table.notices.append("no column room, so every room will do; name yours with --column room=HEADER")
    measured = [name for name in _NUMBERS if units.measure_of(table.units.get(name))]
    if taken := [f"{table.headers[name]!r} in {table.units[name]}" for name in measured]:
        table.notices.append(f"units are taken from the header: {', '.join(taken)}")


def _drop_undated_admissions(table: Table) -> None:
    """A column `admitted` may just as well say who is an inpatient."""
    filled = [row["admitted"] for row in table.cells.values() if "admitted" in row]
    if filled and not any(map(cells.could_be_date, filled)):
        table.notices.append(f"ignoring the column {table.headers['admitted']!r}: it holds no dates")
        for row in table.cells.values():
            row.pop("admitted", None)


def _numbers(table: Table, number: int) -> dict[str, int]:
    values: dict[str, int] = {}
    for name, column in _NUMBERS.items():
        read = table.value if name == "fractions" else table.optional
        if (value := read(number, name, partial(_parsed, column, table.units.get(name)))) is not None:
            values[name] = value
    for low, high in (("min_per_week", "max_per_week"), ("min_gap", "max_gap"), ("min_rest", "max_rest")):
        if high in values and values.get(low, 0) > values[high]:
            table.complain(number, low, f"{values[low]} exceeds {high}, which is {values[high]}")
    parts = [values[name] for name in usual.MINUTES if name in values]
    least = sum(parts) + ("beam" not in values)
    if len(parts) == len(usual.MINUTES) and not least:
        table.complain(number, "beam", "preparation, beam and exit cannot all be 0")
    if "duration" in values and (least > values["duration"] or (len(parts) == 3 and least != values["duration"])):
        table.complain(number, "duration", f"it is {values['duration']} minutes, but its parts need {least}")
    return values


def _parsed(column: _Number, unit: str | None, cell: Cell) -> int:
    if not column.least <= (value := column.parse(cell, unit)) <= column.most:
        raise InputError(f"must lie in {column.least} to {column.most}, not {value}")
    return value


def write_template(path: FilePath) -> None:
    """A short synthetic list with the usual columns."""
    header = ("id", "room", "fractions", "priority", *_DATES, "preparation", "beam", "exit")
    extras = ("first_day_extra", "anaesthesia", "before_room", "after_room")
    rules = ("min_per_week", "max_per_week", "min_first_week", "min_gap", "max_gap")

    def dates(*days: int) -> list[date]:
        return [date(2027, 1, 4) + timedelta(days=day) for day in days]

    rows = [
        ("0071", "Room 1", 20, "routine", *dates(0, 11, 7), 16, 12, 4, 8, "no", 10, 2, 4, 5, 1, 1, 5),
        ("0072", "Room 2", 12, "urgent", *dates(0, 8, 1), 20, 15, 6, 10, "yes", 15, 5, 4, 5, 2, 1, 5),
        ("0073", "Room 3", 5, "routine", *dates(2, 15, 9), 14, 22, 3, 5, "no", 5, 0, 2, 3, 1, 2, 5),
    ]
    write_table(path, (*header, *extras, *rules), rows)
