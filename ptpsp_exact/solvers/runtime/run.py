"""What the stages and threads of one run share: its options, and the best schedule and bound so far."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.cost import Amounts, Tariff
from ptpsp_exact.core.day import bookings_of
from ptpsp_exact.core.errors import NO_ARRANGEMENT, InfeasibleError, as_float
from ptpsp_exact.core.estimating import EstimatorChoice, named
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.result import COST_PARTS, DayResult, Point, Result, Stage, Status, StoppedBy
from ptpsp_exact.core.schedule import Draft, Schedule, as_planned
from ptpsp_exact.core.text import counted
from ptpsp_exact.core.work import ARRAY_CALLS, TIMED_TREATMENT, TREATMENT
from ptpsp_exact.core.workers import Shared, charge
from ptpsp_exact.judge.objective import Cost
from ptpsp_exact.judge.validator import SAME_PATIENT, certified, require_valid
from ptpsp_exact.solvers.tuning import Tuning

if TYPE_CHECKING:
    from ptpsp_exact.heuristics.assignment.capacity import Capacity
    from ptpsp_exact.heuristics.plan import Plan
    from ptpsp_exact.models.assignment.additions import Additions
    from ptpsp_exact.models.paths.tree import PathTree
    from ptpsp_exact.models.whole_days.master import Pricing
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

    `result()` validates the best schedule so far and returns it as the run would. `share` is the part of the run's
    work or time that is used up.
    """

    seconds: float
    stage: str
    objective: float | None
    lower_bound: float
    result: Callable[[], Result | DayResult]
    share: float = 0.0


class _Candidate(NamedTuple):
    """A schedule, with its `amounts` and their `objective`. A start has no timetable until the run is prepared."""

    objective: Fraction
    cost: float
    amounts: Amounts
    timetable: Timetable | None
    schedule: Callable[[], Schedule]
    surcharge: Fraction = Fraction(
        0
    )  # a user's own terms, or what variation adds; it counts in the choice of a schedule
    spare_visits: int = 0  # treatments on spare days

    @property
    def rank(self) -> tuple[Fraction, bool, int]:
        return self.objective + self.surcharge, self.timetable is None, self.spare_visits


class _Best(NamedTuple):
    """The best schedule and bound under one objective, and whether they are within the gap that ends the run."""

    candidate: _Candidate | None = None
    bound: Fraction = Fraction(0)
    is_close: bool = False


class _Standing(NamedTuple):
    untimed: _Best = _Best()
    whole: _Best = _Best()


class Run:
    """Holds objective and bound as exact fractions. Methods speak of costs in the problem's scale.

    Searches for days, and most proofs, leave out the timed amounts of core/cost.py. So `best`, `cost` and
    `bound` speak of the untimed objective. What the run reports is the best of the same schedules with everything
    priced, which is `steadiest`. Each worker reads all of these as it knows them.
    """

    problem: Problem

    def __init__(
        self,
        instance: Instance,
        options: Options,
        budget: Budget,
        start: Schedule | None = None,
        is_robust: bool = False,
    ) -> None:
        """A run that `is_robust` keeps only the schedules that come through `offer_robust`."""
        self.instance = instance
        self.is_robust = is_robust
        self.options = options
        self.estimator = None if options.estimator is None else named(options.estimator)
        self._unbounded = budget
        self.budget = self._whole = budget.until(lambda: self._standing.value.whole.is_close)
        self.tuning = options.tuning
        self.tariff = Tariff(instance.weights)
        self._untimed = self.tariff.untimed()
        self.tree: PathTree | None = None  # the part of the proof that has a certificate
        self.pricing: Pricing | None = None  # the decomposition's, with which the checker can redo its proof
        self.capacity: Capacity | None = None  # what the run has learned of its facility
        self.additions: Additions | None = None  # a user's rows, which every schedule that is kept must meet
        self.notices: list[str] = []
        self.explanation: str | None = None  # why no schedule exists
        self.refutation: InfeasibleError | None = None  # which may hold the evidence for that
        self.ending: StoppedBy | None = None  # set where the run does not end by a proof or by its limit
        self.is_all_booked = all(len(therapy.booked) == len(therapy.treatments) for therapy in instance.therapies)
        self.draft = start if isinstance(start, Draft) else None
        start = None if self.draft else start
        self._start = bookings_of(instance) if start is None and self.is_all_booked else start
        self._settled = Fraction(0)
        self._highest_cost = -math.inf
        self._stage = "preparing"
        self._stages: list[Stage] = []
        self._history: list[Point] = []
        self._standing = Shared(_Standing(), self._merged, self._note)
        if (first := self._start) is not None:
            amounts = Amounts(*require_valid(instance, first, "the start schedule").charged)
            candidate = self._candidate(amounts, None, lambda: first)
            self._standing.offer(_Standing(whole=_Best(candidate, candidate.objective * self.is_all_booked)))

    def prepare(self, problem: Problem) -> None:
        self.problem = problem
        self._settled = self.tariff.exact(problem.settled)
        if (start := self._start) is not None:
            self._offer(problem.timetable_of(start), lambda: start)
        self.raise_bound(0.0)

    @contextmanager
    def leaving_times_out(self, share: float) -> Iterator[None]:
        """Within this, the run's budget is that share of the rest, and ends with a proof for the untimed objective."""
        self.budget = self._whole.part(share).until(lambda: self._standing.value.untimed.is_close)
        try:
            yield
        finally:
            self.budget = self._whole

    @property
    def is_prepared(self) -> bool:
        return hasattr(self, "problem")

    @property
    def units_left(self) -> float:
        """Of the whole budget, even after a proof has ended the search."""
        return self._unbounded.remaining

    @property
    def has_start(self) -> bool:
        return self._start is not None

    @property
    def has_schedule(self) -> bool:
        return self._standing.value.whole.candidate is not None

    @property
    def seconds_overdue(self) -> float:
        return -self._whole.seconds_left

    @property
    def best(self) -> Timetable | None:
        candidate = self._standing.value.untimed.candidate
        return candidate.timetable if candidate else None

    @property
    def cost(self) -> float:
        """That of `best`."""
        candidate = self._standing.value.untimed.candidate
        return candidate.cost if candidate else math.inf

    @property
    def steadiest(self) -> Timetable | None:
        candidate = self._standing.value.whole.candidate
        return candidate.timetable if candidate else None

    @property
    def whole_cost(self) -> float:
        """That of `steadiest`, with everything priced."""
        candidate = self._standing.value.whole.candidate
        return candidate.cost if candidate else math.inf

    @property
    def bound(self) -> float:
        """The proven bound as a cost."""
        return self.scaled(self._standing.value.untimed.bound)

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
        if not self.is_robust and not len(problem.overruns(timetable)):
            self._offer(timetable, cache(lambda: problem.schedule_of(timetable)))
        charge(ARRAY_CALLS + problem.step_count * (TIMED_TREATMENT if self.tariff.is_timed else TREATMENT))

    def offer_robust(self, schedule: Schedule, expected_objective: float) -> None:
        """Keep a valid schedule if it is expected to cost less than the best."""
        timetable = self.problem.timetable_of(schedule)
        candidate = self._candidate(self.problem.amounts_of(timetable), timetable, lambda: schedule)
        surcharge = Fraction(min(expected_objective, sys.float_info.max)) - candidate.objective
        self._standing.offer(_Standing(whole=_Best(candidate._replace(surcharge=surcharge))))

    def _offer(self, timetable: Timetable, schedule: Callable[[], Schedule]) -> None:
        untimed = self.problem.untimed_amounts(timetable)
        whole = self.problem.with_timed(timetable, untimed)
        candidates = [self._candidate(amounts, timetable, schedule) for amounts in (untimed, whole)]
        if self.additions:
            extra = self.additions.surcharge(self.problem.path_of(timetable.days, timetable.kinds))
            if extra == math.inf:
                return
            surcharge = Fraction(extra) * self.tariff.scale
            candidates = [each._replace(cost=each.cost + extra, surcharge=surcharge) for each in candidates]
        self._standing.offer(_Standing(*map(_Best, candidates)))

    def _candidate(self, amounts: Amounts, timetable: Timetable | None, schedule: Callable[[], Schedule]) -> _Candidate:
        objective = self.tariff.exact(amounts)
        spare_visits = 0 if timetable is None else int(self.problem.is_spare[timetable.days].sum())
        return _Candidate(objective, self.scaled(objective), amounts, timetable, schedule, spare_visits=spare_visits)

    def offer_plan(self, plan: Plan) -> None:
        """Where weights are so odd that floats cannot rank two plans, the exact methods decide between them."""
        if plan.cost < self.cost - 1e-9:
            self.offer(plan.timetable())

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
        best = self._standing.value.untimed.candidate
        if limits := [limit for limit in (objective, best.objective if best else None) if limit is not None]:
            self.prove(min(limits))
        else:
            raise InfeasibleError(NO_ARRANGEMENT)

    def prove(self, objective: Fraction, counts_starts: bool = False) -> None:
        """No schedule has a lower untimed objective; if it `counts_starts`, with all broken promises added."""
        bound = self._untimed.round_up(objective)
        holds_untimed = not (counts_starts and self.instance.weights.move)
        self._standing.offer(_Standing(untimed=_Best(bound=bound * holds_untimed), whole=_Best(bound=bound)))

    def _merged(self, old: _Standing, new: _Standing) -> _Standing:
        return _Standing(self._better(old.untimed, new.untimed), self._better(old.whole, new.whole))

    def _better(self, old: _Best, new: _Best) -> _Best:
        """Of two schedules that cost the same, the older stays unless it lacks a timetable or uses more spare days."""
        bound = max(old.bound, new.bound)
        candidates = filter(None, (old.candidate, new.candidate))
        best = min(candidates, key=lambda each: each.rank, default=None)
        if best is None:
            return _Best(None, bound)
        if bound > best.objective:
            raise AssertionError(
                f"the bound {float(bound)} exceeds the objective {float(best.objective)} of a schedule"
            )
        is_close = best.objective - bound <= Fraction(self.options.gap) * best.objective
        has_surcharges = self.is_robust or bool(self.additions and self.additions.has_costs)
        return _Best(best, bound, is_close and not has_surcharges)

    def _reported(self, best: _Best) -> tuple[float | None, float]:
        if best.candidate is None:
            return None, as_float(best.bound)
        return self.tariff.reported(best.candidate.amounts, best.bound)

    def _note(self, standing: _Standing) -> None:
        point = Point(self._whole.team.seconds, *self._reported(standing.whole))
        last = self._history[-1] if self._history else Point(0.0, None, 0.0)
        if (point.objective, point.lower_bound) != (last.objective, last.lower_bound):
            self._history.append(point)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._stage = name
        began = self._whole.team.seconds
        wanted = not self.budget.expired or not self._stages
        try:
            yield
        finally:
            if wanted:
                self._stages.append(Stage(name, self._whole.team.seconds - began, self.progress().objective))

    def progress(self) -> Progress:
        objective, bound = self._reported(self._standing.value.whole)
        return Progress(self._whole.team.seconds, self._stage, objective, bound, self.result, self._whole.progress)

    def _stopped_by(self, status: Status) -> StoppedBy:
        standing = self._standing.value
        if self.ending == "interrupt":
            return "interrupt"
        if status == "infeasible" or (status == "optimal" and not self.is_robust):
            return "proof"
        if standing.whole.is_close:
            return "gap"
        return self.ending or self._whole.binding_limit

    def note_end(self) -> None:
        """The method has returned. With the untimed objective settled, it had no more to try, unless it ran out."""
        if self._whole.remaining <= 0:
            self.ending = self._whole.binding_limit
        elif self._standing.value.untimed.is_close:
            self.ending = "done"

    def _unpriced_stretches(self, cost: Cost | None) -> Iterator[str]:
        if cost and cost.stretches and not self.instance.weights.stretch_day and self.options.method != "bound":
            worst = max(cost.stretches, key=cost.stretches.__getitem__)
            yield (
                f"the plan stretches {counted(len(cost.stretches), 'course')} beyond the shortest overall time, "
                f"{worst} most, by {counted(cost.stretches[worst], 'day')}; weights.stretch_day puts a price on that"
            )

    def result(self) -> Result:
        """The best schedule so far. The validator must pass it, and find the same cost as the solvers."""
        best = self._standing.value.whole
        history = tuple(self._history)
        objective, bound = self._reported(best)
        schedule = best.candidate.schedule() if best.candidate else None
        validation = certified(self.instance, schedule) if schedule else None
        cost = validation.cost if validation else None
        meetings = [each.message for each in (validation.notices if validation else ()) if each.rule == SAME_PATIENT]
        status: Status = "infeasible" if self.explanation else "unknown"
        if cost is not None and best.candidate is not None:
            judged = self.tariff.exact(cost.charged)
            if self.explanation or cost.objective != objective or judged != best.candidate.objective:
                raise AssertionError(
                    f"the validator finds {cost.objective}, the solver {self.explanation or objective}"
                )
            status = "optimal" if best.bound == judged else "feasible"
        parts: dict[str, Any] = {part: getattr(cost, part, None) for part in COST_PARTS}
        return Result(
            status=status,
            schedule=schedule and as_planned(self.instance, schedule),
            objective=cost.objective if cost else None,
            lower_bound=None if self.explanation else bound,
            **parts,
            exact_bound=best.bound,
            weights=self.instance.weights,
            runtime=self._whole.team.seconds,
            stopped_by=self._stopped_by(status),
            method=self.options.method,
            estimator=self.estimator.name if self.estimator else None,
            seed=self.options.seed,
            stages=tuple(self._stages),
            history=history,
            notices=(*self.notices, *meetings, *self._unpriced_stretches(cost)),
            explanation=self.explanation
            or (None if cost else "no schedule was found within the limit; one may still exist"),
        )
