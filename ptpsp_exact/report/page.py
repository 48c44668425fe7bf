"""The report: one HTML page that needs nothing else."""

import base64
from calendar import day_abbr
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ptpsp_exact.core.cost import Tariff, bound_text, gap_percent, relative_gap
from ptpsp_exact.core.instance import Therapy, Treatment, clock
from ptpsp_exact.core.ledger import Fractions, ledger_text
from ptpsp_exact.core.service import by_priority, use_by_week
from ptpsp_exact.core.variation import ASSUMED
from ptpsp_exact.files.json.gaps import GapRow
from ptpsp_exact.report.figures import image_bytes
from ptpsp_exact.report.late_days import late_days
from ptpsp_exact.report.overall_times import OverallTime, most_stretched, overall_times
from ptpsp_exact.report.played import longest_waits, risky_days
from ptpsp_exact.report.plots import History, draw_calendar, draw_load, plot_convergence, shown_span
from ptpsp_exact.report.study_plots import plot_errors
from ptpsp_exact.report.totals import past_and_future
from ptpsp_exact.report.view import View
from ptpsp_exact.report.waits import why_waiting
from ptpsp_exact.solvers.simulating import simulate

_VIOLATIONS_SHOWN = 1000
_WAITS_SHOWN = 10


def pictures(view: View, history: History = (), gaps: Sequence[GapRow] = ()) -> dict[str, Axes | Figure]:
    drawn: dict[str, Axes | Figure] = {"load": draw_load(view), "calendar": draw_calendar(view)}
    if gaps:
        drawn["errors"] = plot_errors(gaps)
    if history:
        drawn["convergence"] = plot_convergence(history)
    return drawn


def busiest_day(view: View) -> int:
    """The day to show first: one with a violation, else the most overtime, else the most treatments.

    A day that is still to come goes before one that has passed.
    """

    def interest(day: int) -> tuple[bool, bool, int, int]:
        is_coming = view.today is None or day >= view.today
        return any(map(view.faults, view.appointments[day])), is_coming, view.extended(day), len(view.appointments[day])

    return max(view.days, key=interest, default=0)


def render(view: View, proven: Fraction | None, drawn: Mapping[str, Axes | Figure], is_table: bool = False) -> str:
    """`is_table` says that the schedule was read from one, which keeps no calls."""
    validation = view.validation
    gap = None
    lower_bound = None if proven is None else bound_text(float(proven))
    if validation.valid and validation.cost and proven is not None:
        objective, bound = Tariff(view.instance.weights).reported(validation.cost.charged, proven)
        lower_bound = bound_text(bound, objective)
        gap = gap_percent(relative_gap(objective, bound))
    times = overall_times(view)
    given = "given or booked" if view.today is None else "given"
    played = simulate(view.instance, view.schedule, notify=lambda _: None) if validation.valid else None
    environment = Environment(loader=FileSystemLoader(Path(__file__).parent / "templates"), autoescape=True)
    return environment.get_template("report.html").render(
        instance=view.instance,
        validation=validation,
        violations=validation.violations[:_VIOLATIONS_SHOWN],
        lower_bound=lower_bound,
        gap=gap,
        drawn_days=view.days,
        calls=view.log.calls,
        is_table=is_table,
        is_replanned=view.log.today is not None,
        ledger=ledger_text(view.ledger, knows_today=view.today is not None),
        odd_courses=[each for each in view.ledger if each.cancelled or not each.adds_up],
        given=given,
        totals=past_and_future(view),
        late_days=late_days(view),
        most_stretched=most_stretched(times),
        priorities=by_priority(view.instance, view.schedule) if validation.valid else [],
        weekly_use=use_by_week(view.instance, view.schedule) if validation.valid else [],
        played=played,
        risky_days=played and risky_days(view.instance, played),
        longest_waits=played and longest_waits(played, _WAITS_SHOWN),
        variation=vars(view.instance.variation or ASSUMED),
        today=view.today,
        images={name: base64.b64encode(image_bytes(picture, "svg")).decode() for name, picture in drawn.items()},
        data={
            "first": busiest_day(view),
            "rooms": view.instance.rooms,
            "given": given,
            "days": [_day_data(view, number) for number in view.days],
            "patients": _patient_data(view, times),
        },
    )


def _patient_data(view: View, times: Mapping[str, OverallTime]) -> list[dict[str, Any]]:
    cost = view.validation.cost
    instance = view.instance
    rooms: dict[str, dict[str, None]] = {therapy.id: {} for therapy in instance.therapies}  # in the order of use
    for appointment in (each for booked in view.appointments.values() for each in booked):
        rooms[appointment.therapy][instance.room_of(view.treatment(appointment)) or ""] = None

    def date(day: int | None) -> str:
        return "" if day is None else instance.date_of(day).isoformat()

    first = {name: span[0] for name, span in view.spans.items()}
    last = {name: span[1] for name, span in view.spans.items()}
    planned = last | dict(view.log.first_finish)
    calls = {call.therapy: f"{call.what} ({call.why})" for call in view.log.calls}

    def data_of(fractions: Fractions) -> dict[str, Any]:
        """A course that was cancelled before its first fraction has no therapy."""
        name = fractions.therapy
        therapy = instance.therapy_by_id.get(name)
        return {
            "id": name,
            "fractions": fractions._asdict(),
            "call": calls.get(name, ""),
            "rules": _own_rules(therapy) if therapy else [],
            "weight": therapy.weight if therapy else 1,
            "room": ", ".join(filter(None, rooms.get(name, ()))),
            "first": date(first.get(name)),
            "last": date(last.get(name)),
            "planned": date(planned.get(name)),
            "slip": last[name] - planned[name] if name in last and not fractions.cancelled else 0,
            "missed": list(map(date, view.log.missed.get(name, ()))),
            "lost": list(map(date, view.log.lost.get(name, ()))),
            "delay": cost and cost.delays.get(name, 0),
            "late": cost and cost.late.get(name, 0),
            "overall": times[name]._asdict() if name in times else None,
            "why": why_waiting(view, therapy) if therapy else "",
        }

    # A plan of release 0.3.0 knows a cancelled patient only from the call.
    gone = [Fractions(name, 0, 0, 0, 0) for name in calls if name not in instance.prescribed]
    return [data_of(fractions) for fractions in (*view.ledger, *gone)]


def _own_rules(therapy: Therapy) -> list[str]:
    rules = ["unbroken"] * therapy.unbroken
    rules += [therapy.particle] if therapy.particle else []
    if therapy.start_weekdays:
        rules.append(f"starts on {' or '.join(day_abbr[weekday] for weekday in therapy.start_weekdays)}")
    if therapy.hours:
        rules.append(f"only from {' to '.join(map(clock, therapy.hours))}")
    if therapy.follows:
        rules.append(f"follows {therapy.follows.therapy}")
    return rules


def _stay(view: View, treatment: Treatment) -> tuple[int, int]:
    """When the patient enters the room and for how long, counted from the start."""
    use = treatment.use_of(view.instance.room_of(treatment))
    return (use.start, use.minutes) if use else (0, treatment.duration)


def _day_data(view: View, number: int) -> dict[str, Any]:
    day = view.days[number]
    rows = {resource: row for row, resource in enumerate(view.resources)}
    bands = view.bands(number)
    return {
        "number": number,
        "name": view.instance.day_name(number),
        "date": view.instance.date_name(number),
        "extended": view.extended(number),
        "opening": day.opening,
        "span": shown_span(view, number),
        "resources": [(hours.id, hours.regular, hours.unavailable) for hours in map(day.hours.__getitem__, rows)],
        "treatments": [
            (
                a.therapy,
                view.number(a),
                a.start,
                t.duration,
                view.colour(t),
                view.faults(a),
                [(rows[r], *span, *bands.get((a, r), (0, 1))) for r, *span in t.uses],
                view.is_booked(a),
                view.instance.room_of(t),
                view.standing(a),
                _stay(view, t),
            )
            for a, t in zip(view.appointments[number], day.treatments, strict=True)
        ],
    }
