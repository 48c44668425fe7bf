"""Building the graph of graph.py from the day rules of core/course.py and the options of options.py.

A candidate node is a step, a day, a week state and an option. A sweep forwards marks the candidates that can be
reached from the chain's beginning. A sweep backwards keeps those of them from which its end can be reached, and lists
the arcs between them.
"""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from ptpsp_exact.core import limits
from ptpsp_exact.core.cost import Tariff
from ptpsp_exact.core.course import Course, Onward, last_days_allowed
from ptpsp_exact.kernels.arrays import Flags, IntCube, Ints, IntTable, as_ints, ints
from ptpsp_exact.kernels.compiled import kernel
from ptpsp_exact.kernels.records import Record
from ptpsp_exact.prepared.graph import Graph
from ptpsp_exact.prepared.options import NO_KIND, Options

# A week state is twice the treatments given so far in the week, plus 1 in a first week with a minimum of its own.
_WEEK_STATES = 16
_PER_TREATMENT = 2
_NO_STATE = 0

_REACHED = 1  # the mark of the forward sweep
_KEPT = 2  # the backward sweep marks the n-th node that it keeps with this plus n


class _Sweep(Record):
    """One chain's rules. Days are places among the working days that the chain can reach.

    A *link* is a set of rules from one step to the next: those within a course, or those from one course to the next.
    The first five tables hold `core.course.Onward`, by link and day.
    """

    same_week_first: IntTable
    same_week_stop: IntTable
    later_week_first: IntTable
    later_week_stop: IntTable
    needed: IntCube  # last by whether the week is a first one
    arrival: IntTable  # the week state on coming to a day in a later week, or _NO_STATE
    max_per_week: Ints  # by link
    link: Ints  # by step
    allowed: IntCube  # by step, day and option
    can_follow: IntCube
    marks: IntCube  # by step and day; then by week state and option
    degrees: Ints  # by kept node, last first
    heads: Ints  # by arc, last first: a place in `degrees`


@kernel
def _follow(sweep: _Sweep, step: int, day: int, candidate: int, arcs: int, is_backward: bool) -> int:
    """Go along a candidate's arcs: to mark their heads, or else to list those to kept nodes. Returns the new count."""
    width = len(sweep.can_follow[step])
    state = candidate // width
    can_follow = sweep.can_follow[step, candidate % width]
    link = sweep.link[step]
    given = state // _PER_TREATMENT
    for later in range(sweep.same_week_first[link, day], sweep.later_week_stop[link, day]):
        following = _NO_STATE
        if later < sweep.same_week_stop[link, day] and given < sweep.max_per_week[link]:
            following = state + _PER_TREATMENT
        elif later >= sweep.later_week_first[link, day] and given >= sweep.needed[link, day, state % _PER_TREATMENT]:
            following = sweep.arrival[link, later]
        marks = sweep.marks[step + 1, later]
        for option in range(0 if following == _NO_STATE else width):
            head = following * width + option
            if can_follow[option] and is_backward and marks[head] >= _KEPT:
                sweep.heads[arcs] = marks[head] - _KEPT
                arcs += 1
            elif can_follow[option] and not is_backward and sweep.allowed[step + 1, later, option]:
                marks[head] = _REACHED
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
        for day in range(len(sweep.marks[step]) - 1, -1, -1):
            marks = sweep.marks[step, day]
            for candidate in range(len(marks) - 1, -1, -1):
                if not marks[candidate]:
                    continue
                before = arcs
                if step + 1 < steps:
                    arcs = _follow(sweep, step, day, candidate, arcs, is_backward)
                if is_backward and (arcs > before or step + 1 == steps):
                    marks[candidate] = _KEPT + kept
                    sweep.degrees[kept] = arcs - before
                    kept += 1
    return arcs


class _Link(NamedTuple):
    onward: list[Onward]  # by day
    arrival: Ints
    max_per_week: int


def _entry_states(course: Course, dates: Ints) -> Ints:
    """By day, the week state in which a course can begin there."""
    states = {entry.day: _PER_TREATMENT * entry.in_week + entry.first for entry in course.entries}
    return as_ints([states.get(date, _NO_STATE) for date in dates.tolist()])


def _link_within(course: Course, dates: Ints) -> _Link:
    onward = [course.rules.onward(date) for date in dates.tolist()]
    return _Link(onward, ints(len(dates), fill=_PER_TREATMENT), course.therapy.max_per_week)


def _link_to(course: Course, dates: Ints) -> _Link:
    """From the end of the course before. No weekly rule reaches across, so every day counts as one of a later week."""
    assert course.therapy.follows is not None
    least, most = course.therapy.follows.gap
    onward = []
    for date in dates.tolist():
        gap = range(date + least, 1 + (int(dates[-1]) if most is None else date + most))
        onward.append(Onward(same_week=range(gap.start, gap.start), later_week=gap, needed=(0, 0)))
    return _Link(onward, _entry_states(course, dates), 0)


def _sweep_for(chain: Sequence[Course], options: Options, dates: Ints, fitting: Flags) -> _Sweep:
    """With the first step's candidates marked. `fitting` is by step, day and option."""
    links: list[_Link] = []
    link_of_step: list[int] = []
    is_open = []
    for course in chain:
        if links:
            link_of_step[-1] = len(links)
            links.append(_link_to(course, dates))
        link_of_step += [len(links)] * len(course.treatments)
        links.append(_link_within(course, dates))
        spans = as_ints(course.spans)
        is_open.append(np.isin(dates, course.rules.open_days) & (spans[:, :1] <= dates) & (dates <= spans[:, 1:]))
    last_days = last_days_allowed(chain[-1])
    is_open[-1][-1] &= (last_days.start <= dates) & (dates < last_days.stop)
    steps, days, width = fitting.shape
    onward = [link.onward for link in links]
    sweep = _Sweep(
        same_week_first=as_ints(np.searchsorted(dates, [[each.same_week.start for each in own] for own in onward])),
        same_week_stop=as_ints(np.searchsorted(dates, [[each.same_week.stop for each in own] for own in onward])),
        later_week_first=as_ints(np.searchsorted(dates, [[each.later_week.start for each in own] for own in onward])),
        later_week_stop=as_ints(np.searchsorted(dates, [[each.later_week.stop for each in own] for own in onward])),
        needed=as_ints([[each.needed for each in own] for own in onward]).reshape(len(links), days, 2),
        arrival=as_ints([link.arrival for link in links]),
        max_per_week=as_ints([link.max_per_week for link in links]),
        link=as_ints(link_of_step),
        allowed=as_ints(fitting & np.concatenate(is_open)[:, :, None]),
        can_follow=options.can_follow,
        marks=ints(steps, days, _WEEK_STATES * width),
        degrees=ints(0),
        heads=ints(0),
    )
    states = _entry_states(chain[0], dates)
    first_days = np.flatnonzero(states != _NO_STATE)
    first_marks = sweep.marks[0].reshape(days, _WEEK_STATES, width)
    first_marks[first_days, states[first_days]] = _REACHED * sweep.allowed[0, first_days] * options.can_begin
    return sweep


class _Nodes(NamedTuple):
    """One chain's nodes in ascending order, and the heads of their arcs. Steps and heads count within the chain."""

    step: Ints
    day: Ints
    option: Ints
    degree: Ints
    heads: Ints


def _nodes_of(chain: Sequence[Course], options: Options, fits: Flags, arcs_before: int) -> _Nodes:
    working_days = as_ints(chain[0].instance.working_days)
    places = np.flatnonzero((chain[0].spans[0][0] <= working_days) & (working_days <= chain[-1].spans[-1][1]))
    fitting = fits[options.kind[:, None, :], places[None, :, None]] & (options.kind != NO_KIND)[:, None, :]
    sweep = _sweep_for(chain, options, working_days[places], fitting)
    arcs = _run_sweep(sweep, False)
    limits.check_limit(
        f"therapy {chain[-1].therapy.id} (narrow the windows, gaps or rooms)",
        arcs_before + arcs,
        "ways from one treatment to the next, summed over therapies,",
        limits.RULE_ARCS,
    )
    sweep.degrees = ints(arcs + sweep.allowed[0].size)  # every node but a first one is the head of an arc
    sweep.heads = ints(arcs)
    arcs = _run_sweep(sweep, True)
    step, day, candidate = np.unravel_index(np.flatnonzero(sweep.marks >= _KEPT), sweep.marks.shape)
    return _Nodes(
        step=as_ints(step),
        day=as_ints(places[day]),
        option=as_ints(candidate % options.kind.shape[1]),
        degree=sweep.degrees[: len(step)][::-1],
        heads=len(step) - 1 - sweep.heads[:arcs][::-1],
    )


def _amounts_by_day(chain: Sequence[Course], nodes: _Nodes) -> tuple[Ints, Ints, Ints]:
    """By node: delay at each course's last step, lateness at its first, and whether the node is off promise."""
    dates = as_ints(chain[0].instance.working_days)[nodes.day]
    delay = ints(len(dates))
    late = ints(len(dates))
    off_promise = ints(len(dates))
    first_step = 0
    for course in chain:
        is_first = nodes.step == first_step
        late[is_first] = [course.lateness(date) for date in dates[is_first].tolist()]
        if course.promised:
            is_own = (first_step <= nodes.step) & (nodes.step < first_step + len(course.treatments))
            off_promise[is_own] = ~np.isin(dates[is_own], list(course.promised))
        first_step += len(course.treatments)
        is_last = nodes.step == first_step - 1
        delay[is_last] = [course.delay(date) for date in dates[is_last].tolist()]
    return delay, late, off_promise


def build_graph(chains: Sequence[Sequence[Course]], options: Sequence[Options], tariff: Tariff, fits: Flags) -> Graph:
    """The graph of all chains. `fits[kind, day]` rules out the days on which a kind has no room even alone."""
    day_count = fits.shape[1]
    columns: dict[str, list[Any]] = {field.name: [] for field in fields(Graph)}
    node_count = slot_count = step_count = arc_count = 0
    for chain, own in zip(chains, options, strict=True):
        nodes = _nodes_of(chain, own, fits, arc_count)
        slots, node_slot = np.unique(own.kind[nodes.step, nodes.option] * day_count + nodes.day, return_inverse=True)
        delay, late, off_promise = _amounts_by_day(chain, nodes)
        changes = own.is_change[nodes.step, nodes.option]
        cost = tariff.delay * delay + tariff.late * late + tariff.room_change * changes + tariff.move * off_promise
        parts = {
            "first_node": [node_count + len(nodes.step)],
            "first_slot": [slot_count + len(slots)],
            "first_step": [step_count + len(own.kind)],
            "first_arc": arc_count + np.cumsum(nodes.degree),
            "arc_head": node_count + nodes.heads,
            "node_step": step_count + nodes.step,
            "node_day": nodes.day,
            "node_slot": slot_count + node_slot,
            "node_amounts": np.column_stack([delay, late, changes, off_promise]),
            "node_cost": cost,
            "slot_kind": slots // day_count,
            "slot_day": slots % day_count,
        }
        for name, part in parts.items():
            columns[name].append(part)
        node_count += len(nodes.step)
        slot_count += len(slots)
        step_count += len(own.kind)
        arc_count += len(nodes.heads)
    for name, column in columns.items():
        if name.startswith("first_"):
            column.insert(0, [0])
    return Graph(**{name: np.concatenate(columns.pop(name)) for name in list(columns)})
