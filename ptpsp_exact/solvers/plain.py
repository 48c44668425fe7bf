"""The method `cp`: one CP-SAT model of everything, with no help from the other methods."""

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.errors import NO_ARRANGEMENT, InfeasibleError
from ptpsp_exact.heuristics.compiled import as_ints
from ptpsp_exact.heuristics.problem import Timetable
from ptpsp_exact.models import cp_sat
from ptpsp_exact.models.cp_plan import PlanModel, whole_costs
from ptpsp_exact.solvers.run import Run


def plain(run: Run) -> None:
    with run.stage("CP-SAT"):
        solve_plain(run, run.budget)


def solve_plain(run: Run, budget: Budget) -> None:
    instance = run.instance
    minute_cost, day_cost, unit = whole_costs(instance.weights.extended_hour, instance.weights.finish_day)
    model = PlanModel(instance, run.problem.earliest, minute_cost, day_cost, budget)

    def found(values: list[int]) -> None:
        dates, starts = as_ints(values).reshape(2, -1)
        run.offer(Timetable(as_ints(np.searchsorted(instance.working_days, dates)), starts))

    answer = cp_sat.run(model.model, model.days + model.starts, budget, run.options.workers, run.options.seed, found)
    if answer.infeasible:
        raise InfeasibleError(NO_ARRANGEMENT)
    run.raise_bound(answer.bound * unit / run.problem.scale)
