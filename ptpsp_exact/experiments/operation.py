"""Benchmarks of a clinic in operation: steady start times, and replanning. Run it with --help."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

import ptpsp_exact as px
from ptpsp_exact.instances.catalogue import read_or_load

PROHIBITIVE = 100  # as the price of a move, so that everything is kept

app = typer.Typer(add_completion=False)


def _priced(instance: px.Instance, drift_hour: float, jump_hour: float = 0) -> px.Instance:
    return replace(instance, weights=replace(instance.weights, drift_hour=drift_hour, jump_hour=jump_hour))


@app.command()
def steady(names: list[str], drift_hour: float = 0.1, jump_hour: float = 0.1, seconds: float = 60) -> None:
    """Plan each instance with a price on drift and on jumps."""
    for name in names:
        r = px.solve(_priced(read_or_load(name), drift_hour, jump_hour), time_limit=seconds)
        shares = f"steady weeks {r.steady_share:.1%}, steady jumps {r.steady_jump_share:.1%}"
        print(f"{name}: objective {r.objective:.2f}, bound {r.lower_bound:.2f}, {shares},", end=" ")
        print(f"extended minutes {r.extended_minutes}", flush=True)


@app.command()
def tradeoff(name: str, seconds: float = 15) -> None:
    """Plan an instance at several prices of drift."""
    for price in (0, 0.01, 0.1, 1):
        r = px.solve(_priced(read_or_load(name), price), time_limit=seconds)
        print(
            f"drift_hour {price:g}: steady weeks {r.steady_share:.0%}, extended minutes {r.extended_minutes},", end=" "
        )
        print(f"days of delay {r.finish_delay_days}", flush=True)


def _rest(outcome: px.Replanning) -> float:
    """The objective without the price of the moves."""
    return (outcome.result.objective or 0) - outcome.instance.weights.move * (outcome.result.promises_broken or 0)


def _plan_of(result: px.Result) -> px.Schedule:
    if result.schedule is None:
        raise SystemExit(result.explanation)
    return result.schedule


def _show(label: str, outcome: px.Replanning) -> None:
    result = outcome.result
    promises = sum(len(therapy.promised) for therapy in outcome.instance.therapies)
    print(
        f"{label}: {result.promises_broken} of {promises} moved ({(result.promises_broken or 0) / promises:.1%}),",
        f"{len(outcome.calls)} calls, objective {result.objective:.2f} ({_rest(outcome):.2f} without moves),",
        f"bound {result.lower_bound:.2f}, extended minutes {result.extended_minutes}",
        flush=True,
    )


@app.command()
def weeks(folder: Path, seconds: float = 10) -> None:
    """Run the synthetic centre of tests/cases/centre for four weeks, replanning each Monday with that week kept."""

    def replanned(name: str, week: int, plan: px.Schedule, price: float | None = None, seed: int = 0) -> px.Replanning:
        facility = "centre-outages.toml" if week > 2 else "centre.toml"
        instance = px.import_instance(folder / f"{name}.xlsx", folder / facility)
        monday = 7 * (week - 1)
        outcome = px.replan(
            instance, plan, monday, keep_until=monday + 4, move_price=price, time_limit=seconds, seed=seed
        )
        _show(f"{name}, price {outcome.instance.weights.move:g}", outcome)
        return outcome

    plan = _plan_of(px.solve(px.import_instance(folder / "week1.xlsx", folder / "centre.toml"), time_limit=seconds))
    replanned("week1-and-one", 1, plan)
    for price in (0, 0.02, 0.3, PROHIBITIVE):
        replanned("week2", 2, plan, price)
    plan = _plan_of(replanned("week2", 2, plan).result)
    replanned("week3", 3, plan, PROHIBITIVE)
    plan = _plan_of(replanned("week3", 3, plan).result)
    replanned("week4", 4, plan, PROHIBITIVE)
    replanned("week4", 4, plan)
    for seed in range(3):
        free = replanned("week4", 4, plan, 0, seed)
        print(f"solve on that instance: {px.solve(free.instance, time_limit=seconds, seed=seed).objective:.2f}")


@app.command()
def changes(names: list[str], first: int = 42, seconds: float = 10) -> None:
    """Replan each instance from a day, with one week kept: unchanged, and with five new patients."""
    for name in names:
        instance = read_or_load(name)
        old = _plan_of(px.solve(instance, time_limit=seconds))
        new = [
            replace(t, id=f"new {t.id}", entries=(replace(t.entries[0], window=(first, first + 14)), *t.entries[1:]))
            for t in instance.therapies[:5]
        ]
        fuller = replace(instance, therapies=(*instance.therapies, *new))
        options: dict[str, Any] = {"keep_until": first + 6, "time_limit": seconds}
        _show(f"{name}, unchanged", px.replan(instance, old, first, **options))
        _show(f"{name}, five new", px.replan(fuller, old, first, **options))
        _show(f"{name}, five new, all kept", px.replan(fuller, old, first, move_price=PROHIBITIVE, **options))
        free = px.replan(fuller, old, first, move_price=0, **options)
        _show(f"{name}, five new, moves free", free)
        print(f"solve on that instance: {px.solve(free.instance, time_limit=seconds).objective:.2f}")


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
        known = dict(outcome.instance.therapy_by_id)
        plan = _plan_of(outcome.result)
        print(f"week {week + 1}: {len(known)} patients, {outcome.result.promises_broken} moved", flush=True)
    verdict = px.validate(whole, plan)
    print(f"for the whole instance: objective {verdict.objective}, violations {[v.rule for v in verdict.violations]}")


if __name__ == "__main__":
    app()
