"""A Lagrangian bound on the optimum of the day assignment under its surrogate.

No estimator of the model requires less of a resource than its load. So each minute of load beyond the regular ones is
charged a share of its weight, and each therapy takes its cheapest path at those prices. That is nearly the optimum for
`trivial`, and lower for the others by what they add to the loads. It is an estimate's bound, and not the objective's.
"""

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels.arrays import Floats, as_ints
from ptpsp_exact.models.paths.ascent import ascend
from ptpsp_exact.prepared.problem import Problem

_STEPS = 1500


def least_estimate(problem: Problem, budget: Budget) -> float:
    """As a cost in the problem's scale."""
    graph = problem.graph
    regular = np.array([[hours.regular_minutes for hours in day.resources] for day in problem.days], float)
    days, resources = regular.shape
    minutes = problem.shapes.unit_minutes[graph.slot_kind]  # by slot and resource
    bounds = [0.0]

    def excess_at(shares: Floats) -> Floats:
        multipliers = problem.minute_weight * np.minimum(1, shares).reshape(days, resources)
        path, costs = problem.cheapest((minutes * multipliers[graph.slot_day]).sum(axis=1))
        bounds.append(float(costs.sum() - (multipliers * regular).sum()))
        slots = graph.node_slot[path]
        loads = np.zeros_like(regular)
        np.add.at(loads, graph.slot_day[slots], minutes[slots])
        return np.asarray((loads - regular).ravel())

    ascend(
        as_ints(np.repeat(np.arange(days), resources)), np.tile(np.eye(resources), (days, 1)), excess_at, _STEPS, budget
    )
    return max(bounds)
