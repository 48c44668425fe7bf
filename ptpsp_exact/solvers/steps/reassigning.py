"""Improving a plan's days by a MIP: the Pyomo model where it is small, else a choice among paths.

The choice among paths (models/assignment/path_choice.py) works in neighbourhoods. Each solve frees the therapies that
are under way around one day. The days that change are sequenced, and each that does not fit comes back as new rows.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.assignment.state import recost, tabulate_slopes
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.kernels.arrays import FloatTable, Ints, as_ints
from ptpsp_exact.kernels.chance import generator_from
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.runtime.supervision import in_parallel
from ptpsp_exact.solvers.steps.greedy import capacity_for
from ptpsp_exact.solvers.steps.resequencing import resequence_changed

if TYPE_CHECKING:
    from ptpsp_exact.models.assignment.path_choice import PathChoice

_SELDOM_TOO_HIGH = ("trivial", "tight")  # under any other estimator, sequencing must not stop at the estimate


def reassign(run: Run, plans: Sequence[Plan], budget: Budget) -> None:
    """Each plan is a worker's, and all begin alike."""
    if budget.expired:
        return
    if run.problem.step_count <= run.tuning.mip_cp.one_model:
        _reassign_all(run, plans[0], budget)
        return

    def work(plan: Plan) -> None:
        search = _Neighbourhoods(run, plan)
        while not budget.expired:
            search.work_on_one_model(budget)

    in_parallel(work, plans, len(plans))


def _reassign_all(run: Run, plan: Plan, budget: Budget) -> None:
    from ptpsp_exact.models.assignment.model import AssignmentModel
    from ptpsp_exact.models.backends.mip import solve_mip

    assert run.estimator is not None
    before = plan.snapshot()
    estimate = recost(plan.assignment)
    model = AssignmentModel(run.problem, run.estimator, before.path)
    if solve_mip(model.model, budget, run.options.mip_solver).solved:
        plan.assign(model.path())
        if recost(plan.assignment) < estimate - 1e-9:
            plan.follow()
            plan.polish_all(run.tuning.sweeps.quick_efforts[-1], budget)
            run.offer_plan(plan)
        else:
            plan.restore(before)


class _Neighbourhoods:
    """One worker's search."""

    def __init__(self, run: Run, plan: Plan) -> None:
        self.run = run
        self.plan = plan
        self._tuning = run.tuning.mip_cp
        self._draw = generator_from(plan.random)
        self._capacity = capacity_for(run, plan)

    def work_on_one_model(self, budget: Budget) -> None:
        """Solve several times. A proposal that is worse once sequenced is taken back, but its rows stay."""
        run = self.run
        plan = self.plan
        model = self._new_model()
        for _ in range(self._tuning.solves):
            if budget.expired:
                return
            if run.best is not None and run.cost < plan.cost - 1e-9:  # another worker is ahead
                plan.adopt(run.best)
                model.add_plan(plan.path)
            before = plan.snapshot()
            changed = self._propose(model, budget)
            hoped = plan.hoped_minutes() * bool(run.estimator and run.estimator.built_in in _SELDOM_TOO_HIGH)
            resequence_changed(plan, changed, hoped, budget, run.tuning.sweeps)
            missed = changed[plan.minutes[changed] > before.orders.minutes[changed]]
            if len(missed):
                model.add_days(missed, plan.path, self._true_excess(), self._slopes())
                if self._capacity:
                    self._capacity.learn(plan)
            run.offer_plan(plan)
            if plan.cost > before.cost:
                plan.restore(before)

    def _new_model(self) -> "PathChoice":
        """With the bound's paths, and the estimate made linear around every day of the plan."""
        from ptpsp_exact.models.assignment.path_choice import PathChoice

        plan = self.plan
        if self._capacity:
            self._capacity.apply(plan.adjustments)
        model = PathChoice(plan.problem, plan.path, self._draw)
        if self.run.tree:
            model.add_paths(nodes for nodes, _ in self.run.tree.master.used_paths())
        model.add_days(as_ints(np.arange(len(plan.minutes))), plan.path, self._true_excess(), self._slopes())
        return model

    def _propose(self, model: "PathChoice", budget: Budget) -> Ints:
        """Solve, and again with more rows where the estimate turns out higher. Returns the days that changed."""
        plan = self.plan
        tuning = self._tuning
        start = plan.path.copy()
        therapies = self._therapies()
        before = np.maximum(plan.minutes, plan.estimated_minutes())
        for _ in range(tuning.refinements):
            part = budget.part(at_most=tuning.solve_seconds)
            plan.assign(model.improve(start, therapies, part, self.run.options.mip_solver, tuning.paths))
            dearer = as_ints(np.flatnonzero(plan.estimated_minutes() > before + 1))
            if not len(dearer):
                break
            model.add_days(dearer, plan.path, plan.excess(), self._slopes())
        else:  # the rows still miss something, and single moves take the excess off sooner than further solves would
            plan.anneal_days(tuning.descent * len(start))
            model.add_plan(plan.path)
        return plan.problem.days_that_differ(start, plan.path)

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

    def _true_excess(self) -> FloatTable:
        """Each resource's estimated excess, shifted alike within a day so that the day costs what its order does.

        If the k largest are the late ones, the shift is their shortfall divided by k. The right k gives the least.
        """
        excess = self.plan.excess()
        minutes = self.plan.finite_minutes
        sums_of_largest = np.cumsum(-np.sort(-excess, axis=1), axis=1)
        shift = ((minutes[:, None] - sums_of_largest) / np.arange(1, excess.shape[1] + 1)).min(axis=1)
        return np.asarray(excess + np.where(minutes > 0, shift, np.minimum(shift, 0))[:, None])
