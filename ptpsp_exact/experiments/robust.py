"""Plans for durations that vary, against plans with a uniform padding. Run this with --help."""

from dataclasses import replace
from typing import Annotated

import typer

import ptpsp_exact as px
from ptpsp_exact.core.variation import ASSUMED

app = typer.Typer(add_completion=False)

_PADDINGS = (4, 8, 12, 16, 20)  # percent
_FRESH_SEED = 12345  # of the draws on which all plans are compared
_SEPARATE = "separate-"  # before a name: that clinic without its shared beam


def instance_named(name: str) -> px.Instance:
    """Without a shared beam, the day is a sixth shorter, so that the rooms are as busy as the beam was."""
    instance = replace(px.load(name.removeprefix(_SEPARATE)), variation=ASSUMED)
    if not name.startswith(_SEPARATE):
        return instance

    def without_beam(entry: px.Treatment) -> px.Treatment:
        return replace(entry, uses=tuple(use for use in entry.uses if use.resource != "beam"))

    therapies = (replace(each, entries=tuple(map(without_beam, each.entries))) for each in instance.therapies)
    resources = (
        replace(each, regular=(each.regular[0], each.regular[1] - (each.regular[1] - each.regular[0]) // 6))
        for each in instance.resources
        if each.kind != "beam"
    )
    return replace(instance, therapies=tuple(therapies), resources=tuple(resources))


def padded(instance: px.Instance, percent: int) -> px.Instance:
    """Each treatment's time in the room is that much longer, and so is each use within it."""

    def longer(entry: px.Treatment) -> px.Treatment:
        room = entry.use_of(instance.room_of(entry))
        assert room is not None

        def moved(minute: int) -> int:
            return minute + round(percent / 100 * (min(max(minute, room.start), room.end) - room.start))

        uses = tuple(use._replace(start=moved(use.start), end=moved(use.end)) for use in entry.uses)
        return replace(entry, duration=moved(entry.duration), uses=uses)

    therapies = (replace(each, entries=tuple(map(longer, each.entries))) for each in instance.therapies)
    return replace(instance, therapies=tuple(therapies))


def made_valid(instance: px.Instance, plan: px.Schedule) -> px.Schedule:
    """Unpadded, a treatment takes the beam a little sooner, and so may meet the one before. It then starts later."""
    rows = []
    for day, appointments in plan.by_day().items():
        ways = {row: instance.therapy_by_id[row.therapy].treatments[row.treatment - 1] for row in appointments}
        free = {resource.id: resource.on(day).regular[0] for resource in instance.resources}
        for row in sorted(appointments, key=lambda row: row.start + max(use.start for use in ways[row].uses)):
            start = max(row.start, *(free[use.resource] - use.start for use in ways[row].uses))
            free |= {use.resource: start + use.end for use in ways[row].uses}
            rows.append(row._replace(start=start))
    return px.Schedule(instance.name, tuple(rows))


def _plan(instance: px.Instance, seconds: float, robust: bool = False) -> px.Schedule:
    schedule = px.solve(instance, time_limit=seconds, robust=robust).schedule
    assert schedule is not None
    return schedule


def _tell(label: str, instance: px.Instance, plan: px.Schedule) -> float:
    played = px.simulate(instance, plan, seed=_FRESH_SEED)
    cost = px.validate(instance, plan).cost
    assert cost is not None
    figures = f"overtime {played.extended_minutes:.0f}, wait {played.wait_per_treatment:.2f}"
    print(f"{label}: expected {played.expected_objective:.2f}, {figures}, delay {cost.finish_delay_days}", flush=True)
    return played.expected_objective


def _with_spread(instance: px.Instance, factor: float) -> px.Instance:
    phases = {name: replace(phase, spread=factor * phase.spread) for name, phase in vars(ASSUMED).items()}
    return replace(instance, variation=px.Variation(**phases))


@app.command()
def paddings(
    names: list[str],
    seconds: float = 60,
    screening: Annotated[float, typer.Option(help="Seconds for each padding, before the best gets them all.")] = 6,
) -> None:
    """Set the robust plan beside the best padding, also under half the spread and under one and a half times it."""
    for name in names:
        instance = instance_named(name)
        costs = {
            percent: _tell(
                f"{name} {percent} %", instance, made_valid(instance, _plan(padded(instance, percent), screening))
            )
            for percent in _PADDINGS
        }
        best = min(costs, key=costs.__getitem__)
        plans = {f"{best} %": made_valid(instance, _plan(padded(instance, best), seconds))}
        plans["robust"] = _plan(instance, seconds, robust=True)
        for factor in (1, 0.5, 1.5):
            for label, plan in plans.items():
                _tell(f"{name} {label}, spread times {factor}", _with_spread(instance, factor), plan)


@app.command()
def tradeoff(name: str, seconds: float = 60) -> None:
    """Plan robustly at three prices of waiting."""
    instance = instance_named(name)
    for price in (0.02, 0.1, 0.5):
        priced = replace(instance, weights=replace(instance.weights, wait_hour=price))
        _tell(f"wait_hour {price}", priced, _plan(priced, seconds, robust=True))


if __name__ == "__main__":
    app()
