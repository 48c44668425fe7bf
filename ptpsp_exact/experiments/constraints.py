"""How well `DayAssignment` plans a clinic under a user's own rows.

The rows are made from a plan of `hybrid`, which keeps them. `DayAssignment` is not given that plan.

    python -m ptpsp_exact.experiments.constraints clinic:100:111 clinic:300:113
"""

import resource
from collections import Counter, defaultdict
from time import monotonic
from typing import Any

import pyomo.environ as pyo
import typer

import ptpsp_exact as px
from ptpsp_exact.instances.catalogue import read_or_load

_EVERY = 10  # of so many therapies, one has its start pinned


def limit_starts(model: Any, instance: px.Instance, known: px.Schedule) -> None:
    """Pin every tenth therapy's start, and let each day have at most one start more than the known plan has."""
    first_days = {row.therapy: row.day for row in known.treatments if row.treatment == 1}
    model.pins = pyo.ConstraintList()
    for place in range(0, len(instance.therapies), _EVERY):
        model.pins.add(model.x[place, 1, first_days[instance.therapies[place].id]] == 1)
    starts = defaultdict(list)
    for (_, number, day), switch in model.x.items():
        if number == 1:
            starts[day].append(switch)
    counts = Counter(first_days.values())
    model.caps = pyo.Constraint(list(starts), rule=lambda _, day: sum(starts[day]) <= counts[day] + 1)


def limit_a_room(model: Any, instance: px.Instance, known: px.Schedule) -> None:
    """Let the first room have at most one treatment more on each day than the known plan gives it."""
    room = instance.rooms[0]
    counts = Counter(row["day"] for row in known.records(instance) if row["room"] == room)
    in_room = defaultdict(list)
    for (place, number, day), switch in model.x.items():
        if instance.room_of(instance.therapies[place].treatments[number - 1]) == room:
            in_room[day].append(switch)
    model.caps = pyo.Constraint(list(in_room), rule=lambda _, day: sum(in_room[day]) <= counts[day] + 1)


def main(names: list[str], seconds: float = 60, known_seconds: float = 20) -> None:
    for name in names:
        instance = read_or_load(name)
        known = px.solve(instance, time_limit=known_seconds, seed=7)
        assert known.schedule is not None and known.objective is not None
        for add_rows in (limit_starts, limit_a_room):
            began = monotonic()
            assignment = px.DayAssignment(instance, "tight")
            building = monotonic() - began
            add_rows(assignment.model, instance, known.schedule)
            result = assignment.solve(time_limit=seconds)
            plan = "no plan" if result.objective is None else f"{result.objective:.2f}"
            memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
            typer.echo(
                f"{name} {add_rows.__name__}: {plan} against the known {known.objective:.2f}, "
                f"bound {result.lower_bound}, built in {building:.1f} s, {memory} MB so far"
            )
            del assignment


if __name__ == "__main__":
    typer.run(main)
