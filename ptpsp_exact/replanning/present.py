"""The instance as it stands at a moment: the past booked, and the days that are lost excused."""

from collections.abc import Collection
from dataclasses import replace

from ptpsp_exact.core.course import Course
from ptpsp_exact.core.day import ClosedDays
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Therapy, Treatment
from ptpsp_exact.core.parts import entries_of, singles_of
from ptpsp_exact.replanning.old_plan import Moment, Visit


def opening_at(instance: Instance, now: Moment) -> Instance:
    """With the moment's day opening no earlier than the moment, which lies before its closing."""
    opens, closes = instance.opening_on(now.day)
    if now.minute <= opens or now.day not in instance.working_set:
        return instance
    exceptions = dict(instance.opening_exceptions) | {now.day: (now.minute, closes)}
    return replace(instance, opening_exceptions=tuple(sorted(exceptions.items())))


def with_past(instance: Instance, therapy: Therapy, past: list[Visit]) -> Therapy:
    """With just these treatments booked. Each keeps the room and the length that it had, whatever the list says now."""
    if len(past) > len(therapy.treatments):
        raise InputError(
            f"{therapy.id} has had {len(past)} treatments, but the instance gives it {len(therapy.treatments)}"
        )
    treatments = singles_of(therapy.entries)
    as_given = [_as_given(instance, therapy, *pair) for pair in zip(treatments, past, strict=False)]
    if as_given != treatments[: len(past)]:
        therapy = replace(therapy, entries=entries_of([*as_given, *treatments[len(past) :]]))
    return therapy.with_bookings(visit.booking for visit in past)


def _as_given(instance: Instance, therapy: Therapy, treatment: Treatment, visit: Visit) -> Treatment:
    where = f"{therapy.id} was treated on {instance.date_name(visit.day)}"
    if visit.day not in instance.working_set:
        raise InputError(f"{where}, which is not a working day; add it to the facility, or name it as missed")
    way = treatment.way_in(visit.room)
    if way is not None and visit.duration in (None, way.duration):
        return treatment
    if way is None:
        own_room = instance.room_of(treatment)
        if own_room is None or visit.room is None:
            return treatment
        if visit.room not in instance.rooms:
            raise InputError(f"{where} in {visit.room}, which the facility lacks; keep that room, and close it instead")
        way = treatment.ways[0].moved(own_room, visit.room)
    return way.lasting(visit.duration or way.duration, instance.room_of(way))


def with_lost_days(
    instance: Instance, therapy: Therapy, first: int, closed: ClosedDays, skipped: Collection[int]
) -> Therapy:
    """With the `skipped` days and the closed ones excused, and nothing left to place before the day `first`.

    The other days that have passed are excused only if it has begun and could not go on otherwise, or if its window
    has closed, so that it cannot be given at all.
    """
    if len(therapy.booked) == len(therapy.treatments):
        return therapy
    since = therapy.bookings[-1].day + 1 if therapy.booked else (therapy.treatments[0].window or (0, 0))[0]
    excused = {*therapy.excused, *skipped, *(day for day in closed.to_rest_of(therapy) if day >= since)}
    therapy = replace(therapy, excused=tuple(sorted(excused)))
    passed = {day for day in instance.working_days if since <= day < first} - excused
    strict = _not_before(instance, therapy, first) if passed else therapy
    if strict and (not passed or not therapy.booked or Course(instance, strict).earliest is not None):
        return strict
    return replace(therapy, excused=tuple(sorted(excused | passed)))


def _not_before(instance: Instance, therapy: Therapy, first: int) -> Therapy | None:
    """With a window that bars the days before `first`, since excusing them would loosen its gap and weekly minimum.

    None if its window has closed by then.
    """
    treatments = singles_of(therapy.entries)
    done = len(therapy.booked)
    opens, closes = treatments[done].window or (0, instance.working_days[-1])
    if closes < first:
        return None
    treatments[done] = replace(treatments[done], window=(max(opens, first), closes))
    return replace(therapy, entries=entries_of(treatments))
