"""The method `cp`: one CP-SAT model of everything, with no help from the other methods."""

import math

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels.compiled import as_ints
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
    built, tariff = PlanModel(run.problem.courses, budget), run.tariff.without_drift()
    unit = max(tariff.step, tariff.scale / _LARGEST_PRICE)
    model, last = built.model, []
    model.minimize(sum(math.floor(p / unit) * amount for p, amount in zip(tariff.prices, built.amounts, strict=False)))

    def found(values: list[int]) -> None:
        dates, starts = as_ints(values).reshape(2, -1)
        last.append(Timetable(as_ints(np.searchsorted(run.instance.working_days, dates)), starts))
        run.offer(last[-1])

    while not budget.expired:
        answer = cp_sat.run(model, built.days + built.starts, budget, run.options.workers, run.options.seed, found)
        run.rule_out_below(None if answer.infeasible else answer.bound * unit)
        if answer.values is None:
            return
        amounts = run.problem.amounts(last[-1].days, int(run.problem.extended_by_day(last[-1]).sum()))
        less = [model.new_bool_var("") for _ in built.amounts]
        for switch, price, variable, amount in zip(less, tariff.prices, built.amounts, amounts, strict=False):
            model.add(variable < amount if price else False).only_enforce_if(switch)
        model.add_bool_or(less)
