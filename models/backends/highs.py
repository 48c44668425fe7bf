"""HiGHS, run within a budget."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, csr_array

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels.arrays import Floats, Ints

# Values of the option simplex_strategy.
_DUAL = 1
_PRIMAL = 4


class Solution(NamedTuple):
    objective: float
    values: Floats
    duals: Floats


class Program:
    """A minimisation problem that can grow by rows and columns between solves."""

    def __init__(self, **options: Any) -> None:
        self._highs = highspy.Highs()
        for name, value in ({"output_flag": False, "threads": 1} | options).items():
            self._highs.setOptionValue(name, value)
        self.rows = self.columns = 0
        self._is_integer = False

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, entries: Any = None) -> None:
        low, high = (np.array(side, float) for side in np.broadcast_arrays(lower, upper))
        matrix = csr_array((len(low), 1)) if entries is None else csr_array(entries)
        self._highs.addRows(len(low), low, high, *_compressed(matrix))
        self.rows += len(low)

    def add_columns(self, cost: ArrayLike, entries: Any, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf) -> None:
        costs, low, high = (np.array(side, float) for side in np.broadcast_arrays(cost, lower, upper))
        self._highs.addCols(len(costs), costs, low, high, *_compressed(csc_array(entries)))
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

    def write(self, path: Path) -> None:
        """Columns are named c0, c1 and so on."""
        self._highs.writeModel(str(path))

    def set_bounds(self, columns: Ints, lower: float, upper: float) -> None:
        count = len(columns)
        self._highs.changeColsBounds(count, columns.astype(np.int32), np.full(count, lower), np.full(count, upper))

    def make_integer(self, columns: Ints | Sequence[int], is_integer: bool = True) -> None:
        count = len(columns)
        self._highs.changeColsIntegrality(count, np.array(columns, np.int32), np.full(count, is_integer, np.uint8))
        self._is_integer = is_integer and count > 0

    def start_from(self, columns: Ints | Sequence[int], values: ArrayLike) -> None:
        self._highs.setSolution(len(columns), np.array(columns, np.int32), np.array(values, float))

    def solve(self, budget: Budget, primal: bool = False) -> Solution | None:
        """An LP's optimum, or a MIP's best solution; None if the time did not suffice or there is none.

        The `primal` simplex method is several times faster after new columns, and the dual one after new bounds.
        """
        highs = self._highs
        if budget.expired:
            return None
        # An LP counts the limit over all runs of one object, and so does the LP that completes a MIP's partial start.
        # A MIP itself counts it from its own beginning and can overrun it, so the callback keeps its deadline.
        highs.setOptionValue("time_limit", highs.getRunTime() + min(1e9, budget.remaining))
        highs.setOptionValue("simplex_strategy", _PRIMAL if primal else _DUAL)
        if self._is_integer:
            highs.cbMipInterrupt.clear()
            highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(budget.expired))
        highs.run()
        info = highs.getInfo()
        if not (
            self.is_optimal or (self._is_integer and info.primal_solution_status == highspy.kSolutionStatusFeasible)
        ):
            return None
        solution = highs.getSolution()
        return Solution(info.objective_function_value, np.array(solution.col_value), np.array(solution.row_dual))

    @property
    def is_optimal(self) -> bool:
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    @property
    def is_infeasible(self) -> bool:
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible)


def _compressed(matrix: Any) -> tuple[int, Any, Any, Any]:
    return matrix.nnz, matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data.astype(float)
