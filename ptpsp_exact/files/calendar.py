"""Schedules as iCalendar files (RFC 5545)."""

import re
import uuid
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, date, datetime, time, timedelta
from typing import TYPE_CHECKING, Any, NamedTuple
from zoneinfo import ZoneInfo

from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.checks import zone_named
from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.identity import CourseRecord
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.notices import log_notice
from ptpsp_exact.core.schedule import Appointment, Schedule, as_planned, is_booked, treatment_of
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


@with_checked_arguments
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
        room: Write only the appointments in the room with this id. Their events have ids of their own, so that one
            that changes room is cancelled in the old room's calendar alone.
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
    earlier = _read_events(previous) if previous else []
    standing = {event.uid for event in earlier if event.status != _CANCELLED}
    records = as_planned(instance, schedule).courses
    events = []
    for row in sorted(schedule.treatments, key=lambda row: (row.day, row.start)):
        if room in (None, instance.room_of(treatment_of(instance, row))) and therapy in (None, row.therapy):
            event = _event_of(instance, row, records[row.therapy])
            if room is not None and event.uid not in standing:  # up to release 0.3.0, a room had no ids of its own
                event = event._replace(uid=str(uuid.uuid5(uuid.UUID(event.uid), room)))
            events.append(event)
    today = date.min if schedule.log.today is None else instance.date_of(schedule.log.today)
    lacking = _lacking(records, today, earlier, events)
    now = datetime.now(UTC).replace(microsecond=0)
    revision = max([0, (now - _FIRST_REVISION) // timedelta(seconds=1), *(event.sequence + 1 for event in earlier)])
    everything = [*events, *(event._replace(status=_CANCELLED) for event in lacking)]
    write_atomically(path, _calendar_bytes([event._replace(sequence=revision) for event in everything], now))
    notify = notify or log_notice
    if not events:
        notify(f"{path}: the calendar has no appointments")
    if count := sum(event.status != _CANCELLED for event in lacking):
        notify(f"{path}: cancels {counted(count, 'event')} of {previous}")


def _event_of(instance: Instance, row: Appointment, record: CourseRecord) -> _Event:
    """Its id comes from the facility's name and first room, the course's record, and the number."""
    course = instance.therapy_by_id[row.therapy]
    treatment = treatment_of(instance, row)
    number = course.given_before + row.treatment
    ready = instance.date_name((record.ready - instance.start_date).days) if record.ready else ""
    identity = "\n".join([instance.name, *instance.rooms[:1], record.first_id, ready, str(number)])
    midnight = datetime.combine(instance.date_of(row.day), time(), zone_named(instance.time_zone))
    begins = midnight + timedelta(minutes=row.start)
    room = instance.room_of(treatment)
    return _Event(
        uid=str(uuid.uuid5(_NAMESPACE, identity)),
        dtstart=_after(begins, 0),
        dtend=_after(begins, treatment.duration) if treatment.duration else None,
        summary=f"{printable(row.therapy)}: treatment {number} of {instance.prescribed[row.therapy]}",
        location=room and printable(room),
        status="CONFIRMED" if is_booked(instance, row) or row.fixed else "TENTATIVE",
    )


def _after(moment: datetime, minutes: int) -> datetime:
    """Minutes that really pass, also across a change of the clocks. A time that they skip moves on with them."""
    if moment.tzinfo is None:
        return moment + timedelta(minutes=minutes)
    instant = moment.astimezone(UTC) + timedelta(minutes=minutes)
    local = instant.astimezone(moment.tzinfo)
    # The format cannot name the second of two equal local times, nor can we describe a zone that has no name.
    return local if isinstance(local.tzinfo, ZoneInfo) and not local.fold else instant


def _lacking(
    records: Mapping[str, CourseRecord], today: date, earlier: list[_Event], events: list[_Event]
) -> list[_Event]:
    """The earlier events to cancel. A course that had finished by the last replanning, and is gone, keeps its own."""
    present = {event.uid for event in events}
    ready = {printable(name): record.ready or date.min for name, record in records.items()}
    unfinished = {event.therapy for event in earlier if event.dtstart.date() >= today}

    def is_finished(event: _Event) -> bool:
        """Its id may have passed to the patient's next course, which begins after it."""
        return event.therapy not in unfinished and event.dtstart.date() < ready.get(event.therapy, date.max)

    lacking = {event.uid: event for event in earlier if event.uid not in present and not is_finished(event)}
    return [e._replace(dtstart=_after(e.dtstart, 0), dtend=e.dtend and _after(e.dtend, 0)) for e in lacking.values()]


def _calendar_bytes(events: list[_Event], now: datetime) -> bytes:
    from icalendar import Calendar, Event
    from icalendar.parser import Contentlines

    from ptpsp_exact.files.time_zones import zone_component

    calendar = Calendar()
    calendar.add("prodid", "-//ptpsp-exact//EN")
    calendar.add("version", "2.0")
    years: dict[ZoneInfo, set[int]] = {} if events else {ZoneInfo("Etc/GMT"): {now.year}}  # a calendar cannot be empty
    for moment in (moment for event in events for moment in (event.dtstart, event.dtend)):
        if moment and isinstance(moment.tzinfo, ZoneInfo):
            years.setdefault(moment.tzinfo, set()).add(moment.year)
    for zone, own in years.items():  # some programs need the zones first
        calendar.add_component(zone_component(zone, min(own), max(own)))
    for event in events:
        component = Event()
        component.add("dtstamp", now)
        for name, value in event._asdict().items():
            if value is not None:
                component.add(name, value.replace("\\", _BACKSLASH) if isinstance(value, str) else value)
        calendar.add_component(component)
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
