"""The day rules as a graph: each path of a therapy is one way to place its treatments on days."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ptpsp_exact.core import limits
from ptpsp_exact.core.cost import Tariff
from ptpsp_exact.core.course import Course
from ptpsp_exact.kernels.compiled import Flags, Floats, Ints, as_ints, helper, inner, ints, kernel
from ptpsp_exact.kernels.reference import ref

_WEEK_STATES = 16  # twice the treatments given so far this week, plus 1 in a first week with its own minimum


class Graph(NamedTuple):
    """All therapies' graphs. A `first_*` array gives ranges: item i owns first[i] up to first[i + 1].

    A node is a treatment on a day, with its count in the week. Nodes are sorted by treatment, and each lies on
    a complete path. A slot is a kind of treatment on a day: what a price is put on.
    """

    first_node: Ints
    first_slot: Ints
    first_step: Ints  # a step is a treatment that is not booked, numbered through the whole instance
    first_arc: Ints
    arc_head: Ints
    node_step: Ints
    node_day: Ints
    node_slot: Ints
    node_delay: Ints  # weighted days after the earliest finish for a last treatment, else 0
    node_late: Ints  # weighted days after the target for a first treatment, else 0
    node_cost: Floats  # of both, in the tariff's scale
    slot_kind: Ints
    slot_day: Ints


class _Rules(NamedTuple):
    """`core.course.Onward` by day, with days as places; each range runs from column 0 up to column 1."""

    entry: Ints  # the week state in which the first treatment can lie on the day, or 0
    same_week: Ints
    later_week: Ints
    needed: Ints
    max_per_week: int


@kernel
def _sweep(rules: _Rules, allowed: Ints, marks: Ints, nodes: Ints, heads: Ints, backward: bool) -> int:
    """Forward: mark with 1 what can be reached. Backward: list the arcs between nodes marked 2.

    `marks` is by (treatment, day, state). Going backward, a node that reaches the end gets the mark 2 + n, where
    n counts from the last node, and `nodes[n]` its number of arcs. Returns the arcs seen.
    """
    steps, days = allowed.shape
    arcs = found = 0
    for day in range(0 if backward else days):
        marks[0, day, rules.entry[day]] = allowed[0, day] and rules.entry[day] > 0
    for turn in range(steps):
        step = steps - 1 - turn if backward else turn
        for day in range(days - 1, -1, -1):
            for state in range(_WEEK_STATES * allowed[step, day] - 1, 1, -1):
                if not marks[step, day, state]:
                    continue
                before = arcs
                stop = max(rules.same_week[day, 1], rules.later_week[day, 1]) if step + 1 < steps else 0
                for later in range(rules.same_week[day, 0], stop):
                    following = 0
                    if later < rules.same_week[day, 1]:
                        following = (state + 2) * (state // 2 < rules.max_per_week)
                    elif later >= rules.later_week[day, 0]:
                        following = 2 * (state // 2 >= rules.needed[day, state % 2])
                    if not following or not allowed[step + 1, later]:
                        continue
                    if not backward:
                        marks[step + 1, later, following] = 1
                        arcs += 1
                    elif marks[step + 1, later, following] >= 2:
                        heads[arcs] = marks[step + 1, later, following] - 2
                        arcs += 1
                if backward and (arcs > before or step + 1 == steps):
                    marks[step, day, state] = 2 + found
                    nodes[found] = arcs - before
                    found += 1
    return arcs


def build_graph(courses: Sequence[Course], tariff: Tariff, step_kind: Ints, fits: Flags) -> Graph:
    """`fits[kind, day]` rules out days on which a treatment has no room even alone."""
    date = as_ints(courses[0].instance.working_days)
    columns: dict[str, list[Any]] = {name: [ints(int(name.startswith("first")))] for name in Graph._fields}
    nodes = slots = steps = arcs = 0
    for course in courses:
        kinds = step_kind[steps : steps + len(course.treatments)]
        step, day, degree, heads = _course_graph(course, date, fits, kinds, limits.RULE_ARCS - arcs)
        pairs, slot = np.unique(kinds[step] * len(date) + day, return_inverse=True)
        delay, late = ints(len(step)), ints(len(step))
        delay[step == len(kinds) - 1] = list(map(course.delay, date[day[step == len(kinds) - 1]].tolist()))
        late[step == 0] = list(map(course.lateness, date[day[step == 0]].tolist()))
        parts = Graph(
            first_node=as_ints([nodes + len(step)]),
            first_slot=as_ints([slots + len(pairs)]),
            first_step=as_ints([steps + len(kinds)]),
            first_arc=as_ints(arcs + np.cumsum(degree)),
            arc_head=nodes + heads,
            node_step=steps + step,
            node_day=day,
            node_slot=as_ints(slots + slot),
            node_delay=delay,
            node_late=late,
            node_cost=tariff.delay * delay + tariff.late * late,
            slot_kind=pairs // len(date),
            slot_day=pairs % len(date),
        )
        for name, part in zip(Graph._fields, parts, strict=True):
            columns[name].append(part)
        nodes, slots, steps, arcs = nodes + len(step), slots + len(pairs), steps + len(kinds), arcs + len(heads)
    return Graph(*(np.concatenate(columns.pop(name)) for name in Graph._fields))


def _course_graph(
    course: Course, dates: Ints, fits: Flags, kinds: Ints, arcs_left: int
) -> tuple[Ints, Ints, Ints, Ints]:
    """Treatment, day and out-degree of each node, and the heads of the arcs in node order."""
    spans = as_ints(course.spans)
    open_days = course.rules.open_in(range(spans[0, 0], spans[-1, 1] + 1))
    date, places = as_ints(open_days), as_ints(np.searchsorted(dates, open_days))
    rows = [(a.start, a.stop, b.start, b.stop, *needed) for a, b, needed in map(course.rules.onward, open_days)]
    table, entry = as_ints(rows).reshape(-1, 6), {e.day: 2 * e.in_week + e.first for e in course.entries}
    rules = _Rules(
        entry=as_ints([entry.get(day, 0) for day in open_days]),
        same_week=as_ints(np.searchsorted(date, table[:, :2])),
        later_week=as_ints(np.searchsorted(date, table[:, 2:4])),
        needed=as_ints(table[:, 4:]),
        max_per_week=course.therapy.max_per_week,
    )
    allowed = as_ints(fits[np.ix_(kinds, places)] & (spans[:, :1] <= date) & (date <= spans[:, 1:]))
    marks = np.zeros((*allowed.shape, _WEEK_STATES), np.int64)
    arcs = _sweep(rules, allowed, marks, ints(0), ints(0), False)
    limits.check_limit(
        f"therapy {course.therapy.id} (narrow the windows or gaps)",
        limits.RULE_ARCS - arcs_left + arcs,
        "ways from one treatment to the next, summed over therapies,",
        limits.RULE_ARCS,
    )
    degree, heads = ints(int(np.count_nonzero(marks))), ints(arcs)
    arcs = _sweep(rules, allowed, marks, degree, heads, True)
    step, day = np.divmod(np.flatnonzero(marks >= 2) // _WEEK_STATES, max(1, len(date)))
    return step, places[day], degree[: len(step)][::-1], len(step) - 1 - heads[:arcs][::-1]


@inner
def path_cost(graph: Graph, therapy: int, path: Ints) -> float:
    """What a therapy's nodes in `path` cost in delay and lateness."""
    first, last = graph.first_step[therapy], graph.first_step[therapy + 1] - 1
    cost: float = graph.node_cost[path[last]] + graph.node_cost[path[first]] * (first < last)
    return cost


@helper
def cheapest_path(graph: Graph, therapy: int, price: Floats, to_go: Floats, path: Ints) -> float:
    """Write a therapy's cheapest nodes into `path` (by step), and each node's cost to the end into `to_go`."""
    first, step = graph.first_node[therapy], graph.first_step[therapy]
    best, total = first, np.inf
    for node in range(graph.first_node[therapy + 1] - 1, first - 1, -1):
        rest = 0.0 if graph.first_arc[node] == graph.first_arc[node + 1] else np.inf
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            rest = min(rest, to_go[graph.arc_head[arc]])
        to_go[node] = rest + graph.node_cost[node] + price[graph.node_slot[node]]
        if graph.node_step[node] == step and to_go[node] <= total:
            best, total = node, to_go[node]
    for s in range(step, graph.first_step[therapy + 1]):
        path[s] = node = best
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            if best == node or to_go[graph.arc_head[arc]] <= to_go[best]:
                best = graph.arc_head[arc]
    return total


@kernel
def cheapest_paths(graph: Graph, price: Floats, to_go: Floats, path: Ints, cost: Floats) -> None:
    shared = ref(graph)
    for therapy in range(len(cost)):
        cost[therapy] = cheapest_path(shared, therapy, price, to_go, path)


@helper
def trace(graph: Graph, therapy: int, days: Ints, path: Ints) -> bool:
    """Write the nodes for a therapy's `days` into `path` (both by step); False if the rules forbid them."""
    step = graph.first_step[therapy]
    node = graph.first_node[therapy]
    while graph.node_day[node] != days[step]:
        node += 1
        if node == graph.first_node[therapy + 1] or graph.node_step[node] != step:
            return False
    path[step] = node
    for s in range(step + 1, graph.first_step[therapy + 1]):
        following = -1
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            if graph.node_day[graph.arc_head[arc]] == days[s]:
                following = graph.arc_head[arc]
        if following < 0:
            return False
        path[s] = node = following
    return True


@kernel
def trace_all(graph: Graph, days: Ints, path: Ints) -> bool:
    shared, allowed = ref(graph), True
    for therapy in range(len(graph.first_step) - 1):
        allowed = allowed and trace(shared, therapy, days, path)
    return allowed
