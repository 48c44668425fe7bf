"""For each day with overtime: which resource ends late, and what keeps it from ending sooner."""

from typing import NamedTuple

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Hours, clock
from ptpsp_exact.core.schedule import Appointment
from ptpsp_exact.core.text import counted
from ptpsp_exact.report.view import View

FULL = 0.9  # of its regular minutes; so busy a resource leaves no room for waits between its treatments


class LateDay(NamedTuple):
    day: int
    date: str
    resource: str  # the one with the most overtime
    ends: str
    minutes: int  # past its regular end
    others: str  # the other resources with overtime
    cause: str


def late_days(view: View) -> list[LateDay]:
    found = []
    for number, day in view.days.items():
        ends = day.ends([appointment.start for appointment in view.appointments[number]])
        late = {
            name: end - day.hours[name].regular[1] for name, end in ends.items() if end > day.hours[name].regular[1]
        }
        if not late:
            continue
        latest, *others = sorted(late, key=lambda name: -late[name])
        found.append(
            LateDay(
                day=number,
                date=view.instance.date_name(number),
                resource=latest,
                ends=clock(ends[latest]),
                minutes=late[latest],
                others=", ".join(f"{name} +{late[name]}" for name in others),
                cause=_what_binds(view, number, day.hours[latest]),
            )
        )
    return found


def _what_binds(view: View, number: int, hours: Hours) -> str:
    """The first that applies: too much work, the last patient's own rules, a resource that is full, or fixed times."""
    day = view.days[number]
    users = [(each, use) for each in view.appointments[number] if (use := view.treatment(each).use_of(hours.id))]
    last = max(users, key=lambda user: user[0].start + user[1].end)[0]
    held = [day.hours[use.resource] for use in view.treatment(last).uses]
    fullest = max(held, key=lambda each: day.unit_loads[each.id] / max(1, each.regular_minutes))
    load = counted(round(day.unit_loads[fullest.id]), "minute")
    work = f"{fullest.id} has {load} of work for {fullest.regular_minutes:,} regular ones"
    work += f" for each of its {fullest.capacity}" * (fullest.capacity > 1)
    work += _outage_of(view, day, fullest)
    if day.unit_loads[fullest.id] > fullest.regular_minutes:
        return work
    if own := _own_cause(view, day, last):
        return own
    if day.unit_loads[fullest.id] > FULL * fullest.regular_minutes:
        return f"{work}, which leaves too little for the waits between rooms"
    if any(view.is_booked(each) or view.is_promised(each) for each in view.appointments[number]):
        return f"appointments that keep their times leave no earlier gap for {last.therapy}; {work}"
    return f"waits for other resources, or steady times, put {last.therapy} last; {work}"


def _outage_of(view: View, day: Day, hours: Hours) -> str:
    usual = Day.of(view.instance, -1).hours[hours.id].regular_minutes
    return f" ({usual:,} on other days)" if hours.regular_minutes < usual else ""


def _own_cause(view: View, day: Day, last: Appointment) -> str | None:
    therapy = view.instance.therapy_by_id[last.therapy]
    when = clock(last.start)
    if view.is_booked(last):
        return f"{last.therapy} is booked for {when}"
    if last.fixed or any(number == last.treatment for number, _, _ in therapy.fixed):
        return f"{last.therapy} is fixed for {when}"
    if day.earliest_start(view.treatment(last).within(therapy.hours)) >= last.start:
        return f"{last.therapy} cannot start before {when}, by the patient's hours or those of the resources"
    return f"{last.therapy} was promised {when}" if view.is_promised(last) else None
