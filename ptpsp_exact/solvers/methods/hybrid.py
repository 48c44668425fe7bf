"""The method `hybrid`: rounds of LP-guided annealing, sequencing and repair, of growing length."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.assignment.moves import adapt, anneal_days
from ptpsp_exact.heuristics.assignment.state import recost
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.models.paths.tree import PathTree
from ptpsp_exact.prepared.arrays import orders_suffice
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.runtime.supervision import in_parallel
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.decomposition import Decomposition, is_small
from ptpsp_exact.solvers.steps.greedy import construct, first_plan, improve
from ptpsp_exact.solvers.steps.repair import Repair
from ptpsp_exact.solvers.steps.resequencing import resequence
from ptpsp_exact.solvers.steps.solving_days import sequence_days


class Hybrid:
    def __init__(self, run: Run) -> None:
        """Make a first plan, and search a little beside the first bound."""
        self.run, self._tuning = run, run.tuning.hybrid
        self._plans = [first_plan(run)]
        self._seconds = max(0.1, self._tuning.first_seconds * len(run.problem.step_kind))
        self._crowding = self._tuning.crowding * (not is_small(run))
        self._tree: PathTree | None = None
        with run.stage("bound"):
            early = run.budget.part(0.1 * (run.options.workers > 1), self._seconds)
            self._tree = with_bound(run, run.budget.part(self._tuning.bound_share), lambda: self._round(early))
        self._prices = self._tree.master.prices
        self._plans += [construct(run, worker) for worker in range(1, run.options.workers) if not run.budget.expired]

    def prove(self, share: float) -> bool:
        """Give the exact decomposition a good cutoff and a share of the time. False if it is too large."""
        run = self.run
        if not is_small(run):
            return False
        with run.stage("first search"):
            self._round(run.budget.part(0.2, 3 * self._seconds))
        with run.stage("decomposition"):
            return run.budget.expired or Decomposition(run, self._prices).prove(run.budget.part(share))

    def search(self) -> None:
        """A quick round for an early plan, then ever longer ones. After several, the best gets the last of the time."""
        run, budget, seconds, rounds = self.run, self.run.budget, self._seconds, 0
        with run.stage("search"):
            while budget.remaining > 3 * seconds:
                self._round(budget.part(at_most=seconds))
                seconds, rounds = (
                    max(self._tuning.second_round * self._seconds, self._tuning.growth * seconds),
                    rounds + 1,
                )
            self._round(budget.part(0.7 if rounds > 2 else 1))
            while not budget.expired:
                self._take_best()
                self._mend(self._plans[0], budget)

    def _take_best(self) -> None:
        if (best := self.run.best) is not None:
            for plan in self._plans:
                plan.adopt(best)

    def _round(self, budget: Budget) -> None:
        if budget.expired:
            return
        plan = self._assign_days(budget.part(self._tuning.annealing_share))
        if self._tuning.mip_windows:
            self._reassign_by_mip(plan, budget)
        self._sequence(plan, budget.part(self._tuning.sequencing_share))
        self._ease_crowding(plan)
        if self.run.has_start and self.run.cost < plan.cost:
            self._take_best()  # a user's schedule is worth improving, not only beating
        self._mend(plan, budget)

    def _reassign_by_mip(self, plan: Plan, budget: Budget) -> None:
        from ptpsp_exact.solvers.methods.mip_cp import reassign

        plan.follow()
        plan.polish_all(20, budget)
        reassign(self.run, plan, budget.part(0.4))

    def _ease_crowding(self, plan: Plan) -> None:
        """Where the days were easy, the margin cost more than it saved."""
        missed = plan.cost - plan.cost_with(plan.estimated_minutes())
        if missed < self._tuning.easy_miss * (plan.cost - self.run.bound) and self._tree is not None:
            self._crowding *= self._tuning.easing

    def _mend(self, plan: Plan, budget: Budget) -> None:
        """Improve a sequenced plan, which all workers hold, on the true objective."""
        run, plans, workers = self.run, self._plans, len(self._plans)
        # Orders may miss the optimum, or every schedule, where a treatment's uses share no minute.
        solve_days = self._tuning.day_solver or plan.cost == np.inf or not orders_suffice(run.problem.shapes)
        rest = budget.part(0.8 if solve_days else 1.0)
        if is_small(run):
            # A few treatments a day are cheap to sequence and hard to estimate: search on the true objective.
            in_parallel(lambda each: improve(run, each, rest, heat=self._tuning.small_heat), plans, workers)
        elif self._tuning.repair:
            repair = Repair(run, plan)
            in_parallel(lambda each: repair.work(each, rest), plans, workers)
        else:
            while not rest.expired:
                self._sequence(plan, rest)
        if solve_days:
            sequence_days(run, run.best or plan.timetable(), budget)

    def _assign_days(self, budget: Budget) -> Plan:
        """The best of the workers' annealed assignments. One worker strengthens the bound instead, while it can."""
        run, tree, plans = self.run, self._tree, self._plans
        jobs: list[Callable[[], float]] = [partial(self._anneal_often, plan, budget) for plan in plans]
        if tree is not None and not tree.finished:

            def branch(share: float) -> float:
                tree.grow(budget.part(share), run.raise_bound)
                return np.inf

            if len(plans) > 1:
                jobs[-1] = partial(branch, 1.0)
            else:
                branch(self._tuning.branch_share)
        return plans[int(np.argmin(in_parallel(lambda job: job(), jobs, len(jobs))))]

    def _anneal_often(self, plan: Plan, budget: Budget) -> float:
        """The best of several coolings: past a few seconds, a new start gains more than slower cooling."""
        best, path = np.inf, plan.assignment.path
        for left in range(int(np.clip(budget.remaining / (self._tuning.cooling * self._seconds), 1, 1000)), 0, -1):
            if (cost := self._anneal(plan, budget.part(1 / left))) < best:
                best, path = cost, plan.assignment.path.copy()
            if budget.expired:
                break
        plan.assign(path)
        return best

    def _anneal(self, plan: Plan, budget: Budget) -> float:
        """Cool the day assignment while capacities firm up, and return its estimated cost."""
        assignment, adjustments, problem = plan.assignment, plan.assignment.adjustments, self.run.problem
        adjustments.crowding[0] = self._crowding
        adjustments.bias[:] = 0
        budget = budget.part()
        if self._tree is not None and self._tuning.lp_start:
            path, adjustments.multiplier[:] = self._tree.guide
            plan.assign(path)
        tuning, steps = self._tuning, min(100_000, max(2000, 2 * len(assignment.path)))
        while not budget.expired:
            share = budget.progress
            softness = (
                tuning.soft * (tuning.firm / tuning.soft) ** share
                if share < tuning.soft_share and self._tuning.soft_capacity
                else 0.0
            )
            adjustments.softness[0] = softness
            adapt(assignment, tuning.price_rate / softness if softness else 0.0)
            recost(assignment)
            temperature = problem.temperature * tuning.hot * (tuning.cold / tuning.hot) ** share
            anneal_days(assignment, steps, temperature, 0, len(problem.days), plan.random)
        adjustments.softness[0] = 0.0
        return recost(assignment)

    def _sequence(self, source: Plan, budget: Budget) -> None:
        resequence(self._plans, source, budget, self.run.tuning.sweeps)
        self.run.offer_plan(source)


def hybrid(run: Run) -> None:
    search = Hybrid(run)
    search.prove(run.tuning.hybrid.proof_share)
    search.search()
