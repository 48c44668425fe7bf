"""The facility file: rooms, staff, hours, holidays and maintenance, in TOML."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, fields
from datetime import date, timedelta
from typing import Annotated, Any, TypeVar

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, create_model

from ptpsp_exact.core import limits
from ptpsp_exact.core.checks import check_variation, zone_named
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.errors import InputError, check_choice, suggestion
from ptpsp_exact.core.instance import HoursException, Interval, Kind, Resource, Variation, Weights
from ptpsp_exact.core.usual import usual_week_start
from ptpsp_exact.files.json.documents import checked, parse_toml
from ptpsp_exact.files.json.schema import VariationEntry
from ptpsp_exact.files.tables import cells, lists, units
from ptpsp_exact.files.tables.mapping import TableOptions
from ptpsp_exact.files.text import decode

Value = TypeVar("Value")

BEAM = "beam"
ANAESTHETIST = "anaesthetist"
_VERSION = 4
_MOST_BYTES = 2**18
_DURING = ("preparation", "room", "all")


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)


class _Span(_Section):
    begin: Any = Field(None, alias="from")
    to: Any = None


class _Maintenance(_Span):
    resource: Any = Field(BEAM, validation_alias=AliasChoices("resource", "resources"))
    date: Any = Field(None, validation_alias=AliasChoices("date", "dates"))
    weekday: Any = Field(None, validation_alias=AliasChoices("weekday", "weekdays"))


class _Staff(_Span):
    begin: Any = Field(None, validation_alias=AliasChoices("from", "opens"))
    to: Any = Field(None, validation_alias=AliasChoices("to", "regular_end"))
    count: Any = 1
    rooms: Any = []
    during: Any = None


class _RoomHours(_Section):
    opens: Any = None
    regular_end: Any = None
    closes: Any = None


_WEIGHTS: dict[str, Any] = {weight.name: (weight.type, weight.default) for weight in fields(Weights)}
_Weights = create_model("_Weights", __base__=_Section, **_WEIGHTS)


class _File(_Section):
    version: int = 1
    name: str = "clinic"
    rooms: list[str] = Field(min_length=1, max_length=limits.RESOURCES - 2)
    other_rooms: list[str] = []
    switch_minutes: Any = 0
    week_start: Any = None
    spare_days: list[Any] = []
    staff: dict[str, _Staff] = {}
    steady_minutes: Any = 60
    move_minutes: Any = 0
    time_zone: str | None = None
    shared_beam: bool = True
    opens: Any = "06:00"
    regular_end: Any = "20:00"
    closes: Any = None
    weekdays: list[Any] = Field(["Mon", "Tue", "Wed", "Thu", "Fri"], min_length=1)
    holidays: list[Any] = []
    extra_days: list[Any] = []
    hours: dict[str, _RoomHours] = {}
    start_date: Any = None
    end_date: Any = None
    anaesthetist: _Staff = _Staff.model_validate({})
    weights: _Weights = _Weights()  # type: ignore[valid-type]
    variation: VariationEntry | None = None
    priorities: dict[str, Annotated[int, Field(ge=1, le=limits.THERAPY_WEIGHT)]] = {}
    maintenance: list[_Maintenance] = []


@dataclass(frozen=True)
class Staff:
    """`count` of them serve the treatments of the `rooms`, and those that ask for them, `during` a part of each."""

    count: int
    rooms: Collection[str]
    during: str


@dataclass(frozen=True)
class _Closure:
    """A resource is unavailable for a span: on the `dates`, else on the `weekdays`, and with neither every day."""

    resource: str
    span: Interval
    dates: Collection[date] | None = None
    weekdays: Collection[int] | None = None

    def is_on(self, day: date) -> bool:
        return day in self.dates if self.dates is not None else day.weekday() in (self.weekdays or ())


class Facility:
    def __init__(self, data: bytes, options: TableOptions) -> None:
        limits.check_limit("size", len(data), "bytes", _MOST_BYTES)
        self.notices: list[str] = []
        file = checked(_File, _parse(decode(data, options.encoding, self.notices.append)))
        written = [file.holidays, file.extra_days, file.spare_days, file.start_date, file.end_date]
        written += [entry.date for entry in file.maintenance]
        self._dates = dates = cells.Dates(lists.single_dates(written), options.date_order)
        self.name = file.name
        self.weights = Weights(**dict(file.weights))
        self.variation = converted("variation", file.variation and file.variation.model_dump(), Variation | None)
        check_variation(self.variation)
        self.shared_beam = file.shared_beam
        self.priorities = file.priorities
        self.steady_minutes = _at("steady_minutes", units.minutes, file.steady_minutes)
        self.move_minutes = _at("move_minutes", units.minutes, file.move_minutes)
        zone_named(file.time_zone)
        self.time_zone = file.time_zone
        others = [cells.text_of(room) for room in file.other_rooms]
        self.treatment_rooms = [room for room in map(cells.text_of, file.rooms) if room not in others]
        self.rooms = [*self.treatment_rooms, *others]
        if not self.treatment_rooms:
            raise InputError("other_rooms: at least one of the rooms must be left for treatments")
        self.switch_minutes = _at("switch_minutes", units.minutes, file.switch_minutes)
        if self.switch_minutes and not self.shared_beam:
            raise InputError("switch_minutes: only a shared beam switches")
        self.has_staff = bool(file.staff)
        staff = _staff_entries(file)
        self._kinds: dict[str, Kind] = {BEAM: "beam"} if self.shared_beam else {}
        self._kinds |= {**dict.fromkeys(self.rooms, "room"), **dict.fromkeys(staff, "other")}
        for place, names in (("rooms", (BEAM, ANAESTHETIST, *self.rooms)), ("staff", (BEAM, *self.rooms, *staff))):
            if len(set(map(cells.name_key, names))) < len(names) or not all(names):
                others_named = f"{BEAM} and {ANAESTHETIST if place == 'rooms' else 'the rooms'}"
                raise InputError(f"{place}: names must differ from each other, {others_named} in letters or digits")
        self._opens = _at("opens", cells.clock_time, file.opens)
        self._regular = (self._opens, self._end("regular_end", file.regular_end, self._opens))
        self.opening = (self._opens, self._end("closes", file.closes or file.opens, self._opens))
        if self._regular[1] > self.opening[1]:
            raise InputError("regular_end: it lies after `closes`")
        self._own_regular: dict[str, Interval] = {}
        self.staff: dict[str, Staff] = {}
        for name, entry in staff.items():
            self._add_staff(name, entry)
        self.weekdays = {_at("weekdays", cells.weekday, day) for day in file.weekdays}
        self.week_start = usual_week_start(self.weekdays)
        if file.week_start is not None:
            self.week_start = _at("week_start", cells.weekday, file.week_start)
        self.holidays = _at("holidays", self._dates_in, file.holidays)
        self._extra_days = _at("extra_days", self._dates_in, file.extra_days)
        self.spare_days = _at("spare_days", self._dates_in, file.spare_days)
        for key, days in (("extra_days", self._extra_days), ("spare_days", self.spare_days)):
            for day in sorted(self.holidays & days):
                raise InputError(f"{key}: {day} is among the holidays too")
        self._extra_days |= self.spare_days
        self.start_date = None if file.start_date is None else _at("start_date", dates, file.start_date)
        self.end_date = None if file.end_date is None else _at("end_date", dates, file.end_date)
        self._closures: list[_Closure] = []
        for number, maintenance in enumerate(file.maintenance):
            self._add_maintenance(f"maintenance[{number}]", maintenance)
        for room, hours in file.hours.items():
            self._add_hours(_at("hours", self.room, room), hours)
        self.lost_dates = self.holidays.union(*(closure.dates or () for closure in self._closures))
        all_day = [closure for closure in self._closures if closure.span == self.opening]
        self.lost_weekdays = {day for closure in all_day for day in closure.weekdays or ()} & self.weekdays

    def _add_staff(self, name: str, entry: _Staff) -> None:
        is_anaesthetist = name == ANAESTHETIST
        place = name if is_anaesthetist else f"staff.{name}"
        morning = (self._opens, sum(self._regular) // 2)
        self._own_regular[name] = self._span(place, entry, morning if is_anaesthetist else self._regular)
        count = _at(f"{place}.count", units.count, entry.count)
        if not 1 <= count <= limits.THERAPIES:
            raise InputError(f"{place}.count: must lie in 1 to {limits.THERAPIES:,}, not {count}")
        rooms = {room for cell in _listed(entry.rooms) for room in _at(f"{place}.rooms", self.rooms_in, cell)}
        during = ("all" if is_anaesthetist else "room") if entry.during is None else cells.key_of(entry.during)
        check_choice(f"value of {place}.during:", during, _DURING)
        self.staff[name] = Staff(count, rooms, during)

    def _add_maintenance(self, place: str, entry: _Maintenance) -> None:
        span = self._span(place, entry, self.opening)
        dates = None if entry.date is None else _at(f"{place}.date", self._dates_in, entry.date)
        weekdays = None
        if entry.weekday is not None:
            weekdays = {_at(f"{place}.weekday", cells.weekday, day) for day in _listed(entry.weekday)}
        if dates and weekdays is not None:
            dates = {day for day in dates if day.weekday() in weekdays or len(dates) == 1}
            weekdays = None
        for cell in _listed(entry.resource):
            names = _at(f"{place}.resource", self._resources_in, cell)
            self._closures += [_Closure(name, span, dates, weekdays) for name in names]

    def _add_hours(self, room: str, hours: _RoomHours) -> None:
        """A room's own hours lie within the facility's opening. After its closing it is unavailable."""
        place = f"hours.{room}"
        opens = self._opens if hours.opens is None else _at(f"{place}.opens", cells.clock_time, hours.opens)
        closes = self.opening[1] if hours.closes is None else self._end(f"{place}.closes", hours.closes, opens)
        end = max(opens, min(self._regular[1], closes))
        if hours.regular_end is not None:
            end = self._end(f"{place}.regular_end", hours.regular_end, opens)
        if not self._opens <= opens <= end <= closes <= self.opening[1]:
            raise InputError(f"{place}: opens, regular_end and closes must come in that order, within the facility's")
        if room in self._own_regular:
            raise InputError(f"{place}: the room has two blocks of hours")
        self._own_regular[room] = (opens, end)
        if closes < self.opening[1]:
            self._closures.append(_Closure(room, (closes, self.opening[1])))

    def block(self, rooms: Collection[str], day: date, span: Interval) -> None:
        """Make rooms unavailable on a working day, for as much of the span as lies in the opening."""
        begin = max(span[0], self.opening[0])
        end = min(span[1], self.opening[1])
        if begin < end:
            self._closures += [_Closure(room, (begin, end), {day}) for room in rooms]
        if begin <= self._regular[0] and self._regular[1] <= end:
            self.lost_dates.add(day)

    def _dates_in(self, cell: cells.Cell) -> set[date]:
        return lists.dates_in(cell, self._dates)

    def _resources_in(self, cell: cells.Cell) -> list[str]:
        if not self.shared_beam and cells.key_of(cell) == BEAM:
            raise InputError("the facility has no shared beam; name a room")
        return lists.names_in(cell, list(self._kinds))

    def rooms_in(self, cell: cells.Cell) -> list[str]:
        return lists.names_in(cell, self.rooms, self.treatment_rooms)

    def staff_in(self, cell: cells.Cell) -> list[str]:
        return [] if lists.is_none(cell) else lists.names_in(cell, list(self.staff))

    def room(self, cell: cells.Cell) -> str:
        return cells.named(cell, self.rooms)

    def weight_of(self, priority: cells.Cell) -> int:
        key = _key(cells.text_of(priority))
        found = [key] if key in self.priorities else []
        found = found or [name for name in self.priorities if cells.key_of(name) in (cells.key_of(key), f"p{key}")]
        if len(found) != 1:
            raise InputError(f"the facility has no priority {cells.shown(priority)}{suggestion(key, self.priorities)}")
        return self.priorities[found[0]]

    def works_on(self, day: date) -> bool:
        return day in self._extra_days or (day.weekday() in self.weekdays and day not in self.holidays)

    def spans(self, day: date) -> bool:
        """Whether the file states a horizon that holds the date."""
        return self.start_date is not None and self.end_date is not None and self.start_date <= day <= self.end_date

    def working_days(self, first: date, last: date) -> tuple[int, ...]:
        return tuple(day for day in range((last - first).days + 1) if self.works_on(first + timedelta(days=day)))

    def resources(self, first: date, days: tuple[int, ...]) -> tuple[Resource, ...]:
        resources = []
        for name, kind in self._kinds.items():
            closures = [closure for closure in self._closures if closure.resource == name]
            daily = tuple(c.span for c in closures if c.dates is None and c.weekdays is None)
            exceptions = []
            for day in days if closures else ():
                today = first + timedelta(days=day)
                spans = [c.span for c in closures if c.is_on(today)]
                if spans:
                    exceptions.append(HoursException(day, unavailable=(*daily, *spans)))
            regular = self._own_regular.get(name, self._regular)
            capacity = self.staff[name].count if name in self.staff else 1
            switch_minutes = self.switch_minutes if kind == "beam" else 0
            resources.append(Resource(name, kind, regular, daily, tuple(exceptions), capacity, switch_minutes))
        return tuple(resources)

    def _end(self, place: str, cell: cells.Cell, begin: int) -> int:
        end = _at(place, cells.clock_time, cell)
        end += 1440 * (end <= min(begin, self._opens))
        if not begin < end <= self._opens + 1440:
            raise InputError(f"{place}: {cells.shown(cell)} must lie after the begin, within 24 hours of `opens`")
        return end

    def _span(self, place: str, span: _Span, default: Interval) -> Interval:
        begin = default[0] if span.begin is None else _at(f"{place}.from", cells.clock_time, span.begin)
        end = max(begin, default[1]) if span.to is None else _at(f"{place}.to", cells.clock_time, span.to)
        if begin < end <= self._opens:  # in the small hours, which belong to the working day before
            return begin + 1440, end + 1440
        return begin, end if span.to is None else self._end(f"{place}.to", span.to, begin)


def _staff_entries(file: _File) -> dict[str, _Staff]:
    """By name, the anaesthetist first. That one's keys may stand in two blocks."""
    staff = dict(file.staff)
    keys = file.anaesthetist.model_dump(exclude_unset=True)
    for name in [name for name in staff if cells.key_of(name) in (ANAESTHETIST, "anesthetist")]:
        more = staff.pop(name).model_dump(exclude_unset=True)
        if any(keys.get(key, value) != value for key, value in more.items()):
            raise InputError(f"staff.{name}: it contradicts the block [{ANAESTHETIST}]; keep one of the two")
        keys |= more
    return {ANAESTHETIST: file.anaesthetist.model_copy(update=keys), **staff}


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _key(text: str) -> str:
    return "_".join(text.lower().replace("-", " ").split())


def _parse(text: str) -> Any:
    data = _lowered(parse_toml(text), 0)
    if isinstance(version := data.get("version", 1), int) and version > _VERSION:
        raise InputError(f"version: {version} is newer than this program reads ({_VERSION}); upgrade ptpsp-exact")
    return data


def _lowered(value: Any, depth: int) -> Any:
    limits.check_limit("nesting", depth, "levels", limits.NESTING)
    if isinstance(value, list):
        return [_lowered(item, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    result = {_key(key): _lowered(v, depth + 1) for key, v in value.items()}
    if len(result) < len(value):
        raise InputError(f"two of the keys {', '.join(value)} differ only in case or spacing")
    return result


def _at(place: str, parse: Callable[[cells.Cell], Value], cell: cells.Cell) -> Value:
    try:
        return parse(cell)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
