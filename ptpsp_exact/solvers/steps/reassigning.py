"""Improving a plan's days by a MIP: the Pyomo model where it is small, else a choice among paths.

The choice among paths (models/assignment/path_choice.py) works in neighbourhoods. Each solve frees the therapies that
are under way around one day. Its rows are the estimate, shifted as in feedback.py to what each day really costs. The
days that change are sequenced, which corrects the shifts for the next solve.
"""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.workers import in_parallel
from ptpsp_exact.heuristics.assignment.state import recost, tabulate_slopes
from ptpsp_exact.heuristics.plan import Plan, Snapshot, inertia
from ptpsp_exact.kernels.arrays import FloatTable, Ints, as_ints
from ptpsp_exact.kernels.chance import generator_from
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.feedback import probe, sequence_changes
from ptpsp_exact.solvers.steps.greedy import capacity_for, improve
from ptpsp_exact.solvers.steps.turns import take_turns

if TYPE_CHECKING:
    from ptpsp_exact.models.assignment.path_choice import PathChoice

_SELDOM_TOO_HIGH = ("trivial", "tight")  # under any other estimator, sequencing must not stop at the estimate


def reassign(run: Run, plans: Sequence[Plan], budget: Budget) -> bool:
    """Each plan is a worker's, and all begin alike. Returns whether the MIP has nothing left to find."""
    if budget.expired:
        return False
    if run.problem.step_count <= run.tuning.mip_cp.one_model:
        return _reassign_all(run, plans[0], budget)

    units = budget.remaining / run.tuning.hybrid.turns
    in_parallel(lambda plan: Neighbourhoods(run, plan).search(budget, units), plans, len(plans))
    return False


def _reassign_all(run: Run, plan: Plan, budget: Budget) -> bool:
    from ptpsp_exact.models.assignment.model import AssignmentModel
    from ptpsp_exact.models.backends.mip import solve_mip

    assert run.estimator is not None
    before = plan.snapshot()
    estimate = recost(plan.assignment)
    model = AssignmentModel(run.problem, run.estimator, before.path)
    outcome = solve_mip(model.model, budget, run.options.mip_solver)
    if outcome.solved and (path := model.path()) is not None:
        plan.assign(path)
        if recost(plan.assignment) < estimate - 1e-9:
            plan.follow()
            plan.polish_all(run.tuning.sweeps.last_efforts[0], budget)
            run.offer_plan(plan)
        else:
            plan.restore(before)
    return outcome.optimal


class Neighbourhoods:
    """One worker's search."""

    def __init__(self, run: Run, plan: Plan) -> None:
        self.run = run
        self.plan = plan
        self._tuning = run.tuning.mip_cp
        self._draw = generator_from(plan.random)
        self._capacity = capacity_for(run, plan)
        self._gained = 0.0  # by this worker's own searches
        self._cost_before = math.inf  # of the search under way

    def search(self, budget: Budget, units: float) -> None:
        """Where the estimator misleads the MIP, the iterated greedy gains more, since it judges by the truth."""
        take_turns([self._solve, self._iterate], lambda: -self._gained, budget, units)

    def _solve(self, budget: Budget) -> None:
        """A proposal is kept only if it is no worse once sequenced."""
        run = self.run
        plan = self.plan
        while not budget.expired:
            before = self._refreshed()
            changed = self._propose(self._new_model(), run.budget)
            hoped = plan.hoped_minutes() * bool(run.estimator and run.estimator.built_in in _SELDOM_TOO_HIGH)
            sequence_changes(run, [plan], changed, hoped)
            probe(plan, run.tuning.feedback, steps=0)  # so that the days which did not fit leave their lesson
            self._keep_gains(before)

    def _iterate(self, budget: Budget) -> None:
        before = self._refreshed()
        improve(self.run, self.plan, budget, heat=self._tuning.heat)
        self._keep_gains(before)

    def _refreshed(self) -> Snapshot:
        """Go on from the best plan of any worker, with the estimate shifted to what its days really cost."""
        run = self.run
        plan = self.plan
        if run.best is not None and run.cost < self._cost() - 1e-9:
            plan.adopt(run.best)
        if self._capacity:
            self._capacity.learn(plan)
            self._capacity.apply(plan.adjustments)
        probe(plan, run.tuning.feedback, steps=self._tuning.probing)
        self._cost_before = self._cost()
        return plan.snapshot()

    def _cost(self) -> float:
        return self.plan.cost

    def _guarded(self, move: Callable[[], None]) -> None:
        """Make a move of the annealing, which knows only the day rules."""
        move()

    def _keep_gains(self, before: Snapshot) -> None:
        plan = self.plan
        if (cost := self._cost()) > self._cost_before:
            plan.restore(before)
        elif self._cost_before < math.inf:
            self._gained += self._cost_before - cost
        if cost < self.run.cost - 1e-9:
            self.run.offer(plan.timetable())

    def _empty_model(self) -> "PathChoice":
        from ptpsp_exact.models.assignment.path_choice import PathChoice

        return PathChoice(self.plan.problem, self.plan.path, self._draw)

    def _new_model(self) -> "PathChoice":
        """With the bound's paths, and the estimate made linear around every day of the plan."""
        plan = self.plan
        model = self._empty_model()
        if self.run.tree:
            model.add_paths(nodes for nodes, _ in self.run.tree.master.used_paths())
        model.add_estimate(plan.path, plan.excess(), self._slopes())
        return model

    def _propose(self, model: "PathChoice", budget: Budget) -> Ints:
        """Returns the days that the MIP has changed. Where its rows missed something, single moves take that off."""
        plan = self.plan
        tuning = self._tuning
        start = plan.path.copy()
        therapies = self._therapies()
        before = np.maximum(plan.minutes, plan.estimated_minutes())
        part = budget.part(at_most=tuning.solve_seconds)
        plan.assign(model.improve(start, therapies, part, self.run.options.mip_solver, tuning.paths))
        if not tuning.solve_seconds or (plan.estimated_minutes() > before + 1).any():
            self._guarded(self._descend)
        return plan.problem.days_that_differ(start, plan.path)

    def _descend(self) -> None:
        with inertia([self.plan], self.run.problem.temperature * self.run.tuning.feedback.inertia):
            self.plan.anneal_days(self._tuning.descent * len(self.plan.path))

    def _therapies(self) -> Ints:
        """Some of those under way around a day. A full day is drawn more often."""
        graph = self.run.problem.graph
        appeal = self.plan.orders.size**2
        day = self._draw.choice(len(appeal), p=appeal / appeal.sum())
        begins = graph.node_day[self.plan.path[graph.first_step[:-1]]]
        ends = graph.node_day[self.plan.path[graph.first_step[1:] - 1]]
        distance = np.maximum(0, np.maximum(begins - day, day - ends))
        noise = self.run.tuning.day_moves.nearby * self._draw.random(len(distance))
        return as_ints(np.argsort(distance + noise)[: self._tuning.therapies])

    def _slopes(self) -> FloatTable:
        problem = self.run.problem
        slopes = np.zeros((len(problem.graph.slot_day), len(problem.instance.resources)))
        tabulate_slopes(self.plan.assignment, slopes)
        return slopes
