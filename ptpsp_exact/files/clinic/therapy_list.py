"""The therapy list: its columns, and its rows as prescriptions."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import partial
from itertools import count, product
from typing import NamedTuple

from ptpsp_exact.core import limits, usual
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.files.clinic.facility import Facility
from ptpsp_exact.files.clinic.prescription import Prescription
from ptpsp_exact.files.tables import cells, units
from ptpsp_exact.files.tables.cells import Cell
from ptpsp_exact.files.tables.reader import Layout, Table, rows_named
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
_TREATMENTS = ("fractions", "fx", "treatments", "sessions")
_NUMBERS = {
    "fractions": _Number(
        1, limits.TREATMENTS_PER_THERAPY, [*map("_".join, product(_COUNTS, _TREATMENTS)), "fraction_count"]
    ),
    "duration": _minutes(1, "duration", "session_duration", "fraction_duration", "session_length", "room_time", "slot"),
    "preparation": _minutes(0, "preparation", "prep", "setup", "positioning"),
    "beam": _minutes(1, "beam", "irradiation"),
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
}
_DATES = ("earliest_start", "latest_start", "target_start")
LAYOUT = Layout(
    names={
        "id": (
            "therapy",
            "therapy_id",
            "patient",
            "patient_id",
            "patient_no",
            "patient_number",
            "case",
            "case_id",
            "mrn",
        ),
        "room": cells.ROOM_HEADERS,
        "earliest_start": ("earliest_start_date", "earliest", "ready_date", "release_date", "ready", "start_date"),
        "latest_start": ("latest_start_date", "latest", "due_date", "deadline", "start_by"),
        "target_start": ("target_start_date", "target", "target_date"),
        "priority": ("priority_class", "urgency"),
        "anaesthesia": ("anesthesia", "anaesthetist", "anesthetist", "anaesthetic", "sedation"),
        "weekly_break": (),
        **{name: column.aliases for name, column in _NUMBERS.items()},
    },
    required=(("id",), ("fractions",), ("earliest_start",)),
    most_rows=limits.THERAPIES,
    what="therapies",
)


def prescriptions_in(table: Table, site: Facility) -> list[Prescription]:
    """Refuses the table if any cell is bad, and leaves notices on it."""
    if "room" not in table.headers and len(site.rooms) > 1:
        raise InputError("the header lacks the column room; name yours with --column room=HEADER")
    _note_columns(table, site)
    dates = table.dates(*_DATES)
    found = []
    courses = _Courses(table)
    for number, row in table.rows.items():
        patient = table.value(number, "id", cells.checked_identifier)
        room = site.rooms[0] if len(site.rooms) == 1 and "room" not in row else table.value(number, "room", site.room)
        earliest = table.value(number, "earliest_start", dates)
        latest, target = (table.optional(number, column, dates) for column in _DATES[1:])
        if earliest and latest and latest < earliest:
            table.complain(number, "latest_start", f"{latest} lies before the earliest start, {earliest}")
        weight = table.optional(number, "priority", site.weight_of) if site.priorities else None
        asleep, rests = (table.optional(number, column, cells.yes_or_no) for column in ("anaesthesia", "weekly_break"))
        numbers = _numbers(table, number)
        name = patient and courses.name(number, patient, earliest, numbers.get("fractions", 1))
        if name and patient and room and earliest:
            wishes = weight or 1, bool(asleep), rests, numbers
            found.append(Prescription(number, name, patient, room, earliest, latest, target, *wishes))
    table.check()
    if not found:
        raise InputError("there are no therapies below the header")
    if whole := [p.row for p in found if site.shared_beam and "duration" in p.given and "beam" not in p.given]:
        table.notices.append(
            f"{rows_named(whole)}: no beam time is given, so the shared beam is held for all of the duration that is "
            "not preparation or exit; if each room has its own source, write shared_beam = false in the facility file"
        )
    return found


def _note_columns(table: Table, site: Facility) -> None:
    if table.ignored:
        table.notices.append(f"ignoring the columns {', '.join(map(repr, table.ignored))}")
    if "priority" in table.headers and not site.priorities:
        table.notices.append(f"ignoring the column {table.headers['priority']!r}: the facility has no [priorities]")
    for name, minutes in usual.MINUTES.items():
        if not {name, "duration"} & table.headers.keys():
            table.notices.append(f"no column {name}; using {minutes} minutes")


def _numbers(table: Table, number: int) -> dict[str, int]:
    values: dict[str, int] = {}
    for name, column in _NUMBERS.items():
        read = table.value if name == "fractions" else table.optional
        if (value := read(number, name, partial(_parsed, column, table.units.get(name)))) is not None:
            values[name] = value
    for low, high, most in (("min_per_week", "max_per_week", 7), ("min_gap", "max_gap", limits.HORIZON_DAYS)):
        if values.get(low, 0) > values.get(high, most):
            table.complain(number, low, f"{values[low]} exceeds {high}, which is {values[high]}")
    parts = [values[name] for name in usual.MINUTES if name in values]
    least = sum(parts) + ("beam" not in values)
    if "duration" in values and (least > values["duration"] or (len(parts) == 3 and least != values["duration"])):
        table.complain(number, "duration", f"it is {values['duration']} minutes, but its parts need {least}")
    return values


def _parsed(column: _Number, unit: str | None, cell: Cell) -> int:
    if not column.least <= (value := column.parse(cell, unit)) <= column.most:
        raise InputError(f"must lie in {column.least} to {column.most}, not {value}")
    return value


class _Courses:
    """Tells a patient's further course, which gets an id of its own, from a row that was entered twice."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._taken = {cells.identifier(row.get("id")) for row in table.rows.values()}
        self._seen: dict[str, list[tuple[int, date | None, int]]] = {}

    def name(self, number: int, name: str, earliest: date | None, fractions: int) -> str | None:
        others = self._seen.setdefault(name, [])
        for row, begins, length in others:
            if not earliest or not begins or -fractions < (earliest - begins).days < length:
                cause = f"{name!r} is already in row {row}; another course must begin after that one, or get its own id"
                self._table.complain(number, "id", cause)
                return None
        others.append((number, earliest, fractions))
        if len(others) == 1:
            return name
        own = next(own for n in count(2) if (own := f"{name} ({n})") not in self._taken)
        self._taken.add(own)
        self._table.notices.append(f"row {number}: a further course of {name!r} (row {others[0][0]}), named {own!r}")
        return own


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
