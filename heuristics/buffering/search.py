"""Annealing one day's order, and the idle minutes before each treatment, on its mean cost over some draws.

Each treatment starts as early as those before it allow, plus its idle minutes. So every state keeps the rules, apart
from the closing and the patients' hours, which have a high price. A treatment keeps its promised start whenever it can.

The search goes in *turns*. A turn picks new draws, so that the order cannot be fitted to the luck of a few. Draws
belong to positions, so a swap is judged with little noise. The turn plays the day up to a random position once, and
then tries some moves that change nothing before that position.
"""

from ptpsp_exact.heuristics.buffering.stage import ROWS, Script, Stage, clear, copy_stage, mean_cost, play_next
from ptpsp_exact.heuristics.tuning import BufferMoves
from ptpsp_exact.kernels.arrays import NEVER, Ints, IntTable
from ptpsp_exact.kernels.chance import Random, below, tolerance
from ptpsp_exact.kernels.compiled import Record, inline, kernel
from ptpsp_exact.prepared.placing import earliest_start, latest_start, occupy

# The columns of `Visits.ties`. Each is a start, or NO_TIE.
PROMISED, WEEK_FIRST, WEEK_LAST, JUMP_FROM, JUMP_TO = range(5)
TIES = 5
NO_TIE = -NEVER

_SMALL_CHANGE = 0.01  # of a price: what an idle minute costs, so that none is left where it does not help


class Prices(Record):
    """Of a minute each, but for a `move`. `overrun` is for those past closing."""

    minute: float
    wait: float
    drift: float
    jump: float
    move: float
    overrun: float
    steady_minutes: int
    move_minutes: int


class Visits(Record):
    """One day's treatments. `order` and `idle` are by position, and the other arrays by visit."""

    day: int
    kind: Ints
    ties: IntTable  # to its promise, and to its course's starts on other days
    order: Ints
    idle: Ints
    start: Ints


class Search(Record):
    """One worker's space. The `head` is the day as far as a turn leaves it alone."""

    script: Script
    prices: Prices
    tuning: BufferMoves
    head: Stage
    head_free: Ints
    stage: Stage
    free: Ints
    former_order: Ints
    former_idle: Ints
    first_row: int = 0  # of the factors; each further position's lies a stride on
    stride: int = 1
    played: int = 0  # treatments, since the work was last charged


@inline
def _cost_of_ties(prices: Prices, ties: Ints, start: int) -> float:
    cost = 0.0
    if ties[PROMISED] != NO_TIE and abs(start - ties[PROMISED]) > prices.move_minutes:
        cost += prices.move
    if ties[WEEK_FIRST] != NO_TIE:
        spread = max(start, ties[WEEK_LAST]) - min(start, ties[WEEK_FIRST])
        cost += prices.drift * max(0, spread - max(prices.steady_minutes, ties[WEEK_LAST] - ties[WEEK_FIRST]))
    for column in range(JUMP_FROM, JUMP_TO + 1):
        if ties[column] != NO_TIE:
            cost += prices.jump * max(0, abs(start - ties[column]) - prices.steady_minutes)
    return cost


@kernel
def _start_after(search: Search, day: int, kind: int, free: Ints, ready: int) -> int:
    return earliest_start(search.script.shapes, search.script.calendar, day, kind, free, ready)


@kernel
def _take_place(search: Search, day: int, kind: int, start: int, free: Ints) -> None:
    occupy(search.script.shapes, search.script.calendar, day, kind, start, free)


@kernel
def _play(search: Search, visits: Visits, stage: Stage, free: Ints, first: int, stop: int) -> float:
    """Place and play these positions. Returns what their starts cost by themselves."""
    script = search.script
    prices = search.prices
    cost = 0.0
    for position in range(first, stop):
        visit = visits.order[position]
        kind = visits.kind[visit]
        soonest = _start_after(search, visits.day, kind, free, 0)
        latest = latest_start(script.shapes, script.calendar, visits.day, kind)
        wanted = min(latest, soonest + visits.idle[position])
        promised = visits.ties[visit, PROMISED]
        if promised != NO_TIE and soonest <= promised + prices.move_minutes:
            wanted = min(max(wanted, promised - prices.move_minutes), promised + prices.move_minutes)
        start = _start_after(search, visits.day, kind, free, wanted) if wanted > soonest else soonest
        _take_place(search, visits.day, kind, start, free)
        play_next(script, stage, visits.day, kind, start, (search.first_row + search.stride * position) % ROWS)
        visits.start[visit] = start
        cost += _cost_of_ties(prices, visits.ties[visit], start) + prices.overrun * max(0, start - latest)
        cost += _SMALL_CHANGE * prices.wait * visits.idle[position]
    search.played += stop - first
    return cost


@kernel
def _begin_turn(search: Search, visits: Visits, position: int, random: Random) -> float:
    search.first_row = below(random, ROWS)
    search.stride = 1 + below(random, ROWS - 1)
    clear(search.script, search.head, visits.day)
    for lane in range(len(search.free)):
        search.head_free[lane] = search.script.calendar.release[visits.day, lane]
    return _play(search, visits, search.head, search.head_free, 0, position)


@kernel
def _cost_from(search: Search, visits: Visits, position: int) -> float:
    """That of the whole day, less what the starts before the turn's position cost by themselves."""
    copy_stage(search.head, search.stage)
    for lane in range(len(search.free)):
        search.free[lane] = search.head_free[lane]
    cost = _play(search, visits, search.stage, search.free, position, len(visits.order))
    return cost + mean_cost(search.script, search.stage, visits.day, search.prices.minute, search.prices.wait)


@kernel
def day_cost(search: Search, visits: Visits, turns: int, random: Random) -> float:
    """The mean over so many sets of draws. It leaves the starts in `visits`."""
    total = 0.0
    for _ in range(turns):
        total += _begin_turn(search, visits, 0, random) + _cost_from(search, visits, 0)
    return total / turns


@kernel
def keep_starts(search: Search, visits: Visits) -> None:
    """Find the idle minutes that give the visits the starts which they have, as far as their order allows."""
    for lane in range(len(search.free)):
        search.free[lane] = search.script.calendar.release[visits.day, lane]
    for position in range(len(visits.order)):
        visit = visits.order[position]
        kind = visits.kind[visit]
        start = _start_after(search, visits.day, kind, search.free, visits.start[visit])
        visits.idle[position] = start - _start_after(search, visits.day, kind, search.free, 0)
        _take_place(search, visits.day, kind, start, search.free)


@kernel
def _rotate(values: Ints, source: int, target: int) -> None:
    moved = values[source]
    direction = 1 if source < target else -1
    for position in range(source, target, direction):
        values[position] = values[position + direction]
    values[target] = moved


@kernel
def _move(search: Search, visits: Visits, first: int, random: Random) -> None:
    """Change something at or after the position `first`."""
    tuning = search.tuning
    order = visits.order
    idle = visits.idle
    here = first + below(random, min(tuning.reach, len(order) - first))
    near = first + below(random, min(2 * tuning.reach, len(order) - first))
    anywhere = first + below(random, len(order) - first)
    minutes = 1 + below(random, 1 + idle[here] // 3)
    style = below(random, 100)
    if style < tuning.swaps:
        other = anywhere if below(random, 2) else near
        order[here], order[other] = order[other], order[here]
    elif style < tuning.swaps + tuning.shifts:
        other = anywhere if below(random, 4) == 0 else near
        source, target = (here, other) if below(random, 2) else (other, here)
        _rotate(order, source, target)
        _rotate(idle, source, target)
    elif style < tuning.swaps + tuning.shifts + tuning.handovers:
        other = anywhere if below(random, 2) else near
        source, target = (here, other) if below(random, 2) else (other, here)
        minutes = min(minutes, idle[source])
        idle[source] -= minutes
        idle[target] += minutes
    else:
        idle[here] = max(0, idle[here] + (minutes if below(random, 2) else -minutes))


@kernel
def anneal(search: Search, visits: Visits, turns: int, temperature: float, random: Random) -> None:
    size = len(visits.order)
    for _ in range(turns):
        first = max(0, below(random, size + search.tuning.reach - 1) - search.tuning.reach + 1)
        _begin_turn(search, visits, first, random)
        cost = _cost_from(search, visits, first)
        for _ in range(search.tuning.moves):
            for position in range(first, size):
                search.former_order[position] = visits.order[position]
                search.former_idle[position] = visits.idle[position]
            _move(search, visits, first, random)
            is_same = True
            for position in range(first, size):
                is_same &= search.former_order[position] == visits.order[position]
                is_same &= search.former_idle[position] == visits.idle[position]
            if is_same:
                continue
            trial = _cost_from(search, visits, first)
            if trial <= cost + tolerance(random, temperature):
                cost = trial
                continue
            for position in range(first, size):
                visits.order[position] = search.former_order[position]
                visits.idle[position] = search.former_idle[position]
