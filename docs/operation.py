"""Benchmarks of a clinic in operation: steady start times, and replanning. Run it with --help."""

from dataclasses import replace
from pathlib import Path

import typer

import ptpsp_exact as px
from ptpsp_exact.instances.catalogue import read_or_load
from ptpsp_exact.report.figures import new_figure

app = typer.Typer(add_completion=False)


def _priced(instance: px.Instance, drift_hour: float) -> px.Instance:
    return replace(instance, weights=replace(instance.weights, drift_hour=drift_hour))


@app.command()
def steady(names: list[str], drift_hour: float = 0.1, seconds: float = 60, seed: int = 0) -> None:
    """Plan each instance with a price on drift."""
    for name in names:
        r = px.solve(_priced(read_or_load(name), drift_hour), time_limit=seconds, seed=seed)
        print(name, f"objective {r.objective:.2f}, bound {r.lower_bound:.2f}, steady {r.steady_share:.1%},", end=" ")
        print(f"extended minutes {r.extended_minutes}, drift {r.drift_minutes}", flush=True)


@app.command()
def tradeoff(name: str, output: Path, seconds: float = 15) -> None:
    """Plot steadiness against overtime for several prices of drift."""
    rows = []
    for weight in (0, 0.003, 0.01, 0.1, 1):
        r = px.solve(_priced(read_or_load(name), weight), time_limit=seconds)
        rows.append((weight, r.extended_minutes, 100 * (r.steady_share or 0), r.finish_delay_days))
        print(*rows[-1], r.objective, flush=True)
    _plot(name, rows, output)


def _plot(name: str, rows: list[tuple], output: Path) -> None:
    figure = new_figure(8, 3.4)
    overtime, delay = figure.subplots(1, 2, sharey=True)
    for (weight, minutes, steady, days), marker in zip(rows, "os^xD", strict=True):
        for axes, cost in ((overtime, minutes), (delay, days)):
            axes.plot(cost, steady, marker, fillstyle="none", markersize=10, label=f"drift_hour {weight:g}")
    overtime.set(xlabel="extended minutes", ylabel="steady patient-weeks, %", ylim=(0, 108))
    delay.set(xlabel="days of delay")
    delay.legend(loc="lower right")
    figure.suptitle(f"{name} (synthetic)")
    figure.savefig(output, dpi=110)


@app.command()
def changes(name: str, first: int = 42, seconds: float = 10) -> None:
    """Replan from a day with one week kept: unchanged, with a room lost for two days, and with five new patients."""
    instance = read_or_load(name)
    old = px.solve(instance, time_limit=seconds).schedule
    room = instance.rooms[0]
    last = first + 6
    assert old is not None
    outage = tuple(px.HoursException(day, unavailable=(instance.opening,)) for day in (first + 1, first + 2))
    resources = tuple(replace(r, exceptions=outage) if r.id == room else r for r in instance.resources)
    new = [
        replace(t, id=f"new {t.id}", entries=(replace(t.entries[0], window=(first, first + 14)), *t.entries[1:]))
        for t in instance.therapies[:5]
    ]
    in_room = {t.id for t in instance.therapies if instance.room_of(t.entries[-1]) == room}
    for label, now, affected in (
        ("unchanged", instance, set()),
        ("room lost", replace(instance, resources=resources), in_room),
        ("five new", replace(instance, therapies=(*instance.therapies, *new)), set()),
    ):
        outcome = px.replan(now, old, first, keep_until=last, time_limit=seconds)
        r = outcome.result
        moved = [m for m in outcome.moves if m.old_day is not None]
        assert r.schedule is not None and px.validate(outcome.instance, r.schedule).valid
        assert {a for a in old.treatments if a.day < first} == {a for a in r.schedule.treatments if a.day < first}
        kept_week = {m.therapy for m in moved if (m.old_day or 0) <= last}
        assert kept_week <= affected
        before = px.validate(outcome.instance, old)
        print(f"{label}: objective {r.objective:.2f}, old plan {before.valid and before.objective},", end=" ")
        print(f"{r.runtime:.1f} s, {len(moved)} moved, {len(kept_week)} therapies moved in the kept week", flush=True)


@app.command()
def weekly(name: str, weeks: int = 12, seconds: float = 10) -> None:
    """Plan week by week, knowing only the patients who can start within two weeks. Price the last plan."""
    whole = read_or_load(name)
    plan = px.Schedule("", ())
    known: dict[str, px.Therapy] = {}
    monday = -whole.start_date.weekday()
    for week in range(weeks):
        first = monday + 7 * week
        for t in whole.therapies:
            if t.booked or week == weeks - 1 or (t.entries[0].window or (0, 0))[0] < first + 14:
                known.setdefault(t.id, t)
        outcome = px.replan(replace(whole, therapies=tuple(known.values())), plan, first, time_limit=seconds)
        assert outcome.result.schedule is not None, outcome.result.explanation
        known = dict(outcome.instance.therapy_by_id)
        plan = outcome.result.schedule
        print(f"week {week + 1}: {len(known)} patients, {len(outcome.moves)} changes", flush=True)
    verdict = px.validate(whole, plan)
    print(f"for the whole instance: objective {verdict.objective}, violations {[v.rule for v in verdict.violations]}")


if __name__ == "__main__":
    app()
