"""Numbers, dates, times and yes/no, as people type them and as spreadsheets store them."""

import calendar
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from ptpsp_exact.core.errors import InputError, check_choice, suggestion
from ptpsp_exact.core.identity import id_key

Cell = object

ROOM_HEADERS = "treatment_room room_id room_name gantry linac machine"

_EPOCH = datetime(1899, 12, 30)  # of most spreadsheets
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]{3,12}[!?]|#{2,})|Err:\d{3}|\d[.,]\d+E\+\d\d")
_NULL = re.compile(
    r"\\N|[(<\[]?(NULL|null|Null)[)>\]]?|[Nn]/[Aa]|NaN|nan|NaT|<NA>"
)  # as databases and programs write it
_DITTO = re.compile("[\"'\u3003\u201c\u201d\u201e]+")
_MONTHS = "january february march april may june july august september october november december"
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_YES = {"yes", "y", "true", "t", "1", "x", "on", "ja", "j", "oui", "si", "wahr", "vrai", "✓", "✔"}
_NO = {"no", "n", "false", "f", "0", "off", "none", "nein", "non", "falsch", "faux", "-"}
_TIME_OF_DATE = re.compile(
    r"(?:t|\s+(?:at )?)(\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[ap]m)?)\s*(z|utc|[+-]\d\d(?::?\d\d)?)?$"
)
_THREE_NUMBERS = re.compile(r"(\d{1,4})\s*([-/.])\s*(\d{1,2})\s*\2\s*(\d{1,4})\.?")
_CLOCK = re.compile(r"(\d{1,4})(?:\s*([:h.])\s*(\d\d)?(?::(\d\d)(?:\.0+)?)?)?\s*(?:([ap])\.?m\.?|h|uhr)?")


@dataclass(frozen=True)
class Unreadable:
    """A cell of a workbook that has no value to read, such as an error."""

    text: str
    cause: str

    def __str__(self) -> str:
        return self.text


def text_of(cell: Cell) -> str:
    """Without surrounding space, visible or not."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else unicodedata.normalize("NFC", str(cell)).strip().strip("\u200b\ufeff\0").strip()


def is_empty(cell: Cell) -> bool:
    text = text_of(cell)
    return not isinstance(cell, Unreadable) and (not text or _NULL.fullmatch(text) is not None)


def key_of(cell: Cell) -> str:
    """What is left of a name when case, spaces and punctuation do not count."""
    return "".join(c for c in unicodedata.normalize("NFKC", text_of(cell)).casefold() if c.isalnum())


def plain(cell: Cell) -> str:
    return unicodedata.normalize("NFKC", text_of(cell)).casefold().removeprefix("'").replace("\u2212", "-")


def shown(cell: Cell) -> str:
    text = text_of(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def decimal(text: str, cell: Cell) -> Fraction:
    """The number that is the `plain` text of a cell, or a part of it."""
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", text) and isinstance(cell, str):
        raise InputError(f"{shown(cell)} could have a decimal or a thousands separator; write it without either")
    if not re.fullmatch(r"[+-]?\d{1,9}([.,]\d{0,20})?|\d([.,]\d{1,20})?e[+-]?0?\d", text):
        raise InputError(f"{shown(cell)} is not a number")
    return Fraction(Decimal(text.replace(",", ".")))


def whole(cell: Cell) -> int:
    number = decimal(re.sub(r"\s*(min(ute)?s?\.?|days?)$", "", plain(cell)), cell)
    if number.denominator != 1 or number >= 10**9:
        raise InputError(f"{shown(cell)} is not a whole number")
    return int(number)


def identifier(cell: Cell) -> str:
    """An id, less the apostrophe or ="..." that keeps a spreadsheet from interpreting it."""
    text = text_of(cell)
    if found := re.fullmatch(r"=\"([^\"]+)\"|'(\d+)", text):
        return found[1] or found[2]
    return text


def checked_identifier(cell: Cell) -> str:
    """An id, unless it is what a spreadsheet leaves of one that it could not work out or show."""
    if _SPREADSHEET_ERROR.fullmatch(text_of(cell)):
        raise InputError(f"it holds the error {text_of(cell)}")
    if _DITTO.fullmatch(text_of(cell)):
        raise InputError("it holds a ditto mark; write the id out")
    return identifier(cell)


def matcher(ids: Iterable[str]) -> Callable[[Cell], str]:
    """Finds the id that a cell means, even where a spreadsheet changed its case, spaces or leading zeros."""
    exact = set(ids)
    similar = dict[str, list[str]]()
    for name in sorted(exact):
        similar.setdefault(id_key(name), []).append(name)

    def match(cell: Cell) -> str:
        for text in (cell, identifier(cell)):
            if isinstance(text, str) and text in exact:
                return text
        candidates = similar.get(id_key(text_of(cell))) or similar.get(id_key(identifier(cell)), [])
        if len(candidates) > 1:
            raise InputError(f"{shown(cell)} could be any of {', '.join(map(repr, candidates[:5]))}")
        return candidates[0] if candidates else checked_identifier(cell)

    return match


def name_key(cell: Cell) -> str:
    return key_of(cell) or text_of(cell)


def named(cell: Cell, names: Collection[str]) -> str:
    """The name that a cell means, in any case and spacing; a number stands for the one name that ends in it."""
    if isinstance(cell, str) and cell in names:
        return cell
    text = re.sub(r"^(\d+)[.,]0+$", r"\1", text_of(cell))
    key = name_key(text)
    numbers = len(re.findall(r"\d+", text))
    alike = [name for name in names if len(re.findall(r"\d+", name)) >= numbers]  # 1.2 and 1 2 are not Room 12
    found = [name for name in alike if name_key(name) == key]
    found = found or [name for name in alike if key_of(name) == f"room{key}"]
    found = found or [name for name in alike if key.isdecimal() and re.fullmatch(rf"\D+{key}", key_of(name))]
    if len(found) != 1:
        raise InputError(f"the facility has no {shown(cell)}{suggestion(text_of(cell), names)}")
    return found[0]


def yes_or_no(cell: Cell) -> bool:
    text = re.sub(r"[.,]0+$", "", plain(cell))
    if text not in _YES | _NO:
        raise InputError(f"{shown(cell)} is neither yes nor no")
    return text in _YES


def weekday(cell: Cell) -> int:
    key = key_of(cell)
    found = [number for number, name in enumerate(WEEKDAYS) if len(key) >= 2 and name.startswith(key)]
    if not found:
        raise InputError(f"{shown(cell)} is not a weekday such as Mon")
    return found[0]


def clock_time(cell: Cell) -> int:
    """Minutes after midnight. Hours may pass 24."""
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
    if isinstance(cell, timedelta):
        if abs(cell.total_seconds() - 60 * (rounded := round(cell.total_seconds() / 60))) >= 1:
            raise InputError(f"{shown(cell)} is not a whole minute")
        return rounded
    text = plain(cell)
    if re.fullmatch(r"[01][.,]\d{5,}", text):  # a fraction of a day
        return clock_time(timedelta(days=float(text.replace(",", "."))))
    found = _CLOCK.fullmatch(text)
    if not found or not (found[5] or found[2] == "h" or found[3]) or int(found[3] or 0) > 59 or int(found[4] or 0):
        raise InputError(f"{shown(cell)} is not a clock time in whole minutes, such as 08:30")
    if found[2] == "." and not found[5] and int(found[3] or 0):
        raise InputError(f"{shown(cell)} could be decimal hours or a clock time; write it with a colon, as in 08:30")
    hours = int(found[1])
    if found[5]:
        if not 1 <= hours <= 12:
            raise InputError(f"{shown(cell)} is not a 12-hour time")
        hours = hours % 12 + 12 * (found[5] == "p")
    return 60 * hours + int(found[3] or 0)


class Dates:
    """Reads the dates of one file. Whether day or month comes first is given, or follows from all of them."""

    def __init__(
        self, cells: Iterable[Cell], order: str | None = None, epoch: datetime | None = None, zone: tzinfo | None = None
    ) -> None:
        """`epoch` is the day from which the file's serial numbers count. Times with an offset go into the `zone`."""
        self._zone = zone
        self._epoch = epoch or _EPOCH
        if order is not None:
            check_choice("date order", order, ("dmy", "mdy"))
        cells = list(cells)
        triples = [found for cell in cells if (found := _THREE_NUMBERS.fullmatch(_date_text(cell)))]
        pairs = [(int(found[1]), int(found[3])) for found in triples if len(found[1]) <= 2]
        seen: set[Literal["dmy", "mdy"]] = {
            "dmy" if first > 12 else "mdy" for first, second in pairs if min(first, second) <= 12 < max(first, second)
        }
        self._is_mixed = len(seen) == 2
        self.order = seen.pop() if len(seen) == 1 else None  # that the dates themselves show
        self._order = order or self.order
        # A spreadsheet that expects the other order swaps day and month where it can, and leaves the rest as text.
        self._left_as_text: list[date] = []
        if all(max(pair) > 12 for pair in pairs) and all(cell.day <= 12 for cell in cells if isinstance(cell, date)):
            with suppress(InputError):
                self._left_as_text = [self._as_written(found[0]) for found in triples if len(found[1]) <= 2]

    def __call__(self, cell: Cell) -> date:
        if self._zone and (found := _TIME_OF_DATE.search(plain(cell)[:100])) and found[2]:
            return self._converted(cell, found[1], found[2])[0]
        return self._as_written(cell)

    def _as_written(self, cell: Cell) -> date:
        if isinstance(cell, date):
            return self._not_swapped(cell.date() if isinstance(cell, datetime) else cell)
        year, month, day = self._parts(cell)
        year += 2000 * (year < 100 and f"{year:04}" not in plain(cell))
        if not (1900 <= year <= 9000 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]):
            raise InputError(f"{shown(cell)} is not a date that exists")
        found = date(year, month, day)
        for word in _words(cell):
            check_weekday(word, found)
        return found

    def _not_swapped(self, stored: date) -> date:
        """Refuse a date cell that lies nearer to the dates which are text if its day and month are swapped."""

        def distance(when: date) -> timedelta:
            return min(abs(when - other) for other in self._left_as_text)

        if self._left_as_text and distance(swapped := stored.replace(month=stored.day, day=stored.month)) < distance(
            stored
        ):
            raise InputError(
                f"it holds {stored}, but other dates are still text, so the spreadsheet may have misread {swapped}; "
                "write the dates as in 2027-01-04"
            )
        return stored

    def moment(self, cell: Cell) -> tuple[date | None, int]:
        """A clock time in minutes, with its date if the cell has both."""
        if isinstance(cell, datetime):
            return self(cell.date()), clock_time(cell.time())
        if isinstance(cell, date):
            raise InputError(f"{shown(cell)} is a date without a time of day; add one")
        text = plain(cell)[:100]
        if found := re.fullmatch(r"([3-7]\d{4})[.,](\d+)", text):  # a serial number
            return self(found[1]), clock_time(timedelta(days=float(f"0.{found[2]}")))
        if isinstance(cell, timedelta) or not (found := _TIME_OF_DATE.search(text)):
            return None, clock_time(cell)
        return self._converted(cell, found[1], found[2]) if found[2] else (self(cell), clock_time(found[1]))

    def _converted(self, cell: Cell, clock: str, offset: str) -> tuple[date, int]:
        """The date and minute on the clinic's clocks."""
        if self._zone is None:
            raise InputError(
                f"{shown(cell)} has an offset from UTC; name the clinic's time zone in the facility file, "
                'as in time_zone = "Europe/Vienna"'
            )
        digits = re.sub(r"\D", "", offset).ljust(4, "0")
        ahead = timedelta(hours=int(digits[:2]), minutes=int(digits[2:])) * (-1 if offset[0] == "-" else 1)
        if abs(ahead) > timedelta(hours=14):
            raise InputError(f"{shown(cell)} has an offset that no time zone has")
        midnight = datetime.combine(self._as_written(cell), time(), timezone(ahead))
        local = (midnight + timedelta(minutes=clock_time(clock))).astimezone(self._zone)
        return local.date(), clock_time(local.time())

    def _parts(self, cell: Cell) -> tuple[int, int, int]:
        text = _date_text(cell)
        if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
            return int(found[1]), int(found[2]), int(found[3])
        if found := re.fullmatch(r"([3-7]\d{4})([.,]\d+)?", text):  # a spreadsheet's serial number
            return (self._epoch + timedelta(days=int(found[1]))).timetuple()[:3]
        if found := _THREE_NUMBERS.fullmatch(text):
            first = int(found[1])
            second = int(found[3])
            third = int(found[4])
            if len(found[1]) == 4:
                return first, second, third
            order = self._order or ("dmy" if first == second or (found[2] == "." and not self._is_mixed) else None)
            if order is None:
                cause = "the file has both orders" if self._is_mixed else "day or month could come first"
                raise InputError(f"{shown(cell)} is ambiguous: {cause}; give --date-order dmy or --date-order mdy")
            return (third, second, first) if order == "dmy" else (third, first, second)
        words = _words(text)
        numbers = re.findall(r"\d{1,4}", text)
        months = [n + 1 for word in words for n, name in enumerate(_MONTHS.split()) if name.startswith(word)]
        is_range = max(map(len, numbers), default=0) < 4 and re.search(r"\d\s*[^\w\s,]\s*\d", text)  # 10-27 Jan
        # In another language, a word that we know can mean something else: "mar." is a French Tuesday.
        is_english = all(any(name.startswith(word) for name in (*_MONTHS.split(), *WEEKDAYS, "the")) for word in words)
        if len(months) == 1 and len(numbers) == 2 and is_english and not is_range:
            year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
            return int(year), months[0], int(day)
        raise InputError(f"{shown(cell)} is not a date such as 2027-01-04")


def could_be_date(cell: Cell) -> bool:
    """In either order of day and month."""
    for order in ("dmy", "mdy"):
        with suppress(InputError):
            return bool(Dates((), order)(cell))
    return False


def is_never(cell: Cell) -> bool:
    """Whether it is a database's first or last date, which stands for none."""
    return re.search(r"(?<!\d)(0000|0001|1753|1899|1900|1970|2999|4712|9999)(?!\d)", _date_text(cell)) is not None


def check_weekday(cell: Cell, day: date) -> None:
    """Refuse a cell that names another weekday than that of the date."""
    key = key_of(cell)
    if len(key) >= 3 and any(name.startswith(key) for name in WEEKDAYS) and weekday(key) != day.weekday():
        named = WEEKDAYS[weekday(key)].title()
        raise InputError(f"it says {named}, but {day} is a {WEEKDAYS[day.weekday()].title()}; correct one of them")


def _words(cell: Cell) -> list[str]:
    return re.findall(r"[^\W\d]{3,}", _TIME_OF_DATE.sub("", plain(cell)[:100]))


def _date_text(cell: Cell) -> str:
    text = _TIME_OF_DATE.sub("", plain(cell)[:100]).strip(" ,")
    return re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", "", text)
