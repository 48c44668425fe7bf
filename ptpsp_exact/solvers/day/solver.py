"""Sequencing one day to proven optimality: search, then bounds from cheap to strong, then CP-SAT.

The search (search.py) finds good starts but proves nothing. Each bound comes from a relaxation that holds for every
schedule. The work ends as soon as a bound meets the best value, and the cheap bounds settle most days. CP-SAT goes
last. It decides where orders may miss the optimum, and on small days; on full ones it seldom adds anything.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day, DayObjective
from ptpsp_exact.core.result import Status
from ptpsp_exact.core.work import DAY_TREATMENT, SUBSET_LABEL
from ptpsp_exact.core.workers import charge, in_parallel
from ptpsp_exact.kernels.arrays import NEVER, ints
from ptpsp_exact.kernels.chance import seeded
from ptpsp_exact.models.day import subset_search
from ptpsp_exact.models.day.load_bound import least_ends, load_bound
from ptpsp_exact.models.day.tail_search import EXHAUSTED
from ptpsp_exact.prepared.shapes import orders_suffice
from ptpsp_exact.solvers.day.search import Known, OrderSearch, SharedDay
from ptpsp_exact.solvers.tuning import Tuning

_MOST_LABEL_CELLS = 20_000_000
_LABELS_PER_SET = 400
_LEAST_CP_SAT = 0.1  # units of the budget


class DaySolver:
    """Holds the best `starts` with their `value`, and a proven `bound`. Both are NEVER if no schedule exists.

    These speak of the whole `day`. The search and the bounds see only the open treatments, around the pinned ones.
    """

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
        self._pinned_value = day.pinned_value(objective)
        self._open = rest = day.around_pins()
        self._least_ends = least_ends(rest)
        self._tuning = tuning or Tuning()
        self._budget = Budget()
        self._shared = SharedDay(rest, objective, lambda starts: found and found(day.with_pins(starts)))
        self._raise(load_bound(rest, objective, self._least_ends))
        if hint is not None or not rest.treatments:
            pinned = dict(day.pins)
            starts = [start for place, start in enumerate(hint or ()) if place not in pinned]
            self._shared.known.offer(Known(rest.value(starts, objective), starts, starts))
        if not all(map(rest.fits, rest.treatments)) or max(self._least_ends.values(), default=0) > rest.opening[1]:
            self._raise(NEVER)
        charge(DAY_TREATMENT * len(rest.treatments))

    @property
    def _known(self) -> Known:
        return self._shared.known.value

    def _with_pins(self, minutes: int) -> int:
        pinned = self._pinned_value
        return max(minutes, pinned) if self.objective == "makespan" else min(NEVER, minutes + pinned)

    @property
    def starts(self) -> list[int] | None:
        return None if (starts := self._known.starts) is None else self.day.with_pins(starts)

    @property
    def value(self) -> int:
        return self._with_pins(self._known.value)

    @property
    def bound(self) -> int:
        return self._with_pins(self._known.bound)

    @property
    def status(self) -> Status:
        if self.value == NEVER:
            return "infeasible" if self.bound == NEVER else "unknown"
        return "optimal" if self.bound >= self.value else "feasible"

    def solve(self, budget: Budget, workers: int = 1, seed: int = 0) -> "DaySolver":
        """Work until the bound meets the value or the time is up. It can be called again."""
        self._budget = budget = budget.until(lambda: self.bound >= self.value)
        if self.bound >= self.value:
            return self
        size = len(self._open.treatments)
        searches = [OrderSearch(self._shared, self._tuning, budget, seeded(seed, worker)) for worker in range(workers)]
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
        is_small = len(self._open.treatments) <= 2 * tuning.few
        needs_cp_sat = is_small or self._known.value == NEVER or not orders_suffice(self._shared.shapes)
        search.restart_until(budget.part(0.1, at_most=1.0) if needs_cp_sat else budget.part(tuning.search_share))
        self._run_cp_sat(seed, budget)

    def _bound_by_walks(self) -> None:
        """Walks on the clock see breaks and staff. Those of the flow bound do not, but their prices settle exactly."""
        if self._budget.expired or self._known.value == NEVER:
            return
        from ptpsp_exact.solvers.day.flow import flow_bound
        from ptpsp_exact.solvers.day.walks import is_rough, walk_bounds

        share = self._tuning.day.search_share
        if self.objective == "extended" and is_rough(self._open):
            for bound in walk_bounds(self._open, self._known.value, self._budget.part(share)):
                self._raise(bound)
            share *= self._tuning.day.rough_flow
        if not self._budget.expired:
            known = self._known
            self._raise(flow_bound(self._open, self.objective, known.bound, known.value, self._budget.part(share)))

    def _raise(self, bound: int) -> None:
        self._shared.known.offer(Known(bound=min(NEVER, int(bound))))

    def _bound_by_tails(self, search: OrderSearch, most_nodes: int) -> None:
        """Refute the bound itself as a value, again and again."""
        size = len(self._open.treatments)
        while not self._budget.expired:
            if search.search_tails(self._known.bound, size, most_nodes) != EXHAUSTED:
                return
            self._raise(search.tails.least_cut_off)

    def _bound_by_subsets(self, search: OrderSearch) -> None:
        if self._budget.expired:
            return
        shared = self._shared
        size = len(self._open.treatments)
        most_labels = min(
            100 + self._budget.remaining / SUBSET_LABEL,  # the search cannot be stopped
            _MOST_LABEL_CELLS / (len(self._open.resources) + 5),
            _LABELS_PER_SET * 2**size,
        )
        subsets = subset_search.subsets_for(shared.relaxed, shared.calendar, shared.is_makespan, int(most_labels))
        order = ints(size)
        cutoff = self._known.value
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

        hint = self._known.starts
        model = DayModel(self._open, self.objective)
        model.strengthen(self._known.bound, self._least_ends, hint)
        answer = cp_sat.run(model.model, model.starts, budget, seed=seed, found=self._shared.offer)
        self._raise(NEVER if answer.infeasible and hint is None else answer.bound)
