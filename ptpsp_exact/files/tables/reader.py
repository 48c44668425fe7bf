"""Reading a table from CSV or XLSX: finding its header and its data, and gathering every bad cell before giving up."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import islice
from typing import NamedTuple, TypeVar

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError, suggestion
from ptpsp_exact.core.text import by_cause, first_few
from ptpsp_exact.files.tables import units
from ptpsp_exact.files.tables.cells import CANCELLING, Cell, Dates, Unreadable, key_of, plain, shown, text_of
from ptpsp_exact.files.tables.lists import single_dates
from ptpsp_exact.files.tables.workbook import Sheet, sheets_of
from ptpsp_exact.files.text import decode

Value = TypeVar("Value")
Rows = Iterator[Sequence[Cell]]

_HEADER_WITHIN = 50
_MOST_ROWS = 1_048_576  # those of a worksheet, empty ones included
_GUARDED = re.compile(r"^'(?='*\s*[=+\-@\t\n])")
_TOTAL = re.compile(r"\b((sub|grand ?)?totals?|totaux|sum|summe|gesamt\w*|insgesamt|average|mean|count)\b")
_REMARK = re.compile(r"[*#†‡]|\(?\d\)\s|(foot)?notes?\b|nb\b|(\S+\s+){3}|.*[:=]\s|page \d")


@dataclass(frozen=True)
class TableOptions:
    """What settles a file that is ambiguous.

    `columns` maps our column names to the file's headers. `date_order` is "dmy" or "mdy", `encoding` a Python codec's
    name, and `sheet` the name of a worksheet.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Layout:
    """The other names of each column. A header needs a column of each `required` group; the last dates a row."""

    names: Mapping[str, str]  # with spaces between the other names
    required: Sequence[Sequence[str]]
    most_rows: int
    what: str


class Fault(NamedTuple):
    row: int
    column: str | None
    message: str


class TableError(InputError):
    """The message has the first few faults of each cause; `faults` has them all."""

    faults: Sequence[Fault] = ()


class Table:
    """`rows` holds, by row number, the filled cells of the known columns. `notices` tell what was left out."""

    def __init__(self, data: bytes, layout: Layout, options: TableOptions) -> None:
        self._layout = layout
        self._options = options
        self._known = {key_of(word): name for name, words in layout.names.items() for word in (name, *words.split())}
        for name in options.columns:
            if name not in layout.names:
                raise InputError(f"--column: there is no column {name!r}{suggestion(name, layout.names)}")
        self._known = {key: name for key, name in self._known.items() if name not in options.columns}
        self._known |= {key_of(header): name for name, header in options.columns.items()}
        self._faults: list[Fault] = []
        self.headers: dict[str, str] = {}
        self.units: dict[str, str | None] = {}
        self.ignored: list[str] = []
        self.mentions_cancelling: dict[str, list[int]] = {}  # rows, by the header of an ignored column
        self.notices: list[str] = []
        self.rows: dict[int, dict[str, Cell]] = {}
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("this is an old .xls or an encrypted workbook; save it as .xlsx or CSV")
        sources: Iterable[tuple[Sheet | None, Rows]] = _dialects(data, options.encoding, self.notices.append)
        if data.startswith(b"PK\3\4"):
            sources = [(sheet, sheet.rows()) for sheet in sheets_of(data, options.sheet)]
        self._sheet, number, header, rows = self._find_header(sources)
        places = self._take_header(number, header)
        self._take_rows(number, header, places, rows)
        self._note_hidden(places)
        for name in options.columns.keys() - self.headers.keys():
            raise InputError(f"--column: no header reads {options.columns[name]!r}")

    def _name_of(self, header: Cell) -> str | None:
        return self._known.get(key_of(header)) or self._known.get(key_of(units.split_header(header)[0]))

    def _find_header(
        self, sources: Iterable[tuple[Sheet | None, Rows]]
    ) -> tuple[Sheet | None, int, Sequence[Cell], Rows]:
        found = []
        nearest = (0, 0, [group[0] for group in self._layout.required])
        for sheet, rows in sources:
            for number, row in enumerate(islice(rows, _HEADER_WITHIN), start=1):
                names = {self._name_of(cell) for cell in row[: limits.COLUMNS]} - {None}
                if not (lacking := [group[0] for group in self._layout.required if names.isdisjoint(group)]):
                    found.append((sheet, number, row, rows))
                    break
                if len(names) > nearest[0]:
                    nearest = (len(names), number, lacking)
        if not found:
            known, number, lacking = nearest
            where = f"row {number}: the header lacks" if known else "no header row has"
            raise InputError(f"{where} the columns {', '.join(lacking)}; name yours with --column {lacking[0]}=HEADER")
        if len(names_found := [repr(sheet.name) for sheet, *_ in found if sheet]) > 1:
            raise InputError(f"the sheets {', '.join(names_found)} all fit; choose one with --sheet")
        return found[0]

    def _take_header(self, number: int, header: Sequence[Cell]) -> dict[str, int]:
        width = max(place for place, cell in enumerate(header) if text_of(cell)) + 1
        limits.check_limit(f"row {number}", width, "columns", limits.COLUMNS)
        places: dict[str, int] = {}
        for place, cell in enumerate(header[:width]):
            name = self._name_of(cell)
            if name in places and key_of(name) not in (key_of(cell), key_of(header[places[name]])):
                raise InputError(
                    f"row {number}: {shown(header[places[name]])} and {shown(cell)} could both be {name}; "
                    f"choose with --column {name}=HEADER"
                )
            if name in places and key_of(cell) == key_of(header[places[name]]):
                raise InputError(f"row {number}: the column {shown(cell)} appears twice")
            if name is not None and (name not in places or key_of(cell) == key_of(name)):
                places[name] = place
        self.headers = {name: text_of(header[place]) for name, place in places.items()}
        for name, text in self.headers.items():
            stem, unit = units.split_header(text)
            is_chosen = name in self._options.columns
            self.units[name] = units.measure_of(unit) if is_chosen else unit if self._name_of(stem) == name else None
        self.ignored = [text for p, cell in enumerate(header) if p not in places.values() and (text := text_of(cell))]
        return places

    def _take_rows(self, header_number: int, header: Sequence[Cell], places: dict[str, int], rows: Rows) -> None:
        skipped: dict[str, list[int]] = {}
        others = {p: text_of(cell) for p, cell in enumerate(header[: limits.COLUMNS]) if p not in places.values()}
        for number, row in enumerate(rows, start=header_number + 1):
            limits.check_limit("length", number, "rows", _MOST_ROWS)
            cells = {name: row[p] for name, p in places.items() if p < len(row) and text_of(row[p])}
            if not cells:
                continue
            if kind := self._not_data(row, cells):
                skipped.setdefault(kind, []).append(number)
                if kind == "units":
                    self._take_units(number, cells)
            elif isinstance(row, list) and any(map(text_of, row[len(header) :])):
                self._faults.append(
                    Fault(number, None, "it has more cells than the header; is a separator not quoted?")
                )
            else:
                covered = {
                    name: row[p] for name, p in places.items() if p < len(row) and isinstance(row[p], Unreadable)
                }
                self.rows[number] = cells | covered
                for place, name in others.items():
                    if place < len(row) and _mentions_cancelling(name, row[place]):
                        self.mentions_cancelling.setdefault(name, []).append(number)
                limits.check_limit(f"row {number}", len(self.rows), self._layout.what, self._layout.most_rows)
        self.notices += [f"{rows_named(numbers)}: read as {kind}, not as data" for kind, numbers in skipped.items()]

    def _not_data(self, row: Sequence[Cell], cells: dict[str, Cell]) -> str | None:
        """What a row is, if it only explains or sums up the others. A row that could be data is taken as data."""
        if len(cells) > 1 and all(text_of(cell) == self.headers[name] for name, cell in cells.items()):
            return "a repeated header"
        if not self.rows and len(cells) > 1 and all(map(units.is_unit, cells.values())):
            return "units"
        if all(not cells.keys().isdisjoint(group) for group in self._layout.required):
            return None
        filled = [cell for cell in row if text_of(cell)]
        is_dated = not cells.keys().isdisjoint(self._layout.required[-1])
        if not is_dated and isinstance(filled[0], str) and _TOTAL.search(plain(filled[0])[:200]):
            return "totals"
        is_text = all(isinstance(cell, str) and re.search(r"[^\W\d]{2}", cell) for cell in filled)
        if is_text and (len(filled) == 1 or plain(filled[0])[0] in "*†‡") and _REMARK.match(plain(filled[0])[:200]):
            return "a remark"
        return "units" if not self.rows and all(map(units.is_unit, cells.values())) else None

    def _take_units(self, number: int, cells: dict[str, Cell]) -> None:
        for name, cell in cells.items():
            if (unit := units.measure_of(cell)) and self.units[name] not in (None, unit):
                self.complain(number, name, f"the unit {shown(cell)} differs from that in the header")
            self.units[name] = unit or self.units[name]

    def _note_hidden(self, places: dict[str, int]) -> None:
        if self._sheet is None:
            return
        if rows := sorted(self._sheet.markup.hidden_rows & self.rows.keys()):
            self.notices.append(f"{rows_named(rows)}: hidden, but read like the others; delete what does not count")
        if columns := [repr(self.headers[n]) for n, p in places.items() if p + 1 in self._sheet.markup.hidden_columns]:
            self.notices.append(f"the hidden columns {first_few(columns)} are read like the others")

    def dates(self, *names: str, zone: tzinfo | None = None) -> Dates:
        """The reader for the dates in these columns. It converts times with an offset to the `zone`."""
        stated = {order for name in names if (order := units.date_order(self.units.get(name)))}
        order = self._options.date_order or (stated.pop() if len(stated) == 1 else None)
        cells = (row[name] for row in self.rows.values() for name in names if name in row)
        written = (one for cell in cells for one in (cell, *single_dates(cell)))
        return Dates(written, order, self._sheet.epoch if self._sheet else None, zone)

    def value(self, number: int, name: str, parse: Callable[[Cell], Value]) -> Value | None:
        """A parsed cell that must be filled. A bad cell is noted, and gives None."""
        if name not in self.rows[number]:
            self.complain(number, name, "the cell is empty")
        return self.optional(number, name, parse)

    def optional(self, number: int, name: str, parse: Callable[[Cell], Value]) -> Value | None:
        """Likewise, but an empty cell just gives None."""
        cell = self.rows[number].get(name)
        try:
            if isinstance(cell, Unreadable):
                raise InputError(cell.cause)
            return None if cell is None else parse(cell)
        except InputError as error:
            self.complain(number, name, str(error))
            return None

    def complain(self, number: int, name: str | None, message: str) -> None:
        self._faults.append(Fault(number, name and self.headers.get(name, name), message))

    def check(self) -> None:
        if self._faults:
            error = TableError("\n".join(by_cause(map(_described, self._faults))))
            error.faults = self._faults
            raise error


def _mentions_cancelling(header: str, cell: Cell) -> bool:
    text = text_of(cell).lower()
    is_set = text not in ("", "0", "no", "false")
    return is_set and CANCELLING.search(f"{header.lower()} {text}") is not None


def rows_named(numbers: Sequence[int]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {first_few(numbers)}"


def _described(fault: Fault) -> tuple[str, str]:
    """The cause, which is the message less its values, and the whole line."""
    column = f", column {fault.column!r}" if fault.column else ""
    cause = re.sub(r"'[^']*'|\"[^\"]*\"|(?:[A-Z][a-z]{2} )?\S*\d\S*", "...", fault.message.partition(";")[0])
    return f"more rows{column} ({cause})", f"row {fault.row}{column}: {fault.message}"


def _dialects(data: bytes, encoding: str | None, notify: Callable[[str], None]) -> Iterator[tuple[None, Rows]]:
    text = decode(data, encoding, notify)
    limits.check_limit("length", text.count("\n"), "rows", _MOST_ROWS)
    limits.check_limit("size", max(map(text.count, ",;\t|")), "cells", 4 * limits.VALUES)
    for delimiter in ",;\t|":
        if delimiter in text[:100_000]:
            yield None, _csv_rows(text, delimiter)


def _csv_rows(text: str, delimiter: str) -> Rows:
    lines = (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        for row in reader:
            yield [_GUARDED.sub("", cell) if cell[:1] == "'" else cell for cell in row]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: not valid CSV: {error}") from None
