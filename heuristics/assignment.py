"""A day assignment under an estimator, and the kernels that take therapies out of it and put them back."""

from typing import NamedTuple

import numpy as np

from ptpsp_exact.heuristics.compiled import NEVER, Floats, Ints, Random, as_ints, below, helper, ints, kernel, uniform
from ptpsp_exact.heuristics.loads import (
    Charges,
    Estimator,
    Loads,
    add,
    cost_with,
    day_cost,
    empty_loads,
    no_charges,
    remove,
)
from ptpsp_exact.heuristics.paths import Graph, cheapest_path, path_cost
from ptpsp_exact.heuristics.problem import Problem
from ptpsp_exact.heuristics.reference import ref
from ptpsp_exact.heuristics.tables import Shapes

MOST_REMOVED = 6


class Assignment(NamedTuple):
    graph: Graph
    shapes: Shapes
    estimator: Estimator
    charges: Charges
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


def empty_assignment(problem: Problem, estimator_name: str) -> Assignment:
    estimator, steps = problem.estimator(estimator_name), len(problem.step_kind)
    weights = as_ints([course.therapy.weight for course in problem.courses])
    return Assignment(
        graph=problem.graph,
        shapes=problem.shapes,
        estimator=estimator,
        charges=no_charges(estimator),
        loads=empty_loads(estimator, problem.width + 2),
        step_kind=problem.step_kind,
        kind_therapy=problem.kind_therapy,
        dates=as_ints(problem.instance.working_days),
        delay_price=problem.tariff.delay * weights,
        late_price=problem.tariff.late * weights,
        target=as_ints([NEVER if course.target is None else course.target for course in problem.courses]),
        path=ints(steps, fill=-1),
        cost=np.zeros(len(problem.days)),
        former=ints(steps),
        days=ints(steps),
        price=np.zeros(len(problem.graph.slot_day)),
        to_go=np.zeros(len(problem.graph.node_day)),
        chosen=ints(MOST_REMOVED),
    )


@helper
def _recost(plan: Assignment, day: int) -> float:
    before: float = plan.cost[day]
    plan.cost[day] = after = day_cost(plan.estimator, plan.charges, plan.loads, day)
    return after - before


@kernel
def recost(plan: Assignment) -> float:
    """Bring all days' costs up to date with the charges, and return the estimated objective."""
    plan, total = ref(plan), 0.0
    for day in range(len(plan.cost)):
        _recost(plan, day)
        total += plan.cost[day]
    for node in plan.path:
        total += plan.graph.node_cost[node] if node >= 0 else 0.0
    return total


@helper
def move_step(plan: Assignment, step: int, node: int) -> float:
    """Put a treatment on another node (-1 for none), and return the change of the estimated objective."""
    old, kind = plan.path[step], plan.step_kind[step]
    plan.path[step] = node
    source = plan.graph.node_day[old] if old >= 0 else -1
    target = plan.graph.node_day[node] if node >= 0 else -1
    change = 0.0
    if source >= 0 and source != target:
        remove(plan.shapes, plan.estimator, plan.loads, source, kind)
        change += _recost(plan, source) - plan.graph.node_cost[old]
    if target >= 0 and source != target:
        add(plan.shapes, plan.estimator, plan.loads, target, kind)
        change += _recost(plan, target) + plan.graph.node_cost[node]
    return change


@helper
def reroute(plan: Assignment, therapy: int, path: Ints) -> float:
    """Swap a placed therapy's nodes with those in `path`, touching only the days whose treatment changes."""
    graph = plan.graph
    first, stop = graph.first_step[therapy], graph.first_step[therapy + 1]
    change: float = path_cost(graph, therapy, path) - path_cost(graph, therapy, plan.path)
    old = new = first
    while old < stop or new < stop:
        source = graph.node_day[plan.path[old]] if old < stop else len(plan.cost)
        target = graph.node_day[path[new]] if new < stop else len(plan.cost)
        day = min(source, target)
        if source != target or plan.step_kind[old] != plan.step_kind[new]:
            if source == day:
                remove(plan.shapes, plan.estimator, plan.loads, day, plan.step_kind[old])
            if target == day:
                add(plan.shapes, plan.estimator, plan.loads, day, plan.step_kind[new])
            change += _recost(plan, day)
        old += source == day
        new += target == day
    for step in range(first, stop):
        plan.path[step], path[step] = path[step], plan.path[step]
    return change


@kernel
def assign(plan: Assignment, path: Ints) -> None:
    plan = ref(plan)
    for step in range(len(path)):
        if plan.path[step] != path[step]:
            move_step(plan, step, step * 0 - 1)
    for step in range(len(path)):
        if plan.path[step] != path[step]:
            move_step(plan, step, path[step])


@helper
def insert(plan: Assignment, therapy: int, noise: float, random: Random) -> float:
    """Place a therapy on its cheapest path, with up to `noise` added to the price of each day."""
    graph = plan.graph
    for slot in range(graph.first_slot[therapy], graph.first_slot[therapy + 1]):
        day = graph.slot_day[slot]
        cost = cost_with(plan.shapes, plan.estimator, plan.charges, plan.loads, day, graph.slot_kind[slot])
        plan.price[slot] = cost - plan.cost[day] + noise * uniform(random)
    cheapest_path(graph, therapy, plan.price, plan.to_go, plan.days)
    change = 0.0
    for step in range(graph.first_step[therapy], graph.first_step[therapy + 1]):
        change += move_step(plan, step, plan.days[step])
    return change


@kernel
def insert_all(plan: Assignment, therapies: Ints, random: Random) -> None:
    plan = ref(plan)
    for therapy in therapies:
        insert(plan, therapy, 0.0, random)


@helper
def choose(plan: Assignment, day: int, wanted: int, random: Random) -> int:
    """Fill `plan.chosen` with up to `wanted` therapies that are treated around a day; return how many."""
    count = 0
    for _ in range(wanted):
        near = min(len(plan.cost) - 1, max(0, day + below(random, 9) - 4)) if count else day
        if plan.loads.size[near] == 0:
            continue
        therapy = plan.kind_therapy[plan.loads.members[near, below(random, plan.loads.size[near])]]
        fresh = True
        for other in plan.chosen[:count]:
            fresh = fresh and other != therapy
        if fresh:
            plan.chosen[count] = therapy
            count += 1
    return count


@helper
def rebuild(plan: Assignment, count: int, noise: float, random: Random) -> float:
    """Take the chosen therapies out, keeping their paths in `plan.former`, and put them back one by one."""
    change = 0.0
    for therapy in plan.chosen[:count]:
        for step in range(plan.graph.first_step[therapy], plan.graph.first_step[therapy + 1]):
            plan.former[step] = plan.path[step]
            change += move_step(plan, step, step * 0 - 1)
    for therapy in plan.chosen[:count]:
        change += insert(plan, therapy, noise, random)
    return change


@helper
def revert(plan: Assignment, count: int) -> None:
    for therapy in plan.chosen[:count]:
        reroute(plan, therapy, plan.former)
