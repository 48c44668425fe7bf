"""Reading a table from CSV or XLSX: finding its header, and gathering every bad cell before giving up."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, TypeVar

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError, suggestion
from ptpsp_exact.files.cells import Cell, key_of, shown, text_of
from ptpsp_exact.files.text import decode

Value = TypeVar("Value")

_HEADER_WITHIN = 50
_MOST_ROWS = 1_048_576  # those of a worksheet, empty ones included
_GUARDED = re.compile(r"^'(?='*\s*[=+\-@\t\n])")


@dataclass(frozen=True)
class TableOptions:
    """What settles a file that is ambiguous. `columns` maps our column names to the file's headers."""

    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Layout:
    """The other names of each column, and the columns without which a row is not the header."""

    names: Mapping[str, Sequence[str]]
    required: Sequence[str]
    most_rows: int
    what: str


class Table:
    """`rows` holds, by row number, the filled cells of the known columns."""

    def __init__(self, data: bytes, layout: Layout, options: TableOptions) -> None:
        self._layout = layout
        self._known = {key_of(alias): name for name, aliases in layout.names.items() for alias in (name, *aliases)}
        for name in options.columns:
            if name not in layout.names:
                raise InputError(f"--column: there is no column {name!r}{suggestion(name, layout.names)}")
        self._known = {key: name for key, name in self._known.items() if name not in options.columns}
        self._known |= {key_of(header): name for name, header in options.columns.items()}
        self.problems: list[str] = []
        self.headers: dict[str, str] = {}
        self.ignored: list[str] = []
        self.rows: dict[int, dict[str, Cell]] = {}
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("this is an old .xls or an encrypted workbook; save it as .xlsx or CSV")
        sources = _sheets(data, options.sheet) if data.startswith(b"PK\3\4") else _dialects(data, options.encoding)
        self._read(sources)
        for name in options.columns.keys() - self.headers.keys():
            raise InputError(f"--column: no header reads {options.columns[name]!r}")

    def _name_of(self, header: Cell) -> str | None:
        without_unit = re.sub(r"[(\[].{0,30}[)\]]\s*$", "", text_of(header)[:200])
        return self._known.get(key_of(header)) or self._known.get(key_of(without_unit))

    def _read(self, sources: Iterable[tuple[str | None, Iterator[Sequence[Cell]]]]) -> None:
        found, nearest = [], (0, 0, [""])
        for sheet, rows in sources:
            for number, row in enumerate(islice(rows, _HEADER_WITHIN), start=1):
                names = {self._name_of(cell) for cell in row[: limits.COLUMNS]} - {None}
                if names >= set(self._layout.required):
                    found.append((sheet, number, row, rows))
                    break
                if len(names) > nearest[0]:
                    nearest = (len(names), number, [name for name in self._layout.required if name not in names])
        if not found:
            where = f"row {nearest[1]}: the header lacks" if nearest[0] else "no header row has"
            lacking = nearest[2] if nearest[0] else self._layout.required
            raise InputError(f"{where} the columns {', '.join(lacking)}; name yours with --column {lacking[0]}=HEADER")
        if len(found) > 1 and found[0][0] is not None:
            raise InputError(f"the sheets {', '.join(repr(f[0]) for f in found)} all fit; choose one with --sheet")
        self._take(*found[0][1:])

    def _take(self, header_number: int, header: Sequence[Cell], rows: Iterator[Sequence[Cell]]) -> None:
        width = max(place for place, cell in enumerate(header) if text_of(cell)) + 1
        limits.check_limit(f"row {header_number}", width, "columns", limits.COLUMNS)
        places: dict[str, int] = {}
        for place, cell in enumerate(header[:width]):
            name = self._name_of(cell)
            if name in places and key_of(name) not in (key_of(cell), key_of(header[places[name]])):
                raise InputError(
                    f"row {header_number}: {shown(header[places[name]])} and {shown(cell)} could both be {name}; "
                    f"choose with --column {name}=HEADER"
                )
            if name in places and key_of(cell) == key_of(header[places[name]]):
                raise InputError(f"row {header_number}: the column {shown(cell)} appears twice")
            if name is not None and (name not in places or key_of(cell) == key_of(name)):
                places[name] = place
        self.headers = {name: text_of(header[place]) for name, place in places.items()}
        self.ignored = [text for p, cell in enumerate(header) if p not in places.values() and (text := text_of(cell))]
        for number, row in enumerate(rows, start=header_number + 1):
            limits.check_limit("length", number, "rows", _MOST_ROWS)
            cells = {name: row[p] for name, p in places.items() if p < len(row) and text_of(row[p])}
            if isinstance(row, list) and any(map(text_of, row[len(header) :])):
                self.problems.append(f"row {number}: it has more cells than the header; is a separator not quoted?")
            elif cells:
                self.rows[number] = cells
                limits.check_limit(f"row {number}", len(self.rows), self._layout.what, self._layout.most_rows)

    def cells(self, *names: str) -> list[Cell]:
        return [row[name] for row in self.rows.values() for name in names if name in row]

    def value(
        self, number: int, name: str, parse: Callable[[Cell], Value], default: Value | None = None
    ) -> Value | None:
        """A parsed cell, or the default if it is empty. A bad cell is noted, and gives None."""
        try:
            if name in self.rows[number]:
                return parse(self.rows[number][name])
            if default is None:
                raise InputError("the cell is empty")
            return default
        except InputError as error:
            self.complain(number, name, str(error))
            return None

    def complain(self, number: int, name: str, cause: str) -> None:
        self.problems.append(f"row {number}, column {self.headers.get(name, name)!r}: {cause}")

    def check(self) -> None:
        if self.problems:
            raise InputError("\n".join(self.problems))


def identifier(cell: Cell) -> str:
    """An id, less the apostrophe or ="..." that keeps a spreadsheet from interpreting it."""
    text = text_of(cell)
    if found := re.fullmatch(r"=\"([^\"]+)\"|'(\d+)", text):
        return found[1] or found[2]
    return text


def _dialects(data: bytes, encoding: str | None) -> Iterator[tuple[None, Iterator[Sequence[Cell]]]]:
    text = decode(data, encoding)
    limits.check_limit("length", text.count("\n"), "rows", _MOST_ROWS)
    limits.check_limit("size", max(map(text.count, ",;\t|")), "cells", 4 * limits.VALUES)
    for delimiter in ",;\t|":
        if delimiter in text[:100_000]:
            yield None, _csv_rows(text, delimiter)


def _csv_rows(text: str, delimiter: str) -> Iterator[Sequence[Cell]]:
    lines = (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        for row in reader:
            yield [_GUARDED.sub("", cell) if cell[:1] == "'" else cell for cell in row]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: not valid CSV: {error}") from None


def _sheets(data: bytes, wanted: str | None) -> list[tuple[str, Iterator[Sequence[Cell]]]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_limit("workbook", unpacked, "unpacked bytes", limits.UNPACKED_BYTES)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in many ways, deep inside the library
        raise InputError(f"not a readable XLSX workbook: {error}") from None
    sheets = [s for s in book.worksheets if (s.sheet_state == "visible" if wanted is None else s.title == wanted)]
    if wanted is not None and not sheets:
        raise InputError(f"--sheet: there is no sheet {wanted!r}{suggestion(wanted, book.sheetnames)}")
    return [(sheet.title, _sheet_rows(sheet)) for sheet in sheets]


def _sheet_rows(sheet: Any) -> Iterator[Sequence[Cell]]:
    from openpyxl.utils.escape import unescape

    sheet.reset_dimensions()  # the size that a workbook states is often wrong
    try:
        for row in sheet.iter_rows():
            cells = []
            for cell in row[: limits.COLUMNS + 1]:
                value = cell.value
                if type(value) is int and re.fullmatch("0{2,30}", cell.number_format or ""):
                    value = str(value).zfill(len(cell.number_format))  # an id shown with leading zeros
                cells.append(unescape(value) if isinstance(value, str) else value)
            yield tuple(cells)
    except Exception as error:
        raise InputError(f"sheet {sheet.title!r} is not readable: {error}") from None
