"""The day assignment in Pyomo: all day rules, with an estimator in the place of the true extended time."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ptpsp_exact.core.instance import Therapy
from ptpsp_exact.heuristics.compiled import Ints, as_ints
from ptpsp_exact.heuristics.problem import Problem
from ptpsp_exact.models.linear import Term, impose
from ptpsp_exact.models.surrogate import Surrogate

_Choices = dict[int, Term]  # a treatment's possible calendar days, each with its switch


class AssignmentModel:
    """`model.x[t, n, d]` is 1 if treatment n (from 1) of the therapy at place t (from 0) is given on day d.

    The variables start at `days`. With a `window` of working-day places, only the treatments that lie in it move,
    and they stay in it. The objective is an estimate: neither it nor its bound says anything certain about the
    true objective.
    """

    def __init__(
        self, problem: Problem, estimator: str, days: Ints, frozen: bool = False, window: range | None = None
    ) -> None:
        self.problem, self._days = problem, days
        self._window = window or range(len(problem.days))
        self.model: Any = pyo.ConcreteModel(name="day_assignment")
        courses = self._add_variables()
        for t, course in courses.items():
            self._add_day_rules(problem.instance.therapies[t], course)
        extended = self._add_estimates(courses, estimator, frozen)
        delay = sum(
            switch * (day - problem.earliest[t]) for t, course in courses.items() for day, switch in course[-1].items()
        )
        self.model.objective = pyo.Objective(expr=problem.instance.weights.total(extended, delay))

    def days(self) -> Ints:
        """The assignment that the variables hold."""
        days, first_step = self._days.copy(), self.problem.graph.first_step
        for (t, number, day), variable in self.model.x.items():
            if variable.value > 0.5:
                days[first_step[t] + number - 1] = np.searchsorted(self.problem.instance.working_days, day)
        return days

    def _add_variables(self) -> dict[int, list[_Choices]]:
        """The rules `working-day` and `window` hold by the choice of days that get a variable."""
        graph, dates, window = self.problem.graph, self.problem.instance.working_days, self._window
        self.model.x = pyo.Var(pyo.Any, domain=pyo.Binary, dense=False)
        inside = (window.start <= self._days) & (self._days < window.stop)
        courses = {}
        for t, (first, stop) in enumerate(pairwise(graph.first_step.tolist())):
            free = (first + np.flatnonzero(inside[first:stop])).tolist()
            if not free:
                continue
            nodes = slice(graph.first_node[t], graph.first_node[t + 1])
            course: list[_Choices] = [{dates[day]: 1} for day in self._days[first:stop]]
            for step in free:
                options = as_ints(np.unique(graph.node_day[nodes][graph.node_step[nodes] == step]))
                options = options[
                    (window.start + step - free[0] <= options) & (options < window.stop - free[-1] + step)
                ]
                course[step - first] = {dates[d]: self.model.x[t, step - first + 1, dates[d]] for d in options}
                for day, variable in course[step - first].items():
                    variable.value = int(day == dates[self._days[step]])
            courses[t] = course
        return courses

    def _add_day_rules(self, therapy: Therapy, course: Sequence[_Choices]) -> None:
        model, instance = self.model, self.problem.instance
        week_of = instance.week_of
        weeks: dict[int, list[Term]] = defaultdict(list)
        for choices in course:
            impose(model, "completeness", sum(choices.values()) == 1)
            for day, switch in choices.items():
                weeks[week_of(day)].append(switch)
        for choices, following in pairwise(course):
            for day, switch in choices.items():
                # Given on or after `day` (or on or before it), the next treatment cannot be too early (or late).
                later, earlier = (_between(choices, day, np.inf), _between(choices, 0, day))
                impose(model, "gap", later <= _between(following, day + therapy.min_gap, np.inf))
                impose(model, "gap", earlier <= _between(following, 0, day + therapy.max_gap))
                too_soon = [following[d] for d in (day + 1, day + 2) if d in following and week_of(d) != week_of(day)]
                if too_soon:
                    impose(model, "weekly_break", switch + sum(too_soon) <= 1)
        for week in range(min(weeks), max(weeks) + 1):
            count, size = sum(weeks[week]), instance.working_days_in(week)
            monday = 7 * week - instance.start_date.weekday()
            begun, begins = _between(course[0], 0, monday - 1), _between(course[0], monday, monday + 6)
            ended = _between(course[-1], 0, monday + 6)
            usual, at_first = min(therapy.min_per_week, size), min(therapy.min_first_week, size)
            if therapy.max_per_week < size:
                impose(model, "weekly_max", count <= therapy.max_per_week)
            impose(model, "weekly_min", count >= usual * begun + at_first * begins - max(usual, at_first) * ended)

    def _add_estimates(self, courses: dict[int, list[_Choices]], estimator: str, frozen: bool) -> Term:
        problem, model = self.problem, self.model
        present: dict[int, dict[int, Term]] = defaultdict(lambda: defaultdict(int))
        for t, course in courses.items():
            for step, choices in enumerate(course, start=problem.graph.first_step[t]):
                for day, switch in choices.items():
                    present[day][problem.step_kind[step]] += switch
        dates = {problem.instance.working_days[place]: place for place in self._window}
        model.day = pyo.Block([day for day in dates if day in present])
        for day, block in model.day.items():
            offers = problem.day_with(dates[day], list(present[day]))
            surrogate = Surrogate(block, offers, list(present[day].values()), estimator, frozen)
            block.eta = pyo.Var(range(len(offers.resources)), domain=pyo.NonNegativeReals, initialize=0)
            for r, hours in enumerate(offers.resources):
                surrogate.linear.raise_to(block.eta[r], "extended", block.required[r] - hours.regular_minutes)
        return sum(eta for block in model.day.values() for eta in block.eta.values())


def _between(choices: _Choices, first: float, last: float) -> Term:
    return sum(switch for day, switch in choices.items() if first <= day <= last)
