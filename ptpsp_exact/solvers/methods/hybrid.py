"""The method `hybrid`: the bound shows roughly where the therapies belong, and searches turn that into a plan.

It begins with a few *rounds* of growing length. A round anneals the day assignment, starting from the bound's paths
and prices. It sequences the days, and learns from them how much really fits, so that the next round plans on a better
estimate. Meanwhile one worker raises the bound, for as long as that pays. Most of the time then goes to *improving* the
plan on its true cost, above all by feedback.

Where rooms share nothing and all courses are unbroken, packing them takes the place of the rounds.
"""

from collections.abc import Callable
from functools import partial
from operator import or_

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.errors import check_choice
from ptpsp_exact.core.workers import Shared, in_parallel, side_by_side
from ptpsp_exact.heuristics.assignment.packing import Placements, can_pack, placements_of
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.models.paths.tree import PathTree
from ptpsp_exact.prepared.shapes import orders_suffice
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.decomposition import Decomposition, is_small
from ptpsp_exact.solvers.steps.feedback import feed_back
from ptpsp_exact.solvers.steps.greedy import capacity_for, first_plan, for_all_workers, improve
from ptpsp_exact.solvers.steps.packing import pack_courses
from ptpsp_exact.solvers.steps.resequencing import resequence
from ptpsp_exact.solvers.steps.rounds import apply_lessons, do_round
from ptpsp_exact.solvers.steps.solving_days import sequence_days
from ptpsp_exact.solvers.steps.turns import take_turns

_SHORTEST_ROUND = 0.1  # units of the budget
_LEAST_GAIN = 0.001  # the part by which the bound must rise, to count as a gain
_PACKING_SHARE = 0.95  # improving is needed only where breaks or hours keep a room from being filled
_LEAST_PROOF = 1.0  # units; with less left the proof gets all, since loading CP-SAT can take half a second


class Hybrid:
    def __init__(self, run: Run) -> None:
        """Make a first plan and a first bound. A second worker does a round meanwhile."""
        self.run = run
        self._tuning = run.tuning.hybrid
        self._first_round = max(_SHORTEST_ROUND, self._tuning.first_seconds * run.problem.step_count)
        self._plans = [first_plan(run)]  # one for each worker
        if self._tuning.crowding and not is_small(run):
            run.capacity = capacity_for(run, self._plans[0])
        self._returning: Plan | None = None  # of the worker that raises the bound
        self._is_bound_done = Shared(False, or_)
        self._tree: PathTree | None = None
        self._placements = placements_of(run.problem) if can_pack(run.problem) and not is_small(run) else None
        if self._placements:
            self._pack(self._placements)
            return
        with run.stage("bound"):
            shares = run.tuning.bounding
            bounding = run.budget.part(shares.long_share if run.problem.is_long else shares.share)
            beside = bounding.part(at_most=self._first_round if run.options.workers > 1 else 0)
            self._tree = with_bound(run, bounding, lambda: self._round(beside, is_trial=True))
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
            self._take_best()
            self._iterate(first)
        proof = run.budget.part(1.0 if run.budget.remaining < _LEAST_PROOF else share)
        with run.stage("decomposition"):
            return run.budget.expired or Decomposition(run, prices).prove(proof)

    def search(self) -> None:
        """Rounds, and then improving. The last worker first raises the bound, and joins in when that stops paying."""
        run = self.run
        if self._placements or self._tree is None or run.problem.is_long:
            self._search()
        elif len(self._plans) == 1:
            self._raise_bound(self._tree, run.budget.part(run.tuning.bounding.share))
            self._search()
        else:
            self._returning = self._plans.pop()
            side_by_side([partial(self._bound_then_join, self._tree), self._search], run.options.workers)

    def _search(self) -> None:
        if not self._placements:
            self._do_rounds()
        with self.run.stage("improving"):
            self._improve(self.run.budget)

    def _bound_then_join(self, tree: PathTree) -> None:
        self._raise_bound(tree, self.run.budget.part(self.run.tuning.bounding.helper_share))
        self._is_bound_done.offer(True)

    def _gather(self) -> None:
        """Call this between two searches only, since each expects its workers to stay the same."""
        if self._returning and self._is_bound_done.value:
            self._returning.adjustments.take(self._plans[0].adjustments)
            self._plans.append(self._returning)
            self._returning = None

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
            share = tuning.long_share if run.problem.is_long else tuning.rounds_share
            rounds = run.budget.part(share, at_most=tuning.attempt * self._first_round)
            length = self._first_round
            while rounds.remaining > (1 + tuning.growth) * length:
                self._round(rounds.part(at_most=length), is_trial=True)
                length *= tuning.growth
            self._round(rounds)

    def _round(self, budget: Budget, is_trial: bool = False) -> None:
        if budget.expired:
            return
        run = self.run
        self._gather()
        guide = self._tree.guide if self._tree and self._tuning.lp_start else None
        do_round(run, self._plans, guide, budget, is_trial)
        if is_small(run):
            self._each(lambda each: improve(run, each, budget.part(0.8), heat=self._tuning.small_heat))
        self._solve_days_if_needed(budget)

    def _raise_bound(self, tree: PathTree, budget: Budget) -> None:
        """In short turns, as long as they pay."""
        patience = self.run.tuning.bounding.patience * budget.remaining
        waiting = budget.part(at_most=patience)
        gained = tree.bound
        while not waiting.expired and not tree.finished:
            tree.grow(budget.part(at_most=self._first_round), self.run.raise_bound, budget)
            if tree.is_cutting or tree.bound > (1 + _LEAST_GAIN) * gained:
                waiting = budget.part(at_most=patience)
                gained = tree.bound

    def _improve(self, budget: Budget) -> None:
        """Feedback goes on from the last round, which has learned the most. Then searches take turns on the best."""
        run = self.run
        tuning = self._tuning
        known: dict[str, Callable[[Budget], None]] = {"sequencing": self._sequence, "iterated": self._iterate}
        known["feedback"] = partial(feed_back, run, self._plans)
        for name in tuning.mending:
            check_choice("search in hybrid.mending", name, known)
        units = max(self._first_round, budget.remaining / tuning.turns)
        self._gather()
        apply_lessons(run, self._plans)
        if "feedback" in tuning.mending and not self._placements:
            self._make_attempts(budget.part(tuning.attempts_share))

        def on_best(search: Callable[[Budget], None], turn: Budget) -> None:
            self._gather()
            self._take_best()
            search(turn)
            self._solve_days_if_needed(budget.part(at_most=units / 4))

        take_turns([partial(on_best, known[name]) for name in tuning.mending], lambda: run.cost, budget, units)

    def _make_attempts(self, budget: Budget) -> None:
        """Feedback seldom leaves the valley of the round that it starts from. So a long run tries several rounds."""
        attempts = max(1, int(budget.remaining / (self._tuning.attempt * self._first_round)))
        for done in range(attempts):
            attempt = budget.part(1 / (attempts - done))
            if done:
                if self.run.capacity:
                    self.run.capacity.learn(self._plans[0])
                for plan in self._plans:
                    plan.adjustments.bias[:] = 0  # it speaks of orders that a new round does not keep
                self._round(attempt.part(self._tuning.rounds_share))
            feed_back(self.run, self._plans, attempt)

    def _take_best(self) -> None:
        if (best := self.run.best) is not None:
            for plan in self._plans:
                plan.adopt(best)

    def _each(self, search: Callable[[Plan], object]) -> None:
        in_parallel(search, self._plans, len(self._plans))

    def _sequence(self, budget: Budget) -> None:
        resequence(self._plans, self._plans[0], budget, self.run.tuning.sweeps.last_efforts)
        self.run.offer_plan(self._plans[0])

    def _iterate(self, budget: Budget) -> None:
        """A few treatments a day are cheap to sequence and hard to estimate, so on a small instance this runs hot."""
        heat = self._tuning.small_heat if is_small(self.run) else self._tuning.heat
        self._each(lambda plan: improve(self.run, plan, budget, heat=heat))

    def _solve_days_if_needed(self, budget: Budget) -> None:
        """Orders may miss the optimum, or every schedule, where a treatment's uses share no minute."""
        run = self.run
        if run.best is None or (is_small(run) and not orders_suffice(run.problem.shapes)):
            sequence_days(run, run.best or self._plans[0].timetable(), budget)


def hybrid(run: Run) -> None:
    search = Hybrid(run)
    search.prove(run.tuning.proving.share)
    search.search()
