"""Sequencing one day to proven optimality: search, then bounds from cheap to strong, then CP-SAT."""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day, DayObjective
from ptpsp_exact.core.result import Status
from ptpsp_exact.heuristics.sequencing.orders import Cooling, anneal_day, workspace_for
from ptpsp_exact.kernels.compiled import NEVER, Ints, Random, as_ints, seeded
from ptpsp_exact.models.day import subset_search
from ptpsp_exact.models.day.load_bound import least_ends, load_bound
from ptpsp_exact.models.day.ordered import ordered
from ptpsp_exact.models.day.tail_search import EXHAUSTED, REACHED, Tails, search_tails, tails_for
from ptpsp_exact.prepared.arrays import anchors, calendar_of, orders_suffice, roughness, shapes_of
from ptpsp_exact.solvers.runtime.supervision import in_parallel
from ptpsp_exact.solvers.tuning import Tuning

_MOST_LABEL_CELLS = 20_000_000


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
        tuning: Tuning | None = None,
    ) -> None:
        """A `hint` must be valid starts; the result is never worse. `found` hears of each improvement on it."""
        self.day, self.objective = day, objective
        self.starts: list[int] | None = None
        self._ends = least_ends(day)
        self.value, self.bound = NEVER, load_bound(day, objective, self._ends)
        self._found: Callable[[list[int]], object] | None = None
        self._tuning, self._moves = (tuning := tuning or Tuning()).day, tuning.order_moves
        self._size, self._makespan = len(day.treatments), objective == "makespan"
        self._shapes, self._calendar = shapes_of(day, day.treatments), calendar_of([day])
        self._relaxed = ordered(day, day.treatments)
        self._order = as_ints(np.arange(self._size))
        self._roughness = roughness(self._shapes, self._order, len(self._calendar.break_end))
        self._budget, self._lock = Budget(), threading.Lock()
        if hint is not None or not day.treatments:
            self._offer(hint or [])
        self._found = found
        if not all(map(day.fits, day.treatments)) or max(self._ends.values(), default=0) > day.opening[1]:
            self.bound = NEVER

    @property
    def status(self) -> Status:
        if self.starts is None:
            return "infeasible" if self.bound >= NEVER else "unknown"
        return "optimal" if self.bound >= self.value else "feasible"

    def solve(self, budget: Budget, workers: int = 1, seed: int = 0) -> "DaySolver":
        self._budget = budget = budget.part()
        self._raise(self.bound)
        random, tuning = seeded(seed), self._tuning
        if self.bound < self.value:
            self._anneal(
                self._order.copy(),
                min(tuning.first_steps, tuning.first_effort * self._size**2),
                tuning.first_hot,
                0,
                random,
            )
        self._bound_by_tails(tuning.quick_nodes, random)
        self._anneal(self._order.copy(), tuning.second_effort * self._size**2, tuning.first_hot, 0, random)
        if self._size <= subset_search.MOST_TREATMENTS:
            self._bound_by_subsets(random)
        if self._size <= tuning.few and not budget.expired:
            self._run_cp_sat(seed, budget.part(*tuning.quick_cp_sat))
        if not budget.expired:
            in_parallel(lambda worker: self._work(worker == 0, seed, seeded(seed, worker)), range(workers), workers)
        return self

    def _work(self, proves: bool, seed: int, random: Random) -> None:
        budget, tuning, effort = self._budget, self._tuning, self._tuning.effort
        if proves:
            effort = self._search(budget.part(*tuning.first_search), effort, random)
            self._bound_by_tails(tuning.deep_nodes, random)
            effort = self._search(budget.part(*tuning.next_search), effort, random)
            if not budget.expired and self.value < NEVER:
                from ptpsp_exact.solvers.day.flow import flow_bound

                self._raise(
                    flow_bound(self.day, self.objective, self.bound, self.value, budget.part(tuning.flow_share))
                )
            # CP-SAT decides where orders may miss the optimum, and on small days; on full ones it seldom adds.
            decisive = self._size <= tuning.small or not orders_suffice(self._shapes) or self.value == NEVER
            self._search(
                budget.part(*tuning.next_search) if decisive else budget.part(tuning.search_share), effort, random
            )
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
        work = workspace_for(self._size, self._calendar, self._makespan, self._moves)
        calls = 1 + steps * self._size // self._tuning.work_per_call
        ends = np.array([hot, self._tuning.cold]) * np.power(self._tuning.rough_heat, self._roughness)
        temperatures = np.geomspace(ends[0], ends[1], calls + 1) * (self._tuning.makespan_heat if self._makespan else 1)
        for call in range(calls):
            if self._budget.expired and (self.starts is not None or self.bound == NEVER or call):
                break
            order = work.spare[: self._size].copy() if call else order
            cooling = Cooling(steps // calls, temperatures[call], temperatures[call + 1], self.bound, frozen)
            cost = anneal_day(self._shapes, self._calendar, order, work, cooling, random)
            if cost < NEVER and cost <= self.value:
                self._offer(work.starts[np.argsort(order)].tolist())
            elif self.starts is None:
                self._order = order.copy()
        return order

    def _search(self, budget: Budget, effort: int, random: Random) -> int:
        """Anneal the best order again and again, for longer each time: gently, or with an end that the bound likes.

        A good end needs several particular treatments at once, which single moves rarely hit.
        """
        tails, draw, tuning = self._tails(), np.random.default_rng(int(random[0])), self._tuning
        while not budget.expired:
            order, frozen = self._order.copy(), min(self._size, 1 + int(draw.integers(tuning.longest_tail)))
            frozen *= draw.random() < tuning.tail_chance + tuning.tail_effort / effort
            steps = int(min(effort * self._size**2, tuning.steps_per_second * budget.remaining + tuning.first_steps))
            target = int(self.bound + draw.random() ** 2 * min(tuning.tail_slack, self.value - self.bound))
            depth = min(self._size, frozen + tuning.tail_lookahead)
            if frozen and search_tails(tails, target, depth, tuning.tail_nodes, random) == REACHED:
                end = tails.order[-frozen:]
                order = self._anneal(
                    np.append(order[~np.isin(order, end)], end), steps, tuning.tail_hot, frozen, random
                )
                self._anneal(order, steps // tuning.thaw_divisor, tuning.thaw_hot, 0, random)
            else:
                self._anneal(order, steps, float(draw.choice(tuning.hot)), 0, random)
            effort = min(tuning.most_effort, effort + int(effort * tuning.effort_growth))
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
        capacity = int(
            min(
                100 + self._tuning.labels_per_second * self._budget.remaining,
                _MOST_LABEL_CELLS / (resources + 5),
                400 * 2**self._size,
            )
        )
        labels = subset_search.labels_for(self._size, resources, capacity)
        cutoff = self.value
        value = subset_search.solve_small_day(self._relaxed, self._calendar, self._makespan, cutoff, labels, order)
        if subset_search.OUT_OF_ROOM < value < cutoff:
            self._anneal(order, 0, 1.0, 0, random)
        self._raise(min(value, cutoff))

    def _run_cp_sat(self, seed: int, budget: Budget) -> None:
        if budget.remaining < 0.1:
            return
        from ptpsp_exact.models.backends import cp_sat
        from ptpsp_exact.models.day import cp_model as cp_day

        model = cp_day.DayModel(self.day, self.objective)
        model.strengthen(self.bound, self._ends, hint := self.starts)
        answer = cp_sat.run(model.model, model.starts, budget, seed=seed, found=self._offer)
        self._raise(NEVER if answer.infeasible and hint is None else answer.bound)
