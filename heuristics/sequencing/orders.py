"""What an order of a day's treatments costs, when each starts as early as those before it allow.

*Laying* an order works out those starts, and keeps the state before each position. A move can then be tried from its
first position on. Most moves are bad, so a trial is given up at the first sign that some resource will end too late:

- A resource ends at its release plus its load plus its idle minutes. So it can afford only so many idle minutes.
- After the move the order goes on as before. For that rest, each resource has a deadline by which it must be free.

Giving up is only a guess, since a later end of one resource may be paid for by an earlier end of another. So a caller
may allow `extra` minutes. The cost of a trial that runs to the end is always exact.

A break makes the cost jump: a treatment that is one minute too late for it waits until it is over, and so does all that
follows. So while annealing is hot, such a treatment may be *squeezed* in at a price for each minute, and the rest goes
on as if it had fitted. An order with a squeeze is a stepping stone, and never a result.
"""

from ptpsp_exact.core.work import ORDER_MOVE, PLACING
from ptpsp_exact.heuristics.sequencing.order_moves import Move, end_of, source_of
from ptpsp_exact.heuristics.tuning import OrderMoves
from ptpsp_exact.kernels.arrays import NEVER, Ints, IntTable, ints
from ptpsp_exact.kernels.compiled import Record, inline, kernel
from ptpsp_exact.prepared.calendar import Calendar, next_break
from ptpsp_exact.prepared.placing import extended_minutes, occupy, squeezed_start, take
from ptpsp_exact.prepared.shapes import NO_PARTICLE, Shapes, nth_use

OVERRUN = 10**9  # an order that ends after closing, or after a patient's hours, costs at least this
GIVEN_UP = -1  # in place of a trial's cost


class Sequencer(Record):
    """The order that was laid last. Row p of `free`, `idle`, `latest` and `deadline` is about the moment before
    position p.
    """

    shapes: Shapes
    calendar: Calendar
    tuning: OrderMoves
    is_makespan: bool  # the objective; extended minutes if False
    day: int = 0
    most_squeeze: int = 0  # minutes, for one treatment
    load: Ints  # by resource, and for each unit of a pool
    starts: Ints
    free: IntTable  # when each lane becomes free
    idle: IntTable  # for how long each resource has idled; of a pool it says nothing
    latest: Ints  # the latest end of a treatment
    overdue: Ints  # the minutes by which treatments end after their patients' hours
    squeezed: Ints  # the minutes by which treatments were squeezed
    idle_allowed: Ints  # by resource, over the whole day
    deadline: IntTable  # the latest `free` from which the rest of the order ends in time
    first_deadline: int = 0  # the rows before this one are out of date, and are worked out when needed
    move: Move
    trial_free: Ints
    trial_slack: Ints  # the idle minutes that a trial can still afford
    spare: Ints  # work space for an order
    best: Ints  # likewise
    moves: int = 0  # that were tried since `take_work`
    placings: int = 0  # of treatments, likewise

    def take_work(self) -> float:
        work = ORDER_MOVE * self.moves + PLACING * self.placings
        self.moves = 0
        self.placings = 0
        return work


def sequencer_for(
    shapes: Shapes, calendar: Calendar, most_treatments: int, tuning: OrderMoves, is_makespan: bool = False
) -> Sequencer:
    rows = most_treatments + 1
    resources = calendar.due.shape[1]
    return Sequencer(
        shapes=shapes,
        calendar=calendar,
        tuning=tuning,
        is_makespan=is_makespan,
        load=ints(resources),
        starts=ints(rows),
        free=ints(rows, shapes.lanes),
        idle=ints(rows, resources),
        latest=ints(rows),
        overdue=ints(rows),
        squeezed=ints(rows),
        idle_allowed=ints(resources),
        deadline=ints(rows, shapes.lanes),
        move=Move(),
        trial_free=ints(shapes.lanes),
        trial_slack=ints(resources),
        spare=ints(rows),
        best=ints(rows),
    )


@kernel
def cost_of_ends(sequencer: Sequencer, free: Ints, latest: int, overdue: int) -> int:
    """The day's cost, if its resources end at `free` and its last treatment at `latest`."""
    calendar = sequencer.calendar
    day = sequencer.day
    cost: int = latest - calendar.opening[day] if sequencer.is_makespan else extended_minutes(calendar, day, free)
    overrun = overdue + max(0, latest - calendar.closing[day])
    if overrun:
        cost += OVERRUN + sequencer.tuning.overrun_minute * overrun
    return cost


@kernel
def lay_from(sequencer: Sequencer, order: Ints, first: int) -> int:
    """Lay an order that differs from the last one from position `first` on, and return its cost."""
    shapes = sequencer.shapes
    calendar = sequencer.calendar
    sequencer.placings += 2 * (len(order) - first)  # it also keeps each position's state
    for position in range(first, len(order)):
        kind = order[position]
        before = sequencer.free[position]
        after = sequencer.free[position + 1]
        idle = sequencer.idle[position + 1]
        for lane in range(len(after)):
            after[lane] = before[lane]
        for resource in range(len(idle)):
            idle[resource] = sequencer.idle[position, resource]
        start, squeeze = squeezed_start(shapes, calendar, sequencer.day, kind, before, 0, sequencer.most_squeeze)
        occupy(shapes, calendar, sequencer.day, kind, start, after)
        sequencer.squeezed[position + 1] = sequencer.squeezed[position] + squeeze
        for number in range(shapes.use_count[kind]):
            use = nth_use(shapes, kind, number)
            idle[use.resource] += start + use.begin - before[use.resource]
        sequencer.starts[position] = start
        end = start + shapes.duration[kind]
        sequencer.latest[position + 1] = max(sequencer.latest[position], end)
        sequencer.overdue[position + 1] = sequencer.overdue[position] + max(0, end - shapes.not_after[kind])
    size = len(order)
    fine: int = sequencer.tuning.overrun_minute * sequencer.squeezed[size]
    return fine + cost_of_ends(sequencer, sequencer.free[size], sequencer.latest[size], sequencer.overdue[size])


@kernel
def lay(sequencer: Sequencer, day: int, order: Ints) -> int:
    """The cost of an order of kinds on a day. Its starts are left in `sequencer.starts`."""
    sequencer.day = day
    sequencer.latest[0] = sequencer.calendar.opening[day]
    for lane in range(sequencer.shapes.lanes):
        sequencer.free[0, lane] = sequencer.calendar.release[day, lane]
    for resource in range(len(sequencer.load)):
        sequencer.load[resource] = 0
    for position in range(len(order)):
        for number in range(sequencer.shapes.use_count[order[position]]):
            use = nth_use(sequencer.shapes, order[position], number)
            sequencer.load[use.resource] += use.end - use.begin
    for resource in range(len(sequencer.load)):
        sequencer.load[resource] //= sequencer.shapes.capacity[resource]
    return lay_from(sequencer, order, 0)


@inline
def _set_last_deadline(sequencer: Sequencer, size: int, lane: int, minute: int) -> None:
    if minute != sequencer.deadline[size, lane]:
        sequencer.deadline[size, lane] = minute
        sequencer.first_deadline = size


@kernel
def set_limits(sequencer: Sequencer, size: int, unchanged_from: int) -> None:
    """Let trials end each resource as late as the laid order does, or as late as is free of charge."""
    calendar = sequencer.calendar
    day = sequencer.day
    latest = sequencer.latest[size]
    only_the_last_counts = sequencer.is_makespan or latest > calendar.closing[day]
    sequencer.first_deadline = min(size, max(sequencer.first_deadline, unchanged_from))
    for resource in range(len(sequencer.load)):
        free_of_charge = latest if only_the_last_counts else calendar.due[day, resource]
        if sequencer.overdue[size]:  # any overtime is better than missing a patient's hours
            free_of_charge = max(latest, calendar.closing[day])
        end = max(free_of_charge, sequencer.free[size, resource])
        sequencer.idle_allowed[resource] = end - calendar.release[day, resource] - sequencer.load[resource]
        if sequencer.shapes.capacity[resource] > 1:
            sequencer.idle_allowed[resource] = NEVER
        _set_last_deadline(sequencer, size, resource, end)
    for lane in range(len(sequencer.load), sequencer.shapes.lanes):
        _set_last_deadline(sequencer, size, lane, NEVER)


@kernel
def _work_out_deadlines(sequencer: Sequencer, order: Ints, first: int) -> None:
    """Go back to position `first`, starting each treatment as late as those after it and the breaks allow.

    Pools are taken to have room, which only lets more trials run to their end.
    """
    shapes = sequencer.shapes
    calendar = sequencer.calendar
    for position in range(sequencer.first_deadline - 1, first - 1, -1):
        kind = order[position]
        deadline = sequencer.deadline[position]
        for lane in range(len(deadline)):
            deadline[lane] = sequencer.deadline[position + 1, lane]
        start = NEVER
        for number in range(shapes.use_count[kind]):
            use = nth_use(shapes, kind, number)
            start = min(start, deadline[use.resource] - use.end)
        for lane in range(shapes.first_particle, 0 if shapes.particle[kind] == NO_PARTICLE else shapes.lanes):
            if lane != shapes.first_particle + shapes.particle[kind]:
                start = min(start, deadline[lane] - shapes.switch_minutes - shapes.end[kind, shapes.beam])
        number = 0 if calendar.has_breaks[sequencer.day] else shapes.use_count[kind]
        while number < shapes.use_count[kind]:
            use = nth_use(shapes, kind, number)
            number += 1
            begin = max(0, start + use.begin)
            before_break = next_break(calendar.break_begin, calendar, sequencer.day, use.resource, begin) - use.end
            if 0 <= before_break < start:
                start = before_break
                number = 0
        for number in range(shapes.use_count[kind]):
            use = nth_use(shapes, kind, number)
            if shapes.capacity[use.resource] == 1:
                deadline[use.resource] = deadline[use.lane] = start + use.begin
    sequencer.first_deadline = first


@inline
def _misses_a_deadline(sequencer: Sequencer, order: Ints, position: int, extra: int) -> bool:
    if position < sequencer.first_deadline:
        _work_out_deadlines(sequencer, order, position)
    misses = False
    for lane in range(len(sequencer.trial_free)):
        misses |= sequencer.trial_free[lane] > sequencer.deadline[position, lane] + extra
    return misses


@kernel
def try_move(sequencer: Sequencer, order: Ints, extra: int) -> int:
    """The cost of the laid order after `sequencer.move`, or GIVEN_UP. With NEVER `extra` minutes it never gives up."""
    shapes = sequencer.shapes
    day = sequencer.day
    move = sequencer.move
    free = sequencer.trial_free
    slack = sequencer.trial_slack
    for lane in range(len(free)):
        free[lane] = sequencer.free[move.left, lane]
    for resource in range(len(slack)):
        slack[resource] = sequencer.idle_allowed[resource] + extra - sequencer.idle[move.left, resource]
    latest = sequencer.latest[move.left]
    overdue = sequencer.overdue[move.left]
    fine: int = sequencer.tuning.overrun_minute * sequencer.squeezed[move.left]
    checked_at = end_of(move) if extra < NEVER else NEVER
    sequencer.moves += 1
    for position in range(move.left, len(order)):
        sequencer.placings += 1
        if position == checked_at and _misses_a_deadline(sequencer, order, position, extra):
            return GIVEN_UP
        kind = order[source_of(move, position)]
        start, squeeze = squeezed_start(shapes, sequencer.calendar, day, kind, free, 0, sequencer.most_squeeze)
        fine += sequencer.tuning.overrun_minute * squeeze
        for number in range(shapes.use_count[kind]):
            use = nth_use(shapes, kind, number)
            slack[use.resource] -= start + use.begin - free[use.resource]
            if slack[use.resource] < 0:
                return GIVEN_UP
            take(shapes, sequencer.calendar, day, use, start, free)
        end = start + shapes.duration[kind]
        latest = max(latest, end)
        overdue += max(0, end - shapes.not_after[kind])
    return fine + cost_of_ends(sequencer, free, latest, overdue)
