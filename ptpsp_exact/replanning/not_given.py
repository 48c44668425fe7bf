"""Appointments that do not count as fractions given, although their time has passed or will pass."""

from collections.abc import Collection, Iterator

from ptpsp_exact.core.day import ClosedDays
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Therapy, Treatment, Use, clock
from ptpsp_exact.core.notices import Notify
from ptpsp_exact.core.text import by_cause, first_few
from ptpsp_exact.replanning.old_plan import Moment, OldPlan, Visit
from ptpsp_exact.replanning.upsets import AWAY, Upset
from ptpsp_exact.replanning.visits import booked_visits

NotGiven = dict[tuple[str, int], Upset]  # by therapy and day

_USUAL_DAY = -1  # no exception can name it


def not_given(
    instance: Instance, plan: OldPlan, now: Moment, missed: Collection[tuple[str, int]], notify: Notify
) -> NotGiven:
    """Those that are named or marked as `missed`, and the past ones in an outage or on a day of absence."""
    found = dict.fromkeys(sorted(missed), AWAY)
    for name, day in found:
        therapy = instance.therapy_by_id.get(name)
        days = [visit.day for visit in plan.visits(name)]
        days += [booking.day for booking in therapy.bookings] if therapy else []
        if day not in (*days, *plan.log.no_shows.get(name, ())):
            raise InputError(f"{name} has no appointment on {instance.date_name(day)} that could have been missed")
    for name, own in plan.log.no_shows.items():
        found |= {(name, day): AWAY for day in own if all(visit.day != day for visit in plan.visits(name))}
    closed = ClosedDays(instance)
    assumed = []
    doubts = []
    settled = Moment(plan.log.today or 0, plan.log.minute)
    for name in dict.fromkeys([*instance.therapy_by_id, *plan.rows]):
        therapy = instance.therapy_by_id.get(name)
        booked = {visit.day: visit for visit in booked_visits(instance, therapy).values()} if therapy else {}
        planned = {visit.day: visit for visit in plan.visits(name)}
        away = set(therapy.excused) - closed.to_rest_of(therapy) - set(booked) if therapy and therapy.excused else set()
        for place, (day, visit) in enumerate(sorted((planned | booked).items())):
            if visit.moment >= now or (name, day) in found:
                continue
            way = _way(instance, therapy, place, visit)
            when = f"{name} on {instance.date_name(day)} at {clock(visit.start)}"
            hit = dict(_outages(instance, way, visit))
            if down := next((resource for resource, is_whole in hit.items() if is_whole), None):
                found[name, day] = Upset("outage", f"{down} was not available")
            elif day in away:
                found[name, day] = AWAY
            elif hit and (day in booked or visit.moment < settled or (day, visit.start + way.duration) > now):
                assumed.append(when)
            elif hit:
                doubts.append(
                    f"{when} lies partly in an outage of {next(iter(hit))}. If it was given, put its true time in the "
                    f"schedule, or shorten the outage. If not, name it with --missed {name}={instance.date_of(day)}"
                )
    if doubts:
        raise InputError("\n".join(by_cause(("in an outage", doubt) for doubt in doubts)))
    if assumed:
        notify(f"partly in an outage, and counted as given unless it is named as missed: {first_few(assumed)}")
    for cause, words in (("outage", "in a past outage"), ("absence", "missed, or on a day of absence")):
        own_cause = [pair for pair, upset in found.items() if upset.cause == cause and pair not in missed]
        if own_cause:
            notify(f"{words}, and so not given: {_listed(instance, own_cause)}")
    return found


def is_lost(instance: Instance, visit: Visit) -> bool:
    """Whether an outage took all of a visit whose therapy is not known."""
    return any(is_whole for _, is_whole in _outages(instance, _way(instance, None, 0, visit), visit))


def stale_bookings(instance: Instance, plan: OldPlan, now: Moment, notify: Notify) -> set[tuple[str, int]]:
    """Past bookings on days that an earlier replanning found missed or lost, and has made up for."""
    stale = set()
    for therapy in instance.therapies:
        days = {*plan.log.missed.get(therapy.id, ()), *plan.log.lost.get(therapy.id, ())}
        days -= {visit.day for visit in plan.visits(therapy.id)}
        stale |= {(therapy.id, each.day) for each in therapy.bookings if each.day in days and each[:2] < now}
    if stale:
        notify(f"booked, but missed or lost by the schedule's record, and so not given: {_listed(instance, stale)}")
    return stale


def _listed(instance: Instance, pairs: Collection[tuple[str, int]]) -> str:
    return first_few([f"{name} on {instance.date_name(day)}" for name, day in sorted(pairs)])


def _way(instance: Instance, therapy: Therapy | None, place: int, visit: Visit) -> Treatment:
    """How a visit was given, as far as that is known. Without its therapy, it may have had the beam at any time."""
    if therapy is None:
        held = [each.id for each in instance.resources if each.id == visit.room or each.kind == "beam"]
        return Treatment(visit.duration or 1, tuple(Use(resource, 0, visit.duration or 1) for resource in held))
    treatment = therapy.treatments[min(place, len(therapy.treatments) - 1)]
    way = treatment.way_in(visit.room) or treatment.ways[0]
    if (room := instance.room_of(way)) and visit.room in instance.rooms:
        way = way.moved(room, visit.room)
    return way.lasting(visit.duration or way.duration, instance.room_of(way))


def _outages(instance: Instance, way: Treatment, visit: Visit) -> Iterator[tuple[str, bool]]:
    """Each resource that had less of the visit's time than on other days, and whether it had none."""
    for resource in instance.resources:
        if use := way.use_of(resource.id):
            minutes = visit.start + use.start, visit.start + use.end
            available = resource.on(visit.day).available(*minutes)
            if available < resource.on(_USUAL_DAY).available(*minutes):
                yield resource.id, available == 0
