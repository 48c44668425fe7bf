"""The method `cp`: one CP-SAT model of everything, with no help from the other methods."""

import math

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels.arrays import as_ints
from ptpsp_exact.models.backends import cp_sat
from ptpsp_exact.models.plain import PlanModel
from ptpsp_exact.prepared.problem import Timetable
from ptpsp_exact.solvers.runtime.run import Run

_LARGEST_PRICE = 10**6  # in the model's whole units


def plain(run: Run) -> None:
    with run.stage("CP-SAT"):
        solve_plain(run, run.budget)


def solve_plain(run: Run, budget: Budget) -> None:
    """Minimise on whole prices. Where the true ones had to be rounded down, go on until no cheaper plan is left.

    A plan that is cheaper than a known one has less of some amount that has a price. So each round rules out the
    plans with at least the last one's amounts, and the bound on the rest holds up to the best known objective.
    """
    problem = run.problem
    built = PlanModel(problem.courses, budget)
    model = built.model
    tariff = run.tariff.without_drift()
    unit = max(tariff.step, tariff.scale / _LARGEST_PRICE)
    priced = list(zip(tariff.prices, built.amounts, strict=False))
    model.minimize(sum(math.floor(price / unit) * amount for price, amount in priced))

    def timetable_of(values: list[int]) -> Timetable:
        dates, starts = as_ints(values).reshape(2, -1)
        return Timetable(as_ints(np.searchsorted(run.instance.working_days, dates)), problem.usual_kinds, starts)

    def found(values: list[int]) -> None:
        run.offer(timetable_of(values))

    while not budget.expired:
        answer = cp_sat.run(model, built.days + built.starts, budget, run.options.workers, run.options.seed, found)
        if answer.values is not None:
            found(answer.values)
        run.rule_out_below(None if answer.infeasible else answer.bound * unit)
        if answer.values is None:
            return
        has_less = []
        for (price, amount), known in zip(priced, problem.amounts_of(timetable_of(answer.values)), strict=False):
            if price:
                has_less.append(model.new_bool_var(""))
                model.add(amount < known).only_enforce_if(has_less[-1])
        model.add_bool_or(has_less)
