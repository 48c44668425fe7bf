"""Large neighbourhood search with the MIP over paths (models/assignment/path_choice.py), under a user's rows.

Each solve frees the therapies that are under way around one day. Its rows are the estimate, shifted as in feedback.py
to what each day really costs. The days that change are sequenced, which corrects the shifts for the next solve.

If the plan breaks added rows, the MIP first *repairs* them: it has them as elastic rows, whose violation costs more
than any plan. From then on the rows are firm. The MIP takes turns with feedback and the iterated greedy, which
fill the days to the minute. Those two are kept from the nodes that put a row at risk.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.workers import in_parallel
from ptpsp_exact.heuristics.assignment.state import tabulate_slopes
from ptpsp_exact.heuristics.plan import Plan, Snapshot, inertia
from ptpsp_exact.kernels.arrays import Floats, Ints, as_ints
from ptpsp_exact.kernels.chance import generator_from
from ptpsp_exact.models.assignment.additions import PROHIBITIVE, Additions
from ptpsp_exact.models.assignment.path_choice import PathChoice
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.feedback import feed_back, probe, sequence_changes
from ptpsp_exact.solvers.steps.greedy import improve
from ptpsp_exact.solvers.steps.resequencing import resequence
from ptpsp_exact.solvers.steps.turns import take_turns

_SELDOM_TOO_HIGH = ("trivial", "tight")  # under any other estimator, sequencing must not stop at the estimate
_TRIES = 3  # of a move that breaks a row
_REPAIR_SHARE = 0.5  # after which a worker takes over another's plan, if that keeps the rows
_REPAIR_NOISE = 1.5  # on the choice of therapies, against 1 for being named in a broken row


def reassign(run: Run, plans: Sequence[Plan], additions: Additions, budget: Budget) -> None:
    """Each plan is a worker's."""
    in_parallel(lambda plan: _Search(run, plan, additions).search(budget), plans, len(plans))


class _Search:
    """One worker's."""

    def __init__(self, run: Run, plan: Plan, additions: Additions) -> None:
        self._run = run
        self._plan = plan
        self._additions = additions
        self._tuning = run.tuning.mip_cp
        self._draw = generator_from(plan.random)
        self._gained = 0.0  # by this worker's own searches
        self._cost_before = math.inf  # of the search under way

    def search(self, budget: Budget) -> None:
        """Where the estimator misleads the others, the iterated greedy gains most, since it judges by the truth."""
        run = self._run
        self._repair(budget.part(_REPAIR_SHARE))
        if run.best is None:
            self._repair(budget)
        if run.best is None and self._additions.assess(self._plan.path).violation:
            return
        units = budget.remaining / run.tuning.hybrid.turns
        searches = [self._feed_back, self._iterate]
        if self._tuning.solve_seconds and self._tuning.therapies:
            searches.insert(1, self._solve)
        take_turns(searches, lambda: -self._gained, budget, units)

    # The searches.

    def _repair(self, budget: Budget) -> None:
        """On the estimate alone. The days that have changed are sequenced at the end."""
        run = self._run
        plan = self._plan
        before = plan.path.copy()
        while not budget.expired and (assessment := self._additions.assess(plan.path)).violation:
            model = self._new_model()
            model.allow_violations()
            self._choose(model, self._therapies_in(assessment.excess), budget)
        changed = plan.problem.days_that_differ(before, plan.path)
        resequence([plan], plan, run.budget, run.tuning.feedback.efforts, changed)
        run.offer(plan.timetable())

    def _solve(self, budget: Budget) -> None:
        """Where the MIP's rows missed something, single moves take that off."""
        run = self._run
        plan = self._plan
        while not budget.expired:
            before = self._refreshed()
            minutes = np.maximum(plan.minutes, plan.estimated_minutes())
            self._choose(self._new_model(), self._therapies_around_a_day(), run.budget)
            if (plan.estimated_minutes() > minutes + 1).any():
                self._within_rows(self._descend)
            hoped = plan.hoped_minutes() * bool(run.estimator and run.estimator.built_in in _SELDOM_TOO_HIGH)
            sequence_changes(run, [plan], plan.problem.days_that_differ(before.path, plan.path), hoped)
            probe(plan, run.tuning.feedback, steps=0)  # so that the days which did not fit leave their lesson
            self._keep_gains(before)

    def _feed_back(self, budget: Budget) -> None:
        before = self._refreshed()
        feed_back(self._run, [self._plan], budget, self._within_rows)
        self._keep_gains(before)

    def _iterate(self, budget: Budget) -> None:
        before = self._refreshed()
        self._within_rows(lambda: improve(self._run, self._plan, budget.part(), heat=self._tuning.heat))
        self._keep_gains(before)

    def _descend(self) -> None:
        run = self._run
        with inertia([self._plan], run.problem.temperature * run.tuning.feedback.inertia):
            self._plan.anneal_days(self._tuning.descent * len(self._plan.path))

    # What they share.

    def _cost(self) -> float:
        assessment = self._additions.assess(self._plan.path)
        return math.inf if assessment.violation else self._plan.cost + assessment.cost

    def _refreshed(self) -> Snapshot:
        """Go on from the best plan of any worker, with the estimate shifted to what its days really cost."""
        run = self._run
        plan = self._plan
        if run.best is not None and run.cost < self._cost() - 1e-9:
            plan.adopt(run.best)
        probe(plan, run.tuning.feedback, steps=self._tuning.probing)
        self._cost_before = self._cost()
        return plan.snapshot()

    def _keep_gains(self, before: Snapshot) -> None:
        plan = self._plan
        if (cost := self._cost()) > self._cost_before:
            plan.restore(before)
        elif self._cost_before < math.inf:
            self._gained += self._cost_before - cost
        if cost < self._run.cost - 1e-9:
            self._run.offer(plan.timetable())

    def _within_rows(self, move: Callable[[], None]) -> None:
        """Make a move that knows only the day rules. If it breaks rows, it is made again with those rows closed."""
        plan = self._plan
        additions = self._additions
        costs = plan.problem.graph.node_cost
        usual_costs = costs.copy()
        before = plan.snapshot()
        activity = additions.assess(before.path).activity
        closed = np.zeros(len(activity), bool)
        for _ in range(_TRIES):
            costs[additions.risky_nodes(plan.problem, before.path, activity, closed)] += PROHIBITIVE
            move()
            costs[:] = usual_costs
            broken = additions.assess(plan.path).excess != 0
            if not broken.any():
                return
            closed |= broken
            plan.restore(before)

    # The MIP.

    def _new_model(self) -> PathChoice:
        """With the bound's paths, and the estimate made linear around every day of the plan."""
        plan = self._plan
        model = PathChoice(plan.problem, plan.path, self._draw, self._additions)
        if self._run.tree:
            model.add_paths(nodes for nodes, _ in self._run.tree.master.used_paths())
        slopes = np.zeros((len(plan.problem.graph.slot_day), len(plan.problem.instance.resources)))
        tabulate_slopes(plan.assignment, slopes)
        model.add_estimate(plan.path, plan.excess(), slopes)
        return model

    def _choose(self, model: PathChoice, therapies: Ints, budget: Budget) -> None:
        plan = self._plan
        part = budget.part(at_most=self._tuning.solve_seconds)
        plan.assign(model.improve(plan.path, therapies, part, self._run.options.mip_solver, self._tuning.paths))

    def _therapies_around_a_day(self) -> Ints:
        """A full day is drawn more often."""
        plan = self._plan
        graph = plan.problem.graph
        appeal = plan.orders.size**2
        day = self._draw.choice(len(appeal), p=appeal / appeal.sum())
        begins = graph.node_day[plan.path[graph.first_step[:-1]]]
        ends = graph.node_day[plan.path[graph.first_step[1:] - 1]]
        distance = np.maximum(0, np.maximum(begins - day, day - ends))
        noise = self._run.tuning.day_moves.nearby * self._draw.random(len(distance))
        return as_ints(np.argsort(distance + noise)[: self._tuning.therapies])

    def _therapies_in(self, excess: Floats) -> Ints:
        """Mostly those that the broken rows name, and others to make room for them."""
        problem = self._plan.problem
        named = self._additions.on_nodes[np.flatnonzero(excess)].indices
        is_named = np.bincount(problem.step_therapy[problem.graph.node_step[named]], minlength=len(problem.chains)) > 0
        appeal = is_named + _REPAIR_NOISE * self._draw.random(len(is_named))
        return as_ints(np.argsort(-appeal)[: self._tuning.therapies])
