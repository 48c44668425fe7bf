"""Annealing the day assignment under an estimator, with moves that change as little as two days.

A therapy gives up one of its days for one on which it is free. Its treatments keep their order, so those in between
shift along, and no other day gains or loses a treatment. Full days leave no room for that, so most moves are trades: a
partner from the new day goes the other way.

Most moves are bad. So a move first gets a glance, which changes the two days' sums and nothing else. Only if that looks
good are the day rules checked and the move carried out, at its exact estimate.
"""

from ptpsp_exact.heuristics.assignment.estimates import day_cost
from ptpsp_exact.heuristics.assignment.loads import shift_minutes
from ptpsp_exact.heuristics.assignment.state import Assignment, choose, day_near, rebuild, reroute, revert, therapy_on
from ptpsp_exact.kernels.arrays import Ints
from ptpsp_exact.kernels.chance import Random, below, tolerance
from ptpsp_exact.kernels.compiled import inline, kernel
from ptpsp_exact.prepared.graph import trace

DESCENT = -1e-6  # as a temperature: accept only what gains, so that few days change

_NO_STEP = -1
_WINDOW = 1000  # steps


@inline
def _day_of(assignment: Assignment, step: int) -> int:
    day: int = assignment.graph.node_day[assignment.path[step]]
    return day


@inline
def _kind_of(assignment: Assignment, step: int) -> int:
    kind: int = assignment.graph.slot_kind[assignment.graph.node_slot[assignment.path[step]]]
    return kind


@kernel
def _step_on(assignment: Assignment, therapy: int, day: int) -> int:
    """The therapy's step on a day, or _NO_STEP."""
    first = assignment.graph.first_step[therapy]
    latest_possible = first + day - _day_of(assignment, first)
    for step in range(min(assignment.graph.first_step[therapy + 1] - 1, latest_possible), first - 1, -1):
        if _day_of(assignment, step) <= day:
            return step if _day_of(assignment, step) == day else _NO_STEP
    return _NO_STEP


@kernel
def _change_at_ends(assignment: Assignment, therapy: int, dropped: int, new_day: int) -> float:
    """The change in delay, lateness and stretch if the therapy gives up the day of the step `dropped` for a new one."""
    first = assignment.graph.first_step[therapy]
    last = assignment.graph.first_step[therapy + 1] - 1
    begins = new_day
    ends = new_day
    if first < last:
        begins = min(new_day, _day_of(assignment, first + 1 if dropped == first else first))
        ends = max(new_day, _day_of(assignment, last - 1 if dropped == last else last))
    dates = assignment.dates
    target = assignment.target[therapy]
    later_end = dates[ends] - dates[_day_of(assignment, last)]
    later_begin = max(target, dates[begins]) - max(target, dates[_day_of(assignment, first)])
    change: float = assignment.delay_price[therapy] * later_end + assignment.late_price[therapy] * later_begin
    refund: float = assignment.start_refund[therapy] * (dates[begins] - dates[_day_of(assignment, first)])
    return change - refund


@kernel
def _glance(assignment: Assignment, day: int, leaving: int, coming: int) -> float:
    """Roughly what it costs if one step leaves a day and another comes. Either may be _NO_STEP."""
    loads = assignment.loads
    if leaving != _NO_STEP:
        shift_minutes(loads, day, _kind_of(assignment, leaving), -1)
    if coming != _NO_STEP:
        shift_minutes(loads, day, _kind_of(assignment, coming), 1)
    change: float = day_cost(assignment.estimator, loads, day) - assignment.cost[day]
    if leaving != _NO_STEP:
        shift_minutes(loads, day, _kind_of(assignment, leaving), 1)
    if coming != _NO_STEP:
        shift_minutes(loads, day, _kind_of(assignment, coming), -1)
    return change


@kernel
def _route(assignment: Assignment, therapy: int, dropped: int, new_day: int) -> bool:
    """Write the therapy's new nodes into `former`, each step given as it is now. False if the day rules forbid them."""
    first = assignment.graph.first_step[therapy]
    stop = assignment.graph.first_step[therapy + 1]
    days = assignment.trial_days
    for step in range(first, stop):
        days[step] = _day_of(assignment, step)
        assignment.trial_kinds[step] = _kind_of(assignment, step)
    hole = dropped
    while hole + 1 < stop and days[hole + 1] < new_day:
        days[hole] = days[hole + 1]
        hole += 1
    while hole > first and days[hole - 1] > new_day:
        days[hole] = days[hole - 1]
        hole -= 1
    days[hole] = new_day
    return trace(assignment.graph, therapy, therapy + 1, days, assignment.trial_kinds, assignment.former)


@kernel
def _draw_free_day(assignment: Assignment, therapy: int, random: Random) -> int:
    """A day that the therapy skips, or the one before its first or after its last. It may lie outside the calendar."""
    first = assignment.graph.first_step[therapy]
    stop = assignment.graph.first_step[therapy + 1]
    day_before = _day_of(assignment, first) - 1
    skipped = _day_of(assignment, stop - 1) - day_before - (stop - first)
    day = day_before + below(random, skipped + 2)
    for step in range(first, stop):
        day += _day_of(assignment, step) <= day
    return day


@kernel
def _draw_partner(assignment: Assignment, its_day: int, wanted_day: int, random: Random) -> int:
    """A step on `its_day` whose therapy is free on the wanted day and under way about then, or _NO_STEP."""
    tuning = assignment.tuning
    margin = tuning.nearby // 2
    for _ in range(tuning.partner_tries):
        partner = therapy_on(assignment, its_day, random)
        begins = _day_of(assignment, assignment.graph.first_step[partner])
        ends = _day_of(assignment, assignment.graph.first_step[partner + 1] - 1)
        if begins - margin <= wanted_day <= ends + margin and _step_on(assignment, partner, wanted_day) == _NO_STEP:
            return _step_on(assignment, partner, its_day)
    return _NO_STEP


@kernel
def _try_move(assignment: Assignment, step: int, allowed_rise: float, random: Random) -> None:
    """Try a move of a step's therapy, and keep it if it is cheap enough."""
    therapy = assignment.kind_therapy[_kind_of(assignment, step)]
    first = assignment.graph.first_step[therapy]
    last = assignment.graph.first_step[therapy + 1] - 1
    new_day = _draw_free_day(assignment, therapy, random)
    if below(random, 2):  # give up a day near the new one, or else an end or the given step
        step = _step_on(assignment, therapy, day_near(assignment, new_day, random))
    elif below(random, 2):
        is_before = new_day < _day_of(assignment, first)
        step = first if is_before and below(random, 2) else last
    if step == _NO_STEP or not 0 <= new_day < len(assignment.cost):
        return
    old_day = _day_of(assignment, step)
    change = _change_at_ends(assignment, therapy, step, new_day)
    partner_step = _NO_STEP
    if assignment.loads.size[new_day] > 0 and below(random, assignment.tuning.alone_period):
        partner_step = _draw_partner(assignment, new_day, old_day, random)
    assignment.chosen[0] = therapy
    count = 1
    if partner_step != _NO_STEP:
        assignment.chosen[1] = assignment.kind_therapy[_kind_of(assignment, partner_step)]
        count = 2
        change += _change_at_ends(assignment, assignment.chosen[1], partner_step, old_day)
    change += _glance(assignment, new_day, partner_step, step) + _glance(assignment, old_day, step, partner_step)
    if change > allowed_rise or not _route(assignment, therapy, step, new_day):
        return
    if partner_step != _NO_STEP and not _route(assignment, assignment.chosen[1], partner_step, old_day):
        return
    change = 0.0
    for place in range(count):
        change += reroute(assignment, assignment.chosen[place])
    if change > allowed_rise:
        revert(assignment, count)


@kernel
def anneal_days(assignment: Assignment, by_day: Ints, moves: int, temperature: float, random: Random) -> None:
    """Try this many moves, of steps that are listed by ascending day.

    The draws come from a window that slides along the list, so a long plan is worked on a few weeks at a time. Those
    fit the processor's cache. Single moves cannot shift a therapy by weeks, so now and then some are rebuilt whole.
    """
    tuning = assignment.tuning
    for turn in range(moves):
        allowed_rise = tolerance(random, temperature)
        step = by_day[(turn * len(by_day) // moves + below(random, _WINDOW)) % len(by_day)]
        if turn % tuning.rebuild_period:
            _try_move(assignment, step, allowed_rise, random)
        else:
            count = choose(assignment, _day_of(assignment, step), 1 + below(random, tuning.most_rebuilt), random)
            if rebuild(assignment, count, temperature, random) > allowed_rise:
                revert(assignment, count)
