"""The rows of a CSV file as they stand, before anything is known of what they mean."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.files.tables.cells import Cell, text_of
from ptpsp_exact.files.tables.formulas import unguarded

MOST_ROWS = 1_048_576  # those of a worksheet, empty ones included

_DELIMITERS = ",;\t|"
_LONGEST_TEXT = 200  # characters by which a row is known


class Row(NamedTuple):
    """A row of a CSV file or of a worksheet. Its `number` counts from 1, and the places of its cells from 0."""

    number: int
    cells: Sequence[Cell]
    struck: Collection[int] = ()  # the places of cells that are struck through
    lines: Sequence[str] = ()  # of a CSV file, if a quoted cell makes the row take several
    has_open_quote: bool = False  # that the file never closes

    @property
    def text(self) -> str:
        """Its filled cells. Unlike its number, this still names it in next week's file."""
        return " | ".join(filter(None, map(text_of, self.cells)))[:_LONGEST_TEXT]


class CsvText:
    """A CSV file under one delimiter."""

    def __init__(self, text: str, delimiter: str) -> None:
        self._text = text
        self._delimiter = delimiter
        self.ends_with_a_line_break = text.endswith("\n")

    def rows(self, most: int) -> list[Row]:
        return list(islice(self._rows(), most))

    def _rows(self) -> Iterator[Row]:
        """An empty line is added at the end. Only a quote that is still open takes that into its row."""
        taken: list[str] = []

        def lines() -> Iterator[str]:
            for line in chain((found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", self._text)), [""]):
                taken.append(line)
                yield line

        number = 1
        try:
            for cells in self._reader(lines()):
                is_long = len(taken) > 1
                yield Row(number, list(map(unguarded, cells)), (), tuple(taken) * is_long, is_long and not taken[-1])
                taken.clear()
                number += 1
        except csv.Error as error:
            raise InputError(f"row {number}: not valid CSV: {error}; is a quote in it not closed?") from None

    def _reader(self, lines: Iterator[str]) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self._delimiter, skipinitialspace=self._delimiter != "\t")

    def readings_of(self, line: str) -> list[list[str]]:
        """The cells that a line would have as a row by itself: with its quotes, and if any one of them is stray."""
        without_one = (line[: quote.start()] + line[quote.end() :] for quote in re.finditer('"', line[:1000]))
        return [next(self._reader(iter([text])), []) for text in (line, *without_one)]


def csv_texts(text: str) -> list[CsvText]:
    """Under each delimiter that the text holds."""
    limits.check_limit("length", text.count("\n"), "rows", MOST_ROWS)
    limits.check_limit("size", max(map(text.count, _DELIMITERS)), "cells", 4 * limits.VALUES)
    return [CsvText(text, delimiter) for delimiter in _DELIMITERS if delimiter in text[:100_000]]
