"""The second step of reading a table: each row by the mapping of guessing.py, with no further guess.

A row has exactly one outcome. It is used, or it is left out by a rule that has a name, or it is an error. Errors are
gathered, so that all are reported at once. `Table.account` checks that the others add up.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import tzinfo
from typing import NamedTuple, TypeVar

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.text import by_cause, counted, first_few
from ptpsp_exact.files.tables.cells import Cell, Dates, Unreadable, is_empty, plain, text_of
from ptpsp_exact.files.tables.guessing import Guess
from ptpsp_exact.files.tables.rows import CsvText, Row
from ptpsp_exact.files.tables.statuses import speaks_of_not_coming
from ptpsp_exact.files.tables.workbook import Sheet

Value = TypeVar("Value")

_NO = ("0", "no", "n", "false")
_ATTENDANCE = re.compile(r"\b(attended|attendance|showed|came|kept|erschienen)\b")

TO_IGNORE = "or list it under unused_columns in a mapping (--save-mapping writes one)"


class Fault(NamedTuple):
    row: int
    column: str | None
    message: str


class TableError(InputError):
    """The message has the first few faults of each cause; `faults` has them all."""

    faults: Sequence[Fault] = ()


class Account(NamedTuple):
    """What became of a table's rows, apart from its header and the empty ones."""

    rows: int
    used: int
    left_out: dict[str, list[int]]  # the rows' numbers, by rule

    def __str__(self) -> str:
        others = (f"{len(numbers):,} left out ({rule})" for rule, numbers in self.left_out.items())
        return f"{counted(self.rows, 'row')}: {', '.join([f'{self.used:,} used', *others])}"


class Table:
    """`cells` holds, by row number, the filled cells of the used columns. `rows` holds those that are not left out.

    `unused` has the other columns' filled cells, by header and row number, except where the mapping names the column.
    """

    def __init__(self, guess: Guess, zone: tzinfo | None = None) -> None:
        """Times with an offset are converted to the `zone`."""
        self._guess = guess
        self._faults: list[Fault] = []
        self._left_out: dict[str, list[int]] = {}
        self.layout = guess.layout
        self.mapping = guess.mapping
        self.headers = guess.mapping.columns
        self.units = guess.mapping.units
        self.notices = list(guess.notices)
        self.cells: dict[int, dict[str, Cell]] = {}
        self.rows: dict[int, dict[str, Cell]] = {}
        self.unused: dict[str, dict[int, Cell]] = {}
        epoch = guess.source.epoch if isinstance(guess.source, Sheet) else None
        self.dates = Dates(guess.written_dates(), self.mapping.date_order, epoch, zone)
        self._take_rows()
        data = [row for row in guess.rows if row.number in self.rows]
        self._note_unused_columns(data)
        if isinstance(guess.source, Sheet):
            self._note_formatting(guess.source, data)
        else:
            self._check_widths(guess.source, data)

    def _take_rows(self) -> None:
        guess = self._guess
        no_data: dict[str, list[int]] = {}
        for row in (guess.header, *guess.rows):
            if cause := self._stray_quote(row):
                self.complain(row.number, None, f'{cause}; delete the quote, or write it as """"')
            elif row is guess.header:
                continue
            elif kind := self.mapping.rows.get(row.text):
                no_data.setdefault(kind, []).append(row.number)
            elif row.number > guess.header.number:
                self._take_row(row)
            elif self._looks_like_data(row.cells, may_lack_date=False):
                self.complain(row.number, None, "it looks like data, but lies above the header; move it below")
            else:
                no_data.setdefault("a title", []).append(row.number)
        for kind, numbers in no_data.items():
            self.leave_out(numbers, kind, f"read as {kind}, not as data")

    def _take_row(self, row: Row) -> None:
        guess = self._guess
        if isinstance(guess.source, CsvText) and any(map(text_of, row.cells[len(guess.header.cells) :])):
            self.complain(row.number, None, "it has more cells than the header; is a separator not quoted?")
            return
        self.cells[row.number] = self.rows[row.number] = guess.cells_of(row.cells)
        limits.check_limit(f"row {row.number}", len(self.rows), self.layout.what, self.layout.most_rows)

    def _looks_like_data(self, row: Sequence[Cell], may_lack_date: bool = True) -> bool:
        """Whether it has an id, a number and something with a digit, each where the header has those."""
        cells = self._guess.cells_of(row)
        name, count, when = ("".join(plain(cells.get(each)) for each in group) for group in self.layout.required)
        is_dated = re.search(r"\d", when) or (may_lack_date and not when)
        return bool(name and re.fullmatch(r"\d+([.,]0+)?", count) and is_dated)

    def _stray_quote(self, row: Row) -> str | None:
        """A quoted cell may hold line breaks. But then at most one of its row's lines looks like a row by itself."""
        source = self._guess.source
        if row.has_open_quote:
            return "a quote opens in it and is never closed, so the rows after it would be lost"
        if row.lines and isinstance(source, CsvText):
            rows = sum(any(map(self._looks_like_data, source.readings_of(line))) for line in row.lines)
            if rows > (row is not self._guess.header):
                return f"a quote in it joins {len(row.lines)} lines into one row, so rows would be lost"
        return None

    def _check_widths(self, source: CsvText, data: list[Row]) -> None:
        """People leave out the empty cells at a row's end. In the last row alone, that is more likely a cut."""
        width = max(place for place, cell in enumerate(self._guess.header.cells) if text_of(cell)) + 1
        short = [row.number for row in data if len(row.cells) < width]
        ends_with_data = bool(data) and data[-1] is self._guess.rows[-1]
        is_odd_one = len(short) == 1 < len(data)
        if ends_with_data and data[-1].number in short and (is_odd_one or not source.ends_with_a_line_break):
            cause = f"it has {len(data[-1].cells)} of the header's {width} cells, so the file seems to be cut off"
            self.complain(data[-1].number, None, f"{cause}; export it again, or add the separators that are missing")
        elif short:
            self.note(short, "fewer cells than the header has; the last ones are taken as empty")
        elif ends_with_data and not source.ends_with_a_line_break and width - 1 in self._guess.places.values():
            self.note([data[-1].number], "the file ends without a line break; make sure that this row is whole")
            if re.search(r"(\d{4}-\d\d-|\d:)\d$", text_of(data[-1].cells[-1])):
                self.complain(data[-1].number, None, "it ends within a date or a time, so the file seems to be cut off")

    def _note_unused_columns(self, data: list[Row]) -> None:
        guess = self._guess
        headers = dict(enumerate(map(text_of, guess.header.cells)))
        used = set(guess.places.values())
        self.unused = {text: {} for place, text in headers.items() if text and place not in used}
        for row in data:
            for place, cell in enumerate(row.cells):
                if place not in used and not is_empty(cell):
                    header = headers.get(place) or f"number {place + 1}, without a header"
                    self.unused.setdefault(header, {})[row.number] = cell
        if self.unused:
            self.notices.insert(0, f"ignoring the columns {', '.join(map(repr, self.unused))}")
        self.unused = {text: own for text, own in self.unused.items() if text not in guess.stated.unused_columns}

    def _note_formatting(self, sheet: Sheet, data: list[Row]) -> None:
        places = self._guess.places
        if hidden := sorted(sheet.markup.hidden_rows & self.rows.keys()):
            self.note(hidden, "hidden, but read like the others; delete what does not count")
        if struck := [row.number for row in data if any(place in row.struck for place in places.values())]:
            self.note(struck, "struck through, but read like the others; delete it, or mark it as cancelled")
        if columns := [repr(self.headers[name]) for name in places if places[name] + 1 in sheet.markup.hidden_columns]:
            self.notices.append(f"the hidden columns {first_few(columns)} are read like the others")

    def rows_that_speak_of_not_coming(self) -> Iterator[tuple[str, list[int]]]:
        """For each unused column, the rows that are read although it marks them with a word such as `cancelled`."""
        for header, cells in self.unused.items():
            is_flag = speaks_of_not_coming(header)
            is_attendance = not is_flag and _ATTENDANCE.search(plain(header)) is not None
            numbers = [
                number
                for number, cell in cells.items()
                if speaks_of_not_coming(cell) or (is_attendance if plain(cell) in _NO else is_flag)
            ]
            if read := [number for number in numbers if number in self.rows]:
                yield header, read

    def value(self, number: int, name: str, parse: Callable[[Cell], Value]) -> Value | None:
        """A parsed cell that must be filled. A bad cell is noted, and gives None."""
        if name not in self.cells[number]:
            self.complain(number, name, "the cell is empty")
        return self.optional(number, name, parse)

    def optional(self, number: int, name: str, parse: Callable[[Cell], Value]) -> Value | None:
        """Likewise, but an empty cell just gives None."""
        cell = self.cells[number].get(name)
        try:
            if isinstance(cell, Unreadable):
                raise InputError(cell.cause)
            return None if cell is None else parse(cell)
        except InputError as error:
            self.complain(number, name, str(error))
            return None

    @contextmanager
    def overlooking_faults(self) -> Iterator[None]:
        """For a row that is left out, whose cells need not be in order."""
        count = len(self._faults)
        yield
        del self._faults[count:]

    def note(self, numbers: Sequence[int], notice: str) -> None:
        self.notices.append(f"{rows_named(numbers)}: {notice}")

    def leave_out(self, numbers: Sequence[int], rule: str, notice: str) -> None:
        if numbers:
            self._left_out.setdefault(rule, []).extend(numbers)
            self.note(numbers, notice)
        for number in numbers:
            self.rows.pop(number, None)

    def complain(self, number: int, name: str | None, message: str) -> None:
        self._faults.append(Fault(number, name and self.headers.get(name, name), message))

    def check(self) -> None:
        if self._faults:
            error = TableError("\n".join(by_cause(map(_described, self._faults))))
            error.faults = self._faults
            raise error

    def account(self, used: Iterable[int]) -> Account:
        """`used` has the row of each thing that was made from the table. A row without one outcome is our bug."""
        self.check()
        numbers = [row.number for row in self._guess.rows]
        used = list(used)
        outcomes = sorted([*used, *(number for own in self._left_out.values() for number in own)])
        if outcomes != numbers:
            raise AssertionError(f"{len(numbers)} rows have {len(outcomes)} outcomes: {set(numbers) ^ set(outcomes)}")
        return Account(len(numbers), len(used), self._left_out)


def rows_named(numbers: Sequence[int]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {first_few(sorted(numbers))}"


def _described(fault: Fault) -> tuple[str, str]:
    """The cause, which is the message less its values, and the whole line."""
    column = f", column {fault.column!r}" if fault.column else ""
    cause = re.sub(r"'[^']*'|\"[^\"]*\"|(?:[A-Z][a-z]{2} )?\S*\d\S*", "...", fault.message.partition(";")[0])
    return f"more rows{column} ({cause})", f"row {fault.row}{column}: {fault.message}"
