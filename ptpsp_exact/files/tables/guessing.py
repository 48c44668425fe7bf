"""The first step of reading a table: working out what it means.

All guessing about a file's form is here: its sheet, its header, its columns and their units, the order of day and
month, its statuses, and the rows that are no data. What the user has stated is never guessed. The result is a
`TableMapping`, by which reader.py then reads each row.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError, suggestion
from ptpsp_exact.files.tables import statuses, units
from ptpsp_exact.files.tables.cells import Cell, Dates, is_empty, key_of, plain, shown, text_of
from ptpsp_exact.files.tables.lists import single_dates
from ptpsp_exact.files.tables.mapping import Section, TableMapping
from ptpsp_exact.files.tables.rows import MOST_ROWS, CsvText, Row, csv_texts
from ptpsp_exact.files.tables.workbook import Sheet, sheets_of
from ptpsp_exact.files.text import decoded

Source = CsvText | Sheet

_HEADER_WITHIN = 50  # rows
_TOTAL = re.compile(r"\b((sub|grand ?)?totals?|totaux|sum|summe|gesamt\w*|insgesamt|average|mean|count)\b")
_REMARK = re.compile(r"[*#†‡]|\(?\d\)\s|(foot)?notes?\b|nb\b|(\S+\s+){3}|.*[:=]\s|page \d")


@dataclass(frozen=True)
class Layout:
    """A kind of table. A header needs a column of each `required` group: for an id, for a count, and for a date."""

    section: Section
    names: Mapping[str, str]  # of each column, with its other names between spaces
    required: Sequence[Sequence[str]]
    dated: Sequence[str]  # the columns that hold dates
    most_rows: int
    what: str


class Guess(NamedTuple):
    """A table's `rows` that are not empty, and how to read them. `stated` is the part that the user has given."""

    layout: Layout
    source: Source
    header: Row
    rows: list[Row]
    places: dict[str, int]  # of the columns that are used
    mapping: TableMapping
    stated: TableMapping
    notices: list[str]

    def cells_of(self, row: Sequence[Cell]) -> dict[str, Cell]:
        """By name, those of the used columns that are filled."""
        own = ((name, row[place]) for name, place in self.places.items() if place < len(row))
        return {name: cell for name, cell in own if not is_empty(cell)}

    def written_dates(self) -> list[Cell]:
        body = (row.cells for row in self.rows if row.number > self.header.number)
        places = [place for name, place in self.places.items() if name in self.layout.dated]
        found = {row[place]: None for row in body for place in places if place < len(row)}
        return [one for cell in found for one in (cell, *single_dates(cell))]


def guess(data: bytes, layout: Layout, stated: TableMapping) -> Guess:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls or an encrypted workbook; save it as .xlsx or CSV")
    mapping = stated.model_copy(deep=True)
    headers = _Headers(layout, stated)
    notices: list[str] = []
    if data.startswith(b"PK\3\4"):
        source, header = _sheet_with_header(sheets_of(data), headers, mapping, notices)
    else:
        text, encoding = decoded(data, stated.encoding, notices.append)
        mapping.encoding = stated.encoding if data.isascii() else encoding  # ASCII says nothing of next week's file
        source, header = headers.find(csv_texts(text))[0]
    rows = source.rows(MOST_ROWS + 2)
    limits.check_limit("length", len(rows) - 1, "rows", MOST_ROWS)
    rows = [row for row in rows if row.number != header.number and (row.has_open_quote or row.text)]
    found = Guess(layout, source, header, rows, headers.places_in(header), mapping, stated, notices)
    _guess_columns(found, headers)
    _guess_rows(found)
    _guess_values(found)
    return found


class _Headers:
    """Knows our columns by their headers."""

    def __init__(self, layout: Layout, stated: TableMapping) -> None:
        for name in (*stated.columns, *stated.units):
            if name not in layout.names:
                raise InputError(f"--column: there is no column {name!r}{suggestion(name, layout.names)}")
        self._layout = layout
        self._chosen = {key_of(header): name for name, header in stated.columns.items()}
        self._unused = set(map(key_of, stated.unused_columns))
        self._usual = {
            key_of(word): name
            for name, words in layout.names.items()
            for word in (name, *words.split())
            if name not in stated.columns
        }

    def name_of(self, header: Cell) -> str | None:
        if key_of(header) in self._unused - self._chosen.keys():
            return None
        keys = key_of(header), key_of(units.split_header(header)[0])
        return next((known[key] for key in keys for known in (self._chosen, self._usual) if key in known), None)

    def find(self, sources: Sequence[Source]) -> list[tuple[Source, Row]]:
        """Those that have a header, each with that row. Refuses the table if none has."""
        required = self._layout.required
        found = []
        nearest = (0, 0, [group[0] for group in required])
        for source in sources:
            for row in source.rows(_HEADER_WITHIN):
                names = {self.name_of(cell) for cell in row.cells[: limits.COLUMNS]} - {None}
                if not (lacking := [group[0] for group in required if names.isdisjoint(group)]):
                    found.append((source, row))
                    break
                if len(names) > nearest[0]:
                    nearest = (len(names), row.number, lacking)
            if found and isinstance(source, CsvText):
                break
        if not found:
            known, number, lacking = nearest
            lacking = list(dict.fromkeys(lacking))
            where = f"row {number}: the header lacks" if known else "no header row has"
            raise InputError(f"{where} the columns {', '.join(lacking)}; name yours with --column {lacking[0]}=HEADER")
        return found

    def places_in(self, header: Row) -> dict[str, int]:
        """Of two headers for one column, our own name or the user's choice wins. Otherwise the table is refused."""
        width = max(place for place, cell in enumerate(header.cells) if text_of(cell)) + 1
        limits.check_limit(f"row {header.number}", width, "columns", limits.COLUMNS)
        candidates: dict[str, list[int]] = {}
        for place, cell in enumerate(header.cells[:width]):
            if name := self.name_of(cell):
                candidates.setdefault(name, []).append(place)
        places = {}
        for name, own in candidates.items():
            exact = [place for place in own if key_of(header.cells[place]) in (key_of(name), *self._chosen)]
            places[name], *others = exact or own
            if others:
                first, second = header.cells[places[name]], header.cells[others[0]]
                cause = f"{shown(first)} and {shown(second)} could both be {name}; choose with --column {name}=HEADER"
                if key_of(first) == key_of(second):
                    cause = f"the column {shown(second)} appears twice"
                raise InputError(f"row {header.number}: {cause}")
        return places


def _sheet_with_header(
    sheets: list[Sheet], headers: _Headers, mapping: TableMapping, notices: list[str]
) -> tuple[Source, Row]:
    if mapping.sheet is None:
        candidates = [sheet for sheet in sheets if sheet.is_visible and sheet.name not in mapping.other_sheets]
    elif not (candidates := [sheet for sheet in sheets if sheet.name == mapping.sheet]):
        names = [sheet.name for sheet in sheets]
        raise InputError(f"--sheet: there is no sheet {mapping.sheet!r}{suggestion(mapping.sheet, names)}")
    found = headers.find(candidates)
    fitting = [sheet.name for sheet in candidates if any(sheet is source for source, _ in found)]
    if len(fitting) > 1:
        raise InputError(f"the sheets {', '.join(map(repr, fitting))} all fit; choose one with --sheet")
    unknown = [sheet for sheet in sheets if sheet.name not in (*fitting, *mapping.other_sheets)]
    if unread := [sheet.name for sheet in unknown if any(row.text for row in sheet.rows(MOST_ROWS))]:
        notices.append(f"only the sheet {fitting[0]!r} is read, and nothing in {', '.join(map(repr, unread))}")
        mapping.other_sheets += unread
    return found[0]


def _guess_columns(found: Guess, headers: _Headers) -> None:
    mapping = found.mapping
    mapping.columns = {name: text_of(found.header.cells[place]) for name, place in found.places.items()}
    for name in found.stated.columns.keys() - mapping.columns.keys():
        raise InputError(f"--column: no header reads {found.stated.columns[name]!r}")
    for name, header in mapping.columns.items():
        stem, unit = units.split_header(header)
        if name in found.stated.columns:
            unit = units.measure_of(unit)
        elif headers.name_of(stem) != name:
            unit = None
        if unit := found.stated.units.get(name, unit):
            mapping.units[name] = units.unit_of(unit)
    unused = (text_of(cell) for place, cell in enumerate(found.header.cells) if place not in found.places.values())
    mapping.unused_columns = list(dict.fromkeys(filter(None, [*mapping.unused_columns, *unused])))


def _guess_rows(found: Guess) -> None:
    """Find those that only explain or sum up the others. A row that could be data is taken as data."""
    has_data = False
    for row in found.rows:
        if row.number < found.header.number:
            continue
        cells = found.cells_of(row.cells)
        kind = found.stated.rows.get(row.text) or _kind_of(found, row, cells, has_data)
        if kind == "units":
            _take_units(found, row, cells)
        if kind:
            found.mapping.rows[row.text] = kind
        has_data |= not kind


def _kind_of(found: Guess, row: Row, cells: dict[str, Cell], is_below_data: bool) -> str | None:
    required = found.layout.required
    if len(cells) > 1 and all(text_of(cell) == found.mapping.columns[name] for name, cell in cells.items()):
        return "a repeated header"
    are_units = not is_below_data and bool(cells) and all(map(units.is_unit, cells.values()))
    if are_units and len(cells) > 1:
        return "units"
    if all(not cells.keys().isdisjoint(group) for group in required):
        return None
    filled = [cell for cell in row.cells if text_of(cell)]
    first = plain(filled[0])[:200]
    if cells.keys().isdisjoint(required[-1]) and isinstance(filled[0], str) and _TOTAL.search(first):
        return "totals"
    is_text = all(isinstance(cell, str) and re.search(r"[^\W\d]{2}", cell) for cell in filled)
    if not cells or (is_text and (len(filled) == 1 or first[0] in "*†‡") and _REMARK.match(first)):
        return "a remark"
    return "units" if are_units else None


def _take_units(found: Guess, row: Row, cells: dict[str, Cell]) -> None:
    for name, cell in cells.items():
        unit = None if name in found.stated.units else units.measure_of(cell)
        if unit and found.mapping.units.setdefault(name, unit) != unit:
            header = found.mapping.columns[name]
            raise InputError(f"row {row.number}, column {header!r}: the unit {shown(cell)} differs from the header's")


def _guess_values(found: Guess) -> None:
    """The order of day and month, and the meaning of each status."""
    mapping = found.mapping
    in_headers = {order for name in found.layout.dated if (order := units.date_order(mapping.units.get(name)))}
    if mapping.date_order is None:
        mapping.date_order = in_headers.pop() if len(in_headers) == 1 else Dates(found.written_dates()).order
    meaning_of = statuses.meaning_in_a_list if found.layout.section == "list" else statuses.meaning_of
    for row in found.rows if "status" in found.places else ():
        if row.number > found.header.number and row.text not in mapping.rows:
            status = found.cells_of(row.cells).get("status")
            if status is not None and mapping.statuses.get(key := statuses.status_key(status), "unknown") == "unknown":
                mapping.statuses[key] = meaning_of(status)
