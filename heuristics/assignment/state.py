"""A day assignment under an estimator, and the kernels that take therapies out of it and put them back.

The state is a path through the graph, with each day's totals and estimated cost kept in step. A kernel that changes it
returns the change of the estimated objective. A trial notes its therapies in `chosen` and their old nodes in `former`,
so that `revert` can take it back.
"""

import numpy as np

from ptpsp_exact.core.estimating import NamedEstimator
from ptpsp_exact.heuristics.assignment.estimates import Estimator, day_cost, estimator_for
from ptpsp_exact.heuristics.assignment.loads import Loads, add, empty_loads, remove, shift_minutes
from ptpsp_exact.heuristics.tuning import DayMoves
from ptpsp_exact.kernels.arrays import NEVER, Floats, FloatTable, Ints, as_ints, ints
from ptpsp_exact.kernels.chance import Random, below, uniform
from ptpsp_exact.kernels.compiled import Record, inline, kernel
from ptpsp_exact.prepared.graph import NO_NODE, Graph, cheapest_path
from ptpsp_exact.prepared.problem import Problem

_TRADERS = 2  # therapies in a trade. While it is carried out, a day can hold that many treatments too many


class Assignment(Record):
    graph: Graph
    estimator: Estimator
    loads: Loads
    tuning: DayMoves
    kind_therapy: Ints
    dates: Ints  # by day: its number in the calendar
    delay_price: Floats  # by therapy, for a day; of a chain, only its two ends are seen here
    late_price: Floats  # likewise
    start_refund: Floats  # likewise: a later start shortens the stretch by about as much
    target: Ints  # by therapy, as a date

    path: Ints  # NO_NODE where a step is not placed
    cost: Floats  # by day, as estimated
    chosen: Ints
    former: Ints
    arcs_searched: int = 0  # since the work was last charged

    # Work space.
    trial_days: Ints  # by step
    trial_kinds: Ints
    trial_path: Ints
    saved_least: Ints  # by trait
    price: Floats  # by slot
    to_go: Floats  # by node


def empty_assignment(problem: Problem, estimator: NamedEstimator, tuning: DayMoves) -> Assignment:
    steps = problem.step_count
    tariff = problem.tariff
    firsts = [chain[0] for chain in problem.chains]
    compiled, extras = estimator_for(estimator, problem)
    loads = empty_loads(problem.shapes, len(problem.days), problem.width + _TRADERS, extras)
    return Assignment(
        graph=problem.graph,
        estimator=compiled,
        loads=loads,
        tuning=tuning,
        kind_therapy=problem.kind_therapy,
        dates=as_ints(problem.instance.working_days),
        delay_price=(tariff.delay + tariff.stretch)
        * np.array([chain[-1].therapy.weight for chain in problem.chains], float),
        start_refund=tariff.stretch * np.array([course.therapy.weight * (not course.done) for course in firsts], float),
        late_price=tariff.late * np.array([course.therapy.weight for course in firsts], float),
        target=as_ints([NEVER if course.target is None else course.target for course in firsts]),
        path=ints(steps, fill=NO_NODE),
        cost=np.zeros(len(problem.days)),
        chosen=ints(max(_TRADERS, len(problem.chains))),
        former=ints(steps),
        trial_days=ints(steps),
        trial_kinds=ints(steps),
        trial_path=ints(steps),
        saved_least=ints(loads.traits.shape[1]),
        price=np.zeros(len(problem.graph.slot_day)),
        to_go=np.zeros(len(problem.graph.node_day)),
    )


def recost(assignment: Assignment) -> float:
    """Bring all days' costs up to date with the adjustments, and return the estimated objective."""
    assignment.cost[:] = assignment.estimator.costs(assignment.loads)
    placed = assignment.path[assignment.path != NO_NODE]
    return float(assignment.cost.sum() + assignment.graph.node_cost[placed].sum())


@kernel
def _change_day(assignment: Assignment, slot: int, is_added: bool) -> float:
    """Add a slot's treatment to its day, or take it off."""
    day = assignment.graph.slot_day[slot]
    if is_added:
        add(assignment.loads, day, assignment.graph.slot_kind[slot])
    else:
        remove(assignment.loads, day, assignment.graph.slot_kind[slot])
    before: float = assignment.cost[day]
    after = day_cost(assignment.estimator, assignment.loads, day)
    assignment.cost[day] = after
    return after - before


@kernel
def _place(assignment: Assignment, step: int, node: int) -> float:
    """Put a step that is not placed on a node, or with NO_NODE take a placed one off."""
    is_added = node != NO_NODE
    touched = node if is_added else assignment.path[step]
    assignment.path[step] = node
    own_cost: float = assignment.graph.node_cost[touched]
    change = _change_day(assignment, assignment.graph.node_slot[touched], is_added)
    return change + own_cost if is_added else change - own_cost


@kernel
def assign(assignment: Assignment, path: Ints) -> None:
    """Go over to another path. All steps that differ leave first, so that no day holds too many."""
    for step in range(len(path)):
        if assignment.path[step] != path[step] and assignment.path[step] != NO_NODE:
            _place(assignment, step, NO_NODE)
    for step in range(len(path)):
        if assignment.path[step] != path[step]:
            _place(assignment, step, path[step])


@kernel
def reroute(assignment: Assignment, therapy: int) -> float:
    """Swap a placed therapy's nodes with those in `former`, touching only the days whose treatment changes.

    Both paths ascend by day, so they are merged like two sorted lists. Where they share a slot, nothing changes.
    """
    graph = assignment.graph
    first = graph.first_step[therapy]
    stop = graph.first_step[therapy + 1]
    change = 0.0
    old = first
    new = first
    while old < stop or new < stop:
        old_day = graph.node_day[assignment.path[old]] if old < stop else NEVER
        new_day = graph.node_day[assignment.former[new]] if new < stop else NEVER
        if old_day == new_day and graph.node_slot[assignment.path[old]] == graph.node_slot[assignment.former[new]]:
            old += 1
            new += 1
        elif old_day <= new_day:
            change += _change_day(assignment, graph.node_slot[assignment.path[old]], False)
            old += 1
        else:
            change += _change_day(assignment, graph.node_slot[assignment.former[new]], True)
            new += 1
    for step in range(first, stop):
        node = assignment.former[step]
        change += graph.node_cost[node] - graph.node_cost[assignment.path[step]]
        assignment.former[step] = assignment.path[step]
        assignment.path[step] = node
    return change


@kernel
def revert(assignment: Assignment, count: int) -> None:
    """Give the first `count` chosen therapies their former nodes."""
    for place in range(count):
        reroute(assignment, assignment.chosen[place])


@kernel
def _cost_with(assignment: Assignment, day: int, kind: int) -> float:
    """The day's cost if it had one more treatment."""
    loads = assignment.loads
    least = loads.least[day]
    for trait in range(len(least)):
        assignment.saved_least[trait] = least[trait]
        least[trait] = min(least[trait], loads.traits[kind, trait])
    shift_minutes(loads, day, kind, 1)
    cost = day_cost(assignment.estimator, loads, day)
    shift_minutes(loads, day, kind, -1)
    for trait in range(len(least)):
        least[trait] = assignment.saved_least[trait]
    return cost


@kernel
def insert(assignment: Assignment, therapy: int, noise: float, random: Random) -> float:
    """Place a therapy on its cheapest path. A slot's price is what it adds to its day, plus up to `noise`."""
    graph = assignment.graph
    for slot in range(graph.first_slot[therapy], graph.first_slot[therapy + 1]):
        day = graph.slot_day[slot]
        added = _cost_with(assignment, day, graph.slot_kind[slot]) - assignment.cost[day]
        assignment.price[slot] = added + noise * uniform(random)
    assignment.arcs_searched += (
        graph.first_arc[graph.first_node[therapy + 1]] - graph.first_arc[graph.first_node[therapy]]
    )
    cheapest_path(graph, therapy, assignment.price, assignment.to_go, assignment.trial_path)
    change = 0.0
    for step in range(graph.first_step[therapy], graph.first_step[therapy + 1]):
        change += _place(assignment, step, assignment.trial_path[step])
    return change


@inline
def day_near(assignment: Assignment, day: int, random: Random) -> int:
    """It may lie outside the calendar."""
    return day + below(random, 2 * assignment.tuning.nearby + 1) - assignment.tuning.nearby


@inline
def therapy_on(assignment: Assignment, day: int, random: Random) -> int:
    """A random one of those that are treated on a day, which must not be empty."""
    kind = assignment.loads.members[day, below(random, assignment.loads.size[day])]
    therapy: int = assignment.kind_therapy[kind]
    return therapy


@kernel
def choose(assignment: Assignment, day: int, draws: int, random: Random) -> int:
    """Fill `chosen` with up to this many therapies that are treated on a day or near it, and return their number."""
    count = 0
    for _ in range(draws):
        near = min(len(assignment.cost) - 1, max(0, day_near(assignment, day, random))) if count else day
        if assignment.loads.size[near] == 0:
            continue
        therapy = therapy_on(assignment, near, random)
        is_new = True
        for place in range(count):
            is_new &= assignment.chosen[place] != therapy
        if is_new:
            assignment.chosen[count] = therapy
            count += 1
    return count


@kernel
def rebuild(assignment: Assignment, count: int, noise: float, random: Random) -> float:
    """Take the chosen therapies out, keeping their nodes in `former`, and insert them again one by one."""
    graph = assignment.graph
    change = 0.0
    for place in range(count):
        therapy = assignment.chosen[place]
        for step in range(graph.first_step[therapy], graph.first_step[therapy + 1]):
            assignment.former[step] = assignment.path[step]
            change += _place(assignment, step, NO_NODE)
    for place in range(count):
        change += insert(assignment, assignment.chosen[place], noise, random)
    return change


@kernel
def tabulate_slopes(assignment: Assignment, slopes: FloatTable) -> None:
    """Write, by slot and resource, how much more the slot's day requires with its treatment than without."""
    graph = assignment.graph
    loads = assignment.loads
    required = assignment.estimator.required
    for slot in range(len(slopes)):
        day = graph.slot_day[slot]
        is_taken = False
        for place in range(loads.size[day]):
            is_taken |= loads.members[day, place] == graph.slot_kind[slot]
        _change_day(assignment, slot, not is_taken)
        for resource in range(len(required)):
            slopes[slot, resource] = required[resource]
        _change_day(assignment, slot, is_taken)
        for resource in range(len(required)):
            difference = required[resource] - slopes[slot, resource]
            slopes[slot, resource] = difference if is_taken else -difference
