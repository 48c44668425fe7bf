"""Feedback from real sequences: mend, a few weeks at a time, the days that came out worse than estimated."""

import threading

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.assignment.moves import anneal_days
from ptpsp_exact.heuristics.assignment.state import recost
from ptpsp_exact.heuristics.plan import Plan, Snapshot
from ptpsp_exact.heuristics.sequencing.orders import OVERRUN
from ptpsp_exact.kernels.compiled import Floats, Ints
from ptpsp_exact.prepared.graph import trace_all
from ptpsp_exact.solvers.runtime.run import Run

_DESCENT = -1e-6  # as a temperature: accept improvements only, so that few days change


class Repair:
    """Workers copy the shared plan, change one window, and hand that back if its true cost is no higher.

    A day that the sequencer cannot bring down to its estimate gets a higher bias, and one that is easy a lower.
    """

    def __init__(self, run: Run, plan: Plan, earlier: "Repair | None" = None) -> None:
        self.run, self._tuning, self._shared = run, run.tuning.repair, plan.snapshot()
        self._bias: Floats = earlier._bias if earlier else plan.assignment.adjustments.bias.copy()
        if not earlier:
            self._learn(np.arange(len(self._bias)), plan.minutes - plan.estimated_minutes(adjusted=True))
        self._lock = threading.Lock()
        self._taken = np.zeros(len(self._bias), bool)
        self._windows = [window for weeks in self._tuning.weeks for window in run.problem.windows(weeks)]

    def work(self, plan: Plan, budget: Budget) -> None:
        draw, offered = np.random.default_rng(int(plan.random[0])), budget.elapsed
        while not budget.expired:
            with self._lock:
                plan.restore(self._shared)
                window, before = self._choose(plan, draw), plan.snapshot()
                self._taken[window] = True
            promising = self._change(plan, window, before, draw, budget)
            with self._lock:
                self._taken[window] = False
                if promising:
                    self._hand_back(plan, window, before)
                if budget.expired or budget.elapsed - offered > self._tuning.offer_seconds * len(before.path):
                    plan.restore(self._shared)
                    self.run.offer_plan(plan)
                    offered = budget.elapsed

    def _choose(self, plan: Plan, draw: np.random.Generator) -> range:
        """Prefer windows that no other worker has, with days that miss their estimate or are full."""
        missed = np.clip(plan.minutes - plan.estimated_minutes(), 0, self._tuning.appealing_miss)
        appeal = missed + self._tuning.full_appeal * (plan.sequences.now.size / plan.problem.width) ** 4 + 1e-6
        starts, stops = np.array([(window.start, window.stop) for window in self._windows]).T
        sums = np.cumsum(np.pad([appeal, self._taken], ((0, 0), (1, 0))), axis=1)
        total, taken = sums[:, stops] - sums[:, starts]
        weights = total / (stops - starts) * np.where(taken > 0, 1e-9, 1)
        return self._windows[draw.choice(len(weights), p=weights / weights.sum())]

    def _change(self, plan: Plan, window: range, before: Snapshot, draw: np.random.Generator, budget: Budget) -> bool:
        """Reassign and resequence the window; False as soon as that cannot lead to a gain any more."""
        tuning = self._tuning
        style = draw.random() if len(window) <= tuning.most_shuffled else 1.0
        plan.assignment.adjustments.bias[:] = self._bias
        if style > tuning.sequence_only:
            recost(plan.assignment)
            cooling = np.geomspace(draw.choice(tuning.hot), tuning.cold, tuning.levels) * plan.problem.temperature
            steps = tuning.steps * int(plan.sequences.now.size[window].sum())
            for temperature in cooling if style < tuning.sequence_only + tuning.annealed else [_DESCENT]:
                anneal_days(plan.assignment, steps, temperature, window.start, window.stop, plan.random)
            plan.follow(window)
        floor, expected, now = plan.estimated_minutes(), plan.estimated_minutes(adjusted=True), plan.sequences.now
        changed = np.flatnonzero((now.order != before.orders.order).any(axis=1) | (now.size != before.orders.size))
        days = changed if len(changed) else np.array(window)
        best_case = before.orders.minutes.copy()
        best_case[days] = (floor + tuning.doubt * np.maximum(0, expected - floor))[days]
        if plan.cost_with(best_case) > before.cost + 1e-9:
            self._bias[days] = np.maximum(tuning.least_bias, self._bias[days] - tuning.fruitless_drop)
            return False
        for effort in tuning.efforts:
            easy = days[plan.minutes[days] <= expected[days]]
            self._bias[easy] = np.maximum(tuning.least_bias, self._bias[easy] - tuning.easy_drop)
            for day in days[np.argsort(floor[days] - plan.minutes[days])].tolist():
                if effort > tuning.efforts[0] and draw.random() < (tuning.borrowing if len(changed) else 1):
                    plan.polish_like(day, day + int(draw.choice([-1, 1])), int(floor[day]), effort, budget)
                else:
                    plan.polish_towards(day, int(floor[day]), effort, budget)
                if effort == tuning.efforts[-1]:
                    best_case[day] = plan.minutes[day]
                    self._learn(np.array([day]), best_case - expected)
                    if before.cost < np.inf and plan.cost_with(best_case) > before.cost + 1e-9:
                        return False
        return True

    def _learn(self, days: Ints, excess: Ints) -> None:
        days, tuning = days[excess[days] > 0], self._tuning
        rise = np.where(
            excess[days] >= OVERRUN // 2,
            tuning.overrun_rise,
            tuning.rise * (1 + np.minimum(tuning.counted_miss, excess[days])),
        )
        self._bias[days] = np.maximum(tuning.bias_after_miss, self._bias[days]) + rise

    def _hand_back(self, plan: Plan, window: range, before: Snapshot) -> None:
        shared, problem = self._shared, self.run.problem
        days, old_days, merged = (problem.graph.node_day[p] for p in (plan.assignment.path, before.path, shared.path))
        inside = np.isin(old_days, window)
        untouched = np.array_equal(np.where(inside, old_days, -1), np.where(np.isin(merged, window), merged, -1))
        merged[inside], path = days[inside], shared.path.copy()
        if not untouched or not trace_all(problem.graph, merged, path):
            return
        minutes = shared.orders.minutes.copy()
        minutes[window] = plan.minutes[window]
        cost = plan.cost_with(minutes, path)
        if cost <= shared.cost + 1e-9 and (cost < np.inf or minutes.sum() <= shared.orders.minutes.sum()):
            for target, source in zip(shared.orders, plan.sequences.now, strict=True):
                target[window] = source[window]
            self._shared = Snapshot(path, shared.orders, cost)
