"""The method `hybrid`: the bound shows roughly where the therapies belong, and searches turn that into a plan.

It works in *rounds* of growing length. A round anneals the day assignment, starting from the bound's paths and prices.
It sequences the days, and learns from them how much really fits, so that the next round plans on a better estimate.
Last, feedback takes work off the days that did not fit, so that rounds are compared by what they can really reach.
Meanwhile the bound is raised, for as long as that pays. The rest of the time goes to *mending* the best plan on its
true cost.

Where rooms share nothing and all courses are unbroken, packing them takes the place of the rounds.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.errors import check_choice
from ptpsp_exact.heuristics.assignment.packing import Placements, can_pack, placements_of
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.models.paths.tree import PathTree
from ptpsp_exact.prepared.shapes import orders_suffice
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.runtime.supervision import in_parallel
from ptpsp_exact.solvers.steps.annealing import anneal
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.decomposition import Decomposition, is_small
from ptpsp_exact.solvers.steps.feedback import feed_back
from ptpsp_exact.solvers.steps.greedy import capacity_for, first_plan, for_all_workers, improve
from ptpsp_exact.solvers.steps.packing import pack_courses
from ptpsp_exact.solvers.steps.resequencing import resequence
from ptpsp_exact.solvers.steps.solving_days import sequence_days

_SHORTEST_ROUND = 0.1  # seconds
_LEAST_ROUNDS = 6  # first rounds' time that they get in any case, since mending cannot make up for a hasty assignment
_PACKING_SHARE = 0.95  # mending is needed only where breaks or hours keep a room from being filled
_LEAST_PROOF = 1.0  # seconds; with less left the proof gets all, since loading CP-SAT takes up to half of that


class Hybrid:
    def __init__(self, run: Run) -> None:
        """Make a first plan and a first bound. A second worker does a round meanwhile."""
        self.run = run
        self._tuning = run.tuning.hybrid
        self._first_round = max(_SHORTEST_ROUND, self._tuning.first_seconds * run.problem.step_count)
        self._plans = [first_plan(run)]  # one for each worker
        if self._tuning.crowding and not is_small(run):
            run.capacity = capacity_for(run, self._plans[0])
        self._tree: PathTree | None = None
        self._placements = placements_of(run.problem) if can_pack(run.problem) and not is_small(run) else None
        if self._placements:
            self._pack(self._placements)
            return
        with run.stage("bound"):
            bounding = run.budget.part(run.tuning.bounding.share)
            beside = bounding.part(at_most=self._first_round if run.options.workers > 1 else 0)
            self._tree = with_bound(run, bounding, lambda: self._round(beside))
        self._plans = for_all_workers(run, self._plans[0])

    def prove(self, share: float) -> bool:
        """Give the exact decomposition a good plan to beat, and a share of the time. False if it is too large."""
        run = self.run
        if not is_small(run) or self._tree is None:
            return False
        prices = self._tree.master.prices
        with run.stage("first search"):
            first = run.budget.part(run.tuning.bounding.share, at_most=3 * self._first_round)
            self._round(first.part(0.5))
            self._iterate(first)
        proof = run.budget.part(1.0 if run.budget.remaining < _LEAST_PROOF else share)
        with run.stage("decomposition"):
            return run.budget.expired or Decomposition(run, prices).prove(proof)

    def search(self) -> None:
        """Rounds of growing length, the last of which takes what is left of their share. Then mending."""
        run = self.run
        if not self._placements:
            self._do_rounds()
        with run.stage("mending"):
            self._mend(run.budget)

    def _pack(self, placements: Placements) -> None:
        """In place of the rounds. The last worker computes the bound first, and then packs too."""
        run = self.run
        self._plans = for_all_workers(run, self._plans[0])
        budget = run.budget.part(_PACKING_SHARE)

        def work(plan: Plan) -> None:
            if plan is self._plans[-1]:
                self._tree = with_bound(run, budget.part(1.0 if plan is not self._plans[0] else 0.5))
            if plan is self._plans[0]:  # a cooling has no plan to show until near its end, so a short one goes first
                pack_courses(run, plan, placements, budget.part(at_most=self._first_round))
            pack_courses(run, plan, placements, budget)

        with run.stage("packing"):
            self._each(work)

    def _do_rounds(self) -> None:
        run = self.run
        tuning = self._tuning
        with run.stage("search"):
            least = _LEAST_ROUNDS * self._first_round
            rounds = run.budget.part(at_most=max(tuning.rounds_share * run.budget.remaining, least))
            seconds = self._first_round
            while rounds.remaining > (1 + tuning.growth) * seconds:
                self._round(rounds.part(at_most=seconds))
                seconds *= tuning.growth
            self._round(rounds)

    def _round(self, budget: Budget) -> None:
        if budget.expired:
            return
        run = self.run
        plan = self._assign_days(budget.part(self._tuning.annealing_share))
        spare = resequence(self._plans, plan, budget.part(1 - self._tuning.feedback_share), run.tuning.sweeps)
        run.offer_plan(plan)
        if run.capacity and not run.budget.expired:
            run.capacity.learn(plan, spare=np.clip(plan.leeway(), 0, spare[:, None]))
        if is_small(run):
            self._each(lambda each: improve(run, each, budget.part(0.8), heat=self._tuning.small_heat))
        elif self._tuning.feedback_share:
            self._apply_lessons()
            self._each(lambda each: feed_back(run, each, budget))
            for each in self._plans:
                each.adjustments.bias[:] = 0  # it speaks of these days' orders, which the next round does not keep
        self._solve_days_if_needed(budget)

    def _assign_days(self, budget: Budget) -> Plan:
        """The best of the workers' annealed assignments. The last worker raises the bound first."""
        plans = self._plans
        tuning = self._tuning
        self._apply_lessons()
        guide = self._tree.guide if self._tree and tuning.lp_start else None

        def work(plan: Plan) -> float:
            if plan is plans[-1] and self._tree:
                is_alone = len(plans) == 1
                self._raise_bound(self._tree, budget.part(self.run.tuning.bounding.share if is_alone else 1.0))
                if not is_alone and budget.remaining < budget.elapsed:
                    return math.inf  # what is left would not make a cooling as good as the others'
            return anneal(plan, guide, budget, self.run.tuning.annealing)

        return plans[int(np.argmin(in_parallel(work, plans, len(plans))))]

    def _apply_lessons(self) -> None:
        if self.run.capacity:
            for plan in self._plans:
                self.run.capacity.apply(plan.adjustments)

    def _raise_bound(self, tree: PathTree, budget: Budget) -> None:
        """In short turns, as long as they pay."""
        while not budget.expired and not tree.finished:
            before = tree.bound
            tree.grow(budget.part(at_most=self._first_round), self.run.raise_bound)
            if not tree.is_cutting and tree.bound - before < self._tuning.branch_gain * before:
                return

    def _mend(self, budget: Budget) -> None:
        """Work on the best plan in turns.

        Each search gets one turn. After that a turn goes to the one that has lately gained most for its time, where a
        search's claim doubles with each turn that it has waited.
        """
        run = self.run
        tuning = self._tuning
        self._apply_lessons()
        known = {"sequencing": self._sequence, "feedback": self._feed_back, "iterated": self._iterate}
        for name in tuning.mending:
            check_choice("search in hybrid.mending", name, known)
        searches = [known[name] for name in tuning.mending]
        seconds = max(self._first_round, budget.remaining / tuning.turns)
        rates = np.full(len(searches), math.inf)
        waited = np.zeros(len(searches))
        while not budget.expired:
            choice = int(np.argmax((rates + 1e-9) * 2**waited))
            waited += 1
            waited[choice] = 0
            before = run.cost
            turn = budget.part(at_most=seconds)
            searches[choice](turn)
            self._solve_days_if_needed(budget.part(at_most=seconds / 4))
            rate = (before - run.cost if before < math.inf else 0.0) / (turn.elapsed + 1e-9)
            rates[choice] = rate if rates[choice] == math.inf else (rate + rates[choice]) / 2

    def _take_best(self) -> None:
        if (best := self.run.best) is not None:
            for plan in self._plans:
                plan.adopt(best)

    def _each(self, search: Callable[[Plan], object]) -> None:
        in_parallel(search, self._plans, len(self._plans))

    def _sequence(self, budget: Budget) -> None:
        self._take_best()
        sweeps = self.run.tuning.sweeps
        upper_half = sweeps.efforts[len(sweeps.efforts) // 2 :]  # these days have had the small efforts
        resequence(self._plans, self._plans[0], budget, replace(sweeps, efforts=upper_half))
        self.run.offer_plan(self._plans[0])

    def _feed_back(self, budget: Budget) -> None:
        self._take_best()
        self._each(lambda plan: feed_back(self.run, plan, budget))

    def _iterate(self, budget: Budget) -> None:
        """A few treatments a day are cheap to sequence and hard to estimate, so on a small instance this runs hot."""
        self._take_best()
        heat = self._tuning.small_heat if is_small(self.run) else self._tuning.heat
        self._each(lambda plan: improve(self.run, plan, budget, heat=heat))

    def _solve_days_if_needed(self, budget: Budget) -> None:
        """Orders may miss the optimum, or every schedule, where a treatment's uses share no minute."""
        run = self.run
        if run.best is None or not orders_suffice(run.problem.shapes):
            sequence_days(run, run.best or self._plans[0].timetable(), budget)


def hybrid(run: Run) -> None:
    search = Hybrid(run)
    search.prove(run.tuning.proving.share)
    search.search()
