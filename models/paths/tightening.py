"""Looking for flow cuts and walk cuts that the linear program violates.

Prices are fitted to the treatments that the program has put on one day, and then give cuts for many days. Days that the
program prices high come first. Neighbouring days have much the same treatments, so a day that was tried makes its
neighbours less appealing too.

Flow cuts are quick, and go first. Walk cuts take ten times as long, and add something only on days with breaks.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels.arrays import Floats
from ptpsp_exact.models.paths.cuts import Cut
from ptpsp_exact.models.paths.flow_cuts import FlowCuts
from ptpsp_exact.models.paths.master import PathMaster

if TYPE_CHECKING:
    from ptpsp_exact.models.paths.walk_cuts import PricedWalks

_VIOLATION = 1.0  # minutes from which a cut counts
_PATIENCE = 5  # days in a row without a flow cut
_FIRST_PATIENCE = 3  # before the first; and for walk cuts
_PER_ROUND = 2  # potentials between two solves of the program
_RESTING = 0.25  # a factor on the appeal of a day that was tried
_NEARNESS = 0.7  # the power to which that factor passes to the next day


class Tightening:
    def __init__(self, most_potentials: int, most_walks: int = 0) -> None:
        self.flow: FlowCuts | None = None
        self.walks: list[PricedWalks] = []
        self._potentials_left = most_potentials
        self._most_walks = most_walks
        self._patience = _FIRST_PATIENCE
        self._walk_patience = _FIRST_PATIENCE
        self._tries: Floats = np.zeros(0)  # by day

    @property
    def is_spent(self) -> bool:
        """Whether the search has stopped paying."""
        return self._is_flow_spent and (len(self.walks) >= self._most_walks or self._walk_patience <= 0)

    @property
    def _is_flow_spent(self) -> bool:
        return min(self._potentials_left, self._patience) <= 0

    def add_cuts(self, master: PathMaster, budget: Budget, whole: Budget) -> None:
        """The master must have been solved. Work that cannot be resumed may go on for the `whole` budget."""
        problem = master.problem
        assert master.optimum is not None
        taken = master.optimum.slots
        day_price = np.bincount(problem.graph.slot_day, taken * (master.prices + 1e-6), len(problem.days)).astype(float)
        if self.flow is None:
            self.flow = FlowCuts(problem, taken * day_price[problem.graph.slot_day], whole)
            self._tries = np.zeros(len(problem.days))
        if self.flow.graph is None:
            self._patience = 0
        if self._is_flow_spent:
            self._add_walk_cuts(master, np.maximum(0, day_price), whole)
            return
        added = 0
        while added < _PER_ROUND and not self._is_flow_spent and not budget.expired:
            tried = self._next_day(day_price)
            number = self.flow.add_potential(tried, taken[problem.slots_by_day[tried]], whole)
            if whole.expired:
                return
            self._potentials_left -= 1
            self._patience -= 1
            if _add_if_violated(
                master, [(day, cut) for day in range(len(day_price)) for cut in self.flow.cuts(number, day)]
            ):
                self._patience = _PATIENCE
                added += 1

    def _add_walk_cuts(self, master: PathMaster, day_price: Floats, budget: Budget) -> None:
        assert master.optimum is not None
        problem = master.problem
        day_price = day_price * problem.calendar.has_breaks
        if not day_price.any():
            self._walk_patience = 0
            return
        from ptpsp_exact.models.paths.walk_cuts import walk_cuts

        tried = self._next_day(day_price)
        day_weight = day_price * _NEARNESS ** np.abs(np.arange(len(day_price)) - tried)
        found = walk_cuts(problem, tried, master.optimum.slots, day_weight, len(self.walks), budget)
        self._walk_patience -= 1
        if found and _add_if_violated(master, found.cuts):
            self.walks.append(found.walks)
            self._walk_patience = _FIRST_PATIENCE

    def _next_day(self, day_price: Floats) -> int:
        day = int(np.argmax(np.sqrt(np.maximum(0, day_price)) * _RESTING**self._tries))
        self._tries += _NEARNESS ** np.abs(np.arange(len(day_price)) - day)
        return day


def _add_if_violated(master: PathMaster, cuts: Sequence[tuple[int, Cut]]) -> bool:
    """All of these pairs of a day and a cut, if the program violates one."""
    optimum = master.optimum
    assert optimum is not None
    slots = master.problem.slots_by_day
    excess = (
        cut.usage @ optimum.slots[slots[day]] - cut.allowance - cut.extended @ optimum.extended[day]
        for day, cut in cuts
    )
    is_violated = max(excess, default=0) >= _VIOLATION
    if is_violated:
        master.add_cuts(cuts)
    return bool(is_violated)
