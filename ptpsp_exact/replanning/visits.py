"""What the patients have had and have been told: the old plan, read together with the instance's bookings."""

from collections.abc import Collection, Mapping
from itertools import pairwise

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Therapy, clock
from ptpsp_exact.core.notices import Notify
from ptpsp_exact.core.text import first_few
from ptpsp_exact.replanning.old_plan import Moment, Numbered, OldPlan, Visit, Visits


def visits_of(
    instance: Instance, plan: OldPlan, now: Moment, not_given: Collection[tuple[str, int]], notify: Notify
) -> Visits:
    """Of each course of the plan or the instance, less the past ones that were `not_given`, by id and day.

    Where a booking and the schedule disagree, the planner has the last word, so the schedule holds. Only if both lie in
    the past does the booking hold, since it records what happened.
    """

    def given_or_coming(name: str, numbered: Numbered) -> Numbered:
        """The later ones move up."""
        gone = [n for n, visit in numbered.items() if visit.moment < now and (name, visit.day) in not_given]
        return {n - sum(other < n for other in gone): visit for n, visit in numbered.items() if n not in gone}

    rows = {name: given_or_coming(name, own) for name, own in plan.rows.items()}
    visits = {name: list(own.values()) for name, own in rows.items()}
    rebooked = []
    recorded = []
    for therapy in instance.therapies:
        own = rows.get(therapy.id, {})
        _check_days(instance, therapy, own)
        bookings = given_or_coming(therapy.id, booked_visits(instance, therapy))
        facts = []
        for number, booked in bookings.items():
            row = own.get(number)
            name = f"{therapy.id} treatment {therapy.given_before + number}"
            if row is None:
                facts.append(booked)
            elif row.moment == booked.moment:
                own[number] = row._replace(room=row.room or booked.room)
                if booked.moment < now and row.room in (None, booked.room):
                    own[number] = booked
            elif max(row.moment, booked.moment) < now:
                facts.append(booked)
                del own[number]
                recorded.append(name)
            else:
                rebooked.append(f"{name} on {instance.date_name(row.day)} at {clock(row.start)}")
        # Bookings are a therapy's first treatments, so none with a higher number came before the last one given.
        last_fact = max((visit.day for visit in facts if visit.moment < now), default=-1)
        others = [visit for number, visit in own.items() if number in bookings or visit.day > last_fact or not facts]
        visits[therapy.id] = list({visit.day: visit for visit in (*others, *facts)}.values())
    if rebooked:
        notify(f"booked for another time in the instance, and taken from the schedule: {first_few(rebooked)}")
    if recorded:
        notify(f"given at another time than the schedule says, by the instance's bookings: {first_few(recorded)}")
    return {name: sorted(own, key=lambda visit: visit.day) for name, own in visits.items()}


def coming(visits: Mapping[str, list[Visit]], now: Moment) -> Visits:
    return {name: [visit for visit in own if visit.moment >= now] for name, own in visits.items()}


def booked_visits(instance: Instance, therapy: Therapy) -> Numbered:
    visits = {}
    for number, (treatment, booking) in enumerate(zip(therapy.treatments, therapy.bookings, strict=False), start=1):
        way = treatment.way_in(booking.room) or treatment
        visits[number] = Visit(booking.day, booking.start, instance.room_of(way), way.duration)
    return visits


def _check_days(instance: Instance, therapy: Therapy, rows: Numbered) -> None:
    days = sorted(visit.day for visit in rows.values())
    for day in (day for day, later in pairwise(days) if day == later):
        raise InputError(
            f"the schedule has two treatments of {therapy.id} on {instance.date_name(day)}; "
            "move one of them to a free day, or delete its row to have it planned anew"
        )
