"""The day assignment in Pyomo: all day rules, with an estimator in the place of the true extended time."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ptpsp_exact.core.course import Course
from ptpsp_exact.kernels.arrays import Ints
from ptpsp_exact.models.assignment.linear import Term, impose
from ptpsp_exact.models.assignment.surrogate import Surrogate
from ptpsp_exact.prepared.problem import Problem

_Choices = dict[int, Term]  # a treatment's possible calendar days, each with its switch


class AssignmentModel:
    """`model.x[t, n, d]` is 1 if treatment n (from 1) of the therapy at place t (from 0) is given on day d.

    Booked treatments have no variable.

    The variables start at `days`. The objective is an estimate: neither it nor its bound says anything certain about
    the true objective.
    """

    def __init__(self, problem: Problem, estimator: str, days: Ints, frozen: bool = False) -> None:
        self.problem = problem
        self._days = days
        self.model: Any = pyo.ConcreteModel(name="day_assignment")
        choices = self._add_variables()
        delay = late = 0
        for t, options in choices.items():
            course = problem.courses[t]
            self._add_day_rules(course, options)
            delay += sum(switch * course.delay(day) for day, switch in options[-1].items())
            late += sum(switch * course.lateness(day) for day, switch in options[0].items())
        extended = problem.settled + self._add_estimates(choices, estimator, frozen)
        self.model.objective = pyo.Objective(expr=problem.instance.weights.total(extended, delay, late))

    def days(self) -> Ints:
        """The assignment that the variables hold."""
        days = self._days.copy()
        for key, variable in self.model.x.items():
            if variable.value > 0.5:
                step, days[step] = self._meaning[key]
        return days

    def _add_variables(self) -> dict[int, list[_Choices]]:
        """The rules `working-day`, `window`, `excused` and `booked` hold by the choice of days that get a variable."""
        problem = self.problem
        graph = problem.graph
        dates = problem.instance.working_days
        places = {therapy.id: place for place, therapy in enumerate(problem.instance.therapies)}
        self._meaning: dict[tuple[int, int, int], tuple[int, int]] = {}  # a variable's step, and its day as a place
        for t, (first, stop) in enumerate(pairwise(graph.first_step.tolist())):
            course = problem.courses[t]
            nodes = slice(graph.first_node[t], graph.first_node[t + 1])
            for step in range(first, stop):
                for d in np.unique(graph.node_day[nodes][graph.node_step[nodes] == step]).tolist():
                    self._meaning[places[course.therapy.id], course.done + step - first + 1, dates[d]] = step, d
        self.model.x = pyo.Var(list(self._meaning), domain=pyo.Binary)
        by_step: dict[int, _Choices] = defaultdict(dict)
        for key, (step, d) in self._meaning.items():
            by_step[step][dates[d]] = self.model.x[key]
            self.model.x[key].value = int(d == self._days[step])
        return {
            t: [by_step[step] for step in range(first, stop)]
            for t, (first, stop) in enumerate(pairwise(graph.first_step.tolist()))
        }

    def _add_day_rules(self, course: Course, options: Sequence[_Choices]) -> None:
        model = self.model
        instance = self.problem.instance
        therapy = course.therapy
        rules = course.rules
        for choices in options:
            impose(model, "completeness", sum(choices.values()) == 1)
        for choices, following in pairwise(options):
            reach = 0
            for day, switch in choices.items():
                # Given on or after `day` (or on or before it), the next treatment cannot be too early (or late).
                gap = rules.gap(day)
                reach = max(reach, rules.gap(day).stop - 1)
                later = _between(choices, day, np.inf)
                earlier = _between(choices, 0, day)
                impose(model, "gap", later <= _between(following, gap.start, np.inf))
                impose(model, "gap", earlier <= _between(following, 0, reach))
                for rule, barred in (("gap", range(gap.stop, reach + 1)), ("weekly_break", rules.weekly_break(day))):
                    if clashing := [following[d] for d in following if d in barred]:
                        impose(model, rule, switch + sum(clashing) <= 1)
        whole = [*({day: 1} for day, _ in therapy.booked), *options]
        weeks: dict[int, list[Term]] = defaultdict(list)
        for choices in whole:
            for day, switch in choices.items():
                weeks[instance.week_of(day)].append(switch)
        for week in range(instance.week_of(min(whole[max(0, course.done - 1)])), max(weeks) + 1):
            count = sum(weeks[week])
            monday = instance.monday_of(week)
            begun = _between(whole[0], 0, monday - 1)
            begins = _between(whole[0], monday, monday + 6)
            ended = _between(whole[-1], 0, monday + 6)
            usual = rules.needed(week, False)
            at_first = rules.needed(week, True)
            if (most := course.most_in(week)) < instance.working_days_in(week):
                impose(model, "weekly_max", count <= most)
            impose(model, "weekly_min", count >= usual * begun + at_first * begins - max(usual, at_first) * ended)

    def _add_estimates(self, courses: dict[int, list[_Choices]], estimator: str, frozen: bool) -> Term:
        problem = self.problem
        model = self.model
        present: dict[int, dict[int, Term]] = defaultdict(lambda: defaultdict(int))
        for t, course in courses.items():
            for step, choices in enumerate(course, start=problem.graph.first_step[t]):
                for day, switch in choices.items():
                    present[day][problem.usual_kinds[step]] += switch
        dates = {day: place for place, day in enumerate(problem.instance.working_days)}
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
