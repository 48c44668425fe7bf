"""What planning on an estimator costs: its optimal day assignment, sequenced exactly, against the true optimum."""

from typing import NamedTuple

from ptpsp_exact.core.estimators import estimators_for
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.solvers.open_models import DayAssignment
from ptpsp_exact.solvers.solve import solve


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


def study_decisions(instance: Instance, start: Schedule, time_limit: float, workers: int | None) -> DecisionStudy:
    """Each solve gets `time_limit`. The MIPs start from a greedy plan, so that ties do not lean on the truth."""
    truth = solve(instance, method="exact", start=start, time_limit=time_limit, workers=workers)
    assert truth.objective is not None and truth.lower_bound is not None
    outcomes = []
    for name in estimators_for(instance):
        model = DayAssignment(instance, name, frozen=False)
        outcomes.append((name, model, model.solve(time_limit=time_limit, workers=workers).objective))
    best = min(truth.objective, *(value for _, _, value in outcomes if value is not None), truth.objective)
    decisions = [
        Decision(
            name,
            model.assignment_is_optimal,
            model.days_are_optimal,
            value,
            None if value is None else (value - best, value - truth.lower_bound),
        )
        for name, model, value in outcomes
    ]
    return DecisionStudy((truth.lower_bound, best), decisions)
