"""Proving that a user's rows cannot hold together with the day rules.

A linear program mixes each therapy's paths so that the rows are broken least, and generates the paths that it needs.
Its value, plus the reduced cost of each therapy's cheapest path, is a Lagrangian bound on the violation of any
assignment. If that is clearly positive, the rows with a dual contradict each other. Rows that only whole numbers cannot
meet are not found like this, unless each is on a single treatment.
"""

import numpy as np
from scipy.sparse import csc_array, eye_array, vstack

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels.arrays import Ints
from ptpsp_exact.models.assignment.additions import TOLERANCE, Additions, slack_columns
from ptpsp_exact.models.backends.highs import Program
from ptpsp_exact.prepared.problem import Problem

_CLEAR_VIOLATION = 1e-3  # a thousand times the solver's tolerances


def therapies_without_a_path(problem: Problem, additions: Additions) -> list[str]:
    """Those to which the rows on single treatments leave no valid days."""
    no_prices = np.zeros(len(problem.graph.slot_day))
    costs = problem.cheapest(no_prices, barred=additions.impossible_nodes(problem))[1]
    return [problem.chains[place][0].therapy.id for place in np.flatnonzero(np.isinf(costs))]


def contradicting_rows(problem: Problem, additions: Additions, path: Ints, budget: Budget) -> list[str]:
    """Their names. It is empty if the rows can hold, or if the budget ends before that is known."""
    therapies = len(problem.chains)
    rows = len(additions.names)
    program = Program()
    program.add_rows(np.ones(therapies), 1.0)
    program.add_rows(additions.lower, additions.upper)
    own = vstack([csc_array((therapies, len(additions.own_costs))), additions.on_own])
    program.add_columns(np.zeros(own.shape[1]), own, additions.own_lower, additions.own_upper)
    program.add_columns(np.ones(2 * rows), vstack([csc_array((therapies, 2 * rows)), slack_columns(rows)]))
    wanted = np.arange(therapies)
    while len(wanted):
        shape = len(additions.node_costs), therapies
        nodes = csc_array((np.ones(len(path)), path, problem.graph.first_step), shape)
        columns = vstack([eye_array(therapies), additions.on_nodes @ nodes], format="csc")
        program.add_columns(np.zeros(len(wanted)), columns[:, wanted])
        solution = program.solve(budget, primal=True)
        if solution is None or solution.objective < _CLEAR_VIOLATION:
            break
        duals = solution.duals[therapies:]
        no_prices = np.zeros(len(problem.graph.slot_day))
        path, costs = problem.cheapest(no_prices, prices_only=True, node_prices=-(additions.on_nodes.T @ duals))
        reduced = costs - solution.duals[:therapies]
        if solution.objective + np.minimum(0, reduced).sum() > _CLEAR_VIOLATION:
            return [additions.names[row] for row in np.flatnonzero(np.abs(duals) > TOLERANCE)]
        wanted = np.flatnonzero(reduced < -TOLERANCE)
    return []
