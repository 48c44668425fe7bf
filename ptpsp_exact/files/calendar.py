"""Schedules as iCalendar files (RFC 5545)."""

import re
import uuid
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, time, timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

from ptpsp_exact.core.checks import zone_named
from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Appointment, Schedule, is_booked, treatment_of
from ptpsp_exact.core.text import counted, printable
from ptpsp_exact.files.text import FilePath, decode, naming, read_bytes, write_atomically
from ptpsp_exact.judge.validator import require_valid

if TYPE_CHECKING:
    from icalendar import Calendar

_NAMESPACE = uuid.uuid5(uuid.NAMESPACE_OID, "ptpsp-exact")
_FIRST_REVISION = datetime(2026, 1, 1, tzinfo=UTC)
_SUMMARY = re.compile(r"(.*): treatment \d+ of \d+", re.DOTALL)
_CANCELLED = "CANCELLED"
_BACKSLASH = "\ue05c"  # stands in for one while icalendar handles the text, since that takes \N for a line break


class _Event(NamedTuple):
    """Its fields are named as the format names them."""

    uid: str
    dtstart: datetime
    dtend: datetime | None
    summary: str
    location: str | None
    status: str
    sequence: int = 0

    @property
    def therapy(self) -> str:
        return self.summary.rpartition(": treatment ")[0]


def write_calendar(
    instance: Instance,
    schedule: Schedule,
    path: FilePath,
    *,
    room: str | None = None,
    therapy: str | None = None,
    previous: FilePath | None = None,
    notify: Callable[[str], None] | None = None,
) -> None:
    """Validate a schedule, and write it as iCalendar.

    Times are in the instance's `time_zone`, or local if it has none. An event keeps its id from plan to plan, and a
    later file has a higher revision. So a calendar program that reads a new plan moves its events.

    Args:
        instance: The clinic.
        schedule: A valid plan for it.
        path: The file to write.
        room: Write only the appointments in the room with this id.
        therapy: Write only those of the therapy with this id.
        previous: The calendar that this one replaces. Its events that this one lacks are written as cancelled, since
            calendar programs remove nothing unless they are told to.
        notify: Hears of cancelled events, and of a calendar that is empty.
    """
    if room is not None:
        check_choice("room", room, instance.rooms)
    if therapy is not None:
        check_choice("therapy", therapy, instance.therapy_by_id)
    require_valid(instance, schedule, "the schedule to be written")
    rows = sorted(schedule.treatments, key=lambda row: (row.day, row.start))
    events = [
        _event_of(instance, row)
        for row in rows
        if room in (None, instance.room_of(treatment_of(instance, row))) and therapy in (None, row.therapy)
    ]
    earlier = _read_events(previous) if previous else []
    lacking = _lacking(instance, schedule, earlier, events)
    now = datetime.now(UTC).replace(microsecond=0)
    revision = max([0, (now - _FIRST_REVISION) // timedelta(seconds=1), *(event.sequence + 1 for event in earlier)])
    everything = [*events, *(event._replace(status=_CANCELLED) for event in lacking)]
    write_atomically(path, _calendar_bytes([event._replace(sequence=revision) for event in everything], now))
    if notify and not events:
        notify(f"{path}: the calendar has no appointments")
    if notify and (count := sum(event.status != _CANCELLED for event in lacking)):
        notify(f"{path}: cancels {counted(count, 'event')} of {previous}")


def _event_of(instance: Instance, row: Appointment) -> _Event:
    """Its id comes from the facility's name and first room, the therapy with its earliest start, and the number."""
    course = instance.therapy_by_id[row.therapy]
    treatment = treatment_of(instance, row)
    number = course.given_before + row.treatment
    window = course.entries[0].window
    ready = instance.date_name(window[0]) if window else ""
    identity = "\n".join([instance.name, *instance.rooms[:1], row.therapy, ready, str(number)])
    midnight = datetime.combine(instance.date_of(row.day), time(), zone_named(instance.time_zone))
    begins = midnight + timedelta(minutes=row.start)
    room = instance.room_of(treatment)
    return _Event(
        uid=str(uuid.uuid5(_NAMESPACE, identity)),
        dtstart=begins,
        dtend=begins + timedelta(minutes=treatment.duration) if treatment.duration else None,
        summary=f"{printable(row.therapy)}: treatment {number} of {course.given_before + len(course.treatments)}",
        location=room and printable(room),
        status="CONFIRMED" if is_booked(instance, row) or row.fixed else "TENTATIVE",
    )


def _lacking(instance: Instance, schedule: Schedule, earlier: list[_Event], events: list[_Event]) -> list[_Event]:
    """The earlier events to cancel. A patient who had finished by the last replanning, and is gone, keeps theirs."""
    today = date.min if schedule.log.today is None else instance.date_of(schedule.log.today)
    not_finished = {printable(name) for name in instance.therapy_by_id}
    not_finished.update(event.therapy for event in earlier if event.dtstart.date() >= today)
    present = {event.uid for event in events}
    return list({e.uid: e for e in earlier if e.uid not in present and e.therapy in not_finished}.values())


def _calendar_bytes(events: list[_Event], now: datetime) -> bytes:
    from icalendar import Calendar, Event, Timezone
    from icalendar.parser import Contentlines

    calendar = Calendar()
    calendar.add("prodid", "-//ptpsp-exact//EN")
    calendar.add("version", "2.0")
    for event in events:
        component = Event()
        component.add("dtstamp", now)
        for name, value in event._asdict().items():
            if value is not None:
                component.add(name, value.replace("\\", _BACKSLASH) if isinstance(value, str) else value)
        calendar.add_component(component)
    calendar.add_missing_timezones()
    if not events:  # the format asks for at least one component
        calendar.add_component(Timezone.from_tzid("Etc/GMT"))
    calendar.subcomponents.sort(key=lambda component: component.name == "VEVENT")  # some programs need zones first
    lines: Any = Contentlines(type(line)(line.replace(_BACKSLASH, "\\\\")) for line in calendar.content_lines())
    return bytes(lines.to_ical())


def _read_events(path: FilePath) -> list[_Event]:
    """Those that we wrote. A calendar program's export may hold others, which are none of our business."""
    from icalendar import Calendar

    with naming(path):
        text = re.sub(r"\r\n?", "\n", decode(read_bytes(path)))
        lines = re.sub(r"\n[ \t]", "", text).strip().split("\n")  # unfolded
        text = "\n".join(map(str.rstrip, lines)).replace("\\\\", _BACKSLASH)
        if not (text.upper().startswith("BEGIN:VCALENDAR") and text.upper().endswith("END:VCALENDAR")):
            raise InputError("not a whole calendar: it must begin with BEGIN:VCALENDAR and end with END:VCALENDAR")
        try:
            return [event for calendar in Calendar.from_ical(text, multiple=True) for event in _our_events(calendar)]
        except (ValueError, LookupError, AttributeError, TypeError) as error:
            raise InputError(f"not a calendar that can be read: {printable(str(error)[:200])}") from None


def _our_events(calendar: "Calendar") -> Iterator[_Event]:
    def text_of(value: Any) -> str:
        return str(value).replace(_BACKSLASH, "\\")

    events: list[Any] = calendar.walk("VEVENT")
    for event in events:
        summary = text_of(event.get("summary", ""))
        if _SUMMARY.fullmatch(summary):
            if not isinstance(begins := event["dtstart"].dt, datetime):
                raise ValueError(f"{summary} has no time of day")
            yield _Event(
                uid=text_of(event["uid"]),
                dtstart=begins,
                dtend=event["dtend"].dt if "dtend" in event else None,
                summary=summary,
                location=text_of(event["location"]) if "location" in event else None,
                status=str(event.get("status", "")).upper(),
                sequence=int(event.get("sequence", 0)),
            )
