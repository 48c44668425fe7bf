"""The day rules as a graph: each path of a therapy is one way to place its treatments on days."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core import limits
from ptpsp_exact.core.instance import Instance, Therapy
from ptpsp_exact.heuristics.compiled import NEVER, Flags, Floats, Ints, as_ints, helper, ints, kernel
from ptpsp_exact.heuristics.reference import ref

_WEEK_STATES = 16  # twice the treatments given so far this week, plus 1 in a first week with its own minimum


class Graph(NamedTuple):
    """All therapies' graphs. A `first_*` array gives ranges: item i owns first[i] up to first[i + 1].

    A node is a treatment on a day, with its count in the week. Nodes are sorted by treatment, and each lies on
    a complete path. A slot is a kind of treatment on a day: what a price is put on.
    """

    first_node: Ints
    first_slot: Ints
    first_step: Ints  # a step is a treatment, numbered through the whole instance
    first_arc: Ints
    arc_head: Ints
    node_step: Ints
    node_day: Ints
    node_slot: Ints
    node_delay: Ints  # days after the earliest finish for a last treatment, else 0
    slot_kind: Ints
    slot_day: Ints


class _Rules(NamedTuple):
    date: Ints
    week: Ints
    week_size: Ints  # the working days in the day's week
    week_rank: Ints  # the number of earlier weeks with a working day
    min_per_week: int
    min_first_week: int
    max_per_week: int
    min_gap: int
    max_gap: int


@helper
def _next_state(rules: _Rules, day: int, state: int, later: int) -> int:
    """The week state after going from `day` to `later`, or -1 if a rule forbids that."""
    gap = rules.date[later] - rules.date[day]
    if gap < rules.min_gap:
        return -1
    if rules.week[later] == rules.week[day]:
        return state + 2 if state // 2 < rules.max_per_week else -1
    minimum = rules.min_first_week if state % 2 else rules.min_per_week
    skips_week = rules.week_rank[later] > rules.week_rank[day] + 1
    if gap < 3 or state // 2 < min(minimum, rules.week_size[day]) or (skips_week and rules.min_per_week > 0):
        return -1
    return 2


@kernel
def _sweep(rules: _Rules, allowed: Ints, marks: Ints, nodes: Ints, heads: Ints, backward: bool) -> int:
    """Forward: mark with 1 what can be reached. Backward: list the arcs between nodes marked 2.

    `marks` is by (treatment, day, state). Going backward, a node that reaches the end gets the mark 2 + n, where
    n counts from the last node, and `nodes[n]` its number of arcs. Returns the arcs seen.
    """
    steps, days = allowed.shape
    arcs = found = 0
    shared = ref(rules)
    for day in range(0 if backward else days):
        marks[0, day, 2 + (rules.min_first_week != rules.min_per_week)] = allowed[0, day]
    for turn in range(steps):
        step = steps - 1 - turn if backward else turn
        for day in range(days - 1, -1, -1):
            for state in range(_WEEK_STATES * allowed[step, day] - 1, 1, -1):
                if not marks[step, day, state]:
                    continue
                before = arcs
                for later in range(day + 1, days if step + 1 < steps else 0):
                    if rules.date[later] - rules.date[day] > rules.max_gap:
                        break
                    following = _next_state(shared, day, state, later) if allowed[step + 1, later] else -1
                    if following < 0:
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


def build_graph(instance: Instance, step_kind: Ints, fits: Flags, earliest: Sequence[int]) -> Graph:
    """`fits[kind, day]` rules out days on which a treatment has no room even alone."""
    date = as_ints(instance.working_days)
    week = (date + instance.start_date.weekday()) // 7
    _, rank, sizes = np.unique(week, return_inverse=True, return_counts=True)
    weeks = (date, week, as_ints(sizes[rank]), as_ints(rank))
    columns: dict[str, list[Ints]] = {name: [ints(int(name.startswith("first")))] for name in Graph._fields}
    nodes = slots = steps = arcs = 0
    for therapy, first_finish in zip(instance.therapies, earliest, strict=True):
        kinds = step_kind[steps : steps + len(therapy.treatments)]
        step, day, degree, heads = _therapy_graph(therapy, weeks, fits, kinds, limits.RULE_ARCS - arcs)
        pairs, slot = np.unique(kinds[step] * len(date) + day, return_inverse=True)
        parts = Graph(
            first_node=as_ints([nodes + len(step)]),
            first_slot=as_ints([slots + len(pairs)]),
            first_step=as_ints([steps + len(kinds)]),
            first_arc=as_ints(arcs + np.cumsum(degree)),
            arc_head=nodes + heads,
            node_step=steps + step,
            node_day=day,
            node_slot=as_ints(slots + slot),
            node_delay=as_ints(np.where(step == len(kinds) - 1, date[day] - first_finish, 0)),
            slot_kind=pairs // len(date),
            slot_day=pairs % len(date),
        )
        for name, part in zip(Graph._fields, parts, strict=True):
            columns[name].append(part)
        nodes, slots, steps, arcs = nodes + len(step), slots + len(pairs), steps + len(kinds), arcs + len(heads)
    return Graph(*(np.concatenate(columns.pop(name)) for name in Graph._fields))


def _therapy_graph(
    therapy: Therapy, weeks: tuple[Ints, Ints, Ints, Ints], fits: Flags, kinds: Ints, arcs_left: int
) -> tuple[Ints, Ints, Ints, Ints]:
    """Treatment, day and out-degree of each node, and the heads of the arcs in node order."""
    windows = as_ints([treatment.window or (0, NEVER) for treatment in therapy.treatments])
    reach = (windows[:, 1] + therapy.max_gap * np.arange(len(windows))[::-1]).min()
    low, high = np.searchsorted(weeks[0], [windows[0, 0], reach + 1])
    date, week, size, rank = (column[low:high] for column in weeks)
    rules = _Rules(
        date, week, size, rank,
        therapy.min_per_week, therapy.min_first_week, therapy.max_per_week, therapy.min_gap, therapy.max_gap,
    )  # fmt: skip
    allowed = as_ints(fits[kinds, low:high] & (windows[:, :1] <= date) & (date <= windows[:, 1:]))
    marks = np.zeros((*allowed.shape, _WEEK_STATES), np.int64)
    arcs = _sweep(rules, allowed, marks, ints(0), ints(0), False)
    limits.check_limit(
        f"therapy {therapy.id} (narrow the windows or gaps)",
        limits.RULE_ARCS - arcs_left + arcs,
        "ways from one treatment to the next, summed over therapies,",
        limits.RULE_ARCS,
    )
    degree, heads = ints(int(np.count_nonzero(marks))), ints(arcs)
    arcs = _sweep(rules, allowed, marks, degree, heads, True)
    step, day = np.divmod(np.flatnonzero(marks >= 2) // _WEEK_STATES, max(1, len(date)))
    return step, low + day, degree[: len(step)][::-1], len(step) - 1 - heads[:arcs][::-1]


@helper
def cheapest_path(graph: Graph, therapy: int, price: Floats, day_weight: float, to_go: Floats, path: Ints) -> float:
    """Write a therapy's cheapest nodes into `path` (by step), and each node's cost to the end into `to_go`."""
    first, step = graph.first_node[therapy], graph.first_step[therapy]
    best, total = first, np.inf
    for node in range(graph.first_node[therapy + 1] - 1, first - 1, -1):
        rest = day_weight * graph.node_delay[node] if graph.first_arc[node] == graph.first_arc[node + 1] else np.inf
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            rest = min(rest, to_go[graph.arc_head[arc]])
        to_go[node] = rest + price[graph.node_slot[node]]
        if graph.node_step[node] == step and to_go[node] <= total:
            best, total = node, to_go[node]
    for s in range(step, graph.first_step[therapy + 1]):
        path[s] = node = best
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            if best == node or to_go[graph.arc_head[arc]] <= to_go[best]:
                best = graph.arc_head[arc]
    return total


@kernel
def cheapest_paths(graph: Graph, price: Floats, day_weight: float, to_go: Floats, path: Ints, cost: Floats) -> None:
    shared = ref(graph)
    for therapy in range(len(cost)):
        cost[therapy] = cheapest_path(shared, therapy, price, day_weight, to_go, path)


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
