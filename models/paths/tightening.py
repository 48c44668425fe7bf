"""Looking for flow cuts that the LP violates, one day at a time."""

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels.compiled import Floats
from ptpsp_exact.models.paths.flow_cuts import FlowCuts
from ptpsp_exact.models.paths.master import PathMaster

_VIOLATION = 1.0  # minutes from which a cut counts
_PATIENCE = 5  # days in a row without one
_FIRST_PATIENCE = 3  # before the first
_PER_ROUND = 2  # potentials between two solves of the LP
_RESTING = 0.5  # a factor on the appeal of a day that was tried, and less on its neighbours


class Tightening:
    def __init__(self, most_potentials: int) -> None:
        self.flow: FlowCuts | None = None
        self.is_spent, self._left, self._misses = most_potentials <= 0, most_potentials, _PATIENCE - _FIRST_PATIENCE
        self._tries: Floats = np.zeros(0)

    def add_cuts(self, master: PathMaster, budget: Budget) -> None:
        """Try the days that the LP prices highest. Sets `is_spent` once that has stopped paying."""
        problem = master.problem
        (presence, extended), added = master.last_solution(), 0
        priced = presence * (master.prices + 1e-6)
        busy = np.bincount(problem.graph.slot_day, priced, len(problem.days))
        if self.flow is None:  # building is short, and could not be resumed
            self.flow = FlowCuts(problem, presence * busy[problem.graph.slot_day], budget.whole)
            self._tries = np.zeros(len(busy))
        if self.flow.graph is None:
            self.is_spent = True
            return
        while added < _PER_ROUND and not self.is_spent and not budget.expired:
            day = int(np.argmax(np.sqrt(np.maximum(0, busy)) * _RESTING**self._tries))
            self._tries += 2 * 0.7 ** np.abs(np.arange(len(busy)) - day)
            number = self.flow.add_potential(day, presence[problem.slots_by_day[day]], budget)
            if budget.expired:
                return
            cuts = [(d, cut) for d in range(len(busy)) for cut in self.flow.cuts(number, d)]
            excess = (
                c.usage @ presence[problem.slots_by_day[d]] - c.allowance - c.extended @ extended[d] for d, c in cuts
            )
            self._left, self._misses = self._left - 1, self._misses + 1
            if max(excess, default=0) >= _VIOLATION:
                master.add_cuts(cuts)
                self._misses, added = 0, added + 1
            self.is_spent = self._left <= 0 or self._misses >= _PATIENCE
