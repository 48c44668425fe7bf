"""What the stages and threads of one run share: its options, and the best schedule and bound so far."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.objective import relative_gap, round_up, step_of
from ptpsp_exact.core.result import DayResult, Point, Result, Stage, Status
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.core.validator import certified_cost, require_valid

if TYPE_CHECKING:
    from ptpsp_exact.heuristics.plan import Plan
    from ptpsp_exact.heuristics.problem import Problem, Timetable


@dataclass(frozen=True)
class Options:
    method: str
    estimator: str
    seed: int
    workers: int
    iterations: int | None = None
    gap: float = 0.0
    mip_solver: str = "highs"


@dataclass(frozen=True)
class Progress:
    """A run's state. `result()` validates the best schedule so far and returns it as the run would."""

    seconds: float
    stage: str
    objective: float | None
    lower_bound: float
    result: Callable[[], Result | DayResult]


class Run:
    """Methods speak in the problem's scale (`cost`, `raise_bound`); results are in the user's."""

    problem: Problem

    def __init__(self, instance: Instance, options: Options, budget: Budget, start: Schedule | None = None) -> None:
        self.instance, self.options, self.budget = instance, options, budget
        self.best: Timetable | None = None
        self.objective, self.lower_bound = math.inf, 0.0
        self.notices: list[str] = []
        self.explanation: str | None = None  # why no schedule exists
        self._start = Schedule(instance.name, ()) if start is None and not instance.therapies else start
        self._schedule: Callable[[], Schedule | None] = lambda: self._start
        self._stage = "preparing"
        self._stages: list[Stage] = []
        self._history: list[Point] = []
        self._lock = threading.RLock()
        if self._start is not None:
            self.objective = require_valid(instance, self._start, "the start schedule").objective
            self._note()

    def prepare(self, problem: Problem) -> None:
        self.problem = problem
        if self._start is not None:
            self.best = problem.timetable_of(self._start)

    @property
    def has_start(self) -> bool:
        return self._start is not None

    @property
    def cost(self) -> float:
        return self.objective / self.problem.scale

    @property
    def step(self) -> float:
        """The least by which two costs can differ."""
        return float(step_of(self.instance.weights)) / self.problem.scale

    def offer(self, timetable: Timetable) -> None:
        problem = self.problem
        if len(problem.overruns(timetable)):
            return
        minutes = int(problem.extended_by_day(timetable).sum())
        objective = self.instance.weights.total(minutes, problem.delay_of(timetable.days))
        with self._lock:
            if objective < self.objective - self._noise(objective):
                self.best, self.objective = timetable, objective
                self._schedule = cache(lambda: problem.schedule_of(timetable))
                self._note()

    def offer_plan(self, plan: Plan) -> None:
        if plan.cost < self.cost - 1e-9:
            self.offer(plan.timetable())

    def raise_bound(self, cost: float) -> None:
        bound = round_up(self.instance.weights, cost * self.problem.scale)
        with self._lock:
            if bound > self.lower_bound:
                self.lower_bound = bound
                self._note()

    def _noise(self, objective: float) -> float:
        """Values that differ by less are the same value, rounded differently."""
        weights = self.instance.weights
        return min(float(step_of(weights)) / 2, 1e-10 * (objective + weights.total(1, 1))) + 1e-15 * objective

    def _note(self) -> None:
        known = self.objective < math.inf
        if known and self.lower_bound > self.objective + 1e-9 * (self.objective + self.instance.weights.total(1, 1)):
            raise AssertionError(f"the bound {self.lower_bound} exceeds the objective {self.objective} of a schedule")
        if known and self.lower_bound >= self.objective - self._noise(self.objective):
            self.lower_bound = self.objective
        self._history.append(Point(self.budget.elapsed, self.objective if known else None, self.lower_bound))
        if known and relative_gap(self.objective, self.lower_bound) <= self.options.gap:
            self.budget.stop()

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._stage, began = name, self.budget.elapsed
        wanted = not self.budget.expired or not self._stages
        try:
            yield
        finally:
            if wanted:
                self._stages.append(Stage(name, self.budget.elapsed - began, self.progress().objective))

    def progress(self) -> Progress:
        objective = self.objective if self.objective < math.inf else None
        return Progress(self.budget.elapsed, self._stage, objective, self.lower_bound, self.result)

    def result(self) -> Result:
        with self._lock:
            make, objective, bound, history = self._schedule, self.objective, self.lower_bound, tuple(self._history)
        schedule = make()
        cost = certified_cost(self.instance, schedule) if schedule else None
        if cost and (cost.objective != objective or self.explanation):
            raise AssertionError(f"the validator finds {cost.objective}, the solver {self.explanation or objective}")
        status: Status = "infeasible" if self.explanation else "unknown"
        return Result(
            status=status if cost is None else "optimal" if bound == objective else "feasible",
            schedule=schedule,
            objective=cost.objective if cost else None,
            lower_bound=None if self.explanation else bound,
            extended_minutes=cost.extended_minutes if cost else None,
            finish_delay_days=cost.finish_delay_days if cost else None,
            runtime=self.budget.elapsed,
            method=self.options.method,
            estimator=self.options.estimator,
            seed=self.options.seed,
            stages=tuple(self._stages),
            history=history,
            notices=tuple(self.notices),
            explanation=self.explanation or (None if cost else "no schedule was found in time; one may still exist"),
        )
