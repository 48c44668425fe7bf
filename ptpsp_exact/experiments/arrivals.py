"""Booking on arrival: the lists of Pham et al., and synthetic clinics with a shared beam. Run this with --help."""

import random
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Annotated

import typer

import ptpsp_exact as px
from ptpsp_exact.experiments.pham import MONDAY, UNDER_WAY, Patient, calendar_day, read_source, room_name

app = typer.Typer(add_completion=False)

_OPENS = 8 * 60
_LONGEST_WAIT = 140  # days from the earliest start to the latest
_LONGEST_COURSE = 120  # days
_LIST_DAYS = 30  # working days of arrivals in a generated list
_WEIGHTS = {"P1": 100, "P2": 100, "P3": 1, "P4": 1}

# For each priority of the synthetic clinics: its share, its weight, and the days from admission to ready and to target.
_PRIORITIES = ((0.15, 20, 1, 2), (0.25, 4, 4, 10), (0.6, 1, 7, 21))
_START_WINDOW = 70  # days
_HISTORY_SEED = 9000


@app.command()
def convert(sources: list[Path], output: Annotated[Path, typer.Option("-o")]) -> None:
    """Write a list's arrivals as an instance. Several lists are put one after the other, which makes a history.

    The minutes that are booked at the outset are unavailable, from the opening on. No overtime is worked.
    """
    first, *others = map(read_source, sources)
    rooms = [room_name(room) for room in range(first.rooms)]
    hours = (_OPENS, _OPENS + first.regular_minutes)
    therapies: list[px.Therapy] = []
    for place, source in enumerate((first, *others)):
        for patient in (each for each in source.patients if each.admitted != UNDER_WAY):
            therapies.append(_therapy(f"N{len(therapies):04}", patient, rooms, place * _LIST_DAYS))
    resources = []
    for room, name in enumerate(rooms):
        taken: dict[int, int] = {}
        for visit in (each for each in first.bookings if each.room == room):
            taken[visit.day] = taken.get(visit.day, 0) + visit.minutes
        closed = (px.HoursException(calendar_day(day), None, ((_OPENS, _OPENS + taken[day]),)) for day in sorted(taken))
        resources.append(px.Resource(name, "room", hours, exceptions=tuple(closed)))
    horizon = max(therapy.admitted or 0 for therapy in therapies) + _LONGEST_WAIT + _LONGEST_COURSE
    days = tuple(day for day in range(horizon) if day % 7 < 5)
    weights = px.Weights(extended_hour=1.0, finish_day=0.01, late_day=0.1)
    px.write(px.Instance(output.stem, MONDAY, hours, days, tuple(resources), tuple(therapies), weights), output)


def _therapy(name: str, patient: Patient, rooms: list[str], shift: int) -> px.Therapy:
    own, *others = (px.Alternative(patient.minutes, (px.Use(room, 0, patient.minutes),)) for room in rooms)
    each = px.Treatment(own.duration, own.uses, alternatives=tuple(others))
    ready = calendar_day(patient.ready + shift)
    entries = replace(each, window=(ready, ready + _LONGEST_WAIT)), replace(each, count=patient.fractions - 1)
    return px.Therapy(
        name,
        tuple(entry for entry in entries if entry.count),
        min_per_week=4,
        max_per_week=5,
        min_gap=1,
        max_gap=5,
        min_first_week=1,
        weight=_WEIGHTS[patient.priority],
        target=calendar_day(patient.due + shift),
        unbroken=True,
        admitted=calendar_day(patient.admitted + shift),
    )


def with_arrivals(clinic: px.Instance) -> px.Instance:
    """Each therapy is admitted on the day on which it was released, with one of three priorities."""
    draw = random.Random(clinic.name)
    therapies = []
    for therapy in clinic.therapies:
        ((_, weight, ready, target),) = draw.choices(_PRIORITIES, [share for share, *_ in _PRIORITIES])
        first, *rest = therapy.entries
        admitted = (first.window or (0, 0))[0]
        entries = replace(first, window=(admitted + ready, admitted + ready + _START_WINDOW)), *rest
        therapies.append(replace(therapy, entries=entries, weight=weight, target=admitted + target, admitted=admitted))
    days = tuple(day for day in range(clinic.working_days[-1] + _START_WINDOW) if day % 7 < 5)
    weights = replace(clinic.weights, late_day=0.01, stretch_day=0.05)
    return replace(clinic, therapies=tuple(therapies), working_days=days, weights=weights)


@app.command()
def clinics(names: list[str], seconds: float = 60) -> None:
    """Replay clinics such as clinic:200:103 under each policy, and plan them with hindsight for so many seconds."""
    for name in names:
        instance = with_arrivals(px.load(name))
        history = with_arrivals(px.load(f"{name.rpartition(':')[0]}:{_HISTORY_SEED}"))
        for policy in ("first-fit", "reserve", "priced"):
            result = px.replay(instance, policy=policy, history=history if policy == "priced" else None)
            waits = " / ".join(f"{each.mean_wait:.1f}" for each in result.by_priority)
            print(f"{name} {policy}: objective {result.objective:.1f}, waits {waits}, longest {result.longest_wait}")
        planned = px.solve(instance, time_limit=seconds)
        print(f"{name} with hindsight: plan {planned.objective:.1f}, bound {planned.lower_bound:.1f}")


@app.command()
def timing(name: str, seconds: float = 10) -> None:
    """Plan a clinic for so many seconds, take a therapy out, and time the offers for it."""
    instance = with_arrivals(px.load(name))
    history = with_arrivals(px.load(f"{name.rpartition(':')[0]}:{_HISTORY_SEED}"))
    plan = px.solve(instance, time_limit=seconds).schedule
    assert plan is not None
    for therapy in instance.therapies[:5]:
        without = replace(plan, treatments=tuple(row for row in plan.treatments if row.therapy != therapy.id))
        began = perf_counter()
        px.offer(instance, without, therapy.id, history=history)
        print(f"{therapy.id}: {perf_counter() - began:.2f} s")


if __name__ == "__main__":
    app()
