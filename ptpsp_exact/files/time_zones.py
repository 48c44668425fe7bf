"""A time zone's rules as a calendar states them (RFC 5545, section 3.6.5).

Each change of the clocks is listed by itself, for just the years that are needed. So no rule has to recur, which those
of some zones do not, and none runs out.
"""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from icalendar import Timezone, TimezoneDaylight, TimezoneStandard

_DAY = timedelta(days=1)
_SECOND = timedelta(seconds=1)


def zone_component(zone: ZoneInfo, first_year: int, last_year: int) -> Timezone:
    component = Timezone()
    component.add("tzid", zone.key)
    begins = datetime(first_year, 1, 1, tzinfo=UTC) - _DAY
    for moment in (begins, *_changes(zone, begins, datetime(last_year + 1, 1, 1, tzinfo=UTC) + _DAY)):
        before = _offset(zone, moment - _SECOND)
        local = moment.astimezone(zone)
        observance = TimezoneDaylight() if (local.dst() or timedelta()) > timedelta() else TimezoneStandard()
        observance.add("dtstart", (moment + before).replace(tzinfo=None))
        observance.add("tzoffsetfrom", before)
        observance.add("tzoffsetto", _offset(zone, moment))
        observance.add("tzname", local.tzname())
        component.add_component(observance)
    return component


def _offset(zone: ZoneInfo, moment: datetime) -> timedelta:
    return moment.astimezone(zone).utcoffset() or timedelta()


def _changes(zone: ZoneInfo, begins: datetime, ends: datetime) -> Iterator[datetime]:
    for day in (begins + number * _DAY for number in range((ends - begins).days)):
        if _offset(zone, day) != _offset(zone, day + _DAY):
            yield _change_on(zone, day)


def _change_on(zone: ZoneInfo, day: datetime) -> datetime:
    def has_changed(seconds: int) -> bool:
        return _offset(zone, day + seconds * _SECOND) != _offset(zone, day)

    return day + bisect_left(range(_DAY // _SECOND), True, key=has_changed) * _SECOND
