"""Searching for a plan under a user's own rows.

The search first plans as if only the rows on single treatments were there, which it meets by avoiding nodes. The MIP
over paths then *repairs* the others: it has them as elastic rows, whose violation costs more than any plan. From then
on two searches take turns, and neither leaves the rows. One is that MIP, with the rows now firm. The other is feedback,
whose annealing is kept from the nodes that put a row at risk.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from math import inf

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.workers import in_parallel
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.kernels.arrays import Floats, Ints, as_ints
from ptpsp_exact.models.assignment.additions import Additions
from ptpsp_exact.models.assignment.path_choice import PathChoice
from ptpsp_exact.models.paths.master import Guide, PathMaster
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.annealing import best_annealed
from ptpsp_exact.solvers.steps.feedback import feed_back
from ptpsp_exact.solvers.steps.greedy import capacity_for
from ptpsp_exact.solvers.steps.reassigning import Neighbourhoods
from ptpsp_exact.solvers.steps.resequencing import resequence
from ptpsp_exact.solvers.steps.turns import take_turns

_PROHIBITIVE = 1e4  # a cost that no search pays by choice; the dearest of the objective's weights is about 1
_ROUNDS = 3  # of annealing and sequencing, before the repair
_TRIES = 3  # of a move that breaks a row


def priced_plans(run: Run, additions: Additions) -> list[Plan]:
    """A greedy plan for each worker. Its problem has node costs of its own, with the user's terms and the bans."""
    costs = run.problem.graph.node_cost + additions.node_costs
    costs[additions.impossible_nodes(run.problem)] += _PROHIBITIVE
    assert run.estimator is not None
    plans = []
    for worker in range(run.options.workers):
        problem = copy(run.problem)
        problem.graph = replace(problem.graph, node_cost=costs.copy())
        plans.append(Plan(problem, run.estimator, run.options.seed, worker, tuning=run.tuning))
        plans[-1].construct()
    return plans


def plan_roughly(run: Run, plans: Sequence[Plan], master: PathMaster, budget: Budget) -> None:
    """Anneal from the bound's paths, sequence, and learn what fits, as `hybrid` begins. All plans end alike."""
    problem = plans[0].problem
    guide = master.guide()
    surcharges = problem.graph.node_cost - run.problem.graph.node_cost
    is_priced = np.bincount(problem.step_therapy, surcharges[guide.path] != 0).astype(bool)[problem.step_therapy]
    guide = Guide(np.where(is_priced, problem.cheapest(master.prices)[0], guide.path), guide.multipliers)
    run.capacity = capacity_for(run, plans[0])
    for done in range(_ROUNDS):
        part = budget.part(1 / (_ROUNDS - done))
        if part.expired:
            return
        plan = best_annealed(plans, guide, part.part(run.tuning.hybrid.annealing_share), run.tuning.annealing)
        resequence(plans, plan, part, run.tuning.sweeps.efforts)
        run.offer(plan.timetable())
        if run.capacity:
            run.capacity.learn(plan)
            for each in plans:
                run.capacity.apply(each.adjustments)


def search_within(run: Run, plans: Sequence[Plan], additions: Additions, budget: Budget) -> None:
    units = budget.remaining / run.tuning.hybrid.turns
    in_parallel(lambda plan: _Search(run, plan, additions).search(budget, units), plans, len(plans))


class _Search(Neighbourhoods):
    """One worker's."""

    def __init__(self, run: Run, plan: Plan, additions: Additions) -> None:
        super().__init__(run, plan)
        self._additions = additions
        self._capacity = None  # the plan has what the rounds have learned, and its biases go on from there

    def search(self, budget: Budget, units: float) -> None:
        self._repair(budget.part(0.5))
        if self.run.best is None:
            self._repair(budget)
        if self.run.best is not None or not self._additions.assess(self.plan.path).violation:
            take_turns([self._feed_back, self._solve], lambda: -self._gained, budget, units)

    def _repair(self, budget: Budget) -> None:
        """On the estimate alone. The days that have changed are sequenced at the end."""
        plan = self.plan
        before = plan.path.copy()
        while not budget.expired and (assessment := self._additions.assess(plan.path)).violation:
            model = self._new_model()
            model.allow_violations()
            part = budget.part(at_most=self._tuning.solve_seconds)
            therapies = self._therapies_in(assessment.excess)
            plan.assign(model.improve(plan.path, therapies, part, self.run.options.mip_solver, self._tuning.paths))
        changed = plan.problem.days_that_differ(before, plan.path)
        resequence([plan], plan, self.run.budget, self.run.tuning.feedback.efforts, changed)
        self.run.offer(plan.timetable())

    def _therapies_in(self, excess: Floats) -> Ints:
        """Mostly those that the broken rows name, and others to make room for them."""
        problem = self.plan.problem
        named = self._additions.on_nodes[np.flatnonzero(excess)].indices
        is_named = np.bincount(problem.step_therapy[problem.graph.node_step[named]], minlength=len(problem.chains)) > 0
        appeal = is_named + 1.5 * self._draw.random(len(is_named))
        return as_ints(np.argsort(-appeal)[: self._tuning.therapies])

    def _feed_back(self, budget: Budget) -> None:
        before = self._refreshed()
        feed_back(self.run, [self.plan], budget, self._guarded)
        self._keep_gains(before)

    def _cost(self) -> float:
        assessment = self._additions.assess(self.plan.path)
        return inf if assessment.violation else self.plan.cost + assessment.cost

    def _empty_model(self) -> PathChoice:
        return PathChoice(self.plan.problem, self.plan.path, self._draw, self._additions)

    def _guarded(self, move: Callable[[], None]) -> None:
        """A move that breaks rows is taken back, and made again with those rows closed."""
        plan = self.plan
        additions = self._additions
        costs = plan.problem.graph.node_cost
        usual_costs = costs.copy()
        before = plan.path.copy()
        activity = additions.assess(before).activity
        closed = np.zeros(len(activity), bool)
        for _ in range(_TRIES):
            costs[additions.risky_nodes(plan.problem, before, activity, closed)] += _PROHIBITIVE
            move()
            costs[:] = usual_costs
            broken = additions.assess(plan.path).excess != 0
            if not broken.any():
                return
            closed |= broken
            plan.assign(before)
