"""Why a patient starts after their target or finishes later than they could.

The reason is read off the plan. It explains a wait, and does not prove that it was needed.
"""

from collections import Counter

from ptpsp_exact.core.instance import Therapy, Treatment
from ptpsp_exact.core.text import counted
from ptpsp_exact.report.late_days import FULL
from ptpsp_exact.report.view import View


def why_waiting(view: View, therapy: Therapy) -> str:
    """Empty for a patient who does not wait. The first reason that applies is given."""
    cost = view.validation.cost
    if cost is None or not (cost.delays[therapy.id] or cost.late.get(therapy.id)):
        return ""
    instance = view.instance
    first, last = view.spans[therapy.id]
    soonest = therapy.bookings[-1].day + 1 if therapy.booked else (therapy.entries[0].window or (0, 0))[0]
    if therapy.follows and not therapy.booked:
        before_ends = view.spans[therapy.follows.therapy][1]
        soonest = max(soonest, before_ends + therapy.follows.gap[0])
    unused = _unused_days(view, therapy, range(soonest, last))
    if not therapy.booked and (late_start := [day for day in unused if day < first]):
        unused = late_start
    elif therapy.follows and not therapy.booked and soonest == before_ends + therapy.follows.gap[0]:
        return f"it follows {therapy.follows.therapy}, which ends on {instance.date_name(before_ends)}"
    elif not cost.delays[therapy.id] or not unused:
        return f"its earliest start and the closed days allow no start before {instance.date_name(first)}"

    days = counted(len(unused), "day")
    full = {day: resource for day in unused if (resource := _full_resource(view, therapy.treatments[-1], day))}
    for resource, count in Counter(full.values()).most_common(1):
        since = instance.date_name(next(day for day in full if full[day] == resource))
        return f"{resource} is full on {since}" + f" and {counted(count - 1, 'later day')}" * (count > 1)
    if therapy.start_weekdays and not therapy.booked and unused[-1] < first:
        return "it may start only on certain weekdays"
    if therapy.fixed or therapy.promised:
        return "it keeps appointments that are promised or fixed"
    if therapy.hours:
        return f"no gap was found within the patient's hours on the {days} that it leaves out"
    return f"nothing is full on the {days} that it leaves out; its weekly rules or steady times may be the cause"


def _unused_days(view: View, therapy: Therapy, span: range) -> list[int]:
    """The days that are open to it, and on which it has no treatment."""
    left_out = view.instance.spare_set.union(therapy.excused)
    open_days = (day for day in view.instance.working_days if day in span and day not in left_out)
    return [day for day in open_days if all(each.therapy != therapy.id for each in view.appointments.get(day, ()))]


def _full_resource(view: View, treatment: Treatment, number: int) -> str | None:
    """One that has no regular time left for the treatment, if that holds of each way to give it."""
    day = view.days.get(number)
    if day is None:
        return None
    found = None
    for way in treatment.ways:
        left = {
            use.resource: FULL * day.hours[use.resource].regular_minutes
            - day.hours[use.resource].per_unit(day.loads[use.resource] + use.minutes)
            for use in way.uses
        }
        if not left or min(left.values()) >= 0:
            return None
        found = found or min(left, key=left.__getitem__)
    return found
