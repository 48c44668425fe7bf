"""Writing a table as CSV or XLSX, such that a spreadsheet never takes a user's text for a formula."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from pathlib import Path

from ptpsp_exact.core.instance import clock
from ptpsp_exact.files.tables.cells import Cell
from ptpsp_exact.files.tables.formulas import guarded
from ptpsp_exact.files.text import FilePath, write_atomically

_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_table(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """The suffix decides the format. A timedelta is a clock time."""
    is_workbook = Path(path).suffix.lower() == ".xlsx"
    write_atomically(path, _workbook(header, rows) if is_workbook else csv_bytes(header, rows))


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_csv_cell(cell) for cell in row] for row in (header, *rows))
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # the mark tells Excel the encoding


def _csv_cell(cell: Cell) -> Cell:
    if isinstance(cell, timedelta):
        return clock(round(cell.total_seconds() / 60))
    return guarded(cell) if isinstance(cell, str) else cell


def _workbook(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet("ptpsp")
    sheet.freeze_panes = "A2"
    for place, name in enumerate(header, start=1):
        sheet.column_dimensions[get_column_letter(place)].width = max(13, len(name) + 3)

    def styled(value: Cell, bold: bool = False) -> Cell:
        if isinstance(value, str):
            cell = WriteOnlyCell(sheet, _NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
            cell.data_type = "s"
            cell.number_format = "@"
        elif isinstance(value, date | timedelta):
            cell = WriteOnlyCell(sheet)
            cell.value = value
            cell.number_format = "yyyy-mm-dd" if isinstance(value, date) else "[hh]:mm"
        else:
            return value
        if bold:
            cell.font = Font(bold=True)
        return cell

    sheet.append([styled(name, bold=True) for name in header])
    for row in rows:
        sheet.append([styled(cell) for cell in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
