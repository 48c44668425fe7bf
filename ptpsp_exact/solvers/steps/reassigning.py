"""Improving a plan's days by a MIP: the Pyomo model where it is small, else a choice among paths."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.assignment.moves import anneal_days
from ptpsp_exact.heuristics.assignment.state import recost, tabulate, tabulate_slopes
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.heuristics.sequencing.orders import OVERRUN
from ptpsp_exact.kernels.compiled import Floats, Ints, as_ints
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.runtime.supervision import in_parallel
from ptpsp_exact.solvers.steps.greedy import capacity_for

if TYPE_CHECKING:
    from ptpsp_exact.models.assignment.path_choice import PathChoice


def reassign(run: Run, plans: Sequence[Plan], budget: Budget) -> None:
    """Each plan is a worker's, and all begin alike."""
    if budget.expired:
        return
    if len(run.problem.step_kind) <= run.tuning.mip_cp.one_model:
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

    problem, before, estimate = run.problem, plan.snapshot(), recost(plan.assignment)
    model = AssignmentModel(problem, run.options.estimator, problem.graph.node_day[before.path])
    if solve_mip(model.model, budget, run.options.mip_solver).solved:
        plan.assign(problem.path_of(model.days()))
        if recost(plan.assignment) < estimate - 1e-9:
            plan.follow()
            plan.polish_all(run.tuning.mip_cp.efforts[-1], budget)
            run.offer_plan(plan)
        else:
            plan.restore(before)


class _Neighbourhoods:
    """Frees whole therapies that meet, sequences the days that change, and tells the model which did not fit."""

    def __init__(self, run: Run, plan: Plan) -> None:
        self.run, self.plan, self._tuning = run, plan, run.tuning.mip_cp
        self._draw = np.random.default_rng(int(plan.random[0]))
        self._capacity = capacity_for(run, plan)

    def work_on_one_model(self, budget: Budget) -> None:
        """A proposal whose days do not fit gets some solves to mend them, before the best plan is taken up again."""
        from ptpsp_exact.models.assignment.path_choice import PathChoice

        run, plan, tuning, best = self.run, self.plan, self._tuning, self.plan.snapshot()
        if self._capacity:
            self._capacity.apply(plan.assignment.adjustments)
        model, tries = PathChoice(run.problem, best.path, self._draw), 0
        model.add_paths(nodes for nodes, _ in (run.tree.master.used_paths() if run.tree else ()))
        model.add_days(as_ints(np.arange(len(plan.minutes))), best.path, *self._linear(sequenced=True))
        for _ in range(tuning.solves):
            if budget.expired:
                break
            if not tries and run.best is not None and run.cost < best.cost - 1e-9:  # another worker's
                plan.adopt(run.best)
                model.add_plan((best := plan.snapshot()).path)
            before = plan.snapshot()
            days = self._propose(model, np.maximum(0, plan.minutes - best.orders.minutes), budget)
            self._sequence(days, budget)
            if len(missed := as_ints(days[plan.minutes[days] > before.orders.minutes[days]])):
                model.add_days(missed, plan.assignment.path, *self._linear(sequenced=True))
                if self._capacity and not tries:
                    self._capacity.learn(plan.assignment.loads, plan.minutes)
            run.offer_plan(plan)
            tries += 1
            if plan.cost <= best.cost:
                best, tries = plan.snapshot(), 0
            elif (
                tries > tuning.mending_solves
                or plan.cost_with(np.minimum(plan.minutes, best.orders.minutes)) >= best.cost
            ):
                plan.restore(best)
                tries = 0
        plan.restore(best)

    def _propose(self, model: "PathChoice", missed: Ints, budget: Budget) -> Ints:
        """Solve, and again with more rows where the estimate turns out higher. Returns the days that changed."""
        plan, tuning, graph = self.plan, self._tuning, self.run.problem.graph
        start, therapies = plan.assignment.path.copy(), self._therapies(missed)
        before = np.maximum(plan.minutes, plan.estimated_minutes(adjusted=True))
        for _ in range(tuning.refinements):
            part = budget.part(at_most=tuning.solve_seconds)
            plan.assign(model.improve(start, therapies, part, self.run.options.mip_solver, tuning.paths))
            if not len(dearer := as_ints(np.flatnonzero(plan.estimated_minutes(adjusted=True) > before + 1))):
                break
            model.add_days(dearer, plan.assignment.path, *self._linear(sequenced=False))
        else:  # the rows still miss something, and single moves take the excess off sooner than further solves would
            recost(plan.assignment)
            anneal_days(plan.assignment, tuning.descent * len(start), -1e-6, 0, len(missed), plan.random)
            model.add_plan(plan.assignment.path)
        moved = np.setxor1d(graph.node_slot[start], graph.node_slot[plan.assignment.path])
        return as_ints(np.unique(graph.slot_day[moved]))

    def _sequence(self, days: Ints, budget: Budget) -> None:
        plan = self.plan
        plan.follow(days.tolist())
        floor = plan.estimated_minutes() * (self.run.options.estimator != "paper")  # that one can be too high
        for effort in self._tuning.efforts:
            for day in days.tolist():
                plan.polish_towards(day, int(floor[day]), effort, budget)

    def _therapies(self, missed: Ints) -> Ints:
        """Some of those under way around a day, which is drawn by its `missed` minutes, or else by its treatments."""
        graph, path, tuning = self.run.problem.graph, self.plan.assignment.path, self._tuning
        appeal = missed if missed.any() else self.plan.sequences.now.size**2
        day = self._draw.choice(len(appeal), p=appeal / appeal.sum())
        first, last = graph.node_day[path[graph.first_step[:-1]]], graph.node_day[path[graph.first_step[1:] - 1]]
        distance = np.maximum(0, np.maximum(first - day, day - last)) + tuning.nearby * self._draw.random(len(first))
        return as_ints(np.argsort(distance)[: tuning.therapies])

    def _linear(self, sequenced: bool) -> tuple[Floats, Floats]:
        """Each resource's excess, and the slots' slopes. A `sequenced` day is shifted to cost what its order does."""
        assignment, minutes = self.plan.assignment, np.minimum(self.plan.minutes, OVERRUN // 10**6)
        excess: Floats = np.zeros(self.run.problem.calendar.due.shape)
        slopes = np.zeros((len(self.run.problem.graph.slot_day), excess.shape[1]))
        tabulate(assignment, excess)
        tabulate_slopes(assignment, slopes)
        excess -= assignment.estimator.regular_minutes
        largest = np.cumsum(-np.sort(-excess, axis=1), axis=1)
        exact = ((minutes[:, None] - largest) / np.arange(1, excess.shape[1] + 1)).min(axis=1)
        return excess + sequenced * np.where(minutes > 0, exact, np.minimum(exact, 0))[:, None], slopes
