"""What planning on an estimator costs: its optimal day assignment, sequenced exactly, against the true optimum."""

from typing import NamedTuple

from ptpsp_exact.core.estimating import Estimators, NamedEstimator, estimators_for
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.solvers.open_models import DayAssignment
from ptpsp_exact.solvers.runtime.effort import Effort
from ptpsp_exact.solvers.runtime.run import Options, Run
from ptpsp_exact.solvers.solve import execute, solve

_STEPS_PER_LOOK = 50  # of annealing, between two exact estimates of the whole plan


class Decision(NamedTuple):
    """`loss` is the objective less the true optimum, as an interval. Both are None if no valid schedule resulted."""

    estimator: str
    assignment_optimal: bool
    days_optimal: bool
    objective: float | None
    loss: tuple[float, float] | None


class DecisionStudy(NamedTuple):
    optimum: tuple[float, float]  # bound and best found
    decisions: list[Decision]


def study_decisions(
    instance: Instance, start: Schedule, effort: Effort, own: Estimators | None = None
) -> DecisionStudy:
    """Each solve gets the whole `effort`. All start from a greedy plan, so that ties do not lean on the truth."""
    truth = solve(instance, method="exact", start=start, **effort.arguments())
    assert truth.objective is not None and truth.lower_bound is not None
    decisions = [
        (_by_search if estimator.is_plain_function else _by_mip)(instance, estimator, effort)
        for estimator in estimators_for(instance, own)
    ]
    best = min([truth.objective, *(each.objective for each in decisions if each.objective is not None)])
    for place, each in enumerate(decisions):
        if each.objective is not None:
            decisions[place] = each._replace(loss=(each.objective - best, each.objective - truth.lower_bound))
    return DecisionStudy((truth.lower_bound, best), decisions)


def _by_mip(instance: Instance, estimator: NamedEstimator, effort: Effort) -> Decision:
    model = DayAssignment(instance, estimator, frozen=False)
    objective = model.solve(**effort.arguments()).objective
    return Decision(estimator.name, model.assignment_is_optimal, model.days_are_optimal, objective, None)


def _by_search(instance: Instance, estimator: NamedEstimator, effort: Effort) -> Decision:
    """A plain function has no rows. Its best assignment is searched for on its estimate alone, and not proven."""
    from ptpsp_exact.heuristics.assignment.state import recost
    from ptpsp_exact.solvers.steps.greedy import new_plan
    from ptpsp_exact.solvers.steps.solving_days import sequence_plan

    are_days_optimal = False

    def method(run: Run) -> None:
        nonlocal are_days_optimal
        plan = new_plan(run)
        plan.construct()
        least = recost(plan.assignment)
        best = plan.path.copy()
        heat = run.tuning.greedy
        search = run.budget.part(0.5)
        while not search.expired:
            temperature = run.problem.temperature * heat.hot * (heat.cold / heat.hot) ** search.progress
            plan.anneal_days(_STEPS_PER_LOOK, temperature * (1 - search.progress))
            if (estimate := recost(plan.assignment)) < least - 1e-9:
                least = estimate
                best = plan.path.copy()
        plan.assign(best)
        are_days_optimal = sequence_plan(run, plan)

    options = Options("day-assignment", estimator, 0, effort.workers)
    objective = execute(Run(instance, options, effort.budget()), method).objective
    return Decision(estimator.name, False, are_days_optimal, objective, None)
