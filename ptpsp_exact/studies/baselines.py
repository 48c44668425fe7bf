"""Other ways to sequence a day, to measure the day solver against."""

from collections.abc import Callable
from itertools import permutations
from typing import Any

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.models.backends import cp_sat
from ptpsp_exact.models.day.cp_model import DayModel

Found = Callable[[list[int]], object]


def plain_cp_sat(day: Day, budget: Budget, workers: int, seed: int, found: Found) -> int:
    """The interval model without hint or added bounds. Returns its bound."""
    model = DayModel(day)
    return cp_sat.run(model.model, model.starts, budget, workers, seed, found).bound


def pyjobshop(day: Day, budget: Budget, workers: int, seed: int, found: Found) -> int:
    """PyJobShop's model: a job for each resource, due at its regular end, under total tardiness."""
    try:
        from pyjobshop import Model
        from pyjobshop.solvers.ortools.CPModel import CPModel
    except ImportError:
        raise InputError("the method pyjobshop needs the extra `bench`: pip install '.[bench]'") from None
    model = Model()
    machines = {h.id: model.add_machine(breaks=list(h.unavailable)) for h in day.resources if h.capacity == 1}
    pools = {h.id: model.add_renewable(h.capacity, breaks=list(h.unavailable)) for h in day.resources if h.capacity > 1}
    on_beam = []
    jobs = {h.id: model.add_job(due_date=h.regular[1]) for h in day.resources if day.loads[h.id]}
    leading = []
    for treatment in day.treatments:
        if not treatment.uses:
            raise InputError("PyJobShop's model has no place for a treatment that holds no resource")
        first = day.earliest_start(treatment)
        last = day.latest_start(treatment)
        tasks = list[Any]()
        leading.append(len(model.tasks))
        for use in treatment.uses:
            tasks.append(model.add_task(jobs[use.resource], first + use.start, last + use.start))
            if use.resource in pools:
                model.add_mode(tasks[-1], pools[use.resource], use.minutes, demands=1)
            else:
                model.add_mode(tasks[-1], machines[use.resource], use.minutes)
            if use.resource == day.beam and day.switch_minutes:
                on_beam.append((tasks[-1], treatment.particle))
            if len(tasks) > 1:
                model.add_start_before_start(tasks[0], tasks[-1], use.start - treatment.uses[0].start)
                model.add_start_before_start(tasks[-1], tasks[0], treatment.uses[0].start - use.start)
    for (task, particle), (following, next_particle) in permutations(on_beam, 2):
        if particle != next_particle:
            model.add_setup_time(machines[str(day.beam)], task, following, day.switch_minutes)
    model.set_objective(weight_total_tardiness=1)
    built = CPModel(model.data())
    wanted = [built.variables.task_vars[task].start for task in leading]

    def shifted(values: list[int]) -> None:
        found([value - t.uses[0].start for value, t in zip(values, day.treatments, strict=True)])

    return cp_sat.run(built.model, wanted, budget, workers, seed, shifted).bound
