"""The sheets of an XLSX workbook as rows of cells, as a person sees them in a spreadsheet program."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any, NamedTuple
from xml.etree.ElementTree import iterparse

from ptpsp_exact.core import limits
from ptpsp_exact.core.caching import cached_property
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import clock
from ptpsp_exact.files.tables.cells import Cell, Unreadable
from ptpsp_exact.files.tables.rows import Row

_LONGEST_TIME = 60  # days; a date cell with a smaller serial number holds a time or a duration
_STRICT_NAMESPACE = b"purl.oclc.org/ooxml"
_NO_VALUE = "its formula has no calculated value; open the workbook in a spreadsheet program and save it again"


class _Markup(NamedTuple):
    """What openpyxl's streaming reader leaves out. Rows and columns count from 1."""

    hidden_rows: set[int]
    hidden_columns: set[int]
    uncalculated: dict[int, list[int]]  # columns by row
    merged: dict[int, list[tuple[int, int, int]]]  # by first row: first column, last column, last row


class Sheet:
    def __init__(self, sheet: Any, source: zipfile.Path, is_stale: bool) -> None:
        """`source` is its XML. In a workbook that `is_stale`, a formula's 0 is a placeholder left by its writer."""
        self._sheet = sheet
        self._source = source
        self._is_stale = is_stale
        self.name: str = sheet.title
        self.is_visible: bool = sheet.sheet_state == "visible"
        self.epoch: datetime = sheet.parent.epoch

    def rows(self, most: int) -> list[Row]:
        """openpyxl warns of what it cannot read. A cell of that kind is refused if it is used, so that says enough."""
        with warnings.catch_warnings(action="ignore"):
            return list(islice(self._rows(), most))

    def _rows(self) -> Iterator[Row]:
        """Cells merged downwards repeat their value; those merged across columns cannot be read but in the first."""
        from openpyxl.utils import get_column_letter

        self._sheet.reset_dimensions()  # the size that a workbook states is often wrong
        spans: list[tuple[int, int, int, Cell]] = []
        try:
            for number, row in enumerate(self._sheet.iter_rows(), start=1):
                cells = dict(enumerate(map(self._value, row[: limits.COLUMNS + 1]), start=1))
                cells |= {column: Unreadable("=", _NO_VALUE) for column in self.markup.uncalculated.get(number, ())}
                spans = [span for span in spans if span[2] >= number]
                spans += [(*span, cells.get(span[0])) for span in self.markup.merged.get(number, ())]
                for first, last, _, value in (span for span in spans if span[3] is not None):
                    cause = f"it is merged with column {get_column_letter(first)}; split the cells"
                    cells |= {first: value} | dict.fromkeys(range(first + 1, last + 1), Unreadable("", cause))
                struck = [place for place, cell in enumerate(row) if cell.value is not None and cell.font.strike]
                yield Row(number, tuple(map(cells.get, range(1, max(cells, default=0) + 1))), struck)
        except Exception as error:  # a damaged sheet fails in many ways, deep inside the library
            raise InputError(f"sheet {self.name!r} is not readable: {error}") from None

    def _value(self, cell: Any) -> Cell:
        from openpyxl.utils.datetime import to_excel
        from openpyxl.utils.escape import unescape

        value = cell.value
        shape = (cell.number_format or "").lower()
        if cell.data_type == "e":
            return Unreadable(str(value), f"it holds the error {value}")
        if type(value) is int and re.fullmatch("0{2,30}", shape):
            return str(value).zfill(len(shape))  # an id shown with leading zeros
        if isinstance(value, datetime) and value.year <= 1900 and "y" in shape:
            return value.date().isoformat()  # a date for never, and no duration
        if isinstance(value, datetime | time) and (serial := to_excel(value, self.epoch)) < _LONGEST_TIME:  # type: ignore[no-untyped-call]
            seconds = round(86400 * serial)
            if re.match(r"hh?:mm(?!:)", shape) and not seconds % 60 and 0 <= serial < 1:
                return clock(seconds // 60)  # as it was typed, which may have meant minutes and seconds
            return timedelta(seconds=seconds)
        if isinstance(value, datetime) and value.time() == time() and "h" not in shape:
            return value.date()
        return unescape(value) if isinstance(value, str) else value

    @cached_property
    def markup(self) -> _Markup:
        from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

        markup = _Markup(set(), set(), {}, {})
        row = 1
        column = 0
        with self._source.open("rb") as source:
            for _, element in iterparse(source):
                tag = element.tag.rpartition("}")[2]
                is_hidden = element.get("hidden") in ("1", "true")
                if tag == "c":
                    row, column = coordinate_to_tuple(element.attrib["r"]) if element.get("r") else (row, column + 1)
                    if column <= limits.COLUMNS and self._lacks_value(element):
                        markup.uncalculated.setdefault(row, []).append(column)
                elif tag == "row":
                    row = int(element.get("r", row))
                    markup.hidden_rows.update([row] * is_hidden)
                    row = row + 1
                    column = 0
                    element.clear()
                elif tag == "col" and is_hidden:
                    last = min(limits.COLUMNS, int(element.attrib["max"]))
                    markup.hidden_columns.update(range(int(element.attrib["min"]), last + 1))
                elif tag == "mergeCell":
                    left, top, right, bottom = (edge or 0 for edge in range_boundaries(element.attrib["ref"]))
                    if left <= limits.COLUMNS:
                        markup.merged.setdefault(top, []).append((left, min(right, limits.COLUMNS), bottom))
        return markup

    def _lacks_value(self, cell: Any) -> bool:
        if not len(cell) or not cell[0].tag.endswith("}f"):
            return False
        value = cell.findtext("{*}v")
        return (not value and cell.get("t") not in ("str", "inlineStr")) or (self._is_stale and value == "0")


def sheets_of(data: bytes) -> list[Sheet]:
    from openpyxl.reader.excel import ExcelReader

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            limits.check_limit("workbook", unpacked, "unpacked bytes", limits.UNPACKED_BYTES)
            settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
        if _STRICT_NAMESPACE in settings:
            raise InputError('it is saved as "Strict Open XML", which cannot be read; save it as an ordinary .xlsx')
        with warnings.catch_warnings(action="ignore"):
            reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            reader.read()
            sources = {
                sheet.name: zipfile.Path(reader.archive, link.target) for sheet, link in reader.parser.find_sheets()
            }
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in many ways, deep inside the library
        raise InputError(f"not a readable XLSX workbook: {error}") from None
    return [Sheet(sheet, sources[sheet.title], b'fullCalcOnLoad="1"' in settings) for sheet in reader.wb.worksheets]
