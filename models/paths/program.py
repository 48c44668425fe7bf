"""The linear program over paths and cuts. Its duals are good multipliers for lagrangian.py; it proves nothing itself.

Its columns are the slack of pool.py, and then the paths found so far. Its rows ask for one path of each therapy, and
then for the cuts that have been violated so far.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, eye_array, hstack, vstack

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.work import ARRAY_CALLS, MATRIX_ENTRY, charge
from ptpsp_exact.kernels.arrays import Floats, Ints, as_ints, ints
from ptpsp_exact.models.backends.highs import Program
from ptpsp_exact.models.paths.lagrangian import Limit
from ptpsp_exact.models.paths.pool import CutPool, sparse_rows
from ptpsp_exact.prepared.problem import Problem

_PAST_CLOSING = 1e4  # the cost of a minute, where the dearest true price is 1


class Optimum(NamedTuple):
    objective: float
    shares: Floats  # of the paths that the program had then
    slots: Floats  # how far each is taken
    slack: Floats
    extended: Floats  # its first part, by day and resource
    is_overbooked: bool
    therapy_duals: Floats
    cut_duals: Floats  # for the whole pool


class PathProgram:
    def __init__(self, problem: Problem, pool: CutPool) -> None:
        self._problem = problem
        self._pool = pool
        self._therapies = len(problem.chains)
        self.paths: list[Ints] = []  # each of one therapy
        self.path_therapy = ints(0)
        self._known: set[bytes] = set()
        self._slots = csc_array((len(problem.graph.slot_day), 0))  # by slot and path
        self._active = ints(0)  # the cuts that are rows
        self._excluded = ints(0)  # the paths outside the limits
        self._program = Program()
        self._program.add_rows(np.ones(self._therapies), 1.0)
        slack_costs = [problem.minute_weight] * problem.calendar.due.size + [_PAST_CLOSING] * len(problem.days)
        self._program.add_columns(slack_costs, csc_array((self._therapies, len(slack_costs))))
        self._first_path = len(slack_costs)

    def add_paths(self, path: Ints, therapies: Ints | None = None) -> int:
        """Add these therapies' nodes in `path`, or those of all, unless they are known. Returns how many were not."""
        graph = self._problem.graph
        wanted = range(self._therapies) if therapies is None else therapies.tolist()
        pieces = {therapy: path[self._problem.steps_of(therapy)].copy() for therapy in wanted}
        fresh = {therapy: nodes for therapy, nodes in pieces.items() if nodes.tobytes() not in self._known}
        if fresh:
            self._known.update(nodes.tobytes() for nodes in fresh.values())
            self.paths += fresh.values()
            self.path_therapy = np.append(self.path_therapy, list(fresh))
            taken = [graph.node_slot[nodes] for nodes in fresh.values()]
            slots = sparse_rows([np.ones(len(each)) for each in taken], taken, len(graph.slot_day)).T
            self._slots = hstack([self._slots, slots], format="csc")
            owners = eye_array(self._therapies, format="csc")[:, list(fresh)]
            costs = [graph.node_cost[nodes].sum() for nodes in fresh.values()]
            self._program.add_columns(costs, vstack([owners, -self._pool.usage[self._active] @ slots]))
            charge(5 * ARRAY_CALLS + MATRIX_ENTRY * self._pool.usage.nnz)
        return len(fresh)

    def add_rows(self, cuts: Ints) -> None:
        """Take these cuts from the pool."""
        if len(cuts):
            entries = hstack([self._pool.relief[cuts], -self._pool.usage[cuts] @ self._slots])
            self._program.add_rows(-self._pool.allowance[cuts], np.inf, entries)
            self._active = np.append(self._active, cuts)

    def add_violated_rows(self, optimum: Optimum) -> int:
        """Returns how many."""
        cuts = self._pool.most_violated(optimum.slots, optimum.slack, besides=self._active)
        self.add_rows(cuts)
        charge(ARRAY_CALLS + MATRIX_ENTRY * self._pool.usage.nnz)
        return len(cuts)

    def restrict(self, limits: Sequence[Limit]) -> None:
        """Allow exactly the paths that keep to these limits."""
        graph = self._problem.graph
        excluded = [ints(0)]
        for step, first, last in limits:
            therapy = self._problem.step_therapy[step]
            paths = np.flatnonzero(self.path_therapy == therapy)
            days = graph.node_day[[self.paths[path][step - graph.first_step[therapy]] for path in paths]]
            excluded.append(paths[(days < first) | (days > last)])
        self._program.set_bounds(self._first_path + self._excluded, 0, np.inf)
        self._excluded = as_ints(np.unique(np.concatenate(excluded)))
        self._program.set_bounds(self._first_path + self._excluded, 0, 0)

    def solve(self, budget: Budget, after_new_paths: bool = False) -> Optimum | None:
        """None if the time does not suffice."""
        solution = self._program.solve(budget, primal=after_new_paths)
        if solution is None:
            return None
        due = self._problem.calendar.due
        slack = solution.values[: self._first_path]
        shares = solution.values[self._first_path :]
        cut_duals = np.zeros(len(self._pool))
        cut_duals[self._active] = solution.duals[self._therapies :]
        return Optimum(
            objective=solution.objective,
            shares=shares,
            slots=np.asarray(self._slots @ shares),
            slack=slack,
            extended=slack[: due.size].reshape(due.shape),
            is_overbooked=slack[due.size :].sum() > 1e-6,
            therapy_duals=solution.duals[: self._therapies],
            cut_duals=cut_duals,
        )
