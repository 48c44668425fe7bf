"""What trusting an estimator costs: its best day assignment, well sequenced, against the true optimum.

On a small instance the MIP finds that assignment. On a large one, and for an estimator that has no rows, it is searched
for on the estimate alone. The sequenced days never correct that search, since the point is to trust the estimate.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.course import open_courses
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.estimating import Estimators, NamedEstimator, estimators_for
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.solvers.open_models import DayAssignment
from ptpsp_exact.solvers.runtime.effort import Effort
from ptpsp_exact.solvers.runtime.run import Options, Run
from ptpsp_exact.solvers.solve import execute, solve

if TYPE_CHECKING:
    from ptpsp_exact.heuristics.plan import Plan

_MOST_FOR_THE_MIP = 400  # treatments
_STEPS_PER_LOOK = 50  # of annealing, between two exact estimates of the whole plan
# Each is a share of what is left of the budget by then.
_BOUND_SHARE = 0.1
_SEARCH_SHARE = 0.4
_ORDERS_SHARE = 0.6


class Decision(NamedTuple):
    """`loss` is the objective less the true optimum, as an interval. Both are None if no valid schedule resulted.

    `estimate` is what the estimator takes the plan to cost, and no plan has a lower one than `estimate_bound`. So those
    two say how near the plan is to the estimator's own optimum. Either is None where it is not known.
    """

    estimator: str
    assignment_optimal: bool
    days_optimal: bool
    objective: float | None
    loss: tuple[float, float] | None = None
    estimate: float | None = None
    estimate_bound: float | None = None


class DecisionStudy(NamedTuple):
    optimum: tuple[float, float]  # bound and best found
    decisions: list[Decision]


def check_decidable(instance: Instance) -> None:
    if not open_courses(instance):
        raise InputError(f"{instance.name} has no treatments left to assign, so no estimator has a decision to make")


def study_decisions(
    instance: Instance, start: Schedule, effort: Effort, own: Estimators | None = None
) -> DecisionStudy:
    """Each solve gets the whole `effort`. All start from a greedy plan, so that ties do not lean on the truth."""
    is_small = instance.num_treatments <= _MOST_FOR_THE_MIP
    truth = solve(instance, method="exact" if is_small else "hybrid", start=start, **effort.arguments())
    assert truth.objective is not None and truth.lower_bound is not None
    decisions = [
        (_by_mip if is_small and not estimator.is_plain_function else _by_search)(instance, estimator, effort)
        for estimator in estimators_for(instance, own)
    ]
    best = min([truth.objective, *(each.objective for each in decisions if each.objective is not None)])
    for place, each in enumerate(decisions):
        if each.objective is not None:
            decisions[place] = each._replace(loss=(each.objective - best, each.objective - truth.lower_bound))
    return DecisionStudy((truth.lower_bound, best), decisions)


def _by_mip(instance: Instance, estimator: NamedEstimator, effort: Effort) -> Decision:
    assignment = DayAssignment(instance, estimator, frozen=False)
    objective = assignment.solve(**effort.arguments()).objective
    return Decision(
        estimator=estimator.name,
        assignment_optimal=assignment.assignment_is_optimal,
        days_optimal=assignment.days_are_optimal,
        objective=objective,
        estimate=None if objective is None else assignment.model.objective(exception=False),
        estimate_bound=assignment.estimate_bound,
    )


def _by_search(instance: Instance, estimator: NamedEstimator, effort: Effort) -> Decision:
    from ptpsp_exact.heuristics.assignment.state import recost
    from ptpsp_exact.models.assignment.estimate_bound import least_estimate
    from ptpsp_exact.solvers.steps.annealing import best_annealed
    from ptpsp_exact.solvers.steps.greedy import new_plan
    from ptpsp_exact.solvers.steps.resequencing import resequence
    from ptpsp_exact.solvers.steps.solving_days import sequence_plan

    decision = Decision(estimator.name, assignment_optimal=False, days_optimal=False, objective=None)

    def method(run: Run) -> None:
        nonlocal decision
        if estimator.built_in:
            bound = least_estimate(run.problem, run.budget.part(_BOUND_SHARE))
            decision = decision._replace(estimate_bound=float(run.unscaled(bound)))
        plans = [new_plan(run, worker) for worker in range(1 if estimator.is_plain_function else run.options.workers)]
        for each in plans:
            each.construct()
        search = run.budget.part(_SEARCH_SHARE)
        if instance.num_treatments > _MOST_FOR_THE_MIP:
            plan = best_annealed(plans, None, search, run.tuning.annealing)
        else:
            plan = _best_seen(run, plans[0], search)
        decision = decision._replace(estimate=float(run.unscaled(recost(plan.assignment))))
        resequence(plans, plan, run.budget.part(_ORDERS_SHARE), run.tuning.sweeps.efforts)
        decision = decision._replace(days_optimal=sequence_plan(run, plan))

    options = Options("day-assignment", estimator, 0, effort.workers)
    objective = execute(Run(instance, options, effort.budget()), method).objective
    return decision._replace(objective=objective)


def _best_seen(run: Run, plan: Plan, budget: Budget) -> Plan:
    """A small plan is cheap to estimate whole, so this anneals in short steps and keeps the best."""
    from ptpsp_exact.heuristics.assignment.state import recost

    least = recost(plan.assignment)
    best = plan.path.copy()
    heat = run.tuning.greedy
    while not budget.expired:
        temperature = run.problem.temperature * heat.hot * (heat.cold / heat.hot) ** budget.progress
        plan.anneal_days(_STEPS_PER_LOOK, temperature * (1 - budget.progress))
        if (estimate := recost(plan.assignment)) < least - 1e-9:
            least = estimate
            best = plan.path.copy()
    plan.assign(best)
    return plan
