"""Looking for flow cuts that the linear program violates.

A potential is fitted to the treatments that the program has put on one day, and then gives cuts for all days. Days
that the program prices high come first. Neighbouring days have much the same treatments, so a day that was tried
makes its neighbours less appealing too.
"""

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels.arrays import Floats
from ptpsp_exact.models.paths.flow_cuts import FlowCuts
from ptpsp_exact.models.paths.master import PathMaster

_VIOLATION = 1.0  # minutes from which a cut counts
_PATIENCE = 5  # days in a row without one
_FIRST_PATIENCE = 3  # before the first
_PER_ROUND = 2  # potentials between two solves of the program
_RESTING = 0.25  # a factor on the appeal of a day that was tried
_NEARNESS = 0.7  # the power to which that factor passes to the next day


class Tightening:
    def __init__(self, most_potentials: int) -> None:
        self.flow: FlowCuts | None = None
        self._potentials_left = most_potentials
        self._patience = _FIRST_PATIENCE
        self._tries: Floats = np.zeros(0)  # by day

    @property
    def is_spent(self) -> bool:
        """Whether the search has stopped paying."""
        return self._potentials_left <= 0 or self._patience <= 0

    def add_cuts(self, master: PathMaster, budget: Budget) -> None:
        """The master must have been solved."""
        problem = master.problem
        optimum = master.optimum
        assert optimum is not None
        days = np.arange(len(problem.days))
        taken = [optimum.slots[slots] for slots in problem.slots_by_day]
        day_price = np.bincount(problem.graph.slot_day, optimum.slots * (master.prices + 1e-6), len(days))
        if self.flow is None:  # building is short, and could not be resumed
            self.flow = FlowCuts(problem, optimum.slots * day_price[problem.graph.slot_day], budget.whole)
            self._tries = np.zeros(len(days))
        if self.flow.graph is None:
            self._patience = 0
        added = 0
        while added < _PER_ROUND and not self.is_spent and not budget.expired:
            tried = int(np.argmax(np.sqrt(np.maximum(0, day_price)) * _RESTING**self._tries))
            self._tries += _NEARNESS ** np.abs(days - tried)
            number = self.flow.add_potential(tried, taken[tried], budget)
            if budget.expired:
                return
            self._potentials_left -= 1
            self._patience -= 1
            cuts = [(day, cut) for day in days.tolist() for cut in self.flow.cuts(number, day)]
            excess = (
                cut.usage @ taken[day] - cut.allowance - cut.extended @ optimum.extended[day] for day, cut in cuts
            )
            if max(excess, default=0) >= _VIOLATION:
                master.add_cuts(cuts)
                self._patience = _PATIENCE
                added += 1
