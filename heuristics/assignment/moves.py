"""Annealing the day assignment under an estimator, with moves that change as little as two days."""

from ptpsp_exact.heuristics.assignment.loads import day_cost, shift
from ptpsp_exact.heuristics.assignment.state import Assignment, choose, nearby, rebuild, reroute, revert
from ptpsp_exact.kernels.compiled import Random, below, helper, inner, kernel, tolerance
from ptpsp_exact.kernels.reference import ref
from ptpsp_exact.prepared.graph import trace


@inner
def _day(assignment: Assignment, step: int) -> int:
    day: int = assignment.graph.node_day[assignment.path[step]]
    return day


@inner
def _step_on(assignment: Assignment, therapy: int, day: int) -> int:
    """The therapy's step on a day, or -1."""
    first = assignment.graph.first_step[therapy]
    step: int = min(assignment.graph.first_step[therapy + 1] - 1, first + day - _day(assignment, first))
    while step >= first and _day(assignment, step) > day:
        step -= 1
    return step if step >= first and _day(assignment, step) == day else -1


@inner
def _ends_after(assignment: Assignment, therapy: int, dropped: int, target: int) -> float:
    """The change in delay and lateness if the therapy gives up the day of step `dropped` for the day `target`."""
    first, last = assignment.graph.first_step[therapy], assignment.graph.first_step[therapy + 1] - 1
    begins = ends = target
    if first < last:
        begins = min(target, _day(assignment, first + (dropped == first)))
        ends = max(target, _day(assignment, last - (dropped == last)))
    due = assignment.target[therapy]
    late = max(due, assignment.dates[begins]) - max(due, assignment.dates[_day(assignment, first)])
    change: float = assignment.delay_price[therapy] * (
        assignment.dates[ends] - assignment.dates[_day(assignment, last)]
    )
    late_cost: float = assignment.late_price[therapy] * late
    return change + late_cost


@helper
def _route(assignment: Assignment, therapy: int, dropped: int, target: int) -> bool:
    """Write that new path into `assignment.former`; False if the day rules forbid it."""
    first, stop = assignment.graph.first_step[therapy], assignment.graph.first_step[therapy + 1]
    for step in range(first, stop):
        assignment.days[step] = _day(assignment, step)
    while dropped + 1 < stop and assignment.days[dropped + 1] < target:
        assignment.days[dropped] = assignment.days[dropped + 1]
        dropped += 1
    while dropped > first and assignment.days[dropped - 1] > target:
        assignment.days[dropped] = assignment.days[dropped - 1]
        dropped -= 1
    assignment.days[dropped] = target
    return trace(assignment.graph, therapy, assignment.days, assignment.former)


@helper
def _glance(assignment: Assignment, day: int, leaves: int, comes: int) -> float:
    """Roughly what it costs if one step leaves a day and another comes (-1 for none): the minima stay as they are."""
    change = 0.0
    for sign in range(1, -2, -2):
        if leaves >= 0:
            shift(
                assignment.shapes, assignment.estimator.beam, assignment.loads, day, assignment.step_kind[leaves], -sign
            )
        if comes >= 0:
            shift(
                assignment.shapes, assignment.estimator.beam, assignment.loads, day, assignment.step_kind[comes], sign
            )
        if sign > 0:
            change = (
                day_cost(assignment.estimator, assignment.adjustments, assignment.loads, day) - assignment.cost[day]
            )
    return change


@helper
def propose(assignment: Assignment, step: int, allowed: float, low: int, high: int, random: Random) -> int:
    """Try to move a treatment of a step's therapy to a free day, or to trade days, all within [low, high).

    If the estimate rises by at most `allowed`, the change stays: its therapies are in `assignment.chosen`, their old
    paths in `assignment.former`, and their number is returned. Otherwise 0.
    """
    graph, moves = assignment.graph, assignment.moves
    therapy = assignment.kind_therapy[assignment.step_kind[step]]
    first, last = graph.first_step[therapy], graph.first_step[therapy + 1] - 1
    span = _day(assignment, last) - _day(assignment, first) + 1
    skip = below(random, span - (last + 1 - first) + 2)  # which free day: 0 is before the first, the last after all
    target = _day(assignment, first) + skip - 1
    for other in range(first, last + 1 if skip else first):
        target += _day(assignment, other) <= target
    style = below(random, 8)  # give up a day near the new one (half of the time), an end, or the given step
    if style < 4:
        step = _step_on(assignment, therapy, nearby(assignment, target, random))
    elif style < 6:
        step = last if skip else first + (last - first) * (style - 4)
    if step < 0 or not (low <= target < high and low <= _day(assignment, step) < high):
        return 0
    source, change = _day(assignment, step), _ends_after(assignment, therapy, step, target)
    partner = answer = -1
    if assignment.loads.size[target] > 0 and below(random, moves.alone_period):
        for _ in range(moves.partner_tries):
            partner = assignment.kind_therapy[
                assignment.loads.members[target, below(random, assignment.loads.size[target])]
            ]
            stop = graph.first_step[partner + 1]
            near = (
                _day(assignment, graph.first_step[partner]) - moves.partner_margin
                <= source
                <= _day(assignment, stop - 1) + moves.partner_margin
            )
            if near and _step_on(assignment, partner, source) < 0:
                answer = _step_on(assignment, partner, target)
                change += _ends_after(assignment, partner, answer, source)
                break
    if change + _glance(assignment, target, answer, step) + _glance(assignment, source, step, answer) > allowed:
        return 0
    if not _route(assignment, therapy, step, target) or (
        answer >= 0 and not _route(assignment, partner, answer, source)
    ):
        return 0
    count = 1 + (answer >= 0)
    assignment.chosen[0], assignment.chosen[1] = therapy, partner
    change = 0.0
    for moved in assignment.chosen[:count]:
        change += reroute(assignment, moved, assignment.former)
    if change > allowed:
        revert(assignment, count)
        return 0
    return count


@kernel
def anneal_days(assignment: Assignment, steps: int, temperature: float, low: int, high: int, random: Random) -> None:
    """Anneal the days [low, high). If that is all days, now and then rebuild whole therapies too."""
    assignment = ref(assignment)
    whole = high - low == len(assignment.cost)
    for turn in range(steps):
        allowed, step = tolerance(random, temperature), below(random, len(assignment.path))
        if not whole:
            day = low + below(random, high - low)
            if assignment.loads.size[day] == 0:
                continue
            step = _step_on(
                assignment,
                assignment.kind_therapy[assignment.loads.members[day, below(random, assignment.loads.size[day])]],
                day,
            )
        if not whole or turn % assignment.moves.rebuild_period:
            propose(assignment, step, allowed, low, high, random)
            continue
        count = choose(assignment, _day(assignment, step), 1 + below(random, assignment.moves.most_rebuilt), random)
        if rebuild(assignment, count, temperature, random) > allowed:
            revert(assignment, count)
