"""The day rules as a graph: each path of a therapy is one way to place its treatments on days.

A *step* is a treatment that is not booked, numbered through the whole instance. A *node* puts a step on a day, as one
of the kinds that it can be given as. It also remembers what the rules need to know of the past, which is the count of
treatments in that week. An arc joins two nodes that the rules allow one after the other.

So a search or a bound that keeps to the graph obeys every day rule without knowing any, and choosing a path also
chooses how each treatment is given. A *path* is an array that holds a node for each step. A *slot* is a kind on a day,
which is what prices are put on.

Therapies that follow each other form a *chain*, which has one path for all of them. In the graph, and in all that
works on it, a chain counts as one therapy.
"""

import math

from ptpsp_exact.core.cost import Amounts
from ptpsp_exact.kernels.arrays import Floats, Ints, IntTable, SmallInts
from ptpsp_exact.kernels.compiled import Record, kernel

NO_NODE = -1


class Graph(Record):
    """All therapies' graphs. A `first_*` array gives ranges: item i owns first[i] up to first[i + 1].

    Nodes are sorted by step and then by day, and each lies on a complete path.
    """

    first_node: Ints  # by therapy
    first_slot: Ints  # by therapy
    first_step: Ints  # by therapy
    first_arc: SmallInts  # by node
    arc_head: SmallInts
    node_step: SmallInts
    node_day: Ints
    node_slot: Ints
    node_amounts: SmallInts  # a row of `amounts`; most nodes have row 0, which is all 0
    amounts: IntTable  # what the objective counts at a node; `amounts_at` reads them
    node_cost: Floats  # their cost, in the tariff's scale
    slot_kind: Ints
    slot_day: Ints

    def amounts_at(self, nodes: Ints | list[int]) -> Amounts:
        """Delay at a last treatment, lateness at a first one, changes of room, treatments off promise, and stretch.

        A first node's part of the stretch may be negative, as options.py explains. That of a whole path is not.
        """
        delay, late, changes, off_promise, stretch = self.amounts[self.node_amounts[nodes]].sum(axis=0).tolist()
        return Amounts(delay=delay, late=late, room_changes=changes, promises_broken=off_promise, stretch=stretch)


@kernel
def cheapest_path(graph: Graph, therapy: int, price: Floats, to_go: Floats, path: Ints) -> float:
    """Write a therapy's cheapest nodes at these prices by slot into `path`, and return their cost.

    Arcs lead to higher nodes, so one pass backwards gives each node its cost to the end, which is left in `to_go`.
    Of equally cheap nodes, the path takes the earliest.
    """
    first_step = graph.first_step[therapy]
    best = graph.first_node[therapy]
    total = math.inf
    for node in range(graph.first_node[therapy + 1] - 1, graph.first_node[therapy] - 1, -1):
        is_last = graph.first_arc[node] == graph.first_arc[node + 1]
        rest = 0.0 if is_last else math.inf
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            rest = min(rest, to_go[graph.arc_head[arc]])
        to_go[node] = rest + graph.node_cost[node] + price[graph.node_slot[node]]
        if graph.node_step[node] == first_step and to_go[node] <= total:
            best = node
            total = to_go[node]
    for step in range(first_step, graph.first_step[therapy + 1]):
        node = best
        path[step] = node
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            if best == node or to_go[graph.arc_head[arc]] <= to_go[best]:
                best = graph.arc_head[arc]
    return total


@kernel
def cheapest_paths(graph: Graph, price: Floats, to_go: Floats, path: Ints, cost: Floats) -> None:
    """`cheapest_path` for every therapy, with the costs written to `cost`."""
    for therapy in range(len(cost)):
        cost[therapy] = cheapest_path(graph, therapy, price, to_go, path)


@kernel
def trace(graph: Graph, first_therapy: int, stop_therapy: int, days: Ints, kinds: Ints, path: Ints) -> bool:
    """Write the nodes for these therapies' `days` and `kinds` into `path`, all by step. False if there are none."""
    for therapy in range(first_therapy, stop_therapy):
        first_step = graph.first_step[therapy]
        for step in range(first_step, graph.first_step[therapy + 1]):
            # The candidates for a first step are its nodes, and for a later one the heads of the last node's arcs.
            is_first = step == first_step
            first = graph.first_node[therapy] if is_first else graph.first_arc[path[step - 1]]
            stop = graph.first_node[therapy + 1] if is_first else graph.first_arc[path[step - 1] + 1]
            found = NO_NODE
            for candidate in range(first, stop):
                node = candidate if is_first else graph.arc_head[candidate]
                if graph.node_step[node] != step:
                    break
                if graph.node_day[node] == days[step] and graph.slot_kind[graph.node_slot[node]] == kinds[step]:
                    found = node
                    break
            if found == NO_NODE:
                return False
            path[step] = found
    return True
