"""The plan's totals, for what has been given and for what is still to come."""

from typing import NamedTuple

from ptpsp_exact.report.view import View


class Totals(NamedTuple):
    """A patient's delay belongs to the period of their last treatment, and a late start to that of their first."""

    title: str
    treatments: int
    extended_minutes: int
    late_day_count: int
    delay_days: int
    late_start_days: int


def past_and_future(view: View) -> list[Totals]:
    """Empty unless the schedule is complete, and there is a day that tells the two apart."""
    cost = view.validation.cost
    if view.today is None or cost is None:
        return []
    today = view.today
    name = view.instance.date_name(today)

    def totals(title: str, is_past: bool) -> Totals:
        days = [day for day in view.days if (day < today) == is_past]
        spans = view.spans.items()
        return Totals(
            title=title,
            treatments=sum(len(view.appointments[day]) for day in days),
            extended_minutes=sum(map(view.extended, days)),
            late_day_count=sum(view.extended(day) > 0 for day in days),
            delay_days=sum(cost.delays[therapy] for therapy, (_, last) in spans if (last < today) == is_past),
            late_start_days=sum(
                cost.late.get(therapy, 0) for therapy, (first, _) in spans if (first < today) == is_past
            ),
        )

    return [totals(f"Before {name}", True), totals(f"From {name}", False)]
