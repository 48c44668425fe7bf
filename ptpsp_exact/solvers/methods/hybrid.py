"""The method `hybrid`: rounds that anneal the days, sequence them and learn what fits; then mending the best plan."""

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.assignment.capacity import Capacity
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.models.paths.master import Guide
from ptpsp_exact.prepared.arrays import orders_suffice
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.runtime.supervision import in_parallel
from ptpsp_exact.solvers.steps.annealing import anneal_often
from ptpsp_exact.solvers.steps.bounding import guide_within, with_bound
from ptpsp_exact.solvers.steps.decomposition import Decomposition, is_small
from ptpsp_exact.solvers.steps.feedback import calibrate, feed_back
from ptpsp_exact.solvers.steps.greedy import capacity_for, construct, first_plan, improve
from ptpsp_exact.solvers.steps.reassigning import reassign
from ptpsp_exact.solvers.steps.repair import Repair
from ptpsp_exact.solvers.steps.resequencing import Swept, probe, resequence
from ptpsp_exact.solvers.steps.solving_days import sequence_days


class Hybrid:
    def __init__(self, run: Run) -> None:
        """Make a first plan, and search a little beside the first bound."""
        self.run, self._tuning = run, (tuning := run.tuning.hybrid)
        self._plans = [first_plan(run)]
        self._seconds = max(0.1, tuning.first_seconds * len(run.problem.step_kind))
        self._capacity = run.capacity = (
            capacity_for(run, self._plans[0]) if tuning.crowding and not is_small(run) else None
        )
        self._bias = np.zeros(len(run.problem.days))  # what the capacities leave unexplained of each day
        self._is_bounded = False
        self._repairing: Repair | None = None
        with run.stage("bound"):
            early = run.budget.part(tuning.early_share * (run.options.workers > 1), self._seconds)
            self._tree = with_bound(run, run.budget.part(tuning.bound_share), lambda: self._round(early))
        self._is_bounded, self._prices = True, self._tree.master.prices
        self._plans += [construct(run, worker) for worker in range(1, run.options.workers) if not run.budget.expired]

    def prove(self, share: float) -> bool:
        """Give the exact decomposition a good cutoff and a share of the time. False if it is too large."""
        run = self.run
        if not is_small(run):
            return False
        with run.stage("first search"):
            first = run.budget.part(self._tuning.cutoff_share, 3 * self._seconds)
            self._round(first.part(0.5))
            self._iterate(first)
        share = 1.0 if run.budget.remaining < self._tuning.least_proof else share
        with run.stage("decomposition"):
            return run.budget.expired or Decomposition(run, self._prices).prove(run.budget.part(share))

    def search(self) -> None:
        """Rounds of growing length, the last of which takes what is left of their share. Then mending."""
        run, tuning, seconds = self.run, self._tuning, self._seconds
        with run.stage("search"):
            rounds = run.budget.part(
                tuning.rounds_share if run.budget.remaining > tuning.ample * seconds else tuning.short_share
            )
            while rounds.remaining > (1 + tuning.growth) * seconds:
                self._round(rounds.part(at_most=seconds))
                seconds *= tuning.growth
            self._round(rounds)
        with run.stage("mending"):
            self._mend(run.budget)

    def _round(self, budget: Budget) -> None:
        if budget.expired:
            return
        run, tuning = self.run, self._tuning
        rough = float(np.mean(run.problem.roughness))
        plan = self._assign_days(budget.part(tuning.annealing_share * (1 - tuning.rough_saving * rough)))
        swept = resequence(self._plans, plan, budget.part(tuning.sequencing_share), run.tuning.sweeps)
        if self._capacity:
            self._learn(self._capacity, plan, swept)
        run.offer_plan(plan)
        self._adjust()
        self._repair(plan, budget)

    def _learn(self, capacity: Capacity, plan: Plan, swept: Swept) -> None:
        """Days that were sequenced in haste would teach that little fits, so then a few of them are done properly."""
        tuning, spare = self._tuning, np.clip(plan.leeway(), 0, swept.spare[:, None])
        if swept.effort < tuning.telling_effort:
            days = probe(
                self._plans, tuning.probing_effort, self.run.budget.part(tuning.probing_share, tuning.probing_seconds)
            )
            capacity.learn(plan.assignment.loads, plan.minutes, days, spare)
            return
        capacity.learn(plan.assignment.loads, plan.minutes, spare=spare)
        self._adjust()
        calibrate(plan, self.run.tuning.feedback.widest_bias)
        self._bias += tuning.carry * (np.clip(plan.assignment.adjustments.bias, *tuning.bias_range) - self._bias)

    def _adjust(self) -> None:
        for plan in self._plans:
            plan.assignment.adjustments.bias[:] = self._bias
            if self._capacity:
                self._capacity.apply(plan.assignment.adjustments)

    def _assign_days(self, budget: Budget) -> Plan:
        """The best of the workers' annealed assignments. One worker strengthens the bound instead, while it can."""
        run, plans, tuning = self.run, self._plans, self._tuning
        self._adjust()
        guides: list[Guide | None] = [None]
        if self._is_bounded and tuning.lp_start:
            guides = [*filter(None, [self._planning_guide(budget.part(tuning.guide_share))]), self._tree.guide]

        def work(worker: int) -> float:
            if worker == len(plans) - 1 and self._is_bounded:
                self._raise_bound(budget.part(1.0 if worker else tuning.branch_share))
                if worker and budget.remaining < budget.elapsed:
                    return np.inf
            own = guides[::-1] if worker % 2 else guides
            return anneal_often(plans[worker], own, budget, tuning.cooling * self._seconds, run.tuning.annealing)

        return plans[int(np.argmin(in_parallel(work, range(len(plans)), len(plans))))]

    def _raise_bound(self, budget: Budget) -> None:
        """In short turns, as long as they pay."""
        run, tree, tuning = self.run, self._tree, self._tuning
        while not budget.expired and not tree.finished:
            before, turn = tree.bound, budget.part(at_most=tuning.branch_turn * self._seconds)
            tree.grow(turn, run.raise_bound)
            is_cutting = tree.tightening is not None and not tree.tightening.is_spent
            if not is_cutting and tree.bound - before < tuning.branch_gain * before and turn.expired:
                return

    def _planning_guide(self, budget: Budget) -> Guide | None:
        """Where much less fits than the bound's LP assumes, its paths start too early: ask one with shorter days."""
        plan = self._plans[0]
        full = plan.assignment.adjustments.multiplier.max(axis=1) > 0
        margins = plan.margins()[full].mean(axis=0) if full.any() else np.zeros(1)
        if margins.max() < self._tuning.notable_margin or budget.remaining < self._tuning.guide_seconds * self._seconds:
            return None
        return guide_within(self.run, np.broadcast_to(margins, plan.problem.calendar.due.shape), budget)

    def _take_best(self) -> Plan:
        if (best := self.run.best) is not None:
            for plan in self._plans:
                plan.adopt(best)
        return self._plans[0]

    def _mend(self, budget: Budget) -> None:
        """Work on the best plan in turns. Each goes to the search that has lately gained most for its time."""
        run, tuning = self.run, self._tuning
        searches = [lambda part: self._repair(self._take_best(), part, resumes=True), self._feed_back, self._iterate]
        searches += [self._solve_days] * tuning.day_solver + [self._reassign] * tuning.mip_windows
        rates, seconds = np.full(len(searches), np.inf), max(self._seconds, budget.remaining / tuning.turns)
        waited = np.zeros(len(searches))
        self._repairing = None
        while not budget.expired:
            choice, before, part = int(np.argmax((rates + 1e-9) * 2**waited)), run.cost, budget.part(at_most=seconds)
            waited += 1
            waited[choice] = 0
            searches[choice](part if rates[choice] < np.inf or choice < 2 else part.part(tuning.trial_share))
            gain = (before - run.cost if before < np.inf else 0.0) / (part.elapsed + 1e-9)
            rates[choice] = gain if rates[choice] == np.inf else (gain + rates[choice]) / 2

    def _feed_back(self, budget: Budget) -> None:
        self._take_best()
        in_parallel(lambda plan: feed_back(self.run, plan, budget), self._plans, len(self._plans))

    def _iterate(self, budget: Budget) -> None:
        """A few treatments a day are cheap to sequence and hard to estimate, so on a small instance this runs hot."""
        self._take_best()
        heat = self._tuning.small_heat if is_small(self.run) else self._tuning.heat
        in_parallel(lambda plan: improve(self.run, plan, budget, heat=heat), self._plans, len(self._plans))

    def _repair(self, plan: Plan, budget: Budget, resumes: bool = False) -> None:
        """Improve a sequenced plan, which all workers hold, on the true objective."""
        run, plans = self.run, self._plans
        # Orders may miss the optimum, or every schedule, where a treatment's uses share no minute.
        solve_days = plan.cost == np.inf or not orders_suffice(run.problem.shapes)
        rest = budget.part(self._tuning.before_day_solver if solve_days else 1.0)
        if is_small(run):
            in_parallel(lambda each: improve(run, each, rest, heat=self._tuning.small_heat), plans, len(plans))
        elif self._tuning.repair:
            repair = self._repairing = Repair(run, plan, self._repairing if resumes else None)
            in_parallel(lambda each: repair.work(each, rest), plans, len(plans))
        else:
            while not rest.expired:
                resequence(plans, plan, rest, run.tuning.sweeps)
                run.offer_plan(plan)
        if solve_days:
            sequence_days(run, run.best or plan.timetable(), budget)

    def _solve_days(self, budget: Budget) -> None:
        sequence_days(self.run, self.run.best or self._plans[0].timetable(), budget)

    def _reassign(self, budget: Budget) -> None:
        self._take_best()
        reassign(self.run, self._plans, budget)


def hybrid(run: Run) -> None:
    search = Hybrid(run)
    search.prove(run.tuning.hybrid.proof_share)
    search.search()
