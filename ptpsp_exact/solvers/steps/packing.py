"""Planning unbroken courses in rooms that share nothing: see heuristics/assignment/packing.py."""

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.work import PACKING_MOVE, charge
from ptpsp_exact.heuristics.assignment.packing import Packer, Placements, pack, packer_for, path_of
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.solvers.runtime.run import Run

_ROUNDS_PER_CALL = 50


def pack_courses(run: Run, plan: Plan, placements: Placements, budget: Budget) -> None:
    """One cooling from where the plan stands. The run hears of the best state ten times on the way.

    A fuller department has dearer trades to make, so heat and prices go by what a course costs on average.
    """
    tuning = run.tuning.packing
    packer = packer_for(run.problem, placements, plan.path, run.tuning)
    budget = budget.part()
    reports = 0
    while not budget.expired:
        unit = max(run.problem.tariff.delay, min(packer.cost, packer.best_cost) / len(packer.chosen))
        temperature = unit * tuning.hot * (tuning.cold / tuning.hot) ** budget.progress
        sinking = tuning.sinking * (1 - budget.progress)
        pack(packer, _ROUNDS_PER_CALL, temperature, unit * tuning.least_price, sinking, plan.random)
        charge(PACKING_MOVE * _ROUNDS_PER_CALL * len(packer.chosen))
        if 10 * budget.progress >= reports + 1:
            reports += 1
            _report(run, plan, packer)
    _report(run, plan, packer)


def _report(run: Run, plan: Plan, packer: Packer) -> None:
    if packer.best_cost < run.cost - 1e-6:
        plan.assign(path_of(run.problem, packer.placements, packer.best))
        plan.follow()
        plan.polish_all(run.tuning.sweeps.efforts[0], run.budget)
        run.offer_plan(plan)
