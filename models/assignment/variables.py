"""The variables `x` and `y` of the day assignment, and the way between their values and a path through the graph."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array

from ptpsp_exact.kernels.arrays import Ints, as_ints, ints
from ptpsp_exact.models.assignment.linear import Term
from ptpsp_exact.prepared.graph import trace
from ptpsp_exact.prepared.problem import Problem

ByDay = dict[int, Term]  # a treatment's possible calendar days, each with its `x`
ByRoom = dict[str | None, Term]  # its possible rooms, each with the sum of its variables over the days


class Placing(NamedTuple):
    """A step is given as a kind on a day, which is a place among the working days."""

    step: int
    day: int
    kind: int
    x: Term
    switch: Term  # its `y` where there is a choice of room, else its `x`


class Variables:
    """Only the graph's nodes get any. That settles the rules `working-day`, `window`, `excused` and `booked`.

    `switches` lists all of `x` and `y`, and `nodes_by_switch` is 1 where a node of the graph turns one on.
    """

    def __init__(self, model: Any, problem: Problem) -> None:
        self._problem = problem
        instance = problem.instance
        graph = problem.graph
        nodes = np.column_stack([graph.node_step, graph.node_day, graph.slot_kind[graph.node_slot]])
        codes = (nodes[:, 0].astype(np.int64) * len(problem.days) + nodes[:, 1]) * len(problem.kinds) + nodes[:, 2]
        _, firsts, placing_of_node = np.unique(codes, return_index=True, return_inverse=True)
        triples = nodes[firsts].tolist()

        places = {therapy.id: place for place, therapy in enumerate(instance.therapies)}
        names = [(places[name], number) for name, number in problem.step_names]
        has_choice = [bool(treatment.alternatives) for course in problem.courses for treatment in course.treatments]
        x_keys = [(*names[step], instance.working_days[day]) for step, day, _ in triples]
        self._keys = [
            (*key, problem.kind_room[kind]) if has_choice[step] else key
            for key, (step, _, kind) in zip(x_keys, triples, strict=True)
        ]
        model.x = pyo.Var(list(dict.fromkeys(x_keys)), domain=pyo.Binary)
        model.y = pyo.Var(
            [key for key, x_key in zip(self._keys, x_keys, strict=True) if key != x_key], domain=pyo.Binary
        )

        self.placings: list[Placing] = []
        self.by_day: list[ByDay] = [{} for _ in names]  # by step
        self.by_room: list[ByRoom] = [defaultdict(int) for _ in names]
        for x_key, key, (step, day, kind) in zip(x_keys, self._keys, triples, strict=True):
            x = model.x[x_key]
            switch = model.y[key] if has_choice[step] else x
            self.placings.append(Placing(step, day, kind, x, switch))
            self.by_day[step][instance.working_days[day]] = x
            self.by_room[step][problem.kind_room[kind]] += switch

        self.switches = [*model.x.values(), *model.y.values()]
        row = {id(switch): place for place, switch in enumerate(self.switches)}
        rows = np.array([(row[id(each.x)], row[id(each.switch)]) for each in self.placings])[placing_of_node.ravel()]
        entries = np.ones(rows.size, bool), (rows.ravel(), np.repeat(np.arange(len(nodes)), 2))
        self.nodes_by_switch = csr_array(entries, (len(row), len(nodes))).astype(float)

    def path(self, model: Any) -> Ints | None:
        """The assignment that the variables hold, in their model or a clone of it. None if it breaks a day rule."""
        problem = self._problem
        switches = {**dict(model.x.items()), **dict(model.y.items())}
        taken = [each for each, key in zip(self.placings, self._keys, strict=True) if (switches[key].value or 0) > 0.5]
        if [each.step for each in taken] != list(range(problem.step_count)):
            return None
        path = ints(problem.step_count)
        days = as_ints([each.day for each in taken])
        kinds = as_ints([each.kind for each in taken])
        return path if trace(problem.graph, 0, len(problem.chains), days, kinds, path) else None

    def hold(self, path: Ints) -> bool:
        """Give each its value under this assignment. False if a fixed one does not agree with it."""
        taken = np.bincount(path, minlength=self.nodes_by_switch.shape[1])
        values = (self.nodes_by_switch @ taken).astype(int).tolist()
        for switch, value in zip(self.switches, values, strict=True):
            if not switch.fixed:
                switch.set_value(value, skip_validation=True)
        return all(switch.value == value for switch, value in zip(self.switches, values, strict=True))
