"""Planning for durations that vary, on the expected objective.

The first plan is an ordinary one, for days that end somewhat sooner. *Buffering* then chooses each day's order and its
idle minutes, and so finds out what a day of each load is expected to cost. The days are chosen anew on that cost, and
buffered again. That gains where the estimator fits the facility. With shared staff, or in an overloaded clinic, it may
not, and then the first plan gets more time instead. The rest of the time goes to buffering the best plan.

Promises and steady times tie a plan to its starts. Where they have a price, the first plan's days therefore stay.

Plans are compared by simulating them on the same draws. The figure that is reported comes from other draws.
"""

import math
from dataclasses import replace

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.instance import Instance, Interval, Resource, Variation
from ptpsp_exact.core.result import Result
from ptpsp_exact.core.schedule import Draft, Schedule
from ptpsp_exact.core.variation import phases_of
from ptpsp_exact.core.work import PLAYED_TREATMENT
from ptpsp_exact.core.workers import in_parallel
from ptpsp_exact.heuristics.assignment.capacity import Capacity
from ptpsp_exact.heuristics.buffering.day_costs import DayCosts, Parabola
from ptpsp_exact.heuristics.buffering.days import BufferedDays
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.judge.validator import certified_cost
from ptpsp_exact.models.paths.master import Guide
from ptpsp_exact.prepared.problem import Problem, Timetable
from ptpsp_exact.solvers.methods import METHODS
from ptpsp_exact.solvers.methods.running import run_method
from ptpsp_exact.solvers.methods.timed import priced_terms
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.simulating import USUAL_DRAWS, simulated
from ptpsp_exact.solvers.steps.annealing import anneal_with_margin
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.resequencing import resequence

_JUDGING_DRAWS = 200
_JUDGING_STREAM = 1  # `simulate` has no such part in its seed
_KEPT_BACK = 4  # times the work of one simulation, for those after the last search
_USED_UP = 0.9  # of the budget. A small plan ends sooner, for want of more to try
_ANNEALING_UNITS = 3e-3  # for each treatment. A small plan needs no more, however long the run is


class RobustSearch:
    def __init__(self, run: Run, variation: Variation) -> None:
        self._run = run
        self._variation = variation
        self._tuning = run.tuning.robust
        self._days = BufferedDays(run.problem, variation, run.tuning, run.options.seed, run.options.workers)
        slowest = max(phase.mean * (1 + self._tuning.margin * phase.spread) for phase in phases_of(variation))
        resources = tuple(_shortened(resource, 1 / max(1, slowest)) for resource in run.instance.resources)
        self._shorter = Problem(replace(run.instance, resources=resources))
        self._capacity: Capacity | None = None  # what the plan for shorter days has learned of how much fits

    def search(self, start: Schedule | None) -> None:
        run = self._run
        tuning = self._tuning
        budget = run.budget.part(at_most=run.budget.remaining - _KEPT_BACK * PLAYED_TREATMENT * run.problem.step_count)
        is_timed = bool(priced_terms(run))
        if start and not isinstance(start, Draft):
            self._offer(start)
        first = self._for_shorter_days(budget.part(tuning.timed_share if is_timed else tuning.first_share), start)
        if (first := first or self._for_shorter_days(budget, start)) is None:  # a plan may be that hard to find
            return
        self._offer(first)
        with run.stage("bound"):
            with_bound(run, budget.part(tuning.bound_share))
        if is_timed or budget.expired:
            chosen: Timetable | None = run.problem.timetable_of(first)
        elif self._choose_loads(run.problem.timetable_of(first), budget):
            chosen = run.steadiest
        else:
            chosen = run.problem.timetable_of(self._for_shorter_days(budget.part(tuning.second_share), first) or first)
        assert chosen is not None
        with run.stage("buffering"):
            self._buffer(chosen, budget)
        run.ending = "done" if budget.progress < _USED_UP else None

    def _for_shorter_days(self, budget: Budget, start: Schedule | None) -> Schedule | None:
        """Overtime is no rule, so a plan for shorter regular hours is valid as it is."""
        run = self._run
        inner = Run(self._shorter.instance, run.options, budget, start)
        inner.prepare(self._shorter)
        try:
            with run.stage("shorter days"):
                run_method(inner, METHODS[run.options.method])
            self._capacity = inner.capacity
        finally:  # an interrupt must not lose the plan, and leaves no time to simulate it
            run.notices += [notice for notice in inner.notices if notice not in run.notices]
            if plan := inner.steadiest and inner.problem.schedule_of(inner.steadiest):
                run.offer_robust(plan, math.inf)
        return plan

    def _choose_loads(self, timetable: Timetable, budget: Budget) -> bool:
        """Round by round, as long as that gains. Returns whether it has gained at all.

        The days are sequenced for the shorter hours, so that staff who leave early have slack too.
        """
        run = self._run
        tuning = self._tuning
        problem = self._shorter
        plans = [Plan(problem, "tight", run.options.seed, n, tuning=run.tuning) for n in range(run.options.workers)]
        if self._capacity:
            for plan in plans:
                self._capacity.apply(plan.adjustments)
        plans[0].adopt(timetable)
        costs = DayCosts(plans[0], max(problem.tariff.minute, problem.tariff.wait) or 1.0)
        with run.stage("loads"):
            first = best = self._buffer(timetable, budget.part(tuning.trial_share))
            for _ in range(tuning.rounds):
                parabola = costs.learn(plans[0], self._days.costs)
                annealing = budget.part(tuning.annealing_share, at_most=_ANNEALING_UNITS * problem.step_count)
                annealed = self._annealed(plans, parabola, annealing)
                resequence(plans, annealed, budget.part(tuning.trial_share / 2), run.tuning.sweeps.efforts)
                if (expected := self._buffer(plans[0].timetable(), budget.part(tuning.trial_share))) >= best:
                    break
                best = expected
        return best < first

    def _annealed(self, plans: list[Plan], parabola: Parabola, budget: Budget) -> Plan:
        """Each worker cools the days of the first plan by itself."""
        guide = Guide(plans[0].path.copy(), parabola.multipliers)

        def cool(plan: Plan) -> float:
            plan.assignment.estimator.minute_price = parabola.minute_price
            return anneal_with_margin(
                plan, guide, parabola.softness, guide.multipliers, budget, self._run.tuning.annealing
            )

        return plans[int(np.argmin(in_parallel(cool, plans, len(plans))))]

    def _buffer(self, timetable: Timetable, budget: Budget) -> float:
        """Returns the expected objective, which is infinite if a day runs past closing."""
        problem = self._run.problem
        self._days.adopt(timetable)
        self._days.cool(budget)
        buffered = self._days.timetable()
        return math.inf if len(problem.overruns(buffered)) else self._offer(problem.schedule_of(buffered))

    def _offer(self, schedule: Schedule) -> float:
        run = self._run
        cost = certified_cost(run.instance, schedule)
        seed = [run.options.seed % 2**64, _JUDGING_STREAM]
        played = simulated(run.instance, schedule, cost, self._variation, _JUDGING_DRAWS, seed)
        run.offer_robust(schedule, played.expected_objective)
        return played.expected_objective


def _shortened(resource: Resource, share: float) -> Resource:
    def shorter(regular: Interval) -> Interval:
        return regular[0], regular[0] + round(share * (regular[1] - regular[0]))

    exceptions = tuple(replace(each, regular=each.regular and shorter(each.regular)) for each in resource.exceptions)
    return replace(resource, regular=shorter(resource.regular), exceptions=exceptions)


def with_expectation(instance: Instance, variation: Variation, result: Result) -> Result:
    """The figure is that of `simulate` with the run's seed.

    No use ends before its planned start plus its treatment's own drawn minutes. So where no mean is below 1, Jensen's
    inequality says that a plan's expected overtime is at least its planned one, and the bound holds for both.
    """
    if result.schedule is None:
        return result
    cost = certified_cost(instance, result.schedule)
    played = simulated(instance, result.schedule, cost, variation, USUAL_DRAWS, [result.seed % 2**64])
    is_bounded = all(phase.mean >= 1 for phase in phases_of(variation))
    return replace(
        result,
        expected_objective=played.expected_objective,
        expected_objective_error=played.expected_objective_error,
        expected_lower_bound=result.lower_bound if is_bounded else None,
    )
