"""The iterated greedy: rebuild a few therapies under the estimator, sequence what changed, and accept on the truth.

An iteration takes out some therapies that meet in time, and inserts them again with noise on the prices. Sequencing is
the dear part, so a result that the estimator finds much worse is dropped unseen. The changed days of any other keep
their order, take in their newcomers and get a short annealing. Then the true cost decides, as in simulated annealing.
"""

from ptpsp_exact.heuristics.assignment.state import Assignment, choose, rebuild, revert
from ptpsp_exact.heuristics.sequencing.annealing import Cooling, copy_order
from ptpsp_exact.heuristics.sequencing.days import Days, Orders, update_day
from ptpsp_exact.heuristics.sequencing.orders import OVERRUN
from ptpsp_exact.heuristics.tuning import Rebuilding
from ptpsp_exact.kernels.arrays import Ints, front
from ptpsp_exact.kernels.chance import Random, below, tolerance, uniform
from ptpsp_exact.kernels.compiled import Record, kernel

_OVERRUN_COST = 1e4  # of a day that runs past closing: more than any delay that a search is likely to trade for it
_MOST_STEPS = 2000  # for one changed day, however full it is


class Iteration(Record):
    assignment: Assignment
    days: Days
    former: Orders  # of the changed days, before the change
    is_changed: Ints  # by day
    cooling: Cooling
    tuning: Rebuilding


@kernel
def _true_cost(state: Iteration, day: int) -> float:
    minutes: int = state.days.orders.minutes[day]
    if minutes >= OVERRUN:
        return _OVERRUN_COST + (minutes - OVERRUN)
    return state.assignment.estimator.minute_price * minutes


@kernel
def _copy_day(source: Orders, target: Orders, day: int) -> None:
    copy_order(front(source.order[day], source.size[day]), target.order[day])
    target.size[day] = source.size[day]
    target.minutes[day] = source.minutes[day]


@kernel
def _mark_differences(state: Iteration, therapy: int, path: Ints, other_path: Ints) -> None:
    """Mark the days on which the therapy has a slot in one path that it lacks in the other."""
    graph = state.assignment.graph
    other = graph.first_step[therapy]
    last = graph.first_step[therapy + 1] - 1
    for step in range(graph.first_step[therapy], last + 1):
        day = graph.node_day[path[step]]
        while other < last and graph.node_day[other_path[other]] < day:
            other += 1
        if graph.node_slot[other_path[other]] != graph.node_slot[path[step]]:
            state.is_changed[day] = True


@kernel
def _resequence(state: Iteration, count: int, allowed_rise: float, random: Random) -> bool:
    """Sequence the days that the chosen therapies changed, and keep them if the true cost rose by little enough.

    `left` begins as all that those days may cost, so the work can stop as soon as it is used up.
    """
    assignment = state.assignment
    graph = assignment.graph
    is_changed = state.is_changed
    for day in range(len(is_changed)):
        is_changed[day] = False
    left = allowed_rise
    for place in range(count):
        therapy = assignment.chosen[place]
        _mark_differences(state, therapy, assignment.path, assignment.former)
        _mark_differences(state, therapy, assignment.former, assignment.path)
        for step in range(graph.first_step[therapy], graph.first_step[therapy + 1]):
            left -= graph.node_cost[assignment.path[step]] - graph.node_cost[assignment.former[step]]
    for day in range(len(is_changed)):
        if is_changed[day]:
            left += _true_cost(state, day)
    for day in range(len(is_changed)):
        if left < 0:
            is_changed[day] = False
        elif is_changed[day]:
            _copy_day(state.days.orders, state.former, day)
            size = assignment.loads.size[day]
            state.cooling.steps = min(_MOST_STEPS, state.tuning.effort * size * size)
            update_day(state.days, assignment.loads, day, state.cooling, random)
            left -= _true_cost(state, day)
    for day in range(len(is_changed)):
        if left < 0 and is_changed[day]:
            _copy_day(state.former, state.days.orders, day)
    return left >= 0


@kernel
def iterate(state: Iteration, iterations: int, temperature: float, random: Random) -> None:
    assignment = state.assignment
    tuning = state.tuning
    for _ in range(iterations):
        day = assignment.graph.node_day[assignment.path[below(random, len(assignment.path))]]
        count = choose(assignment, day, 1 + below(random, tuning.most_removed), random)
        allowed_rise = tolerance(random, temperature)
        # Now and then overrule the estimator, by as much as the truth has shown there is to gain on this day.
        doubt = _true_cost(state, day) if below(random, tuning.doubt_period) == 0 else 0.0
        estimated = rebuild(assignment, count, temperature + doubt * uniform(random), random)
        is_hopeless = estimated > allowed_rise + doubt + tuning.screening * temperature
        if is_hopeless or not _resequence(state, count, allowed_rise, random):
            revert(assignment, count)
