"""Sequencing one day to proven optimality: search, then bounds from cheap to strong, then CP-SAT."""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day, DayObjective
from ptpsp_exact.core.result import Status
from ptpsp_exact.heuristics.compiled import NEVER, Ints, Random, as_ints, seeded
from ptpsp_exact.heuristics.sequencing import Cooling, anneal_day, bench_for
from ptpsp_exact.heuristics.tables import anchors, calendar_of, orders_suffice, shapes_of
from ptpsp_exact.models import subset_search
from ptpsp_exact.models.day_bounds import least_ends, load_bound
from ptpsp_exact.models.ordered_day import ordered
from ptpsp_exact.models.tail_search import EXHAUSTED, REACHED, Tails, search_tails, tails_for
from ptpsp_exact.solvers.supervision import in_parallel

_FEW_TREATMENTS = 12  # up to here, CP-SAT settles at once what the search over orders has left open
_WORK_PER_CALL = 15_000_000  # annealing steps times treatments: a few hundredths of a second


class DaySolver:
    """Holds the best starts with their `value`, and a proven `bound`. Both are NEVER if no schedule exists.

    Orders are only searched. A proof comes from a relaxation that is valid for every schedule, or from CP-SAT.
    """

    def __init__(
        self,
        day: Day,
        objective: DayObjective = "extended",
        hint: Sequence[int] | None = None,
        found: Callable[[list[int]], object] | None = None,
    ) -> None:
        """A `hint` must be valid starts; the result is never worse. `found` hears of each improvement."""
        self.day, self.objective = day, objective
        self.starts: list[int] | None = None
        self.value, self.bound = NEVER, load_bound(day, objective)
        self._found = found
        self._size, self._makespan = len(day.treatments), objective == "makespan"
        self._shapes, self._calendar = shapes_of(day, day.treatments), calendar_of([day])
        self._relaxed = ordered(day, day.treatments)
        self._order = as_ints(np.arange(self._size))
        self._budget, self._lock = Budget(), threading.Lock()
        if hint is not None or not day.treatments:
            self._offer(hint or [])
        if not all(map(day.fits, day.treatments)) or max(least_ends(day).values(), default=0) > day.opening[1]:
            self.bound = NEVER

    @property
    def status(self) -> Status:
        if self.starts is None:
            return "infeasible" if self.bound >= NEVER else "unknown"
        return "optimal" if self.bound >= self.value else "feasible"

    def solve(self, budget: Budget, workers: int = 1, seed: int = 0) -> "DaySolver":
        self._budget = budget = budget.part()
        self._raise(self.bound)
        random = seeded(seed)
        if self.bound < self.value:
            self._anneal(self._order.copy(), min(20_000, 4 * self._size**2), 2.0, 0, random)
        self._bound_by_tails(20_000, random)
        self._anneal(self._order.copy(), 20 * self._size**2, 2.0, 0, random)
        if self._size <= subset_search.MOST_TREATMENTS:
            self._bound_by_subsets(random)
        if self._size <= _FEW_TREATMENTS and not budget.expired:
            self._run_cp_sat(seed, budget.part(0.5, 1.0))
        if not budget.expired:
            in_parallel(lambda worker: self._work(worker == 0, seed, seeded(seed, worker)), range(workers), workers)
        return self

    def _work(self, proves: bool, seed: int, random: Random) -> None:
        budget, effort = self._budget, 40
        if proves:
            effort = self._search(budget.part(0.05, 0.3), effort, random)
            self._bound_by_tails(500_000, random)
            effort = self._search(budget.part(0.1, 1.0), effort, random)
            if not budget.expired and self.value < NEVER:
                from ptpsp_exact.solvers.day_flow import flow_bound

                self._raise(flow_bound(self.day, self.objective, self.bound, self.value, budget.part(0.6)))
            # CP-SAT decides where orders may miss the optimum, and on small days; on full ones it seldom adds.
            decisive = self._size <= 25 or not orders_suffice(self._shapes) or self.value == NEVER
            self._search(budget.part(0.1, 1.0) if decisive else budget.part(0.85), effort, random)
            self._run_cp_sat(seed, budget)
        self._search(budget, effort, random)

    def _offer(self, starts: Sequence[int]) -> None:
        value = self.day.value(starts, self.objective)
        with self._lock:
            if value <= self.value:
                self._order = as_ints(np.argsort(anchors(self._shapes) + starts, kind="stable"))
            if value < self.value:
                self.starts, self.value = list(starts), value
                if self._found:
                    self._found(self.starts)
        self._raise(0)

    def _raise(self, bound: int) -> None:
        with self._lock:
            self.bound = max(self.bound, min(NEVER, int(bound)))
            if self.bound > self.value:
                raise AssertionError(f"the bound {self.bound} exceeds the value {self.value} of a schedule")
            if self.bound == self.value:
                self._budget.stop()

    def _anneal(self, order: Ints, steps: int, hot: float, frozen: int, random: Random) -> Ints:
        """Cool from `hot`, in calls short enough to stop in time, and return the last call's best order."""
        bench = bench_for(self._size, len(self.day.resources), self._makespan)
        calls = 1 + steps * self._size // _WORK_PER_CALL
        temperatures = np.geomspace(hot, 0.3, calls + 1) * (0.7 if self._makespan else 1)
        for call in range(calls):
            if self._budget.expired and (self.starts is not None or self.bound == NEVER or call):
                break
            order = bench.spare[: self._size].copy() if call else order
            cooling = Cooling(steps // calls, temperatures[call], temperatures[call + 1], self.bound, frozen)
            cost = anneal_day(self._shapes, self._calendar, order, bench, cooling, random)
            if cost < NEVER and cost <= self.value:
                self._offer(bench.starts[np.argsort(order)].tolist())
            elif self.starts is None:
                self._order = order.copy()
        return order

    def _search(self, budget: Budget, effort: int, random: Random) -> int:
        """Anneal the best order again and again, for longer each time: gently, or with an end that the bound likes.

        A good end needs several particular treatments at once, which single moves rarely hit.
        """
        tails, draw = self._tails(), np.random.default_rng(int(random[0]))
        while not budget.expired:
            order, frozen = self._order.copy(), int(draw.integers(1, 8)) * int(draw.random() < 0.15 + 60 / effort)
            frozen, steps = min(frozen, self._size), int(min(effort * self._size**2, 3e6 * budget.remaining + 1e4))
            target = int(self.bound + draw.random() ** 2 * min(30, self.value - self.bound))
            if frozen and search_tails(tails, target, min(self._size, frozen + 3), 30_000, random) == REACHED:
                end = tails.order[-frozen:]
                order = self._anneal(np.append(order[~np.isin(order, end)], end), steps, 1.0, frozen, random)
                self._anneal(order, steps // 6, 0.5, 0, random)
            else:
                self._anneal(order, steps, float(draw.choice([0.45, 0.55, 0.6, 0.7, 0.7, 1.5])), 0, random)
            effort = min(450, effort + effort // 4)
        return effort

    def _tails(self) -> Tails:
        return tails_for(self.day, self._relaxed, self._calendar, self._makespan)

    def _bound_by_tails(self, nodes: int, random: Random) -> None:
        tails = self._tails()
        while not self._budget.expired and search_tails(tails, self.bound, self._size, nodes, random) == EXHAUSTED:
            self._raise(tails.outcome[0])

    def _bound_by_subsets(self, random: Random) -> None:
        if self._budget.expired:
            return
        resources, order = len(self.day.resources), as_ints(np.arange(self._size))
        capacity = int(min(100 + 2e5 * self._budget.remaining, 2e7 / (resources + 5), 400 * 2**self._size))
        labels = subset_search.labels_for(self._size, resources, capacity)
        cutoff = self.value
        value = subset_search.solve_small_day(self._relaxed, self._calendar, self._makespan, cutoff, labels, order)
        if subset_search.OUT_OF_ROOM < value < cutoff:
            self._anneal(order, 0, 1.0, 0, random)
        self._raise(min(value, cutoff))

    def _run_cp_sat(self, seed: int, budget: Budget) -> None:
        if budget.remaining < 0.1:
            return
        from ptpsp_exact.models import cp_day, cp_sat

        model = cp_day.DayModel(self.day, self.objective)
        model.strengthen(self.bound, least_ends(self.day), hint := self.starts)
        answer = cp_sat.run(model.model, model.starts, budget, seed=seed, found=self._offer)
        self._raise(NEVER if answer.infeasible and hint is None else answer.bound)
