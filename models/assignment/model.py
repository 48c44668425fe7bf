"""The day assignment in Pyomo: the day rules and the choice of room, with an estimator for the true overtime."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from scipy.sparse import csr_array

from ptpsp_exact.core.course import Course
from ptpsp_exact.core.estimating import EstimatorChoice
from ptpsp_exact.kernels.arrays import Ints, as_ints, ints
from ptpsp_exact.models.assignment.linear import Linear, Term, impose, is_number
from ptpsp_exact.models.assignment.surrogate import Surrogate
from ptpsp_exact.prepared.graph import trace
from ptpsp_exact.prepared.options import changes_room, last_booked_room
from ptpsp_exact.prepared.problem import Problem

_Choices = dict[int, Term]  # a treatment's possible calendar days, each with its switch


class _Slot(NamedTuple):
    """A switch that gives a step as a kind on a day, which is a place among the working days."""

    step: int
    day: int
    kind: int
    switch: Term
    key: tuple[Any, ...]  # of the switch in `x`, or in `y` if it has a room


class AssignmentModel:
    """`model.x[t, n, d]` is 1 if treatment n (from 1) of the therapy at place t (from 0) is given on day d.

    Where it has alternatives, `model.y[t, n, d, room]` is 1 if it is given there in that room. Booked treatments have
    no variable.

    `switches` lists those two kinds of variables, and `nodes_by_switch` is 1 where a node of the graph turns one on.

    The variables start at `path`. The objective is an estimate: neither it nor its bound says anything certain about
    the true objective.
    """

    def __init__(self, problem: Problem, estimator: EstimatorChoice, path: Ints, frozen: bool = False) -> None:
        self.problem = problem
        self.model: Any = pyo.ConcreteModel(name="day_assignment")
        self._on_day: list[_Choices] = [{} for _ in path]  # by step
        self._in_room: list[dict[str | None, Term]] = [defaultdict(int) for _ in path]
        self._slots: list[_Slot] = []
        self._day_blocks: list[Linear] = []
        self._room_changes: list[tuple[Term, list[Term]]] = []  # each with the terms of which one turns it on
        self._add_variables()
        self._hold_switches(path)
        self.model.change = pyo.VarList(domain=pyo.Binary)
        delay = late = changes = 0
        lost = problem.settled.promises_broken
        for course, steps in zip(problem.courses, problem.course_steps, strict=True):
            choices = self._on_day[steps]
            self._add_day_rules(course, choices)
            if steps.start and problem.step_therapy[steps.start - 1] == problem.step_therapy[steps.start]:
                self._add_following(course, self._on_day[steps.start - 1], choices[0])
            changes += self._add_rooms(course, self._in_room[steps])
            delay += sum(switch * course.delay(day) for day, switch in choices[-1].items())
            late += sum(switch * course.lateness(day) for day, switch in choices[0].items())
            lost += sum(switch for own in choices for day, switch in own.items() if course.is_off_promise(day))
        extended = problem.settled.minutes + self._add_estimates(estimator, frozen)
        self.model.objective = pyo.Objective(
            expr=problem.instance.weights.total(extended, delay, late, room_changes=changes, promises_broken=lost)
        )
        self.hold(path)

    def path(self, model: Any = None) -> Ints | None:
        """The assignment that the variables hold, in this model or a clone of it. None if it breaks a day rule."""
        problem = self.problem
        model = self.model if model is None else model
        switches = {**dict(model.x.items()), **dict(model.y.items())}
        taken = [slot for slot in self._slots if (switches[slot.key].value or 0) > 0.5]
        if [slot.step for slot in taken] != list(range(problem.step_count)):
            return None
        path = ints(problem.step_count)
        days = as_ints([slot.day for slot in taken])
        kinds = as_ints([slot.kind for slot in taken])
        return path if trace(problem.graph, 0, len(problem.chains), days, kinds, path) else None

    def hold(self, path: Ints) -> bool:
        """Give each variable its value under this assignment. False if a fixed one does not agree with it."""
        agrees = self._hold_switches(path)
        for is_change, causes in self._room_changes:
            if not is_change.fixed:
                is_change.value = int(any(pyo.value(cause) > 0 for cause in causes))
        for linear in self._day_blocks:
            linear.settle()
        return agrees

    def _hold_switches(self, path: Ints) -> bool:
        values = (
            (self.nodes_by_switch @ np.bincount(path, minlength=self.nodes_by_switch.shape[1])).astype(int).tolist()
        )
        for switch, value in zip(self.switches, values, strict=True):
            if not switch.fixed:
                switch.set_value(value, skip_validation=True)
        return all(switch.value == value for switch, value in zip(self.switches, values, strict=True))

    def _add_variables(self) -> None:
        """Only the graph's nodes get any. That settles `working-day`, `window`, `excused` and `booked`."""
        problem = self.problem
        instance = problem.instance
        graph = problem.graph
        places = {therapy.id: place for place, therapy in enumerate(instance.therapies)}
        kinds: dict[tuple[int, int], list[int]] = defaultdict(list)  # by step and day
        nodes = np.column_stack([graph.node_step, graph.node_day, graph.slot_kind[graph.node_slot]])
        codes = (nodes[:, 0].astype(np.int64) * len(problem.days) + nodes[:, 1]) * len(problem.kinds) + nodes[:, 2]
        _, firsts, slot_of_node = np.unique(codes, return_index=True, return_inverse=True)
        for step, day, kind in nodes[firsts].tolist():
            kinds[step, day].append(kind)
        names = [(places[name], number) for name, number in problem.step_names]
        keys = {(step, day): (*names[step], instance.working_days[day]) for step, day in kinds}
        has_choice = [bool(treatment.alternatives) for course in problem.courses for treatment in course.treatments]
        room_keys = [
            (*keys[pair], problem.kind_room[kind]) for pair in kinds if has_choice[pair[0]] for kind in kinds[pair]
        ]
        self.model.x = pyo.Var(list(keys.values()), domain=pyo.Binary)
        self.model.y = pyo.Var(room_keys, domain=pyo.Binary)
        for (step, day), key in keys.items():
            on_day = self._on_day[step][instance.working_days[day]] = self.model.x[key]
            switches = []
            for kind in kinds[step, day]:
                room = problem.kind_room[kind]
                switch = self.model.y[*key, room] if has_choice[step] else on_day
                switches.append(switch)
                self._in_room[step][room] += switch
                self._slots.append(_Slot(step, day, kind, switch, (*key, room) if has_choice[step] else key))
            if has_choice[step]:
                impose(self.model, "one_room", sum(switches) == on_day)
        self.switches = [*self.model.x.values(), *self.model.y.values()]
        columns = {id(switch): place for place, switch in enumerate(self.switches)}
        of_slots = [
            (columns[id(self.model.x[keys[slot.step, slot.day]])], columns[id(slot.switch)]) for slot in self._slots
        ]
        of_nodes = np.array(of_slots)[slot_of_node.ravel()]
        entries = np.ones(of_nodes.size, bool), (of_nodes.ravel(), np.repeat(np.arange(len(nodes)), 2))
        self.nodes_by_switch = csr_array(entries, (len(columns), len(nodes))).astype(float)

    def _add_day_rules(self, course: Course, options: Sequence[_Choices]) -> None:
        model = self.model
        instance = self.problem.instance
        rules = course.rules
        for choices in options:
            impose(model, "completeness", sum(choices.values()) == 1)
        for choices, following in pairwise(options):
            reach = 0  # the last day that a gap from this day or an earlier one allows
            for day, switch in choices.items():
                # Given on or after `day` (or on or before it), the next treatment cannot be too early (or late).
                gap = rules.gap(day)
                reach = max(reach, gap.stop - 1)
                impose(model, "gap", _between(choices, day, np.inf) <= _between(following, gap.start, np.inf))
                impose(model, "gap", _between(choices, 0, day) <= _between(following, 0, reach))
                for rule, barred in (("gap", range(gap.stop, reach + 1)), ("weekly_break", rules.weekly_break(day))):
                    if clashing := [following[later] for later in following if later in barred]:
                        impose(model, rule, switch + sum(clashing) <= 1)
        whole = [*({booking.day: 1} for booking in course.therapy.bookings), *options]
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

    def _add_following(self, course: Course, last: _Choices, first: _Choices) -> None:
        """From the `last` treatment of the therapy before to the `first` of this one, in the same form as a gap."""
        assert course.therapy.follows is not None
        least, most = course.therapy.follows.gap
        for day in last:
            impose(self.model, "follows", _between(last, day, np.inf) <= _between(first, day + least, np.inf))
            if most is not None:
                impose(self.model, "follows", _between(last, 0, day) <= _between(first, 0, day + most))

    def _add_rooms(self, course: Course, in_rooms: Sequence[dict[str | None, Term]]) -> Term:
        """The rule `room`. Returns the number of changes."""
        instance = self.problem.instance
        changes: Term = 0
        before: dict[str | None, Term] = {last_booked_room(course): 1}
        for treatment, in_room in zip(course.treatments, in_rooms, strict=True):
            if treatment.alternatives:
                rooms = list(map(instance.room_of, treatment.ways))
                is_change: Term = 0
                causes: list[Term] = []
                if instance.weights.room_change is not None:
                    is_change = self.model.change.add()
                    self._room_changes.append((is_change, causes))
                for room_before, was_there in before.items():
                    if others := [in_room[room] for room in in_room if changes_room(room_before, rooms, room)]:
                        leaves = was_there + sum(others) - 1
                        impose(self.model, "room", leaves <= is_change)
                        causes.append(leaves)
                changes += is_change
            before = in_room
        return changes

    def _add_estimates(self, estimator: EstimatorChoice, frozen: bool) -> Term:
        """Returns the estimated extended minutes."""
        problem = self.problem
        dates = problem.instance.working_days
        present: dict[int, dict[int, Term]] = defaultdict(lambda: defaultdict(int))  # by day and kind
        for slot in self._slots:
            present[slot.day][slot.kind] += slot.switch
        self.model.day = pyo.Block([dates[day] for day in sorted(present)])
        for day, switches in sorted(present.items()):
            block = self.model.day[dates[day]]
            offers = problem.day_with(day, list(switches))
            surrogate = Surrogate(block, offers, list(switches.values()), estimator, frozen)
            self._day_blocks.append(surrogate.linear)
            block.eta = pyo.Var(range(len(offers.resources)), domain=pyo.NonNegativeReals, initialize=0)
            for place, hours in enumerate(offers.resources):
                surrogate.linear.raise_to(block.eta[place], "extended", block.required[place] - hours.regular_minutes)
        return sum(eta for block in self.model.day.values() for eta in block.eta.values())


def _between(choices: _Choices, first: float, last: float) -> Term:
    switches = [switch for day, switch in choices.items() if first <= day <= last]
    return LinearExpression(switches) if switches and not is_number(switches[0]) else sum(switches)
