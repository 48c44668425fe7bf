"""Annealing the day assignment under an estimator, with moves that change as little as two days."""

from ptpsp_exact.heuristics.assignment import Assignment, choose, rebuild, reroute, revert
from ptpsp_exact.heuristics.compiled import Random, below, helper, inner, kernel, tolerance
from ptpsp_exact.heuristics.loads import day_cost, estimate, shift
from ptpsp_exact.heuristics.paths import trace
from ptpsp_exact.heuristics.reference import ref

_MOVES_PER_REBUILD = 200


@inner
def _day(plan: Assignment, step: int) -> int:
    day: int = plan.graph.node_day[plan.path[step]]
    return day


@inner
def _step_on(plan: Assignment, therapy: int, day: int) -> int:
    """The therapy's step on a day, or -1."""
    first = plan.graph.first_step[therapy]
    step: int = min(plan.graph.first_step[therapy + 1] - 1, first + day - _day(plan, first))
    while step >= first and _day(plan, step) > day:
        step -= 1
    return step if step >= first and _day(plan, step) == day else -1


@inner
def _ends_after(plan: Assignment, therapy: int, dropped: int, target: int) -> float:
    """The change in delay and lateness if the therapy gives up the day of step `dropped` for the day `target`."""
    first, last = plan.graph.first_step[therapy], plan.graph.first_step[therapy + 1] - 1
    begins = ends = target
    if first < last:
        begins = min(target, _day(plan, first + (dropped == first)))
        ends = max(target, _day(plan, last - (dropped == last)))
    due = plan.target[therapy]
    late = max(due, plan.dates[begins]) - max(due, plan.dates[_day(plan, first)])
    change: float = plan.delay_price[therapy] * (plan.dates[ends] - plan.dates[_day(plan, last)])
    change += plan.late_price[therapy] * late
    return change


@helper
def _route(plan: Assignment, therapy: int, dropped: int, target: int) -> bool:
    """Write that new path into `plan.former`; False if the day rules forbid it."""
    first, stop = plan.graph.first_step[therapy], plan.graph.first_step[therapy + 1]
    for step in range(first, stop):
        plan.days[step] = _day(plan, step)
    while dropped + 1 < stop and plan.days[dropped + 1] < target:
        plan.days[dropped] = plan.days[dropped + 1]
        dropped += 1
    while dropped > first and plan.days[dropped - 1] > target:
        plan.days[dropped] = plan.days[dropped - 1]
        dropped -= 1
    plan.days[dropped] = target
    return trace(plan.graph, therapy, plan.days, plan.former)


@helper
def _glance(plan: Assignment, day: int, leaves: int, comes: int) -> float:
    """Roughly what it costs if one step leaves a day and another comes (-1 for none): the minima stay as they are."""
    change = 0.0
    for sign in range(1, -2, -2):
        if leaves >= 0:
            shift(plan.shapes, plan.estimator.beam, plan.loads, day, plan.step_kind[leaves], -sign)
        if comes >= 0:
            shift(plan.shapes, plan.estimator.beam, plan.loads, day, plan.step_kind[comes], sign)
        if sign > 0:
            change = day_cost(plan.estimator, plan.charges, plan.loads, day) - plan.cost[day]
    return change


@helper
def propose(plan: Assignment, step: int, allowed: float, low: int, high: int, random: Random) -> int:
    """Try to move a treatment of a step's therapy to a free day, or to trade days, all within [low, high).

    If the estimate rises by at most `allowed`, the change stays: its therapies are in `plan.chosen`, their old
    paths in `plan.former`, and their number is returned. Otherwise 0.
    """
    graph = plan.graph
    therapy = plan.kind_therapy[plan.step_kind[step]]
    first, last = graph.first_step[therapy], graph.first_step[therapy + 1] - 1
    span = _day(plan, last) - _day(plan, first) + 1
    skip = below(random, span - (last + 1 - first) + 2)  # which free day: 0 is before the first, the last after all
    target = _day(plan, first) + skip - 1
    for other in range(first, last + 1 if skip else first):
        target += _day(plan, other) <= target
    style = below(random, 8)
    if style < 4:
        step = _step_on(plan, therapy, target + below(random, 9) - 4)
    elif style < 6:
        step = last if skip else first + (last - first) * (style - 4)
    if step < 0 or not (low <= target < high and low <= _day(plan, step) < high):
        return 0
    source, change = _day(plan, step), _ends_after(plan, therapy, step, target)
    partner = answer = -1
    if plan.loads.size[target] > 0 and below(random, 4):
        for _ in range(6):
            partner = plan.kind_therapy[plan.loads.members[target, below(random, plan.loads.size[target])]]
            stop = graph.first_step[partner + 1]
            near = _day(plan, graph.first_step[partner]) - 2 <= source <= _day(plan, stop - 1) + 2
            if near and _step_on(plan, partner, source) < 0:
                answer = _step_on(plan, partner, target)
                change += _ends_after(plan, partner, answer, source)
                break
    if change + _glance(plan, target, answer, step) + _glance(plan, source, step, answer) > allowed:
        return 0
    if not _route(plan, therapy, step, target) or (answer >= 0 and not _route(plan, partner, answer, source)):
        return 0
    count = 1 + (answer >= 0)
    plan.chosen[0], plan.chosen[1] = therapy, partner
    change = 0.0
    for moved in plan.chosen[:count]:
        change += reroute(plan, moved, plan.former)
    if change > allowed:
        revert(plan, count)
        return 0
    return count


@kernel
def anneal_days(plan: Assignment, steps: int, temperature: float, low: int, high: int, random: Random) -> None:
    """Anneal the days [low, high). If that is all days, now and then rebuild whole therapies too."""
    plan = ref(plan)
    whole = high - low == len(plan.cost)
    for turn in range(steps):
        allowed, step = tolerance(random, temperature), below(random, len(plan.path))
        if not whole:
            day = low + below(random, high - low)
            if plan.loads.size[day] == 0:
                continue
            step = _step_on(plan, plan.kind_therapy[plan.loads.members[day, below(random, plan.loads.size[day])]], day)
        if not whole or turn % _MOVES_PER_REBUILD:
            propose(plan, step, allowed, low, high, random)
            continue
        count = choose(plan, _day(plan, step), 1 + below(random, 3), random)
        if rebuild(plan, count, temperature, random) > allowed:
            revert(plan, count)


@kernel
def adapt(plan: Assignment, rate: float) -> None:
    """Raise the multipliers of overfull days and lower those of the others, by `rate` for each minute."""
    plan = ref(plan)
    for day in range(len(plan.cost)):
        estimate(plan.estimator, plan.charges, plan.loads, day)
        for r in range(len(plan.loads.required)):
            over = plan.loads.required[r] - plan.estimator.regular_minutes[day, r]
            plan.charges.multiplier[day, r] = min(1.0, max(0.0, plan.charges.multiplier[day, r] + rate * over))
