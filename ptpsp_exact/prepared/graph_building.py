"""Building the graph of graph.py from the day rules of core/course.py.

A candidate node is a step, a day, a week state and a way to give the step. A sweep forwards marks the candidates that
can be reached from the therapy's beginning. A sweep backwards keeps those of them from which its end can be reached,
and lists the arcs between them.
"""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from ptpsp_exact.core import limits
from ptpsp_exact.core.cost import Tariff
from ptpsp_exact.core.course import Course, Place
from ptpsp_exact.kernels.arrays import Flags, IntCube, Ints, IntTable, as_ints, ints
from ptpsp_exact.kernels.compiled import kernel
from ptpsp_exact.kernels.records import Record
from ptpsp_exact.prepared.graph import Graph

NO_KIND = -1

# A week state is twice the treatments given so far in the week, plus 1 in a first week with a minimum of its own.
_WEEK_STATES = 16
_PER_TREATMENT = 2

_REACHED = 1  # the mark of the forward sweep
_KEPT = 2  # the backward sweep marks the n-th node that it keeps with this plus n


def _week_state(place: Place) -> int:
    return _PER_TREATMENT * place.in_week + place.first


class _Sweep(Record):
    """One therapy's rules, with `core.course.Onward` by day. Days are places among the therapy's open days."""

    same_week_first: Ints
    same_week_stop: Ints
    later_week_first: Ints
    later_week_stop: Ints
    needed: IntTable  # by day, and by whether the week is a first one
    max_per_week: int
    allowed: IntCube  # by step, day and way: whether it fits there
    marks: IntCube  # by step and day; then by week state and way
    degrees: Ints  # by kept node, last first
    heads: Ints  # by arc, last first: a place in `degrees`


@kernel
def _follow(sweep: _Sweep, step: int, day: int, state: int, arcs: int, is_backward: bool) -> int:
    """Go along a candidate's arcs: to mark their heads, or else to list those to kept nodes. Returns the new count."""
    ways = len(sweep.allowed[step, day])
    given = state // _PER_TREATMENT
    for later in range(sweep.same_week_first[day], max(sweep.same_week_stop[day], sweep.later_week_stop[day])):
        if later < sweep.same_week_stop[day] and given < sweep.max_per_week:
            following = state + _PER_TREATMENT
        elif later >= sweep.later_week_first[day] and given >= sweep.needed[day, state % _PER_TREATMENT]:
            following = _PER_TREATMENT
        else:
            continue
        for way in range(ways):
            mark = sweep.marks[step + 1, later, following * ways + way]
            if is_backward and mark >= _KEPT:
                sweep.heads[arcs] = mark - _KEPT
                arcs += 1
            elif not is_backward and sweep.allowed[step + 1, later, way]:
                sweep.marks[step + 1, later, following * ways + way] = _REACHED
                arcs += 1
    return arcs


@kernel
def _run_sweep(sweep: _Sweep, is_backward: bool) -> int:
    """Returns the number of arcs seen."""
    steps = len(sweep.marks)
    arcs = 0
    kept = 0
    for turn in range(steps):
        step = steps - 1 - turn if is_backward else turn
        for day in range(len(sweep.needed) - 1, -1, -1):
            marks = sweep.marks[step, day]
            for candidate in range(len(marks) - 1, -1, -1):
                if not marks[candidate]:
                    continue
                before = arcs
                if step + 1 < steps:
                    arcs = _follow(sweep, step, day, candidate * _WEEK_STATES // len(marks), arcs, is_backward)
                if is_backward and (arcs > before or step + 1 == steps):
                    marks[candidate] = _KEPT + kept
                    sweep.degrees[kept] = arcs - before
                    kept += 1
    return arcs


class _Nodes(NamedTuple):
    """One therapy's nodes in ascending order, and the heads of their arcs. All numbers count within the therapy."""

    step: Ints
    day: Ints
    kind: Ints
    degree: Ints
    heads: Ints


def _sweep_for(course: Course, dates: Ints, fitting: Flags) -> _Sweep:
    """With the first step's candidates marked. `fitting` is by step, open day and way."""
    onward = [course.rules.onward(date) for date in dates.tolist()]
    spans = as_ints(course.spans)
    is_in_span = (spans[:, :1] <= dates) & (dates <= spans[:, 1:])
    steps, days, ways = fitting.shape
    sweep = _Sweep(
        same_week_first=as_ints(np.searchsorted(dates, [each.same_week.start for each in onward])),
        same_week_stop=as_ints(np.searchsorted(dates, [each.same_week.stop for each in onward])),
        later_week_first=as_ints(np.searchsorted(dates, [each.later_week.start for each in onward])),
        later_week_stop=as_ints(np.searchsorted(dates, [each.later_week.stop for each in onward])),
        needed=as_ints([each.needed for each in onward]).reshape(days, 2),
        max_per_week=course.therapy.max_per_week,
        allowed=as_ints(fitting & is_in_span[:, :, None]),
        marks=ints(steps, days, _WEEK_STATES * ways),
        degrees=ints(0),
        heads=ints(0),
    )
    first_marks = sweep.marks[0].reshape(days, _WEEK_STATES, ways)
    for entry in course.entries:
        is_entry_day = dates == entry.day
        first_marks[is_entry_day, _week_state(entry)] = _REACHED * sweep.allowed[0, is_entry_day]
    return sweep


def _nodes_of(course: Course, kinds: IntTable, fits: Flags, arcs_before: int) -> _Nodes:
    """`kinds` is by step and way."""
    dates = as_ints(course.rules.open_in(range(course.spans[0][0], course.spans[-1][1] + 1)))
    places = as_ints(np.searchsorted(course.instance.working_days, dates))
    fitting = fits[kinds[:, None, :], places[None, :, None]] & (kinds != NO_KIND)[:, None, :]
    sweep = _sweep_for(course, dates, fitting)
    arcs = _run_sweep(sweep, False)
    limits.check_limit(
        f"therapy {course.therapy.id} (narrow the windows or gaps)",
        arcs_before + arcs,
        "ways from one treatment to the next, summed over therapies,",
        limits.RULE_ARCS,
    )
    sweep.degrees = ints(int(np.count_nonzero(sweep.marks)))
    sweep.heads = ints(arcs)
    arcs = _run_sweep(sweep, True)
    step, day, candidate = np.unravel_index(np.flatnonzero(sweep.marks >= _KEPT), sweep.marks.shape)
    return _Nodes(
        step=as_ints(step),
        day=places[day],
        kind=kinds[step, candidate % kinds.shape[1]],
        degree=sweep.degrees[: len(step)][::-1],
        heads=len(step) - 1 - sweep.heads[:arcs][::-1],
    )


def build_graph(courses: Sequence[Course], tariff: Tariff, kinds: Sequence[IntTable], fits: Flags) -> Graph:
    """The graph of all courses.

    `kinds` holds for each course a table by step and way, filled up with NO_KIND. `fits[kind, day]` rules out the days
    on which a kind has no room even alone.
    """
    dates = as_ints(courses[0].instance.working_days)
    columns: dict[str, list[Any]] = {field.name: [] for field in fields(Graph)}
    node_count = slot_count = step_count = arc_count = 0
    for course, own_kinds in zip(courses, kinds, strict=True):
        nodes = _nodes_of(course, own_kinds, fits, arc_count)
        slots, node_slot = np.unique(nodes.kind * len(dates) + nodes.day, return_inverse=True)
        is_last = nodes.step == len(own_kinds) - 1
        delay = ints(len(nodes.step))
        delay[is_last] = [course.delay(date) for date in dates[nodes.day[is_last]].tolist()]
        is_first = nodes.step == 0
        late = ints(len(nodes.step))
        late[is_first] = [course.lateness(date) for date in dates[nodes.day[is_first]].tolist()]
        parts = {
            "first_node": [node_count + len(nodes.step)],
            "first_slot": [slot_count + len(slots)],
            "first_step": [step_count + len(own_kinds)],
            "first_arc": arc_count + np.cumsum(nodes.degree),
            "arc_head": node_count + nodes.heads,
            "node_step": step_count + nodes.step,
            "node_day": nodes.day,
            "node_slot": slot_count + node_slot,
            "node_delay": delay,
            "node_late": late,
            "node_cost": tariff.delay * delay + tariff.late * late,
            "slot_kind": slots // len(dates),
            "slot_day": slots % len(dates),
        }
        for name, part in parts.items():
            columns[name].append(part)
        node_count += len(nodes.step)
        slot_count += len(slots)
        step_count += len(own_kinds)
        arc_count += len(nodes.heads)
    for name, column in columns.items():
        if name.startswith("first_"):
            column.insert(0, [0])
    return Graph(**{name: np.concatenate(columns.pop(name)) for name in list(columns)})
