"""Sequencing one day to proven optimality: search, then bounds from cheap to strong, then CP-SAT.

The search (search.py) finds good starts but proves nothing. Each bound comes from a relaxation that holds for every
schedule. The work ends as soon as a bound meets the best value, and the cheap bounds settle most days. CP-SAT goes
last. It decides where orders may miss the optimum, and on small days; on full ones it seldom adds anything.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day, DayObjective
from ptpsp_exact.core.result import Status
from ptpsp_exact.core.work import DAY_TREATMENT, SUBSET_LABEL
from ptpsp_exact.core.workers import Shared, charge, in_parallel
from ptpsp_exact.kernels.arrays import NEVER, ints
from ptpsp_exact.kernels.chance import seeded
from ptpsp_exact.models.day import subset_search
from ptpsp_exact.models.day.load_bound import least_ends, load_bound
from ptpsp_exact.models.day.tail_search import EXHAUSTED
from ptpsp_exact.prepared.shapes import orders_suffice
from ptpsp_exact.solvers.day.search import DayArrays, OrderSearch
from ptpsp_exact.solvers.tuning import Tuning

_MOST_LABEL_CELLS = 20_000_000
_LABELS_PER_SET = 400
_LEAST_CP_SAT = 0.1  # units of the budget


class _Known(NamedTuple):
    value: int = NEVER
    starts: list[int] | None = None  # the first that were found with this value
    latest_starts: list[int] | None = None  # and the last
    bound: int = 0


def _merged(old: _Known, new: _Known) -> _Known:
    value = min(old.value, new.value)
    bound = max(old.bound, new.bound)
    if bound > value:
        raise AssertionError(f"the bound {bound} exceeds the value {value} of a schedule")
    starts = old.starts if old.value == value else new.starts
    return _Known(value, starts, new.latest_starts if new.value == value else old.latest_starts, bound)


class DaySolver:
    """Holds the best `starts` with their `value`, and a proven `bound`. Both are NEVER if no schedule exists."""

    def __init__(
        self,
        day: Day,
        objective: DayObjective = "extended",
        hint: Sequence[int] | None = None,
        found: Callable[[list[int]], object] | None = None,
        tuning: Tuning | None = None,
    ) -> None:
        """A `hint` must be valid starts; the result is never worse. `found` hears of each improvement on it."""
        self.day = day
        self.objective = objective
        self._least_ends = least_ends(day)
        self._known = Shared(_Known(bound=load_bound(day, objective, self._least_ends)), _merged)
        self._tuning = tuning or Tuning()
        self._arrays = DayArrays(day, objective)
        self._budget = Budget()
        self._found: Callable[[list[int]], object] | None = None
        if hint is not None or not day.treatments:
            self.offer(hint or [])
        self._found = found
        if not all(map(day.fits, day.treatments)) or max(self._least_ends.values(), default=0) > day.opening[1]:
            self._raise(NEVER)
        charge(DAY_TREATMENT * len(day.treatments))

    @property
    def starts(self) -> list[int] | None:
        return self._known.value.starts

    @property
    def latest_starts(self) -> list[int] | None:
        return self._known.value.latest_starts

    @property
    def value(self) -> int:
        return self._known.value.value

    @property
    def bound(self) -> int:
        return self._known.value.bound

    @property
    def status(self) -> Status:
        if self.starts is None:
            return "infeasible" if self.bound >= NEVER else "unknown"
        return "optimal" if self.bound >= self.value else "feasible"

    def solve(self, budget: Budget, workers: int = 1, seed: int = 0) -> "DaySolver":
        """Work until the bound meets the value or the time is up. It can be called again."""
        self._budget = budget = budget.until(lambda: self.bound >= self.value)
        if self.bound >= self.value:
            return self
        size = len(self.day.treatments)
        searches = [
            OrderSearch(self._arrays, self, self._tuning, budget, seeded(seed, worker)) for worker in range(workers)
        ]
        first = searches[0]
        first.anneal_briefly(self._tuning.sweeps.efforts[0])
        self._bound_by_tails(first, self._tuning.day.tail_nodes)
        first.anneal_briefly(self._tuning.day.effort // 2)
        if size <= subset_search.MOST_TREATMENTS:
            self._bound_by_subsets(first)
        if size <= self._tuning.day.few:
            self._run_cp_sat(seed, budget.part(0.5, at_most=1.0))

        def work(search: OrderSearch) -> None:
            if search is first:
                self._prove(search, seed)
            search.restart_until(budget)

        if not budget.expired:
            in_parallel(work, searches, workers)
        return self

    def _prove(self, search: OrderSearch, seed: int) -> None:
        """The dear bounds. A little search goes before each, since a lower value lets it stop sooner."""
        budget = self._budget
        tuning = self._tuning.day
        search.restart_until(budget.part(0.05, at_most=0.3))
        self._bound_by_tails(search, tuning.deep_nodes)
        search.restart_until(budget.part(0.1, at_most=1.0))
        self._bound_by_walks()
        is_small = len(self.day.treatments) <= 2 * tuning.few
        needs_cp_sat = is_small or self.value == NEVER or not orders_suffice(self._arrays.shapes)
        search.restart_until(budget.part(0.1, at_most=1.0) if needs_cp_sat else budget.part(tuning.search_share))
        self._run_cp_sat(seed, budget)

    def _bound_by_walks(self) -> None:
        """Walks on the clock see breaks and staff. Those of the flow bound do not, but their prices settle exactly."""
        if self._budget.expired or self.value == NEVER:
            return
        from ptpsp_exact.solvers.day.flow import flow_bound
        from ptpsp_exact.solvers.day.walks import is_rough, walk_bounds

        share = self._tuning.day.search_share
        if self.objective == "extended" and is_rough(self.day):
            for bound in walk_bounds(self.day, self.value, self._budget.part(share)):
                self._raise(bound)
            share *= self._tuning.day.rough_flow
        if not self._budget.expired:
            self._raise(flow_bound(self.day, self.objective, self.bound, self.value, self._budget.part(share)))

    def offer(self, starts: Sequence[int]) -> None:
        """Take note of valid starts."""
        value = self.day.value(starts, self.objective)
        is_better = value < self.value
        self._known.offer(_Known(value, list(starts), list(starts)))
        if is_better and self._found:
            self._found(list(starts))

    def _raise(self, bound: int) -> None:
        self._known.offer(_Known(bound=min(NEVER, int(bound))))

    def _bound_by_tails(self, search: OrderSearch, most_nodes: int) -> None:
        """Refute the bound itself as a value, again and again."""
        size = len(self.day.treatments)
        while not self._budget.expired:
            if search.search_tails(self.bound, size, most_nodes) != EXHAUSTED:
                return
            self._raise(search.tails.least_cut_off)

    def _bound_by_subsets(self, search: OrderSearch) -> None:
        if self._budget.expired:
            return
        arrays = self._arrays
        size = len(self.day.treatments)
        most_labels = min(
            100 + self._budget.remaining / SUBSET_LABEL,  # the search cannot be stopped
            _MOST_LABEL_CELLS / (len(self.day.resources) + 5),
            _LABELS_PER_SET * 2**size,
        )
        subsets = subset_search.subsets_for(arrays.relaxed, arrays.calendar, arrays.is_makespan, int(most_labels))
        order = ints(size)
        cutoff = self.value
        value = subset_search.solve_small_day(subsets, cutoff, order)
        if value != subset_search.OUT_OF_ROOM:
            if value < cutoff:
                search.offer(order)
            self._raise(min(value, cutoff))
        charge(SUBSET_LABEL * np.count_nonzero(subsets.parent))

    def _run_cp_sat(self, seed: int, budget: Budget) -> None:
        if budget.remaining < _LEAST_CP_SAT:
            return
        from ptpsp_exact.models.backends import cp_sat
        from ptpsp_exact.models.day.cp_model import DayModel

        hint = self.starts
        model = DayModel(self.day, self.objective)
        model.strengthen(self.bound, self._least_ends, hint)
        answer = cp_sat.run(model.model, model.starts, budget, seed=seed, found=self.offer)
        self._raise(NEVER if answer.infeasible and hint is None else answer.bound)
