"""Feedback from real sequences: mend, a few weeks at a time, the days that came out worse than estimated."""

import threading

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.assignment import recost
from ptpsp_exact.heuristics.compiled import Ints
from ptpsp_exact.heuristics.day_moves import anneal_days
from ptpsp_exact.heuristics.paths import trace_all
from ptpsp_exact.heuristics.plan import Plan, Snapshot
from ptpsp_exact.heuristics.sequencing import OVERRUN, Cooling
from ptpsp_exact.solvers.run import Run


class Repair:
    """Workers copy the shared plan, change one window, and hand that back if its true cost is no higher.

    A day that the sequencer cannot bring down to its estimate gets a higher bias, and one that is easy a lower.
    """

    def __init__(self, run: Run, shared: Snapshot) -> None:
        self.run, self.shared, self.bias = run, shared, np.zeros(len(run.problem.days))
        self._lock = threading.Lock()
        self._taken = np.zeros(len(self.bias), bool)

    def work(self, plan: Plan, budget: Budget) -> None:
        problem, draw = self.run.problem, np.random.default_rng(int(plan.random[0]))
        windows = [window for weeks in (1, 2, 3) for window in problem.windows(weeks)]
        starts, stops = np.array([(window.start, window.stop) for window in windows]).T
        offered = budget.elapsed
        while not budget.expired:
            with self._lock:
                plan.restore(self.shared)
                floor = plan.estimated_minutes()
                loss = np.cumsum(
                    [0, *(problem.minute_weight * np.clip(plan.minutes - floor, 0, 20) + 0.02 * (floor > 0))]
                )
                free = np.cumsum([0, *self._taken])
                full = np.cumsum([0, *(plan.sequences.now.size / problem.width) ** 4])
                weights = (loss[stops] - loss[starts] + 0.2 * (full[stops] - full[starts]) + 1e-9) / (stops - starts)
                weights *= np.where(free[stops] == free[starts], 1, 1e-9)
                window = windows[draw.choice(len(windows), p=weights / weights.sum())]
                self._taken[window] = True
                before = plan.snapshot()
            self._change(plan, window, before, floor, draw, budget)
            with self._lock:
                self._taken[window] = False
                self._hand_back(plan, window, before)
                if budget.expired or budget.elapsed - offered > 5e-5 * len(before.path):
                    plan.restore(self.shared)
                    self.run.offer_plan(plan)
                    offered = budget.elapsed

    def _change(
        self, plan: Plan, window: range, before: Snapshot, floor: Ints, draw: np.random.Generator, budget: Budget
    ) -> None:
        problem, charges = self.run.problem, plan.assignment.charges
        if draw.random() < 0.7:
            charges.bias[:] = self.bias
            recost(plan.assignment)
            steps = 12 * int(plan.sequences.now.size[window].sum())
            for temperature in np.geomspace(draw.choice([0.15, 0.3, 0.5]), 0.05, 8) * problem.temperature:
                anneal_days(plan.assignment, steps, temperature, window.start, window.stop, plan.random)
            floor = plan.estimated_minutes()
            plan.follow(window)
        if plan.cost_with(np.where(np.isin(np.arange(len(floor)), window), floor, before.orders.minutes)) > before.cost:
            self.bias[window] -= 0.3
            return
        for effort in (3, 20, 100):
            for day in window:
                if plan.minutes[day] > floor[day] and not budget.expired:
                    steps = min(2_000_000, effort * int(plan.sequences.now.size[day]) ** 2)
                    plan.polish(day, Cooling(steps, float(draw.choice([0.5, 1.2])), 0.25, int(floor[day]), 0))
                elif effort == 20:
                    self.bias[day] -= 0.3
        excess = np.minimum(plan.minutes - floor, np.where(plan.minutes >= OVERRUN, 40, 8))[window]
        self.bias[window] = np.where(
            excess > 0, np.maximum(self.bias[window], -3) + 0.5 + 0.5 * excess, self.bias[window]
        )
        np.maximum(self.bias, -16, out=self.bias)

    def _hand_back(self, plan: Plan, window: range, before: Snapshot) -> None:
        shared, graph = self.shared, self.run.problem.graph
        days, old_days = graph.node_day[plan.assignment.path], graph.node_day[before.path]
        inside = (window.start <= old_days) & (old_days < window.stop)
        merged = graph.node_day[shared.path]
        untouched = np.array_equal(np.where(inside, old_days, -1), np.where(np.isin(merged, window), merged, -1))
        merged[inside] = days[inside]
        path = shared.path.copy()
        if not untouched or not trace_all(graph, merged, path):
            return
        minutes = shared.orders.minutes.copy()
        minutes[window] = plan.minutes[window]
        cost = plan.cost_with(minutes, path)
        if cost <= shared.cost + 1e-9:
            for target, source in zip(shared.orders, plan.sequences.now, strict=True):
                target[window] = source[window]
            self.shared = Snapshot(path, shared.orders, cost)
