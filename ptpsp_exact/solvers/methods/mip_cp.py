"""The method `mip-cp`: the iterated greedy, the day-assignment MIP from that warm start, and then the day solver.

A tiny instance gives HiGHS the Pyomo model whole. Any other is decomposed over the therapies' paths, and that is also
how `DayAssignment` solves a large model with a user's additions. Column generation solves the linear relaxation, which
is that of the lower bound. Annealing rounds its solution, and the MIP then improves the plan in neighbourhoods.

Until that last step, only the added rows on single treatments are obeyed, by avoiding the nodes that they rule out.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.errors import InfeasibleError
from ptpsp_exact.core.text import first_few
from ptpsp_exact.heuristics.assignment.state import recost
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.models.assignment.additions import PROHIBITIVE, Additions
from ptpsp_exact.models.assignment.contradiction import contradicting_rows, therapies_without_a_path
from ptpsp_exact.models.paths.master import Guide, PathMaster
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.greedy import capacity_for, construct, first_plan, improve
from ptpsp_exact.solvers.steps.reassigning import reassign
from ptpsp_exact.solvers.steps.rounds import apply_lessons, do_round
from ptpsp_exact.solvers.steps.solving_days import sequence_days, sequence_plan

_GREEDY_UNITS = 0.1  # for each treatment, after which the iterated greedy has nothing left to find
_ROUNDS = 3
_ROUNDING_SHARE = 0.3  # of what is left of the budget by then


def mip_cp(run: Run) -> None:
    if run.problem.step_count <= run.tuning.mip_cp.one_model:
        _solve_whole(run)
    else:
        solve_by_paths(run, Additions.none(run.problem))


def solve_by_paths(run: Run, additions: Additions) -> bool:
    """Returns whether the sequences of all days of the best plan are proven."""
    if stuck := therapies_without_a_path(run.problem, additions):
        raise InfeasibleError(f"the added constraints leave no valid days for {first_few(stuck)}")
    plan = first_plan(run, _priced(run.problem, additions))
    if run.best is None and additions.names:
        with run.stage("added rows"):
            budget = run.budget.part(run.tuning.mip_cp.greedy_share)
            if rows := contradicting_rows(run.problem, additions, plan.path, budget):
                raise InfeasibleError(
                    f"the added constraints contradict each other or the day rules: {first_few(rows)}"
                )
    master = _warm_start(run, plan)
    helpers = range(1, 1 if run.budget.expired else run.options.workers)
    plans = [plan, *(construct(run, worker, _priced(run.problem, additions)) for worker in helpers)]
    if run.tuning.mip_cp.solve_seconds and not run.budget.expired:
        with run.stage("rounding"):
            _round_relaxation(run, plans, master, run.budget.part(_ROUNDING_SHARE))
    with run.stage("day assignment MIP"):
        reassign(run, plans, additions, run.budget.part(run.tuning.mip_cp.mip_share))
    if run.best is not None:
        plan.adopt(run.best)
    excess = additions.assess(plan.path).excess
    if broken := [name for name, amount in zip(additions.names, excess, strict=True) if amount]:
        run.notices.append(f"no assignment was found that keeps {first_few(broken)}")
        return False
    with run.stage("day solver"):
        return sequence_plan(run, plan)


def _priced(problem: Problem, additions: Additions) -> Problem:
    """A copy with node costs of its own. They have the user's terms, and bar what the user's rows rule out."""
    costs = problem.graph.node_cost + additions.node_costs
    costs[additions.impossible_nodes(problem)] += PROHIBITIVE
    priced = copy(problem)
    priced.graph = replace(problem.graph, node_cost=costs)
    return priced


def _warm_start(run: Run, plan: Plan) -> PathMaster:
    """The iterated greedy, and beside it the linear relaxation, which is returned."""
    with run.stage("iterated greedy"):
        search = run.budget.part(run.tuning.mip_cp.greedy_share, at_most=_GREEDY_UNITS * run.problem.step_count)
        bounding = search.part(1.0 if run.options.workers > 1 else 0.5)
        return with_bound(run, bounding, lambda: improve(run, plan, search.part(), run.options.iterations)).master


def _round_relaxation(run: Run, plans: Sequence[Plan], master: PathMaster, budget: Budget) -> None:
    """The relaxation knows nothing of the additions, so a therapy that they touch starts on its cheapest path."""
    problem = plans[0].problem
    guide = master.guide()
    surcharges = problem.graph.node_cost - run.problem.graph.node_cost
    is_priced = np.bincount(problem.step_therapy, surcharges[guide.path] != 0).astype(bool)[problem.step_therapy]
    guide = Guide(np.where(is_priced, problem.cheapest(master.prices)[0], guide.path), guide.multipliers)
    run.capacity = capacity_for(run, plans[0])
    for done in range(_ROUNDS):
        if not budget.expired:
            do_round(run, plans, guide, budget.part(1 / (_ROUNDS - done)))
    apply_lessons(run, plans)


def _solve_whole(run: Run) -> None:
    from ptpsp_exact.models.assignment.model import AssignmentModel
    from ptpsp_exact.models.backends.mip import solve_mip

    assert run.estimator is not None
    plan = first_plan(run)
    _warm_start(run, plan)
    if run.best is not None:
        plan.adopt(run.best)
    if run.budget.expired:
        return
    with run.stage("day assignment MIP"):
        estimate = recost(plan.assignment)
        model = AssignmentModel(run.problem, run.estimator, plan.path)
        outcome = solve_mip(model.model, run.budget.part(run.tuning.mip_cp.mip_share), run.options.mip_solver)
        if outcome.solved and (path := model.path()) is not None:
            plan.assign(path)
    with run.stage("day solver"):
        # The MIP's plan may look worse than the best one only because its days are not yet sequenced well.
        best = run.best
        if best is None or recost(plan.assignment) < estimate - 1e-9:
            plan.follow()
            plan.polish_all(run.tuning.sweeps.last_efforts[0], run.budget)
            sequence_days(run, plan.timetable(), run.budget.part(0.5 if best else 1))
        if best is not None:
            sequence_days(run, best, run.budget)
    if outcome.optimal:
        run.ending = "done"
