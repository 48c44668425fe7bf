"""Column generation: the search for multipliers that give a high bound.

The linear program proposes multipliers. Evaluating them gives a bound, and each therapy's cheapest path, which may
become a column. The cuts that the program violates become rows. When neither is found, the bound meets the program.

The program's duals jump about while it has few columns. So the multipliers that are tried lie between them and the
*centre*, which is the best multipliers so far.
"""

from collections import deque
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.work import ARRAY_CALLS, CUT, MATRIX_ENTRY, charge
from ptpsp_exact.kernels.arrays import Floats, Ints, as_ints, ints
from ptpsp_exact.models.paths.ascent import ascend
from ptpsp_exact.models.paths.cuts import Cut, day_cuts
from ptpsp_exact.models.paths.lagrangian import Evidence, Limit, barred_nodes, evaluate
from ptpsp_exact.models.paths.overbooking import check_overbooking
from ptpsp_exact.models.paths.pool import CutPool
from ptpsp_exact.models.paths.program import Optimum, PathProgram
from ptpsp_exact.prepared.problem import Problem

_TRUSTS = (0.3, 1.0)  # how far to go from the centre towards the duals, until that gives a column


class Guide(NamedTuple):
    """What the bound suggests to a search: a path, and by day and resource the share of a minute's weight to charge."""

    path: Ints
    multipliers: Floats


class PathMaster:
    """`evidence` holds the best bound on the plans within the present limits. Costs are in the problem's scale."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem = problem
        self.pool = CutPool(problem)
        cuts: list[tuple[int, Cut]] = []
        for day in takewhile(lambda _: not budget.expired, range(len(problem.days))):
            own = [(day, cut) for cut in day_cuts(problem, day)]
            cuts += own
            charge(CUT * len(own))
        self.pool.add(cuts)
        self.evidence = Evidence(0.0, ints(0), np.zeros(0))
        self.converged = False
        self.optimum: Optimum | None = None  # the program's last
        self._barred = ints(0)
        self._centre = evaluate(problem, self.pool, np.zeros(len(self.pool)), self._barred)._replace(bound=0.0)
        self._program = PathProgram(problem, self.pool)
        self._program.add_paths(self._centre.path)

    @property
    def bound(self) -> float:
        return self.evidence.bound

    @property
    def prices(self) -> Floats:
        """By slot, at the centre."""
        return self._centre.prices

    def add_cuts(self, cuts: Sequence[tuple[int, Cut]]) -> None:
        """Add pairs of a day and a cut to the pool."""
        self.pool.add(cuts)
        known = self._centre.multipliers
        self._centre = self._centre._replace(multipliers=np.pad(known, (0, len(self.pool) - len(known))))
        self.converged = False

    def warm_up(self, budget: Budget, raised: Callable[[float], object]) -> None:
        """Find a first bound by ascent, and hand the program the paths and cuts on which it ends.

        Started cold, the program's duals bound next to nothing until it has nearly converged.
        """
        problem = self.problem
        pool = self.pool
        recent: deque[Ints] = deque(maxlen=60)

        def excess_at(shares: Floats) -> Floats:
            recent.append(self._try(problem.minute_weight * shares))
            raised(self.bound)
            slots = np.bincount(problem.graph.node_slot[recent[-1]], minlength=len(self.prices))
            return np.asarray(pool.usage @ slots - pool.allowance)

        ascend(pool.day, pool.charges, excess_at, max(500, problem.step_count // 15), budget)
        for path in (self._centre.path, *list(recent)[::6]):
            if not budget.expired:
                self._program.add_paths(path)
        self._program.add_rows(as_ints(np.flatnonzero(self._centre.multipliers > 0.01 * problem.minute_weight)))

    def restrict(self, limits: Sequence[Limit], evidence: Evidence) -> None:
        """From now on speak only of the plans within these limits, for which the `evidence` holds."""
        self._program.restrict(limits)
        self._barred = barred_nodes(self.problem, limits)
        self._centre = self._centre._replace(bound=-np.inf)
        self.evidence = evidence
        self.converged = False

    def solve(self, budget: Budget, raised: Callable[[float], object] | None = None) -> float:
        """Improve the bound until it meets the program's value or the time is up. It is valid at any moment."""
        has_new_paths = not len(self._barred)
        while not self.converged and (optimum := self._program.solve(budget, has_new_paths)):
            self.optimum = optimum
            if optimum.is_overbooked:
                check_overbooking(self.problem, self.pool, optimum.cut_duals)
            has_new_rows = self._program.add_violated_rows(optimum) > 0
            has_new_paths = self._add_paths(optimum)
            is_close = optimum.objective - self.bound < 1e-5 * self.bound
            self.converged = not has_new_rows and (is_close or not has_new_paths)
            if raised:
                raised(self.bound)
        return self.bound

    def _add_paths(self, optimum: Optimum) -> bool:
        """Add cheapest paths that would lower the program's value. False if there are none."""
        graph = self.problem.graph
        prices = self.pool.usage.T @ optimum.cut_duals
        for trust in _TRUSTS:
            centre = self._centre.multipliers
            path = self._try(centre + trust * (optimum.cut_duals - centre))
            costs = np.bincount(self.problem.step_therapy, prices[graph.node_slot[path]] + graph.node_cost[path])
            if self._program.add_paths(path, as_ints(np.flatnonzero(costs < optimum.therapy_duals - 1e-7))):
                return True
        return False

    def _try(self, multipliers: Floats) -> Ints:
        """Take these multipliers as the centre and as evidence if they are better, and return their cheapest paths."""
        evaluation = evaluate(self.problem, self.pool, multipliers, self._barred)
        if evaluation.bound > self._centre.bound:
            self._centre = evaluation
        if evaluation.bound > self.bound:
            self.evidence = evaluation.evidence
        charge(2 * ARRAY_CALLS + 2 * MATRIX_ENTRY * self.pool.usage.nnz)
        return evaluation.path

    def used_paths(self) -> list[tuple[Ints, float]]:
        """The paths of the program's last optimum, with their shares."""
        shares = self.optimum.shares if self.optimum else np.zeros(0)
        return [(self._program.paths[path], shares[path]) for path in np.flatnonzero(shares > 1e-7)]

    def guide(self) -> Guide:
        """Each therapy's path with the largest share, and the centre's multipliers."""
        path = self._centre.path
        if self.optimum:
            owners = self._program.path_therapy[: len(self.optimum.shares)]
            ranked = np.lexsort((-self.optimum.shares, owners))
            largest = ranked[np.unique(owners[ranked], return_index=True)[1]]
            path = np.concatenate([self._program.paths[place] for place in largest])
        charged = np.zeros(self.problem.calendar.due.shape)
        pool = self.pool
        np.add.at(charged, (pool.day, pool.resource), np.where(pool.is_closing, 0, self._centre.multipliers))
        return Guide(path, np.clip(charged / (self.problem.minute_weight or 1), 0, 1))
