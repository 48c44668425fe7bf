"""Schedules as tables with dates and clock times."""

from collections.abc import Callable, Iterable
from datetime import timedelta

from ptpsp_exact.core import limits
from ptpsp_exact.core.day import treatment_of
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Appointment, Schedule
from ptpsp_exact.files import cells
from ptpsp_exact.files.cells import Cell
from ptpsp_exact.files.table_reader import Layout, Table, TableOptions, identifier

HEADER = ("therapy", "treatment", "date", "start", "end", "room")

_LAYOUT = Layout(
    names={
        "therapy": ("therapy_id", "id", "patient", "patient_id"),
        "treatment": ("fraction", "treatment_number", "fraction_number", "session"),
        "date": ("treatment_date",),
        "day": (),
        "start": ("start_time", "time", "begin"),
    },
    required=("therapy", "treatment", "start"),
    most_rows=limits.TREATMENTS,
    what="treatments",
)


def schedule_rows(instance: Instance, schedule: Schedule) -> list[tuple[Cell, ...]]:
    """In the order of time. `end` and `room` are for the eye; they are not read back."""
    rooms = {resource.id for resource in instance.resources if resource.kind == "room"}
    rows: list[tuple[Cell, ...]] = []
    for a in sorted(schedule.treatments, key=lambda a: (a.day, a.start)):
        treatment = treatment_of(instance, a)
        room = next((use.resource for use in treatment.uses if use.resource in rooms), None)
        times = timedelta(minutes=a.start), timedelta(minutes=a.start + treatment.duration)
        rows.append((a.therapy, a.treatment, instance.date_of(a.day), *times, room))
    return rows


def schedule_from_table(data: bytes, instance: Instance, options: TableOptions) -> Schedule:
    table = Table(data, _LAYOUT, options)
    if not {"date", "day"} & table.headers.keys():
        raise InputError("the header lacks the column date (or day); name yours with --column date=HEADER")
    dates, match = cells.Dates(table.cells("date"), options.date_order), matcher(instance.therapy_by_id)

    def day_of(cell: Cell) -> int:
        return (dates(cell) - instance.start_date).days

    def start_of(cell: Cell) -> int:
        in_minutes = "day" in table.headers and cells.text_of(cell).isdecimal()
        return cells.whole(cell) if in_minutes else cells.clock_time(cell)

    appointments = []
    for number, row in table.rows.items():
        therapy, treatment = table.value(number, "therapy", match), table.value(number, "treatment", cells.whole)
        day = table.value(number, *(("date", day_of) if "date" in table.headers else ("day", cells.whole)))
        start = table.value(number, "start", start_of)
        if "date" in row and cells.text_of(row.get("day")).isdecimal() and day is not None:
            stated = table.value(number, "day", cells.whole)
            if stated not in (day, None):
                table.complain(number, "day", f"it says {stated}, but the date is day {day}")
        if therapy is not None and treatment is not None and day is not None and start is not None:
            appointments.append(Appointment(therapy, treatment, day, start))
    table.check()
    return Schedule(instance.name, tuple(appointments))


def matcher(ids: Iterable[str]) -> Callable[[Cell], str]:
    """Finds the id that a cell means, even where a spreadsheet changed its case, spaces or leading zeros."""

    def loose(text: str) -> str:
        return "".join(cells.text_of(text).casefold().split()).lstrip("0")

    exact, similar = set(ids), dict[str, list[str]]()
    for name in sorted(exact):
        similar.setdefault(loose(name), []).append(name)

    def match(cell: Cell) -> str:
        for text in (cell, identifier(cell)):
            if isinstance(text, str) and text in exact:
                return text
        candidates = similar.get(loose(cells.text_of(cell))) or similar.get(loose(identifier(cell)), [])
        if len(candidates) > 1:
            raise InputError(f"{cells.shown(cell)} could be any of {', '.join(map(repr, candidates[:5]))}")
        return candidates[0] if candidates else identifier(cell)

    return match
