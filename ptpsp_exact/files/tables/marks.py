"""What a table's columns `status`, `cancelled` and `missed` say of each row."""

import re
from datetime import date
from typing import NamedTuple

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.files.tables import cells
from ptpsp_exact.files.tables.cells import Cell
from ptpsp_exact.files.tables.reader import Table
from ptpsp_exact.files.tables.statuses import Meaning, meaning_of, status_key

_FURTHEST = 730  # days between a cancellation and its row's own date


class Mark(NamedTuple):
    meaning: Meaning
    cancelled_on: date | None = None

    @property
    def leaves_out(self) -> bool:
        return self.meaning in ("cancelled", "missed")


def take_marks(table: Table) -> dict[int, Mark]:
    """By row. Those that are cancelled or missed are left out of the table."""
    marks = {number: _mark_of(table, number) for number in table.rows}
    for meaning in ("cancelled", "missed"):
        marked = [number for number, mark in marks.items() if mark.meaning == meaning]
        table.leave_out(marked, meaning, f"marked as {meaning}, and left out")
    if never := [number for number, row in table.rows.items() if cells.is_never(row.get("cancelled"))]:
        table.note(never, f"the date in {table.headers['cancelled']!r} is a database's date for never")
    return marks


def _mark_of(table: Table, number: int) -> Mark:
    def stated_meaning(cell: Cell) -> Meaning:
        if (meaning := table.mapping.statuses[status_key(cell)]) == "unknown":
            choices = "active or cancelled" if table.layout.section == "list" else "active, given, cancelled or missed"
            example = f"{cells.text_of(cell)[:60]}=cancelled"
            raise InputError(
                f"the status {cells.shown(cell)} is not known; say if it is {choices}: --status {example!r}"
            )
        return meaning

    status = table.optional(number, "status", stated_meaning) or "active"
    mark = table.optional(number, "cancelled", lambda cell: _cancellation(table, number, cell))
    if table.optional(number, "missed", cells.yes_or_no):
        mark = Mark("missed")
    if mark and status == "given":
        table.complain(number, "status", f"it says given, but the row is marked as {mark.meaning}; correct one of them")
    return mark or Mark(status)


def _cancellation(table: Table, number: int, cell: Cell) -> Mark | None:
    """A yes, a no, or the date of the cancellation."""
    if meaning_of(cell) == "cancelled":
        return Mark("cancelled")
    if cells.is_never(cell):
        return None
    if len(re.findall(r"[1-9]", cells.text_of(cell))) < 2:
        return Mark("cancelled") if cells.yes_or_no(cell) else None
    when = table.dates(cell)
    with table.overlooking_faults():
        own_dates = [table.optional(number, name, table.dates) for name in table.layout.required[-1]]
    if any(own and abs(when - own).days > _FURTHEST for own in own_dates):
        raise InputError(f"{when} is years from the row's own date; write yes, or empty the cell if it means never")
    return Mark("cancelled", when)
