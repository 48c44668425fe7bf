"""What the stages and threads of one run share: its options, and the best schedule and bound so far."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.cost import Amounts, Tariff
from ptpsp_exact.core.day import bookings_of
from ptpsp_exact.core.errors import NO_ARRANGEMENT, InfeasibleError, as_float
from ptpsp_exact.core.estimating import EstimatorChoice, named
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.result import DayResult, Point, Result, Stage, Status
from ptpsp_exact.core.schedule import Draft, Schedule, as_planned
from ptpsp_exact.judge.validator import SAME_PATIENT, certified, require_valid
from ptpsp_exact.solvers.tuning import Tuning

if TYPE_CHECKING:
    from ptpsp_exact.heuristics.assignment.capacity import Capacity
    from ptpsp_exact.heuristics.plan import Plan, Snapshot
    from ptpsp_exact.models.paths.tree import PathTree
    from ptpsp_exact.prepared.problem import Problem, Timetable


_HIGHEST_COST = Fraction(10**300)  # timed amounts can be dearer against the others than a float holds


@dataclass(frozen=True)
class Options:
    method: str
    estimator: EstimatorChoice | None  # None for a method that uses none
    seed: int
    workers: int
    iterations: int | None = None
    gap: float = 0.0
    mip_solver: str = "highs"
    tuning: Tuning = field(default_factory=Tuning)


@dataclass(frozen=True)
class Progress:
    """A run's state: `seconds` since its start, the name of its `stage`, and its best `objective` and `lower_bound`.

    `result()` validates the best schedule so far and returns it as the run would.
    """

    seconds: float
    stage: str
    objective: float | None
    lower_bound: float
    result: Callable[[], Result | DayResult]


class Run:
    """Holds objective and bound as exact fractions. Methods speak of costs in the problem's scale.

    Searches for days, and most proofs, leave out the timed amounts of core/cost.py. So `best`, `cost`, `exact` and
    `proven` speak of the untimed objective. What the run reports is the best of the same schedules with everything
    priced, which is `steadiest`, and `lower_bound`.
    """

    problem: Problem

    def __init__(self, instance: Instance, options: Options, budget: Budget, start: Schedule | None = None) -> None:
        self.instance = instance
        self.options = options
        self.estimator = None if options.estimator is None else named(options.estimator)
        self.budget = budget
        self._whole = budget
        self.tuning = options.tuning
        self.tariff = Tariff(instance.weights)
        self._untimed = self.tariff.untimed()
        self.best: Timetable | None = None
        self.steadiest: Timetable | None = None
        self.cost = math.inf
        self.exact: Fraction | None = None  # the same, as a value of the objective
        self.proven = Fraction(0)
        self.lower_bound = Fraction(0)  # the same, or more where a proof has taken in the promised starts
        self.tree: PathTree | None = None  # the part of the proof that has a certificate
        self.capacity: Capacity | None = None  # what the run has learned of its facility
        self.notices: list[str] = []
        self.explanation: str | None = None  # why no schedule exists
        self.is_all_booked = all(len(therapy.booked) == len(therapy.treatments) for therapy in instance.therapies)
        self.draft = start if isinstance(start, Draft) else None
        start = None if self.draft else start
        self._start = bookings_of(instance) if start is None and self.is_all_booked else start
        self._schedule: Callable[[], Schedule | None] = lambda: self._start
        self._amounts: Amounts | None = None
        self._settled = Fraction(0)
        self._highest_cost = -math.inf
        self._stage = "preparing"
        self._stages: list[Stage] = []
        self._history: list[Point] = []
        self._lock = threading.RLock()
        if self._start is not None:
            self._amounts = Amounts(*require_valid(instance, self._start, "the start schedule").charged)
            if self.is_all_booked:
                self.lower_bound = self.tariff.exact(self._amounts)
            self._note()

    def prepare(self, problem: Problem) -> None:
        self.problem = problem
        self._settled = self.tariff.exact(problem.settled)
        if self._start is not None:
            self.best = self.steadiest = problem.timetable_of(self._start)
            self.exact = self.tariff.exact(problem.untimed_amounts(self.best))
            self.cost = self.scaled(self.exact)
        self.raise_bound(0.0)

    @contextmanager
    def leaving_times_out(self, share: float) -> Iterator[None]:
        """Within this, the run's budget is that share of its time, and ends with a proof for the untimed objective."""
        self.budget = self._whole.part(share)
        try:
            self._stop_if_proven()
            yield
        finally:
            self.budget = self._whole

    @property
    def has_start(self) -> bool:
        return self._start is not None

    @property
    def whole_cost(self) -> float:
        """That of `steadiest`, with everything priced."""
        return math.inf if self._amounts is None else self.scaled(self.tariff.exact(self._amounts))

    @property
    def bound(self) -> float:
        """The proven bound as a cost."""
        return self.scaled(self.proven)

    @property
    def step(self) -> float:
        """The least by which two costs can differ."""
        return float(self._untimed.step / self.tariff.scale)

    def scaled(self, objective: Fraction) -> float:
        """A value of the objective as a cost."""
        return float(min(_HIGHEST_COST, (objective - self._settled) / self.tariff.scale))

    def offer(self, timetable: Timetable) -> None:
        """Keep a timetable if it beats the best. It may run past closing, but must meet every other rule."""
        problem = self.problem
        if len(problem.overruns(timetable)):
            return
        untimed = problem.untimed_amounts(timetable)
        amounts = problem.with_timed(timetable, untimed)
        with self._lock:
            if self.exact is None or self.tariff.exact(untimed) < self.exact:
                self.best = timetable
                self.exact = self.tariff.exact(untimed)
                self.cost = self.scaled(self.exact)
            if self._amounts is None or self.tariff.exact(amounts) < self.tariff.exact(self._amounts):
                self.steadiest = timetable
                self._amounts = amounts
                self._schedule = cache(lambda: problem.schedule_of(timetable))
                self._note()
            self._stop_if_proven()

    def offer_plan(self, plan: Plan, snapshot: Snapshot | None = None) -> None:
        """Offer a plan, or a state that it could take.

        Where weights are so odd that floats cannot rank two plans, the exact methods decide between them.
        """
        if (snapshot or plan).cost < self.cost - 1e-9:
            self.offer(plan.timetable(snapshot))

    def raise_bound(self, cost: float) -> None:
        """No plan costs less than `cost`, taken as the exact number that it is: any margin is the caller's duty."""
        if cost > self._highest_cost:
            self._highest_cost = cost
            self.prove(self.unscaled(cost))

    def unscaled(self, cost: float | Fraction) -> Fraction:
        """A cost as a value of the objective."""
        return self._settled + Fraction(cost) * self.tariff.scale

    def rule_out_below(self, objective: Fraction | None) -> None:
        """A search has shown that no schedule beats the best one with less than this objective; None means at all."""
        if limits := [limit for limit in (objective, self.exact) if limit is not None]:
            self.prove(min(limits))
        else:
            raise InfeasibleError(NO_ARRANGEMENT)

    def prove(self, objective: Fraction, counts_starts: bool = False) -> None:
        """No schedule has a lower untimed objective; if it `counts_starts`, with all broken promises added."""
        bound = self._untimed.round_up(objective)
        with self._lock:
            if not (counts_starts and self.instance.weights.move):
                self.proven = max(self.proven, bound)
            if bound > self.lower_bound:
                self.lower_bound = bound
                self._note()
            self._stop_if_proven()

    def _reported(self) -> tuple[float | None, float]:
        with self._lock:
            amounts = self._amounts
            bound = self.lower_bound
        return (None, as_float(bound)) if amounts is None else self.tariff.reported(amounts, bound)

    def _note(self) -> None:
        self._history.append(Point(self._whole.elapsed, *self._reported()))
        self._stop_if_proven()

    def _stop_if_proven(self) -> None:
        if self._amounts is None:
            return
        if self.exact is not None and self.proven > self.exact:
            raise AssertionError(
                f"the bound {float(self.proven)} exceeds the objective {float(self.exact)} of a schedule"
            )
        if self._is_close(self.tariff.exact(self._amounts), self.lower_bound):
            self._whole.stop()
        elif self.budget is not self._whole and self.exact is not None and self._is_close(self.exact, self.proven):
            self.budget.stop()  # only timed amounts are left to lower

    def _is_close(self, objective: Fraction, bound: Fraction) -> bool:
        return objective - bound <= Fraction(self.options.gap) * objective

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._stage = name
        began = self._whole.elapsed
        wanted = not self.budget.expired or not self._stages
        try:
            yield
        finally:
            if wanted:
                self._stages.append(Stage(name, self._whole.elapsed - began, self.progress().objective))

    def progress(self) -> Progress:
        return Progress(self._whole.elapsed, self._stage, *self._reported(), self.result)

    def result(self) -> Result:
        """The best schedule so far. The validator must pass it, and find the same cost as the solvers."""
        with self._lock:
            make_schedule = self._schedule
            amounts = self._amounts
            history = tuple(self._history)
            proven = self.lower_bound
            objective, bound = self._reported()
        schedule = make_schedule()
        validation = certified(self.instance, schedule) if schedule else None
        cost = validation.cost if validation else None
        meetings = [each.message for each in (validation.notices if validation else ()) if each.rule == SAME_PATIENT]
        status: Status = "infeasible" if self.explanation else "unknown"
        if cost is not None:
            judged = self.tariff.exact(cost.charged)
            if self.explanation or cost.objective != objective or judged != self.tariff.exact(amounts or ()):
                raise AssertionError(
                    f"the validator finds {cost.objective}, the solver {self.explanation or objective}"
                )
            status = "optimal" if proven == judged else "feasible"
        return Result(
            status=status,
            schedule=schedule and as_planned(self.instance, schedule),
            objective=cost.objective if cost else None,
            lower_bound=None if self.explanation else bound,
            extended_minutes=cost.extended_minutes if cost else None,
            finish_delay_days=cost.finish_delay_days if cost else None,
            late_days=cost.late_days if cost else None,
            drift_minutes=cost.drift_minutes if cost else None,
            steady_share=cost.steady_share if cost else None,
            room_changes=cost.room_changes if cost else None,
            promises_broken=cost.promises_broken if cost else None,
            jump_minutes=cost.jump_minutes if cost else None,
            steady_jump_share=cost.steady_jump_share if cost else None,
            exact_bound=proven,
            weights=self.instance.weights,
            runtime=self._whole.elapsed,
            method=self.options.method,
            estimator=self.estimator.name if self.estimator else None,
            seed=self.options.seed,
            stages=tuple(self._stages),
            history=history,
            notices=(*self.notices, *meetings),
            explanation=self.explanation or (None if cost else "no schedule was found in time; one may still exist"),
        )
