"""The day assignment in Pyomo: the day rules and the choice of room, with a surrogate for the true overtime.

Each method adds the constraints of one rule, under that rule's name. docs/methods/assignment.md has the mathematics.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from ptpsp_exact.core.course import Course
from ptpsp_exact.core.estimating import EstimatorChoice
from ptpsp_exact.kernels.arrays import Ints
from ptpsp_exact.models.assignment.linear import Linear, Term, impose, is_number
from ptpsp_exact.models.assignment.surrogate import Surrogate
from ptpsp_exact.models.assignment.variables import ByDay, ByRoom, Variables
from ptpsp_exact.prepared.options import changes_room, last_booked_room
from ptpsp_exact.prepared.problem import Problem


class AssignmentModel:
    """`model.x[t, n, d]` is 1 if treatment n (from 1) of the therapy at place t (from 0) is given on day d.

    Where it has alternatives, `model.y[t, n, d, room]` is 1 if it is given there in that room. Booked treatments have
    no variable.

    The variables start at `path`. The objective is an estimate: neither it nor its bound says anything certain about
    the true objective.
    """

    def __init__(self, problem: Problem, estimator: EstimatorChoice, path: Ints, frozen: bool = False) -> None:
        self.problem = problem
        self.model: Any = pyo.ConcreteModel(name="day_assignment")
        self.variables = Variables(self.model, problem)
        self.variables.hold(path)  # the frozen surrogate is made around these values
        self.model.change = pyo.VarList(domain=pyo.Binary)
        self._changes: list[tuple[Term, list[Term]]] = []  # of room, each with the terms of which one turns it on
        self.model.stretch = pyo.VarList(domain=pyo.NonNegativeReals)
        self._stretches: list[tuple[Term, Term]] = []  # each with the term that it is, unless that is negative
        self._days: list[Linear] = []

        self._one_room()
        for course, steps in zip(problem.courses, problem.course_steps, strict=True):
            treatments = self.variables.by_day[steps]
            self._completeness(treatments)
            self._gap_and_weekly_break(course, treatments)
            self._weekly_counts(course, treatments)
            if steps.start and problem.step_therapy[steps.start - 1] == problem.step_therapy[steps.start]:
                self._follows(course, last=self.variables.by_day[steps.start - 1], first=treatments[0])
            self._room(course, self.variables.by_room[steps])
            if problem.instance.weights.stretch_day:
                self._stretch(course, treatments)
        self._extended(estimator, frozen)
        self._objective()
        self.hold(path)

    # The constraints.

    def _one_room(self) -> None:
        in_rooms: dict[int, list[Term]] = defaultdict(list)  # by the id of an x
        for placing in self.variables.placings:
            if placing.switch is not placing.x:
                in_rooms[id(placing.x)].append(placing.switch)
        for x in self.model.x.values():
            if id(x) in in_rooms:
                impose(self.model, "one_room", sum(in_rooms[id(x)]) == x)

    def _completeness(self, treatments: Sequence[ByDay]) -> None:
        for treatment in treatments:
            impose(self.model, "completeness", sum(treatment.values()) == 1)

    def _gap_and_weekly_break(self, course: Course, treatments: Sequence[ByDay]) -> None:
        """After a treatment on or after some day, the next cannot be too early. Likewise before it, and too late."""
        for treatment, following in pairwise(treatments):
            reach = 0  # the last day that a gap from this day or an earlier one allows
            for day, x in treatment.items():
                gap = course.rules.gap(day)
                reach = max(reach, gap.stop - 1)
                impose(self.model, "gap", _within(treatment, day, inf) <= _within(following, gap.start, inf))
                impose(self.model, "gap", _within(treatment, 0, day) <= _within(following, 0, reach))
                too_late = range(gap.stop, reach + 1)
                for rule, barred in (("gap", too_late), ("weekly_break", course.rules.weekly_break(day))):
                    if clashing := [following[later] for later in following if later in barred]:
                        impose(self.model, rule, x + sum(clashing) <= 1)

    def _weekly_counts(self, course: Course, open_treatments: Sequence[ByDay]) -> None:
        instance = self.problem.instance
        treatments = [*({booking.day: 1} for booking in course.therapy.bookings), *open_treatments]
        in_week: dict[int, list[Term]] = defaultdict(list)
        for treatment in treatments:
            for day, x in treatment.items():
                in_week[instance.week_of(day)].append(x)
        first_week = instance.week_of(min(treatments[max(0, course.done - 1)]))
        for week in range(first_week, max(in_week) + 1):
            count = sum(in_week[week])
            if (most := course.most_in(week)) < instance.working_days_in(week):
                impose(self.model, "weekly_max", count <= most)
            first_day = instance.first_day_of(week)
            has_begun = _within(treatments[0], 0, first_day - 1)
            begins = _within(treatments[0], first_day, first_day + 6)
            has_ended = _within(treatments[-1], 0, first_day + 6)
            usual = course.rules.needed(week, False)
            at_first = course.rules.needed(week, True)
            least = usual * has_begun + at_first * begins - max(usual, at_first) * has_ended
            impose(self.model, "weekly_min", count >= least)

    def _follows(self, course: Course, last: ByDay, first: ByDay) -> None:
        """From the `last` treatment of the therapy before to the `first` of this one, in the same form as a gap."""
        assert course.therapy.follows is not None
        least, most = course.therapy.follows.gap
        for day in last:
            impose(self.model, "follows", _within(last, day, inf) <= _within(first, day + least, inf))
            if most is not None:
                impose(self.model, "follows", _within(last, 0, day) <= _within(first, 0, day + most))

    def _room(self, course: Course, in_rooms: Sequence[ByRoom]) -> None:
        instance = self.problem.instance
        before: ByRoom = {last_booked_room(course): 1}
        for treatment, in_room in zip(course.treatments, in_rooms, strict=True):
            if treatment.alternatives:
                rooms = list(map(instance.room_of, treatment.ways))
                is_change: Term = 0
                causes: list[Term] = []
                if instance.weights.room_change is not None:
                    is_change = self.model.change.add()
                    self._changes.append((is_change, causes))
                for room_before, was_there in before.items():
                    if others := [in_room[room] for room in in_room if changes_room(room_before, rooms, room)]:
                        leaves = was_there + sum(others) - 1
                        impose(self.model, "room", leaves <= is_change)
                        causes.append(leaves)
            before = in_room

    def _stretch(self, course: Course, treatments: Sequence[ByDay]) -> None:
        last_day = sum(day * x for day, x in treatments[-1].items())
        ends = {day: course.earliest if course.done else course.shortest_end(day) for day in treatments[0]}
        shortest_end = sum(ends[day] * x for day, x in treatments[0].items())
        stretch = self.model.stretch.add()
        days = course.therapy.weight * (last_day - shortest_end)
        impose(self.model, "stretch_is", stretch >= days)
        self._stretches.append((stretch, days))

    def _extended(self, estimator: EstimatorChoice, frozen: bool) -> None:
        """Each day is a block, with the surrogate's rows and its extended minutes `eta` by resource."""
        dates = self.problem.instance.working_days
        present: dict[int, dict[int, Term]] = defaultdict(lambda: defaultdict(int))  # by day and kind
        for placing in self.variables.placings:
            present[placing.day][placing.kind] += placing.switch
        self.model.day = pyo.Block([dates[day] for day in sorted(present)])
        for day, switches in sorted(present.items()):
            block = self.model.day[dates[day]]
            candidates = self.problem.day_with(day, list(switches))
            linear = Surrogate(block, candidates, list(switches.values()), estimator, frozen).linear
            self._days.append(linear)
            block.eta = pyo.Var(range(len(candidates.resources)), domain=pyo.NonNegativeReals, initialize=0)
            for place, hours in enumerate(candidates.resources):
                linear.raise_to(block.eta[place], "extended", block.required[place] - hours.regular_minutes)

    def _objective(self) -> None:
        problem = self.problem
        extended = problem.settled.minutes + sum(eta for day in self.model.day.values() for eta in day.eta.values())
        delay = late = 0
        broken = problem.settled.promises_broken
        for course, steps in zip(problem.courses, problem.course_steps, strict=True):
            treatments = self.variables.by_day[steps]
            delay += sum(x * course.delay(day) for day, x in treatments[-1].items())
            late += sum(x * course.lateness(day) for day, x in treatments[0].items())
            broken += sum(x for each in treatments for day, x in each.items() if course.is_off_promise(day))
        changes = sum(self.model.change.values())
        stretch = sum(self.model.stretch.values())
        total = problem.instance.weights.total(
            extended, delay, late, room_changes=changes, promises_broken=broken, stretch_days=stretch
        )
        self.model.objective = pyo.Objective(expr=total)

    # Start values and solutions.

    def hold(self, path: Ints) -> bool:
        """Give each variable its value under this assignment. False if a fixed one does not agree with it."""
        agrees = self.variables.hold(path)
        for is_change, causes in self._changes:
            if not is_change.fixed:
                is_change.value = int(any(pyo.value(cause) > 0 for cause in causes))
        for stretch, days in self._stretches:
            if not stretch.fixed:
                stretch.value = max(0, pyo.value(days))
        for linear in self._days:
            linear.settle()
        return agrees

    def path(self, model: Any = None) -> Ints | None:
        """The assignment that the variables hold, in this model or a clone of it. None if it breaks a day rule."""
        return self.variables.path(self.model if model is None else model)


def _within(treatment: ByDay, first: float, last: float) -> Term:
    """1 if the treatment lies on a day from `first` to `last`."""
    switches = [x for day, x in treatment.items() if first <= day <= last]
    return LinearExpression(switches) if switches and not is_number(switches[0]) else sum(switches)
