"""What the patients have had and have been told: the old plan, read together with the instance's bookings."""

from collections.abc import Callable, Collection
from itertools import pairwise
from typing import NamedTuple

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Therapy, clock
from ptpsp_exact.core.parts import Booking
from ptpsp_exact.core.schedule import Schedule, Sitting
from ptpsp_exact.core.text import first_few


class Moment(NamedTuple):
    """A day, and a minute after its midnight. Moments compare as they follow each other."""

    day: int
    minute: int


class Visit(NamedTuple):
    """An appointment without its number, which may change. Its room and its duration are None where not known."""

    day: int
    start: int
    room: str | None = None
    duration: int | None = None
    fixed: bool = False

    @property
    def moment(self) -> Moment:
        return Moment(self.day, self.start)

    @property
    def booking(self) -> Booking:
        return Booking(self.day, self.start, self.room)


Visits = dict[str, list[Visit]]  # by therapy, in the order of time


def visits_of(instance: Instance, schedule: Schedule, now: Moment, notify: Callable[[str], None]) -> Visits:
    """Of each therapy of the schedule or the instance.

    Where a booking and the schedule disagree, the planner has the last word, so the schedule holds. Only if both lie in
    the past does the booking hold, since it records what happened.
    """
    rows = _numbered(instance, schedule)
    rebooked = []
    recorded = []
    for therapy in instance.therapies:
        own = _counted_as(therapy, rows[therapy.id])
        facts = []
        for number, booked in enumerate(_booked_visits(instance, therapy), start=1):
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
        by_day = {visit.day: visit for visit in (*own.values(), *facts)}
        rows[therapy.id] = dict(enumerate(by_day.values()))
    if rebooked:
        notify(f"booked for another time in the instance, and taken from the schedule: {first_few(rebooked)}")
    if recorded:
        notify(f"given at another time than the schedule says, by the instance's bookings: {first_few(recorded)}")
    return {name: sorted(own.values(), key=lambda visit: visit.day) for name, own in rows.items()}


def without(instance: Instance, visits: Visits, missed: Collection[tuple[str, int]]) -> Visits:
    """Less the pairs of a therapy and a day that are `missed`."""
    for name, day in missed:
        if not any(visit.day == day for visit in visits.get(name, ())):
            raise InputError(f"{name} has no appointment on {instance.date_name(day)} that could have been missed")
    return {name: [visit for visit in own if (name, visit.day) not in missed] for name, own in visits.items()}


def _numbered(instance: Instance, schedule: Schedule) -> dict[str, dict[int, Visit]]:
    numbered: dict[str, dict[int, Visit]] = {therapy.id: {} for therapy in instance.therapies}
    for row in schedule.treatments:
        sitting = schedule.sittings.get((row.therapy, row.treatment), Sitting(None, None))
        visit = Visit(row.day, row.start, row.room or sitting.room, sitting.duration, row.fixed)
        if not row.is_whole or numbered.setdefault(row.therapy, {}).setdefault(row.treatment, visit) != visit:
            raise InputError(f"the schedule has {row.therapy} treatment {row.treatment} twice, or not in whole numbers")
        if not instance.has_date(row.day):
            raise InputError(f"the schedule has {row.therapy} treatment {row.treatment} on day {row.day}, far away")
    for therapy in instance.therapies:
        days = sorted(visit.day for visit in numbered[therapy.id].values())
        for day in (day for day, later in pairwise(days) if day == later):
            raise InputError(
                f"the schedule has two treatments of {therapy.id} on {instance.date_name(day)}; "
                "move one of them to a free day, or delete its row to have it planned anew"
            )
    return numbered


def _counted_as(therapy: Therapy, rows: dict[int, Visit]) -> dict[int, Visit]:
    """The rows with the therapy's numbers. It may by now count more treatments as given before."""
    if not therapy.booked:
        return rows
    earlier = sum(visit.day < therapy.bookings[0].day for visit in rows.values())
    shift = max(0, min(earlier, therapy.given_before, len(rows) - len(therapy.treatments)))
    return {number - shift: visit for number, visit in rows.items() if number > shift}


def _booked_visits(instance: Instance, therapy: Therapy) -> list[Visit]:
    visits = []
    for treatment, booking in zip(therapy.treatments, therapy.bookings, strict=False):
        way = treatment.way_in(booking.room) or treatment
        visits.append(Visit(booking.day, booking.start, instance.room_of(way), way.duration))
    return visits
