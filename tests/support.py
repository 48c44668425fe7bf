"""Cases with known results, and small instances written in a line."""

import json
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day, select_day
from ptpsp_exact.files.json.instance import instance_text

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
DAY_CASES = [name for name in EXPECTED if "paper" in EXPECTED[name]]
SOLVED_CASES = [name for name in EXPECTED if name.startswith(("tiny", "odd"))]
COMMAND = [sys.executable, "-m", "ptpsp_exact"]
HOURS = (360, 480)


def optimal_schedule(name):
    return px.read_schedule(CASES / f"{name}.schedule.json")


def data_of(instance):
    return json.loads(instance_text(px.load(instance) if isinstance(instance, str) else instance))


def only_day(instance):
    return Day.holding(instance, *select_day(instance, None, None))


def treatment(room="room1", count=1, window=None):
    return px.Treatment(30, (px.Use(room, 2, 28), px.Use("beam", 15, 25)), window, count)


def therapy(name, *entries, weekly=(0, 5), gap=(1, 9), first_week=None):
    return px.Therapy(name, entries, *weekly, *gap, weekly[0] if first_week is None else first_week)


def clinic(*therapies, days=tuple(d for d in range(28) if d % 7 < 6), opening=(360, 600), **changes):
    """Starts on a Monday, and works from Monday to Saturday."""
    resources = (px.Resource("beam", "beam", HOURS), *(px.Resource(f"room{r}", "room", HOURS) for r in (1, 2)))
    fields = {"start_date": date(2027, 1, 4), "resources": resources, "name": "small"} | changes
    return px.Instance(opening=opening, working_days=days, therapies=therapies, **fields)


def schedule(*rows):
    return px.Schedule("small", tuple(px.Appointment(*row) for row in rows))


def within(work, job):
    """Call a job with a budget of so much work."""
    budget = Budget(work=work)
    return budget.team.run(lambda: job(budget))


def on_two_days(day):
    """An instance that has the day twice, and a therapy for each of its treatments."""
    resources = tuple(
        px.Resource(each.id, each.kind, each.regular, each.unavailable, (), each.capacity, each.switch_minutes)
        for each in day.resources
    )
    therapies = (
        replace(therapy(str(number), px.Treatment(each.duration, each.uses)), particle=each.particle)
        for number, each in enumerate(day.treatments)
    )
    return clinic(*therapies, days=(0, 1), opening=day.opening, resources=resources)
