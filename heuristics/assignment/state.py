"""A day assignment under an estimator, and the kernels that take therapies out of it and put them back."""

from typing import NamedTuple

import numpy as np

from ptpsp_exact.heuristics.assignment.loads import (
    Adjustments,
    Estimator,
    Loads,
    add,
    cost_with,
    day_cost,
    empty_loads,
    estimate,
    estimator_for,
    no_adjustments,
    remove,
)
from ptpsp_exact.heuristics.parameters import DayMoves
from ptpsp_exact.kernels.compiled import (
    NEVER,
    Floats,
    Ints,
    Random,
    any_int,
    as_ints,
    below,
    helper,
    inner,
    ints,
    kernel,
    uniform,
)
from ptpsp_exact.kernels.reference import ref
from ptpsp_exact.prepared.arrays import Shapes
from ptpsp_exact.prepared.graph import Graph, cheapest_path, path_cost
from ptpsp_exact.prepared.problem import Problem


class Assignment(NamedTuple):
    graph: Graph
    shapes: Shapes
    estimator: Estimator
    adjustments: Adjustments
    loads: Loads
    step_kind: Ints
    kind_therapy: Ints
    dates: Ints
    delay_price: Floats  # by therapy, for a day
    late_price: Floats
    target: Ints  # by therapy, as a calendar day
    path: Ints  # the node of each step
    cost: Floats  # the estimated cost of each day
    former: Ints  # the path before a change; the rest is work space too
    days: Ints
    price: Floats
    to_go: Floats
    chosen: Ints
    moves: DayMoves


def empty_assignment(problem: Problem, estimator_name: str, moves: DayMoves) -> Assignment:
    estimator, steps = estimator_for(estimator_name, problem), len(problem.step_kind)
    weights = [course.therapy.weight for course in problem.courses]
    return Assignment(
        graph=problem.graph,
        shapes=problem.shapes,
        estimator=estimator,
        adjustments=no_adjustments(estimator),
        loads=empty_loads(estimator, problem.width + 2),
        step_kind=problem.step_kind,
        kind_therapy=problem.kind_therapy,
        dates=as_ints(problem.instance.working_days),
        delay_price=np.multiply(problem.tariff.delay, weights),
        late_price=np.multiply(problem.tariff.late, weights),
        target=as_ints([NEVER if course.target is None else course.target for course in problem.courses]),
        path=ints(steps, fill=-1),
        cost=np.zeros(len(problem.days)),
        former=ints(steps),
        days=ints(steps),
        price=np.zeros(len(problem.graph.slot_day)),
        to_go=np.zeros(len(problem.graph.node_day)),
        chosen=ints(max(2, len(problem.courses))),
        moves=moves,
    )


@helper
def _recost(assignment: Assignment, day: int) -> float:
    before: float = assignment.cost[day]
    assignment.cost[day] = after = day_cost(assignment.estimator, assignment.adjustments, assignment.loads, day)
    return after - before


@kernel
def recost(assignment: Assignment) -> float:
    """Bring all days' costs up to date with the adjustments, and return the estimated objective."""
    assignment, total = ref(assignment), 0.0
    for day in range(len(assignment.cost)):
        _recost(assignment, day)
        total += assignment.cost[day]
    for node in assignment.path:
        total += assignment.graph.node_cost[node] if node >= 0 else 0.0
    return total


@kernel
def tabulate(assignment: Assignment, required: Floats) -> None:
    """Write the adjusted estimates, by day and resource."""
    assignment = ref(assignment)
    for day in range(len(required)):
        estimate(assignment.estimator, assignment.adjustments, assignment.loads, day)
        for r in range(required.shape[1]):
            required[day, r] = assignment.loads.required[r]


@kernel
def tabulate_slopes(assignment: Assignment, slopes: Floats) -> None:
    """Write, by slot and resource, how much more its day requires with the slot's treatment than without."""
    assignment = ref(assignment)
    loads = assignment.loads
    for slot in range(len(slopes)):
        day, kind, is_there = assignment.graph.slot_day[slot], assignment.graph.slot_kind[slot], False
        for member in loads.members[day, : loads.size[day]]:
            is_there |= member == kind
        for turn in range(2):
            adds = is_there == (turn == 1)
            if adds:
                add(assignment.shapes, assignment.estimator, loads, day, kind)
            else:
                remove(assignment.shapes, assignment.estimator, loads, day, kind)
            estimate(assignment.estimator, assignment.adjustments, loads, day)
            for r in range(slopes.shape[1]):
                slopes[slot, r] += loads.required[r] if adds else -loads.required[r]


@helper
def move_step(assignment: Assignment, step: int, node: int) -> float:
    """Put a treatment on another node (-1 for none), and return the change of the estimated objective."""
    old, kind = assignment.path[step], assignment.step_kind[step]
    assignment.path[step] = node
    source = assignment.graph.node_day[old] if old >= 0 else -1
    target = assignment.graph.node_day[node] if node >= 0 else -1
    change = 0.0
    if source >= 0 and source != target:
        remove(assignment.shapes, assignment.estimator, assignment.loads, source, kind)
        change += _recost(assignment, source) - assignment.graph.node_cost[old]
    if target >= 0 and source != target:
        add(assignment.shapes, assignment.estimator, assignment.loads, target, kind)
        change += _recost(assignment, target) + assignment.graph.node_cost[node]
    return change


@helper
def reroute(assignment: Assignment, therapy: int, path: Ints) -> float:
    """Swap a placed therapy's nodes with those in `path`, touching only the days whose treatment changes."""
    graph = assignment.graph
    first, stop = graph.first_step[therapy], graph.first_step[therapy + 1]
    change: float = path_cost(graph, therapy, path) - path_cost(graph, therapy, assignment.path)
    old = new = first
    while old < stop or new < stop:
        source = graph.node_day[assignment.path[old]] if old < stop else len(assignment.cost)
        target = graph.node_day[path[new]] if new < stop else len(assignment.cost)
        day = min(source, target)
        if source != target or assignment.step_kind[old] != assignment.step_kind[new]:
            if source == day:
                remove(assignment.shapes, assignment.estimator, assignment.loads, day, assignment.step_kind[old])
            if target == day:
                add(assignment.shapes, assignment.estimator, assignment.loads, day, assignment.step_kind[new])
            change += _recost(assignment, day)
        old += source == day
        new += target == day
    for step in range(first, stop):
        assignment.path[step], path[step] = path[step], assignment.path[step]
    return change


@kernel
def assign(assignment: Assignment, path: Ints) -> None:
    assignment = ref(assignment)
    for step in range(len(path)):
        if assignment.path[step] != path[step]:
            move_step(assignment, step, any_int(-1))
    for step in range(len(path)):
        if assignment.path[step] != path[step]:
            move_step(assignment, step, path[step])


@helper
def insert(assignment: Assignment, therapy: int, noise: float, random: Random) -> float:
    """Place a therapy on its cheapest path, with up to `noise` added to the price of each day."""
    graph = assignment.graph
    for slot in range(graph.first_slot[therapy], graph.first_slot[therapy + 1]):
        day = graph.slot_day[slot]
        cost = cost_with(
            assignment.shapes,
            assignment.estimator,
            assignment.adjustments,
            assignment.loads,
            day,
            graph.slot_kind[slot],
        )
        assignment.price[slot] = cost - assignment.cost[day] + noise * uniform(random)
    cheapest_path(graph, therapy, assignment.price, assignment.to_go, assignment.days)
    change = 0.0
    for step in range(graph.first_step[therapy], graph.first_step[therapy + 1]):
        change += move_step(assignment, step, assignment.days[step])
    return change


@kernel
def insert_all(assignment: Assignment, therapies: Ints, random: Random) -> None:
    assignment = ref(assignment)
    for therapy in therapies:
        insert(assignment, therapy, 0.0, random)


@inner
def nearby(assignment: Assignment, day: int, random: Random) -> int:
    return day + below(random, 2 * assignment.moves.nearby + 1) - assignment.moves.nearby


@helper
def choose(assignment: Assignment, day: int, wanted: int, random: Random) -> int:
    """Fill `assignment.chosen` with up to `wanted` therapies that are treated around a day; return how many."""
    count = 0
    for _ in range(wanted):
        near = min(len(assignment.cost) - 1, max(0, nearby(assignment, day, random))) if count else day
        if assignment.loads.size[near] == 0:
            continue
        therapy = assignment.kind_therapy[assignment.loads.members[near, below(random, assignment.loads.size[near])]]
        fresh = True
        for other in assignment.chosen[:count]:
            fresh = fresh and other != therapy
        if fresh:
            assignment.chosen[count] = therapy
            count += 1
    return count


@helper
def rebuild(assignment: Assignment, count: int, noise: float, random: Random) -> float:
    """Take the chosen therapies out, keeping their paths in `assignment.former`, and put them back one by one."""
    change = 0.0
    for therapy in assignment.chosen[:count]:
        for step in range(assignment.graph.first_step[therapy], assignment.graph.first_step[therapy + 1]):
            assignment.former[step] = assignment.path[step]
            change += move_step(assignment, step, any_int(-1))
    for therapy in assignment.chosen[:count]:
        change += insert(assignment, therapy, noise, random)
    return change


@helper
def revert(assignment: Assignment, count: int) -> None:
    for therapy in assignment.chosen[:count]:
        reroute(assignment, therapy, assignment.former)
