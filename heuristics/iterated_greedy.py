"""The kernels of the iterated greedy: rebuild under the estimator, resequence, accept on the true objective."""

from typing import NamedTuple

from ptpsp_exact.heuristics.assignment import MOST_REMOVED, Assignment, choose, rebuild, revert
from ptpsp_exact.heuristics.compiled import Ints, Random, below, copy, helper, ints, kernel, tolerance, uniform
from ptpsp_exact.heuristics.loads import Loads
from ptpsp_exact.heuristics.paths import path_cost
from ptpsp_exact.heuristics.problem import Problem
from ptpsp_exact.heuristics.reference import ref
from ptpsp_exact.heuristics.sequencing import OVERRUN, Bench, Cooling, anneal, bench_for, insert_last, lay
from ptpsp_exact.heuristics.tables import Calendar, Shapes


class Orders(NamedTuple):
    """Each day's order of kinds, and what it costs in extended minutes."""

    order: Ints
    size: Ints
    minutes: Ints


class Sequences(NamedTuple):
    calendar: Calendar
    now: Orders
    former: Orders  # the changed days before the change
    bench: Bench
    marks: Ints  # by kind, all 0 between calls
    changed: Ints


def empty_sequences(problem: Problem) -> Sequences:
    days, width = len(problem.days), problem.width
    now, former = (Orders(ints(days, width), ints(days), ints(days)) for _ in range(2))
    bench = bench_for(width, len(problem.instance.resources))
    return Sequences(problem.calendar, now, former, bench, ints(len(problem.kinds)), ints(days))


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
            insert_last(shapes, days.calendar, day, order[:size], days.bench)
    days.now.size[day] = size
    days.now.minutes[day] = lay(shapes, days.calendar, day, order[:size], days.bench)


@helper
def polish(shapes: Shapes, days: Sequences, day: int, cooling: Cooling, random: Random) -> None:
    order = days.now.order[day, : days.now.size[day]]
    days.now.minutes[day] = anneal(shapes, days.calendar, day, order, days.bench, cooling, random)


@kernel
def update_day(plan: Assignment, days: Sequences, day: int, cooling: Cooling, random: Random) -> None:
    plan, days = ref(plan), ref(days)
    follow(plan.shapes, plan.loads, days, day)
    polish(plan.shapes, days, day, cooling, random)


@kernel
def write_times(plan: Assignment, days: Sequences, step_day: Ints, step_start: Ints) -> None:
    plan, days = ref(plan), ref(days)
    for step in range(len(plan.path)):
        step_day[step] = plan.graph.node_day[plan.path[step]]
    for day in range(len(days.changed)):
        order = days.now.order[day, : days.now.size[day]]
        lay(plan.shapes, days.calendar, day, order, days.bench)
        for place in range(len(order)):
            step = plan.graph.first_step[plan.kind_therapy[order[place]]]
            while step_day[step] != day:
                step += 1
            step_start[step] = days.bench.starts[place]


@helper
def copy_day(source: Orders, target: Orders, day: int) -> None:
    copy(source.order[day], target.order[day], source.size[day])
    target.size[day], target.minutes[day] = source.size[day], source.minutes[day]


@helper
def true_cost(plan: Assignment, minutes: int) -> float:
    """Running past closing costs more than any delay that a search is likely to trade for it."""
    return plan.estimator.minute_weight * minutes if minutes < OVERRUN else 1e4 + 1.0 * (minutes - OVERRUN)


@helper
def changed_days(plan: Assignment, days: Sequences, count: int) -> int:
    """List in `days.changed` where the chosen therapies' new paths differ from their former ones."""
    graph, found = plan.graph, 0
    for therapy in plan.chosen[:count]:
        old = new = graph.first_step[therapy]
        stop = graph.first_step[therapy + 1]
        while old < stop or new < stop:
            source = graph.node_day[plan.former[old]] if old < stop else len(plan.cost)
            target = graph.node_day[plan.path[new]] if new < stop else len(plan.cost)
            day = min(source, target)
            fresh = source != target or plan.step_kind[old] != plan.step_kind[new]
            for other in days.changed[:found]:
                fresh = fresh and other != day
            if fresh:
                days.changed[found] = day
                found += 1
            old += source == day
            new += target == day
    return found


@helper
def resequence(plan: Assignment, days: Sequences, count: int, allowed: float, steps: int, random: Random) -> bool:
    """Sequence the days that the chosen therapies changed; keep them if the true cost rose by `allowed` at most."""
    found = changed_days(plan, days, count)
    for therapy in plan.chosen[:count]:
        allowed -= path_cost(plan.graph, therapy, plan.path) - path_cost(plan.graph, therapy, plan.former)
    for day in days.changed[:found]:
        allowed += true_cost(plan, days.now.minutes[day])
    done = 0
    while done < found and allowed >= 0:
        day = days.changed[done]
        copy_day(days.now, days.former, day)
        follow(plan.shapes, plan.loads, days, day)
        polish(plan.shapes, days, day, Cooling(min(steps, 8 * days.now.size[day] ** 2), 1.0, 0.3, 0, 0), random)
        allowed -= true_cost(plan, days.now.minutes[day])
        done += 1
    if allowed < 0:
        for day in days.changed[:done]:
            copy_day(days.former, days.now, day)
    return allowed >= 0


@kernel
def iterate(plan: Assignment, days: Sequences, iterations: int, temperature: float, steps: int, random: Random) -> None:
    plan, days = ref(plan), ref(days)
    for _ in range(iterations):
        day = plan.graph.node_day[plan.path[below(random, len(plan.path))]]
        if days.now.minutes[day] > 0 and below(random, 64) == 0:
            polish(plan.shapes, days, day, Cooling(2 * days.now.size[day] ** 2, 1.0, 0.3, 0, 0), random)
        count = choose(plan, day, 1 + below(random, MOST_REMOVED), random)
        accepted = tolerance(random, temperature)
        # Now and then overrule the estimator, where the truth has shown that there is something to gain.
        doubt = true_cost(plan, days.now.minutes[day]) if below(random, 16) == 0 else 0.0
        noise = temperature + doubt * uniform(random)
        estimated = rebuild(plan, count, noise, random)
        if estimated > accepted + doubt + 2 * temperature or not resequence(plan, days, count, accepted, steps, random):
            revert(plan, count)
