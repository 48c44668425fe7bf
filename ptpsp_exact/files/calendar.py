"""Schedules as iCalendar files."""

import uuid
from datetime import UTC, datetime, time, timedelta

from ptpsp_exact.core.checks import zone_named
from ptpsp_exact.core.errors import check_choice
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Schedule, is_booked, treatment_of
from ptpsp_exact.core.text import printable
from ptpsp_exact.files.text import FilePath, write_atomically
from ptpsp_exact.judge.validator import require_valid

_NAMESPACE = uuid.uuid5(uuid.NAMESPACE_OID, "ptpsp-exact")
_FIRST_REVISION = datetime(2026, 1, 1, tzinfo=UTC)


def write_calendar(
    instance: Instance, schedule: Schedule, path: FilePath, *, room: str | None = None, therapy: str | None = None
) -> None:
    """Validate a schedule and write it to `path` as iCalendar: all, or only that of one `room` or `therapy`, by id.

    Times are in the instance's `time_zone`, or local if it has none. An event's id depends only on its therapy, the
    date from which that may start, and its number. A later file has a higher revision, so a calendar that reads a new
    plan moves its events.
    """
    from icalendar import Calendar, Event

    if room is not None:
        check_choice("room", room, instance.rooms)
    if therapy is not None:
        check_choice("therapy", therapy, instance.therapy_by_id)
    require_valid(instance, schedule, "the schedule to be written")
    zone = zone_named(instance.time_zone)
    calendar = Calendar()
    now = datetime.now(UTC).replace(microsecond=0)
    calendar.add("prodid", "-//ptpsp-exact//EN")
    calendar.add("version", "2.0")
    for a in sorted(schedule.treatments, key=lambda a: (a.day, a.start)):
        treatment = treatment_of(instance, a)
        if room not in (None, held := instance.room_of(treatment)) or therapy not in (None, a.therapy):
            continue
        begins = datetime.combine(instance.date_of(a.day), time(), zone) + timedelta(minutes=a.start)
        course = instance.therapy_by_id[a.therapy]
        number = course.given_before + a.treatment
        count = course.given_before + len(course.treatments)
        window = course.entries[0].window
        ready = instance.date_name(window[0]) if window else ""
        fields = {
            "uid": str(uuid.uuid5(_NAMESPACE, f"{a.therapy}\n{ready}\n{number}")),
            "dtstamp": now,
            "sequence": max(0, (now - _FIRST_REVISION) // timedelta(seconds=1)),
            "dtstart": begins,
            "dtend": begins + timedelta(minutes=treatment.duration) if treatment.duration else None,
            "summary": f"{printable(a.therapy)}: treatment {number} of {count}",
            "location": held and printable(held),
            "status": "CONFIRMED" if is_booked(instance, a) else "TENTATIVE",
        }
        calendar.add_component(event := Event())
        for name, value in fields.items():
            if value is not None:
                event.add(name, value)
    calendar.add_missing_timezones()
    write_atomically(path, calendar.to_ical())
