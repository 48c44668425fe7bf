"""The method `cp`: one CP-SAT model of everything, with no help from the other methods."""

import math
from fractions import Fraction

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.errors import NO_ARRANGEMENT, InfeasibleError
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
    plans with at least the last one's amounts, and the bound on the rest holds up to the best objective among those.
    Promises are in the model, and drift and jumps are not.
    """
    problem = run.problem
    built = PlanModel(problem.courses, budget)
    model = built.model
    tariff = run.tariff.untimed()
    unit = max(tariff.step, max(tariff.prices) / _LARGEST_PRICE)
    priced = list(zip(tariff.prices, built.amounts, strict=True))
    model.minimize(sum(math.floor(price / unit) * amount for price, amount in priced))
    wanted = [variable for step in built.steps for variable in (step.day, step.way, step.start)]
    treatments = [treatment for course in problem.courses for treatment in course.treatments]

    def timetable_of(values: list[int]) -> Timetable:
        dates, ways, starts = as_ints(values).reshape(-1, 3).T
        rooms = (run.instance.room_of(treatment.ways[way]) for treatment, way in zip(treatments, ways, strict=True))
        kinds = [problem.kind_in(step, room) for step, room in enumerate(rooms)]
        return Timetable(as_ints(np.searchsorted(run.instance.working_days, dates)), as_ints(kinds), as_ints(starts))

    def found(values: list[int]) -> None:
        run.offer(timetable_of(values))

    ruled_out: list[Fraction] = []  # the objective of each round's plan
    while not budget.expired:
        answer = cp_sat.run(model, wanted, budget, run.options.workers, run.options.seed, found)
        limits = ruled_out if answer.infeasible else [*ruled_out, answer.bound * unit]
        if not limits:
            raise InfeasibleError(NO_ARRANGEMENT)
        if answer.values is not None:
            found(answer.values)
        run.prove(min(limits), counts_starts=True)
        if answer.values is None:
            return
        amounts = problem.amounts_of(timetable_of(answer.values))
        ruled_out.append(tariff.exact(amounts))
        if answer.bound * unit >= min(ruled_out):
            run.ending = "done"
            return
        has_less = []
        for (price, amount), known in zip(priced, amounts, strict=True):
            if price:
                has_less.append(model.new_bool_var(""))
                model.add(amount < known).only_enforce_if(has_less[-1])
        model.add_bool_or(has_less)
