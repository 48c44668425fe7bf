"""Rows that a hospital's export marks as cancelled. They are left out, or a notice says why they are not."""

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.text import first_few
from ptpsp_exact.files.tables import cells
from ptpsp_exact.files.tables.cells import Cell
from ptpsp_exact.files.tables.reader import Table, rows_named

COLUMNS = {
    "cancelled": "canceled is_cancelled is_canceled cancelled_on cancellation_date storniert",
    "status": "appointment_status course_status therapy_status",
}


def drop_cancelled(table: Table) -> None:
    """Take the rows out whose column `cancelled` says yes or gives a date, or whose `status` says cancelled."""
    dates = table.dates("cancelled")

    def is_marked(cell: Cell) -> bool:
        if _says_cancelled(cell):
            return True
        try:
            return cells.yes_or_no(cell)
        except InputError:
            if not any(map(str.isdigit, cells.text_of(cell))):
                raise
            return bool(dates(cell))

    dropped = [
        number
        for number, row in table.rows.items()
        if table.optional(number, "cancelled", is_marked) or _says_cancelled(row.get("status"))
    ]
    for number in dropped:
        del table.rows[number]
    if dropped:
        table.notices.append(f"{rows_named(dropped)}: marked as cancelled, and left out")
    if others := sorted({cells.shown(row["status"]) for row in table.rows.values() if "status" in row}):
        table.notices.append(f"rows whose {table.headers['status']!r} is {first_few(others)} are read like any other")
    for header, numbers in table.mentions_cancelling.items():
        if read := [number for number in numbers if number in table.rows]:
            table.notices.append(
                f"{rows_named(read)}: the column {header!r} speaks of cancelling, but is ignored; "
                "delete what is cancelled, or mark it in a column named cancelled"
            )


def _says_cancelled(cell: Cell) -> bool:
    return cells.CANCELLING.match(cells.plain(cell)) is not None
