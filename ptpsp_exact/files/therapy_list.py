"""Building an instance from a clinic's therapy list and facility file."""

from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Therapy, Treatment, Use
from ptpsp_exact.files import cells
from ptpsp_exact.files.cells import Cell
from ptpsp_exact.files.facility import ANAESTHETIST, BEAM, Facility
from ptpsp_exact.files.table_reader import Layout, Table, TableOptions, identifier
from ptpsp_exact.files.table_writer import write_table
from ptpsp_exact.files.text import FilePath, naming, read_bytes

_START_WINDOW = timedelta(days=13)


class _Number(NamedTuple):
    """A numeric column. `capped_by` names the column that its default does not exceed."""

    default: int | None
    least: int
    most: int
    aliases: tuple[str, ...]
    parse: Callable[[Cell], int] = cells.whole
    capped_by: str | None = None


def _duration(default: int, least: int, *names: str) -> _Number:
    endings = ("", "_minutes", "_min", "_time", "_duration")
    aliases = (*(name + ending for name in names for ending in endings), *(f"minutes_{name}" for name in names))
    return _Number(default, least, 1440, aliases, cells.minutes)


_FRACTIONS = ("nb_fractions", "n_fractions", "num_fractions", "number_of_fractions", "no_of_fractions", "fx")
_NUMBERS = {
    "fractions": _Number(None, 1, limits.TREATMENTS_PER_THERAPY, (*_FRACTIONS, "treatments", "sessions")),
    "preparation": _duration(16, 0, "preparation", "prep", "setup", "positioning"),
    "beam": _duration(14, 1, "beam", "irradiation"),
    "exit": _duration(5, 0, "exit", "leaving"),
    "first_day_extra": _duration(0, 0, "first_day_extra", "first_extra", "extra_first_day", "first_fraction_extra"),
    "before_room": _duration(0, 0, "before_room", "before"),
    "after_room": _duration(0, 0, "after_room", "after", "recovery"),
    "max_per_week": _Number(5, 1, 7, ("weekly_max", "max_weekly", "fractions_per_week")),
    "min_per_week": _Number(4, 0, 7, ("weekly_min", "min_weekly"), capped_by="max_per_week"),
    "min_first_week": _Number(7, 0, 7, ("first_week_min",), capped_by="min_per_week"),
    "max_gap": _Number(5, 1, limits.HORIZON_DAYS, ("max_gap_days", "gap_max")),
    "min_gap": _Number(1, 1, limits.HORIZON_DAYS, ("min_gap_days", "gap_min")),
}
_LAYOUT = Layout(
    names={
        "id": ("therapy", "therapy_id", "patient", "patient_id", "case", "case_id", "mrn"),
        "room": ("treatment_room", "room_id", "room_name", "gantry"),
        "earliest_start": ("earliest_start_date", "earliest", "ready_date", "release_date", "ready", "start_date"),
        "latest_start": ("latest_start_date", "latest", "due_date", "deadline", "start_by"),
        "anaesthesia": ("anesthesia", "anaesthetist", "anesthetist", "anaesthetic", "sedation"),
        **{name: column.aliases for name, column in _NUMBERS.items()},
    },
    required=("id", "fractions", "earliest_start"),
    most_rows=limits.THERAPIES,
    what="therapies",
)


class _Row(NamedTuple):
    id: str
    room: str
    earliest: date
    latest: date
    anaesthesia: bool
    numbers: dict[str, int]


def import_instance(
    therapies: FilePath,
    facility: FilePath,
    options: TableOptions | None = None,
    notify: Callable[[str], None] | None = None,
) -> Instance:
    """Build an instance from a therapy list (CSV or XLSX) and a facility file (TOML)."""
    options = options or TableOptions()
    with naming(facility):
        site = Facility(read_bytes(facility), options)
    with naming(therapies):
        table = Table(read_bytes(therapies), _LAYOUT, options)
        if "room" not in table.headers and len(site.rooms) > 1:
            raise InputError("the header lacks the column room; name yours with --column room=HEADER")
        if notify and table.ignored:
            notify(f"{Path(therapies).name}: ignoring the columns {', '.join(map(repr, table.ignored))}")
        for name in ("preparation", "beam", "exit"):
            if notify and name not in table.headers:
                notify(f"{Path(therapies).name}: no column {name}; using {_NUMBERS[name].default} minutes")
        rows = _rows(table, site, options)
    with naming(f"{therapies} with {facility}"):
        return _instance(rows, site)


def _rows(table: Table, site: Facility, options: TableOptions) -> list[_Row]:
    dates = cells.Dates(table.cells("earliest_start", "latest_start"), options.date_order)
    rows, seen = [], dict[str, int]()

    def room_of(cell: Cell) -> str:
        if (room := site.resource_named(cell)) not in site.rooms:
            raise InputError(f"{cells.shown(cell)} is not a room")
        return room

    for number in table.rows:
        name = table.value(number, "id", identifier)
        if name is not None and seen.setdefault(name, number) != number:
            table.complain(number, "id", f"{name!r} is already in row {seen[name]}")
        room = table.value(number, "room", room_of, site.rooms[0] if len(site.rooms) == 1 else None)
        earliest = table.value(number, "earliest_start", dates)
        latest = table.value(number, "latest_start", dates, min(earliest or date.min, date(9000, 1, 1)) + _START_WINDOW)
        if earliest and latest and latest < earliest:
            table.complain(number, "latest_start", f"{latest} lies before the earliest start, {earliest}")
        anaesthesia, numbers = table.value(number, "anaesthesia", cells.yes_or_no, False), _numbers(table, number)
        if name and room and earliest and latest:
            rows.append(_Row(name, room, earliest, latest, bool(anaesthesia), numbers))
    table.check()
    if not rows:
        raise InputError("there are no therapies below the header")
    return rows


def _numbers(table: Table, number: int) -> dict[str, int]:
    values: dict[str, int] = {}
    for name, column in _NUMBERS.items():
        default = column.default
        if default is not None and column.capped_by in values:
            default = min(default, values[column.capped_by])
        if name == "max_gap":  # one or two fractions a week need longer gaps
            default = {1: 9, 2: 6}.get(values.get("max_per_week", 5), default)
        if (value := table.value(number, name, column.parse, default)) is None:
            continue
        if column.least <= value <= column.most:
            values[name] = value
        else:
            table.complain(number, name, f"must lie in {column.least} to {column.most}, not {value}")
    for low, high in (("min_per_week", "max_per_week"), ("min_gap", "max_gap")):
        if values.get(low, 0) > values.get(high, limits.HORIZON_DAYS):
            table.complain(number, low, f"{values[low]} exceeds {high}, which is {values[high]}")
    return values


def _instance(rows: list[_Row], site: Facility) -> Instance:
    first = min(row.earliest for row in rows)
    first = site.start_date or first - timedelta(days=first.weekday())
    if site.end_date is None:
        length = max((row.latest - first).days + _longest_course(row, site) for row in rows)
        length += 7 * sum(0 <= (holiday - first).days <= length for holiday in site.holidays)
    else:
        length = (site.end_date - first).days
    limits.check_limit("the dates", length, "days of horizon", limits.HORIZON_DAYS)
    if length < 0 or first.year > 9000:
        raise InputError(f"the horizon from {first} is empty: check start_date and end_date")
    days = site.working_days(first, first + timedelta(days=length))
    therapies = tuple(_therapy(row, first) for row in rows)
    return Instance(site.name, first, site.opening, days, site.resources(first, days), therapies, site.weights)


def _longest_course(row: _Row, site: Facility) -> int:
    numbers = row.numbers
    weekly = min(numbers["min_per_week"], len(site.weekdays))
    by_gaps = numbers["fractions"] * numbers["max_gap"]
    return min(by_gaps, 7 * (numbers["fractions"] // weekly + 2)) if weekly else by_gaps


def _therapy(row: _Row, first: date) -> Therapy:
    numbers = row.numbers

    def treatment(extra: int, count: int, window: tuple[int, int] | None) -> Treatment:
        begins = numbers["before_room"] + numbers["preparation"] + extra
        leaves = begins + numbers["beam"] + numbers["exit"]
        duration = leaves + numbers["after_room"]
        uses = (Use(row.room, numbers["before_room"], leaves), Use(BEAM, begins, begins + numbers["beam"]))
        return Treatment(duration, (*uses, Use(ANAESTHETIST, 0, duration)) if row.anaesthesia else uses, window, count)

    entries = [treatment(numbers["first_day_extra"], 1, ((row.earliest - first).days, (row.latest - first).days))]
    if numbers["fractions"] > 1:
        entries.append(treatment(0, numbers["fractions"] - 1, None))
    rules = ("min_per_week", "max_per_week", "min_gap", "max_gap", "min_first_week")
    return Therapy(row.id, tuple(entries), *(numbers[rule] for rule in rules))


def write_template(path: FilePath) -> None:
    """A short synthetic list with every column."""
    header = ("id", "room", "fractions", "earliest_start", "latest_start", "preparation", "beam", "exit")
    extras = ("first_day_extra", "anaesthesia", "before_room", "after_room")
    rules = ("min_per_week", "max_per_week", "min_first_week", "min_gap", "max_gap")
    rows = [
        ("0071", "Room 1", 20, date(2027, 1, 4), date(2027, 1, 15), 16, 12, 4, 8, "no", 10, 2, 4, 5, 4, 1, 5),
        ("0072", "Room 2", 12, date(2027, 1, 4), date(2027, 1, 12), 20, 15, 6, 10, "yes", 15, 5, 4, 5, 2, 1, 5),
        ("0073", "Room 3", 5, date(2027, 1, 6), date(2027, 1, 19), 14, 22, 3, 5, "no", 5, 0, 2, 3, 1, 2, 5),
    ]
    write_table(path, (*header, *extras, *rules), rows)
