"""What a user has added to the day assignment, as matrices over the nodes of the graph.

A variable `x` is 1 exactly if its therapy's path takes one of the nodes with that step and day. So a linear row on `x`
is a linear row on the paths, and its dual is a price on their nodes. The user's own variables stay as they are.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.work import ARRAY_CALLS, MATRIX_ENTRY, charge
from ptpsp_exact.kernels.arrays import Flags, Floats, Ints, as_ints
from ptpsp_exact.models.backends.highs import UNBOUNDED, Program
from ptpsp_exact.prepared.problem import Problem

PROHIBITIVE = 1e4  # a cost that no search pays by choice; the dearest of the objective's weights is about 1
TOLERANCE = 1e-6  # of a row, which is scaled so that its largest coefficient on a node is 1


class Assessment(NamedTuple):
    """Of a day assignment, with the user's variables at their best `values` for it."""

    excess: Floats  # by row: positive above its upper side, negative below its lower one, else 0
    activity: Floats  # by row
    values: Floats
    cost: float  # of the user's variables

    @property
    def violation(self) -> float:
        return float(np.abs(self.excess).sum())


@dataclass(frozen=True)
class Additions:
    """lower <= on_nodes @ nodes + on_own @ own <= upper. Costs are in the problem's scale."""

    names: list[str]  # of the rows
    on_nodes: Any
    on_own: Any
    lower: Floats
    upper: Floats
    node_costs: Floats
    own_costs: Floats
    own_lower: Floats
    own_upper: Floats
    is_integer: Flags

    @classmethod
    def none(cls, problem: Problem) -> "Additions":
        nodes = len(problem.graph.node_day)
        empty = np.zeros(0)
        return cls(
            names=[],
            on_nodes=csr_array((0, nodes)),
            on_own=csr_array((0, 0)),
            lower=empty,
            upper=empty,
            node_costs=np.zeros(nodes),
            own_costs=empty,
            own_lower=empty,
            own_upper=empty,
            is_integer=np.zeros(0, bool),
        )

    @property
    def has_costs(self) -> bool:
        return bool(self.node_costs.any() or self.own_costs.any())

    def surcharge(self, path: Ints) -> float:
        """What the added terms of the objective come to. It is infinite if a row is broken."""
        assessment = self.assess(path)
        return np.inf if assessment.violation else float(self.node_costs[path].sum() + assessment.cost)

    def assess(self, path: Ints) -> Assessment:
        activity = self.on_nodes @ np.bincount(path, minlength=len(self.node_costs))
        values = self._own_values(activity) if len(self.own_costs) else np.zeros(0)
        activity = activity + self.on_own @ values
        excess = activity - np.clip(activity, self.lower, self.upper)
        excess[np.abs(excess) <= TOLERANCE] = 0
        charge(ARRAY_CALLS + MATRIX_ENTRY * self.on_nodes.nnz)
        return Assessment(excess, activity, values, float(self.own_costs @ values))

    def _own_values(self, activity: Floats) -> Floats:
        """The cheapest that keep the rows, or else those that break them least."""
        rows = np.flatnonzero(np.diff(self.on_own.indptr))
        for is_elastic in (False, True):
            program = Program(mip_rel_gap=0.0, mip_abs_gap=0.0, presolve="off")
            program.add_rows((self.lower - activity)[rows], (self.upper - activity)[rows])
            program.add_columns(self.own_costs * (not is_elastic), self.on_own[rows], self.own_lower, self.own_upper)
            program.make_integer(as_ints(np.flatnonzero(self.is_integer)))
            if is_elastic:
                program.add_columns(np.ones(2 * len(rows)), slack_columns(len(rows)))
            if solution := program.solve(Budget()):
                values = solution.values[: len(self.own_costs)]
                return np.where(self.is_integer, np.round(values), values)
            if program.is_unbounded:
                raise InputError(UNBOUNDED)
        raise InputError("the bounds of an added variable allow it no value")

    def impossible_nodes(self, problem: Problem) -> Ints:
        """Those that a row on a single treatment rules out, such as one that pins it to a day."""
        node_step = problem.graph.node_step
        first_nodes = np.searchsorted(node_step, np.arange(problem.step_count + 1))
        found = [np.zeros(0, int)]
        for row in np.flatnonzero((np.diff(self.on_own.indptr) == 0) & (np.diff(self.on_nodes.indptr) > 0)):
            entries = slice(self.on_nodes.indptr[row], self.on_nodes.indptr[row + 1])
            nodes = self.on_nodes.indices[entries]
            if (step := node_step[nodes.min()]) == node_step[nodes.max()]:
                first, stop = first_nodes[step : step + 2]
                activity = np.bincount(nodes - first, self.on_nodes.data[entries], stop - first)
                is_outside = (activity < self.lower[row] - TOLERANCE) | (activity > self.upper[row] + TOLERANCE)
                found.append(first + np.flatnonzero(is_outside))
        return as_ints(np.concatenate(found))

    def risky_nodes(self, problem: Problem, path: Ints, activity: Floats, closed: Flags) -> Ints:
        """The nodes to keep a local search from, if it is to go on from `path` without breaking a row.

        A node is risky if it would break a row even though its therapy gave up all that it now has in that row. A step
        is held in place if a row needs it. Several moves together can still break a row. That cannot happen to the
        `closed` rows, in which no step may get worse.
        """
        graph = problem.graph
        entries = self.on_nodes.tocoo()
        row, node = entries.coords
        step = graph.node_step[node]
        is_taken = path[step] == node
        is_risky = np.zeros(len(graph.node_step), bool)
        is_held = np.zeros(problem.step_count, bool)
        # In a closed row each step answers for itself, and in the others each therapy.
        owner = np.where(closed[row], step, problem.step_therapy[step])
        group = np.unique(row.astype(np.int64) * problem.step_count + owner, return_inverse=True)[1]
        for sign, room in ((1, self.upper - activity), (-1, activity - self.lower)):
            spare = np.where(closed & (room < np.inf), 0, room)[row] + TOLERANCE
            harm = sign * entries.data
            present = np.bincount(group, harm * is_taken)[group]
            is_risky[node[harm - present > spare]] = True
            is_held[step[is_taken & (-harm > spare)]] = True
        is_risky |= is_held[graph.node_step]
        is_risky[path] = False
        charge(10 * ARRAY_CALLS + 20 * MATRIX_ENTRY * len(node))
        return as_ints(np.flatnonzero(is_risky))


def slack_columns(rows: int) -> Any:
    """For each row one that raises it, and then one that lowers it."""
    return hstack([eye_array(rows), -eye_array(rows)], format="csc")
