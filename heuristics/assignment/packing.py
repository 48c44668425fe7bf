"""Packing unbroken courses into rooms that share nothing.

Without a beam or staff, a day's order does not matter, and only each room's load does. If also every course is
unbroken and keeps its room, then its first day and its room decide everything. Call that pair a *placement*. Single
days cannot move then, so this search anneals placements instead.

A *cell* is a room on a day. Its load beyond the regular minutes costs overtime, as in the objective. Its load beyond
closing is an *overflow*, which no plan may have. But full rooms would freeze a search that never overflows, so overflow
is allowed at a price. Each cell raises its price while it overflows, and lets it sink otherwise. Prices sink
ever more slowly, so that a cooling ends without overflow. The best state without any is kept.
"""

import math

import numpy as np

from ptpsp_exact.heuristics.tuning import Packing, PlanTuning
from ptpsp_exact.kernels.arrays import Floats, IntCube, Ints, SmallIntTable, as_ints, ints
from ptpsp_exact.kernels.chance import Random, below, tolerance
from ptpsp_exact.kernels.compiled import Record, inline, kernel
from ptpsp_exact.prepared.problem import Problem

NO_PLACEMENT = -1

_HIGHEST_PRICE = 1e9  # so that prices stay finite where an overflow cannot be helped

# The columns of a visit.
_CELL = 0
_MINUTES = 1

# The styles of move, all equally likely. The last four need a partner.
_SHIFT = 0
_CHANGE_ROOM = 1
_JUMP = 2
_SWAP_ROOMS = 3
_SWAP_PLACES = 4
_SWAP_WITH_AS_LONG = 5
_SWAP_WITH_NEXT = 6
_STYLES = 7


class Placements(Record):
    """All that the workers share."""

    at: IntCube  # by therapy, first day and room: the placement, or NO_PLACEMENT
    length: Ints  # by therapy
    first_node: Ints  # by placement, like the next four
    day: Ints
    room: Ints
    cost: Floats
    first_visit: Ints
    visits: SmallIntTable
    regular: Ints  # by cell: the minutes that are free of charge
    capacity: Ints  # and those until closing
    minute_price: float


class Packer(Record):
    placements: Placements
    tuning: Packing
    nearby: int  # working days by which a course moves, and within which two begin close together
    chosen: Ints  # by therapy
    load: Ints  # by cell
    price: Floats  # by cell, of a minute of overflow
    overflow: int = 0  # minutes, over all cells
    cost: float = 0.0  # without the overflow
    best: Ints
    best_cost: float = math.inf


def can_pack(problem: Problem) -> bool:
    """Whether each treatment holds one resource alone, and each path is settled by its first node."""
    shapes = problem.shapes
    return bool(shapes.is_plain and (shapes.use_count == 1).all() and np.diff(problem.graph.first_arc).max() <= 1)


def _walk(problem: Problem, first_nodes: Ints, lengths: Ints) -> Ints:
    """The nodes of the paths that begin with these, one path after the other."""
    graph = problem.graph
    places = np.cumsum(lengths) - lengths
    nodes = ints(int(lengths.sum()))
    nodes[places] = first_nodes
    for step in range(1, int(lengths.max())):
        going_on = places[lengths > step] + step
        nodes[going_on] = graph.arc_head[graph.first_arc[nodes[going_on - 1]]]
    return nodes


def placements_of(problem: Problem) -> Placements:
    graph = problem.graph
    shapes = problem.shapes
    days, rooms = problem.calendar.due.shape
    length = as_ints(np.diff(graph.first_step))
    first_node = as_ints(np.flatnonzero(np.isin(graph.node_step, graph.first_step, kind="table")))
    therapy = problem.step_therapy[graph.node_step[first_node]]
    nodes = _walk(problem, first_node, length[therapy])
    first_visit = as_ints(np.cumsum([0, *length[therapy]]))
    kinds = problem.kinds_on(nodes)
    room_of_kind = shapes.end.argmax(axis=1)
    visits = np.empty((len(nodes), 2), np.int32)
    visits[:, _CELL] = graph.node_day[nodes] * rooms + room_of_kind[kinds]
    visits[:, _MINUTES] = (shapes.end - shapes.begin).max(axis=1)[kinds]
    day, room = np.divmod(as_ints(visits[first_visit[:-1], _CELL]), rooms)
    at = ints(len(length), days, rooms, fill=NO_PLACEMENT)
    at[therapy, day, room] = np.arange(len(first_node))
    cells = [(each.opening, hours) for each in problem.days for hours in each.resources]
    return Placements(
        at=at,
        length=length,
        first_node=first_node,
        day=day,
        room=room,
        cost=np.add.reduceat(graph.node_cost[nodes], first_visit[:-1]),
        first_visit=first_visit,
        visits=visits,
        regular=as_ints([hours.available(opens, hours.regular[1]) for (opens, _), hours in cells]),
        capacity=as_ints([hours.available(*opening) for opening, hours in cells]),
        minute_price=problem.minute_weight,
    )


def packer_for(problem: Problem, placements: Placements, path: Ints, tuning: PlanTuning) -> Packer:
    """One that starts from a path."""
    chosen = as_ints(np.searchsorted(placements.first_node, path[problem.graph.first_step[:-1]]))
    packer = Packer(
        placements=placements,
        tuning=tuning.packing,
        nearby=tuning.day_moves.nearby,
        chosen=chosen,
        load=np.zeros_like(placements.capacity),
        price=np.full(len(placements.capacity), tuning.packing.least_price * problem.temperature),
        best=chosen.copy(),
    )
    for placement in chosen.tolist():
        _shift_load(packer, placement, 1)
    return packer


def path_of(problem: Problem, placements: Placements, chosen: Ints) -> Ints:
    return _walk(problem, placements.first_node[chosen], placements.length)


@kernel
def _shift_load(packer: Packer, placement: int, sign: int) -> float:
    """Add a placement, or with a `sign` of -1 take it off. Returns the change of the cost with the priced overflow."""
    placements = packer.placements
    overtime = 0
    overflow = 0
    penalty = 0.0
    for visit in range(placements.first_visit[placement], placements.first_visit[placement + 1]):
        cell = placements.visits[visit, _CELL]
        before = packer.load[cell]
        after = before + sign * placements.visits[visit, _MINUTES]
        packer.load[cell] = after
        overtime += max(after, placements.regular[cell]) - max(before, placements.regular[cell])
        more = max(after, placements.capacity[cell]) - max(before, placements.capacity[cell])
        overflow += more
        penalty += packer.price[cell] * more
    change: float = sign * placements.cost[placement] + placements.minute_price * overtime
    packer.cost += change
    packer.overflow += overflow
    return change + penalty


@inline
def _placement_at(placements: Placements, therapy: int, day: int, room: int) -> int:
    by_day = placements.at[therapy]
    found: int = by_day[day, room] if 0 <= day < len(by_day) else NO_PLACEMENT
    return found


@kernel
def _draw_partner(packer: Packer, therapy: int, style: int, random: Random) -> int:
    """The next therapy after a random one that suits the style; or else the therapy itself."""
    placements = packer.placements
    own = packer.chosen[therapy]
    count = len(packer.chosen)
    partner = below(random, count)
    for _ in range(count):
        partner = partner + 1 if partner + 1 < count else 0
        other = packer.chosen[partner]
        later_by = placements.day[other] - placements.day[own]
        is_same_room = placements.room[other] == placements.room[own]
        if style == _SWAP_WITH_NEXT:
            suits = is_same_room and abs(later_by - placements.length[therapy]) <= 1
        elif style == _SWAP_WITH_AS_LONG:
            suits = abs(placements.length[partner] - placements.length[therapy]) <= 1
            suits = suits and _placement_at(placements, therapy, placements.day[other], placements.room[other]) >= 0
        else:
            suits = not is_same_room and abs(later_by) <= packer.nearby
        if suits and partner != therapy:
            return partner
    return therapy


@kernel
def _try(packer: Packer, therapy: int, new: int, partner: int, partners_new: int, allowed_rise: float) -> None:
    """Give one therapy a new placement, or two if the partner is another. Give up as soon as that is too dear."""
    costs = packer.placements.cost
    old = packer.chosen[therapy]
    partners_old = packer.chosen[partner]
    is_pair = partner != therapy
    change = _shift_load(packer, old, -1)
    to_come = 0.0  # the least that the partner's new placement adds
    if is_pair:
        change += _shift_load(packer, partners_old, -1)
        to_come = costs[partners_new]
    if change + costs[new] + to_come <= allowed_rise:
        change += _shift_load(packer, new, 1)
        if change + to_come <= allowed_rise:
            if is_pair:
                change += _shift_load(packer, partners_new, 1)
            if change <= allowed_rise:
                packer.chosen[partner] = partners_new
                packer.chosen[therapy] = new
                return
            _shift_load(packer, partners_new, -1)  # alone, it would have been kept
        _shift_load(packer, new, -1)
    _shift_load(packer, old, 1)
    if is_pair:
        _shift_load(packer, partners_old, 1)


@kernel
def _try_random_move(packer: Packer, allowed_rise: float, random: Random) -> None:
    placements = packer.placements
    therapy = below(random, len(packer.chosen))
    style = below(random, _STYLES)
    partner = therapy if style < _SWAP_ROOMS else _draw_partner(packer, therapy, style, random)
    day = placements.day[packer.chosen[therapy]]
    room = placements.room[packer.chosen[therapy]]
    partners_day = placements.day[packer.chosen[partner]]
    partners_room = placements.room[packer.chosen[partner]]
    if partner == therapy:
        shift = packer.nearby
        new_day = day + below(random, 2 * shift + 1) - shift
        if style == _JUMP:
            new_day = below(random, len(placements.at[therapy]))
        new_room = room if style == _SHIFT else below(random, len(placements.at[therapy, 0]))
        partners_new_day = day
    elif style == _SWAP_ROOMS:
        new_day = day
        new_room = partners_room
        partners_new_day = partners_day
    elif style == _SWAP_WITH_NEXT:
        new_day = partners_day + placements.length[partner] - placements.length[therapy]
        new_room = room
        partners_new_day = day
    else:
        new_day = partners_day
        new_room = partners_room
        partners_new_day = day
    new = _placement_at(placements, therapy, new_day, new_room)
    partners_new = _placement_at(placements, partner, partners_new_day, room)
    if new != NO_PLACEMENT and partners_new != NO_PLACEMENT and new != packer.chosen[therapy]:
        _try(packer, therapy, new, partner, partners_new, allowed_rise)


@kernel
def pack(packer: Packer, rounds: int, temperature: float, least_price: float, sinking: float, random: Random) -> None:
    """In each round, try as many moves as there are therapies, and then adjust the prices."""
    factor = 1 + packer.tuning.price_rate
    for _ in range(rounds):
        for _ in range(len(packer.chosen)):
            _try_random_move(packer, tolerance(random, temperature), random)
            if packer.overflow == 0 and packer.cost < packer.best_cost - 1e-6:
                packer.best_cost = packer.cost
                for therapy in range(len(packer.chosen)):
                    packer.best[therapy] = packer.chosen[therapy]
        for cell in range(len(packer.price)):
            if packer.load[cell] > packer.placements.capacity[cell]:
                packer.price[cell] = min(_HIGHEST_PRICE, packer.price[cell] * factor)
            else:
                packer.price[cell] = max(least_price, packer.price[cell] * (1 - sinking))
