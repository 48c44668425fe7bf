"""The old plan as a start for the new one, and the way back to it wherever that costs nothing."""

from fractions import Fraction

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.kernels.arrays import Ints, as_ints
from ptpsp_exact.prepared.problem import Problem, Timetable
from ptpsp_exact.replanning.present import Visits
from ptpsp_exact.replanning.retiming import around_former, closest


class OldPlan:
    """`paths` holds the old nodes of the therapies whose old days still meet their rules."""

    def __init__(self, problem: Problem, visits: Visits) -> None:
        self.problem = problem
        self._starts = [{visit.day: visit.start for visit in visits[course.therapy.id]} for course in problem.courses]
        self.paths: dict[int, Ints] = {}
        for therapy, chain in enumerate(problem.chains):
            rest = [
                visit
                for course in chain
                for visit in visits[course.therapy.id][course.done : len(course.therapy.treatments)]
            ]
            if (nodes := problem.nodes_of(therapy, rest)) is not None:
                self.paths[therapy] = nodes

    def _former(self, steps: Ints, day: int) -> dict[int, int]:
        """By place among these steps, the start that its course had on this day."""
        date = self.problem.instance.working_days[day]
        known = (self._starts[course].get(date) for course in self.problem.step_course[steps].tolist())
        return {place: start for place, start in enumerate(known) if start is not None}

    def patched(self) -> Timetable | None:
        """With the other therapies put in greedily, and no start changed that need not be. None if it overruns."""
        problem = self.problem
        plan = Plan(problem, "tight", 0)
        path = plan.path.copy()
        for therapy, nodes in self.paths.items():
            path[problem.steps_of(therapy)] = nodes
        plan.assign(path)
        plan.insert(therapy for therapy in range(len(problem.chains)) if therapy not in self.paths)
        plan.follow()
        timetable = plan.timetable()
        for day, steps in enumerate(problem.steps_by_day(timetable.days)):
            starts = around_former(problem.day_with(day, timetable.kinds[steps]), self._former(steps, day))
            timetable.starts[steps] = timetable.starts[steps] if starts is None else starts
        return None if len(problem.overruns(timetable)) else timetable

    def settle(self, timetable: Timetable, budget: Budget) -> Timetable:
        """Go back to old starts day by day, and to old days therapy by therapy, where the cost does not rise."""
        problem = self.problem
        node_cost = problem.graph.node_cost
        for day in np.unique(timetable.days).tolist():
            timetable = self._better(timetable, timetable, [day], budget)
        before = None
        while before is not timetable and not budget.expired:
            before = timetable
            for therapy, nodes in self.paths.items():
                own = problem.steps_of(therapy)
                back = Timetable(timetable.days.copy(), timetable.kinds.copy(), timetable.starts)
                back.days[own] = problem.graph.node_day[nodes]
                back.kinds[own] = problem.kinds_on(nodes)
                is_same = np.array_equal(back.days, timetable.days) and np.array_equal(back.kinds, timetable.kinds)
                if budget.expired or is_same:
                    continue
                if node_cost[nodes].sum() <= node_cost[problem.path_of(timetable.days, timetable.kinds)[own]].sum():
                    changed = np.union1d(back.days[own], timetable.days[own]).tolist()
                    timetable = self._better(timetable, back, changed, budget)
        return timetable

    def _better(self, timetable: Timetable, wanted: Timetable, changed: list[int], budget: Budget) -> Timetable:
        """With the `wanted` days and kinds, and the `changed` days retimed, if that is no dearer and moves fewer."""
        problem = self.problem
        trial = wanted._replace(starts=timetable.starts.copy())
        minutes = problem.extended_by_day(timetable)
        for day in changed:
            steps = as_ints(np.flatnonzero(trial.days == day))
            former = self._former(steps, day)
            hint = trial.starts[steps].tolist() if wanted is timetable else None
            if budget.expired or (hint and all(hint[place] == start for place, start in former.items())):
                return timetable
            starts = closest(problem.day_with(day, trial.kinds[steps]), former, int(minutes[day]), hint, budget)
            if starts is None:
                return timetable
            trial.starts[steps] = starts
        return trial if self._rank(trial, changed) < self._rank(timetable, changed) else timetable

    def _rank(self, timetable: Timetable, days: list[int]) -> tuple[Fraction, int]:
        """The cost, and then minus the appointments that are kept on these days."""
        kept = 0
        for day in days:
            steps = as_ints(np.flatnonzero(timetable.days == day))
            former = self._former(steps, day)
            kept += sum(timetable.starts[steps[place]] == start for place, start in former.items())
        return self.problem.tariff.exact(self.problem.amounts_of(timetable)), -kept
