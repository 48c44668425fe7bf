"""HiGHS, run within a budget."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, csr_array

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.work import ARRAY_CALLS, MIP_ROOT_STEP, MIP_TREE_STEP, SIMPLEX_ENTRY, SOLVER_ENTRY
from ptpsp_exact.core.workers import Cancelled, charge
from ptpsp_exact.kernels.arrays import Floats, Ints

# Values of the option simplex_strategy.
_DUAL = 1
_PRIMAL = 4

UNBOUNDED = "the model's objective is unbounded; give bounds to the variables that were added"

_UNITS_PER_RUN = 0.5  # of the simplex method, which cannot be stopped within a run
_LEAST_ITERATIONS = 50  # in a run
_LARGEST = "coefficients must lie below 1e15, and no lower bound may be infinitely high"


class Solution(NamedTuple):
    objective: float
    values: Floats
    duals: Floats


class Program:
    """A minimisation problem that can grow by rows and columns between solves."""

    def __init__(self, **options: Any) -> None:
        self._presolve = options.pop("presolve", "choose")
        self._highs = highspy.Highs()
        for name, value in ({"output_flag": False, "threads": 1} | options).items():
            _check(self._highs.setOptionValue(name, value), f"the option {name}")
        self.rows = self.columns = 0
        self.failure: str | None = None  # why HiGHS gave up on the last solve
        self._is_integer = False

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, entries: Any = None) -> None:
        low, high = (np.array(side, float) for side in np.broadcast_arrays(lower, upper))
        matrix = csr_array((len(low), 1)) if entries is None else csr_array(entries)
        _check(self._highs.addRows(len(low), low, high, *_compressed(matrix)), f"a row; {_LARGEST}")
        self.rows += len(low)

    def add_columns(self, cost: ArrayLike, entries: Any, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf) -> None:
        costs, low, high = (np.array(side, float) for side in np.broadcast_arrays(cost, lower, upper))
        _check(
            self._highs.addCols(len(costs), costs, low, high, *_compressed(csc_array(entries))),
            f"a variable; {_LARGEST}",
        )
        self.columns += len(costs)

    def arrays(self) -> tuple[Floats, Floats, list[bool], Any, Floats]:
        """The columns' costs, bounds and integrality, the matrix by rows, and the rows' bounds."""
        self._highs.ensureColwise()
        lp = self._highs.getLp()
        entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        is_integer = [kind == highspy.HighsVarType.kInteger for kind in lp.integrality_] or [False] * self.columns
        bounds = np.column_stack([lp.col_lower_, lp.col_upper_])
        sides = np.column_stack([lp.row_lower_, lp.row_upper_])
        return np.array(lp.col_cost_), bounds, is_integer, csc_array(entries, (self.rows, self.columns)).tocsr(), sides

    def set_bounds(self, columns: Ints, lower: float, upper: float) -> None:
        count = len(columns)
        limits = np.full(count, float(lower)), np.full(count, float(upper))
        _check(self._highs.changeColsBounds(count, columns.astype(np.int32), *limits), "new bounds")

    def make_integer(self, columns: Ints | Sequence[int], is_integer: bool = True) -> None:
        count = len(columns)
        kinds = np.full(count, is_integer, np.uint8)
        _check(self._highs.changeColsIntegrality(count, np.array(columns, np.int32), kinds), "whole variables")
        self._is_integer = is_integer and count > 0

    def start_from(self, columns: Ints | Sequence[int], values: ArrayLike) -> None:
        """HiGHS refuses a start that breaks a variable's bounds, and then solves without one."""
        self._highs.setSolution(len(columns), np.array(columns, np.int32), np.array(values, float))

    def solve(self, budget: Budget, primal: bool = False) -> Solution | None:
        """An LP's optimum, or a MIP's best solution; None if the time did not suffice or there is none.

        The `primal` simplex method is several times faster after new columns, and the dual one after new bounds.
        """
        highs = self._highs
        if budget.expired:
            return None
        highs.setOptionValue("simplex_strategy", _PRIMAL if primal else _DUAL)
        highs.setOptionValue("presolve", self._presolve if self._is_integer else "off")  # or an LP could not resume
        size = self.rows + self.columns + highs.getNumNz()
        charge(2 * ARRAY_CALLS + SOLVER_ENTRY * size)
        if self._is_integer:
            self._branch(budget)
        else:
            self._pivot(budget, SIMPLEX_ENTRY * size)
        info = highs.getInfo()
        if self.failure or not (
            self.is_optimal or (self._is_integer and info.primal_solution_status == highspy.kSolutionStatusFeasible)
        ):
            return None
        solution = highs.getSolution()
        return Solution(info.objective_function_value, np.array(solution.col_value), np.array(solution.row_dual))

    def _pivot(self, budget: Budget, iteration_work: float) -> None:
        """In short runs, each of which goes on from the last one's basis."""
        while True:
            iterations = _LEAST_ITERATIONS + int(min(_UNITS_PER_RUN, budget.remaining) / iteration_work)
            self._run(budget, iterations)
            charge(iteration_work * max(0, self._highs.getInfo().simplex_iteration_count))
            if self._highs.getModelStatus() != highspy.HighsModelStatus.kIterationLimit or budget.expired:
                return

    def _branch(self, budget: Budget) -> None:
        """A MIP can overrun its time limit, and much of its work takes no nodes. So a callback counts and stops it."""

        def look(event: Any) -> None:
            try:
                charge(self.rows * (MIP_TREE_STEP if event.data_out.mip_node_count else MIP_ROOT_STEP))
                event.interrupt(budget.expired)
            except Cancelled:  # it must not pass through HiGHS, and the next charge raises it again
                event.interrupt(True)

        self._highs.cbMipInterrupt.subscribe(look)
        self._run(budget, highspy.kHighsIInf)
        self._highs.cbMipInterrupt.clear()
        charge(self.rows * MIP_TREE_STEP)

    def _run(self, budget: Budget, iterations: int) -> None:
        """An LP counts its time limit over all runs of one object, and so does the one that completes a MIP's start."""
        highs = self._highs
        highs.setOptionValue("simplex_iteration_limit", min(iterations, highspy.kHighsIInf))
        highs.setOptionValue("time_limit", highs.getRunTime() + min(1e9, max(0.0, budget.seconds_left)))
        status = highs.run()
        self.failure = (
            highs.modelStatusToString(highs.getModelStatus()) if status == highspy.HighsStatus.kError else None
        )

    @property
    def is_optimal(self) -> bool:
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    @property
    def is_infeasible(self) -> bool:
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible)

    @property
    def is_unbounded(self) -> bool:
        """Also where presolve cannot tell that from infeasible."""
        statuses = highspy.HighsModelStatus
        return self._highs.getModelStatus() in (statuses.kUnbounded, statuses.kUnboundedOrInfeasible)

    @property
    def bound(self) -> float:
        """What the last solve of a MIP has proven. It may be minus infinity."""
        return float(self._highs.getInfo().mip_dual_bound)


def _check(status: Any, what: str) -> None:
    """HiGHS raises nothing. What it refuses, it leaves out."""
    if status == highspy.HighsStatus.kError:
        raise InputError(f"HiGHS refuses {what}")


def _compressed(matrix: Any) -> tuple[int, Any, Any, Any]:
    return matrix.nnz, matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data.astype(float)
