"""The kernels of the iterated greedy: rebuild under the estimator, resequence, accept on the true objective."""

from typing import NamedTuple

from ptpsp_exact.heuristics.assignment.loads import Loads
from ptpsp_exact.heuristics.assignment.state import Assignment, choose, rebuild, revert
from ptpsp_exact.heuristics.parameters import OrderMoves, Rebuilding
from ptpsp_exact.heuristics.sequencing.orders import (
    OVERRUN,
    Cooling,
    Workspace,
    anneal,
    insert_last,
    lay,
    workspace_for,
)
from ptpsp_exact.kernels.compiled import Ints, Random, below, copy, helper, ints, kernel, tolerance, uniform
from ptpsp_exact.kernels.reference import ref
from ptpsp_exact.prepared.arrays import Calendar, Shapes
from ptpsp_exact.prepared.graph import path_cost
from ptpsp_exact.prepared.problem import Problem


class Orders(NamedTuple):
    """Each day's order of kinds, and what it costs in extended minutes."""

    order: Ints
    size: Ints
    minutes: Ints


class Sequences(NamedTuple):
    calendar: Calendar
    now: Orders
    former: Orders  # the changed days before the change
    work: Workspace
    marks: Ints  # by kind, all 0 between calls
    changed: Ints
    rules: Rebuilding


def empty_sequences(problem: Problem, moves: OrderMoves, rules: Rebuilding) -> Sequences:
    days, width = len(problem.days), problem.width
    now, former = (Orders(ints(days, width), ints(days), ints(days)) for _ in range(2))
    work = workspace_for(width, problem.calendar, moves=moves)
    return Sequences(problem.calendar, now, former, work, ints(len(problem.kinds)), ints(days), rules)


@helper
def follow(shapes: Shapes, loads: Loads, days: Sequences, day: int) -> None:
    """Make a day's order match its members: keep the order of those that stay, insert the rest where best."""
    order, members = days.now.order[day], loads.members[day, : loads.size[day]]
    for kind in members:
        days.marks[kind] = 1
    size = 0
    for place in range(days.now.size[day]):
        if days.marks[order[place]]:
            days.marks[order[place]] = 0
            order[size] = order[place]
            size += 1
    for kind in members:
        if days.marks[kind]:
            days.marks[kind] = 0
            order[size] = kind
            size += 1
            insert_last(shapes, days.calendar, day, order[:size], days.work)
    days.now.size[day] = size
    days.now.minutes[day] = lay(shapes, days.calendar, day, order[:size], days.work)


@helper
def polish(shapes: Shapes, days: Sequences, day: int, cooling: Cooling, random: Random) -> None:
    order = days.now.order[day, : days.now.size[day]]
    days.now.minutes[day] = anneal(shapes, days.calendar, day, order, days.work, cooling, random)


@kernel
def update_day(assignment: Assignment, days: Sequences, day: int, cooling: Cooling, random: Random) -> None:
    assignment, days = ref(assignment), ref(days)
    follow(assignment.shapes, assignment.loads, days, day)
    polish(assignment.shapes, days, day, cooling, random)


@kernel
def write_times(assignment: Assignment, days: Sequences, step_day: Ints, step_start: Ints) -> None:
    assignment, days = ref(assignment), ref(days)
    for step in range(len(assignment.path)):
        step_day[step] = assignment.graph.node_day[assignment.path[step]]
    for day in range(len(days.changed)):
        order = days.now.order[day, : days.now.size[day]]
        lay(assignment.shapes, days.calendar, day, order, days.work)
        for place in range(len(order)):
            step = assignment.graph.first_step[assignment.kind_therapy[order[place]]]
            while step_day[step] != day:
                step += 1
            step_start[step] = days.work.starts[place]


@helper
def copy_day(source: Orders, target: Orders, day: int) -> None:
    copy(source.order[day], target.order[day], source.size[day])
    target.size[day], target.minutes[day] = source.size[day], source.minutes[day]


@helper
def true_cost(assignment: Assignment, days: Sequences, day: int) -> float:
    """Running past closing costs more than any delay that a search is likely to trade for it."""
    minutes = days.now.minutes[day]
    cost: float = (
        assignment.estimator.minute_weight * minutes if minutes < OVERRUN else days.rules.overrun + (minutes - OVERRUN)
    )
    return cost


@helper
def changed_days(assignment: Assignment, days: Sequences, count: int) -> int:
    """List in `days.changed` where the chosen therapies' new paths differ from their former ones."""
    graph, found = assignment.graph, 0
    for therapy in assignment.chosen[:count]:
        old = new = graph.first_step[therapy]
        stop = graph.first_step[therapy + 1]
        while old < stop or new < stop:
            source = graph.node_day[assignment.former[old]] if old < stop else len(assignment.cost)
            target = graph.node_day[assignment.path[new]] if new < stop else len(assignment.cost)
            day = min(source, target)
            fresh = source != target or assignment.step_kind[old] != assignment.step_kind[new]
            for other in days.changed[:found]:
                fresh = fresh and other != day
            if fresh:
                days.changed[found] = day
                found += 1
            old += source == day
            new += target == day
    return found


@helper
def resequence(assignment: Assignment, days: Sequences, count: int, allowed: float, random: Random) -> bool:
    """Sequence the days that the chosen therapies changed; keep them if the true cost rose by `allowed` at most."""
    found = changed_days(assignment, days, count)
    for therapy in assignment.chosen[:count]:
        allowed -= path_cost(assignment.graph, therapy, assignment.path) - path_cost(
            assignment.graph, therapy, assignment.former
        )
    for day in days.changed[:found]:
        allowed += true_cost(assignment, days, day)
    done = 0
    while done < found and allowed >= 0:
        day = days.changed[done]
        copy_day(days.now, days.former, day)
        follow(assignment.shapes, assignment.loads, days, day)
        steps = min(days.rules.most_steps, days.rules.effort * days.now.size[day] ** 2)
        polish(assignment.shapes, days, day, Cooling(steps, days.rules.hot, days.rules.cold, 0, 0), random)
        allowed -= true_cost(assignment, days, day)
        done += 1
    if allowed < 0:
        for day in days.changed[:done]:
            copy_day(days.former, days.now, day)
    return allowed >= 0


@kernel
def iterate(assignment: Assignment, days: Sequences, iterations: int, temperature: float, random: Random) -> None:
    assignment, days = ref(assignment), ref(days)
    rules = days.rules
    for _ in range(iterations):
        day = assignment.graph.node_day[assignment.path[below(random, len(assignment.path))]]
        if days.now.minutes[day] > 0 and below(random, rules.polish_period) == 0:
            polish(
                assignment.shapes,
                days,
                day,
                Cooling(rules.polish_effort * days.now.size[day] ** 2, rules.hot, rules.cold, 0, 0),
                random,
            )
        count = choose(assignment, day, 1 + below(random, rules.most_removed), random)
        accepted = tolerance(random, temperature)
        # Now and then overrule the estimator, where the truth has shown that there is something to gain.
        doubt = true_cost(assignment, days, day) if below(random, rules.doubt_period) == 0 else 0.0
        noise = temperature + doubt * uniform(random)
        estimated = rebuild(assignment, count, noise, random)
        if estimated > accepted + doubt + rules.screening * temperature or not resequence(
            assignment, days, count, accepted, random
        ):
            revert(assignment, count)
