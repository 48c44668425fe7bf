"""What the orders of a week cost in overtime, drift and jumps, and how a change to them is tried and taken back.

A *visit* is a treatment of the week, and a *patient* is its therapy. Each day has an order of visits. A visit starts as
early as those before it allow, but not before its `ready` time, which is how it waits on purpose. Days are numbered
within the week. The other weeks stand still, so a jump is the distance from a start that is given.

A move makes at most one change on each day. It is noted in the `move_*` arrays, and then `try_move` carries it out.
"""

import math

import numpy as np

from ptpsp_exact.heuristics.tuning import WeekMoves
from ptpsp_exact.kernels.arrays import NEVER, Floats, IntCube, Ints, IntTable
from ptpsp_exact.kernels.compiled import Record, inline, kernel
from ptpsp_exact.prepared.calendar import Calendar
from ptpsp_exact.prepared.placing import earliest_start, extended_minutes, latest_start, occupy
from ptpsp_exact.prepared.shapes import Shapes

NO_MOVE = -1
NO_VISIT = -1
NO_TIME = -1


class Prices(Record):
    """What the search charges for a minute of each, or in the case of `any_drift` for a patient who has some."""

    overtime: float
    drift: float
    any_drift: float
    jump: float
    overrun: float  # past closing


class Week(Record):
    shapes: Shapes
    calendar: Calendar
    tuning: WeekMoves
    prices: Prices
    steady_minutes: int

    # By day.
    calendar_day: Ints
    size: Ints
    order: IntTable
    free: IntCube  # by day, position and lane: when it becomes free before that position
    overtime_cost: Floats
    move_source: Ints  # the position whose visit moves, or NO_MOVE
    move_target: Ints
    move_swaps: Ints  # whether the visit at the target goes to the source, or those between them close up

    # By visit.
    kind: Ints
    room: Ints
    patient: Ints
    counts: Ints  # whether it counts in its patient's spread
    neighbour: IntTable  # the patient's starts in the week before and after, from which it jumps; or NO_TIME
    ready: Ints
    start: Ints

    # By patient.
    visit: IntTable  # by patient and day, or NO_VISIT
    earliest_booked: Ints  # NEVER without a booking in this week
    latest_booked: Ints  # -NEVER without one

    # Work space. The undo log lists the visits whose starts a trial has changed, with their former starts.
    trial_free: Ints
    undo_size: int = 0
    undo_visit: Ints
    undo_start: Ints


@inline
def other_starts(week: Week, visit: int) -> tuple[int, int]:
    """The earliest and the latest of the other starts that count for the visit's patient."""
    patient = week.patient[visit]
    earliest = week.earliest_booked[patient]
    latest = week.latest_booked[patient]
    for day in range(len(week.size)):
        other = week.visit[patient, day]
        if other != NO_VISIT and other != visit and week.counts[other]:
            earliest = min(earliest, week.start[other])
            latest = max(latest, week.start[other])
    return earliest, latest


@inline
def _drift_cost(week: Week, earliest: int, latest: int) -> float:
    excess = latest - earliest - week.steady_minutes
    return week.prices.drift * excess + week.prices.any_drift if excess > 0 else 0.0


@inline
def _restart(week: Week, day: int, visit: int) -> float:
    """Start a visit after `trial_free`, and return by how much that changes the cost of drift, jumps and overruns."""
    shapes = week.shapes
    free = week.trial_free
    kind = week.kind[visit]
    start = earliest_start(shapes, week.calendar, week.calendar_day[day], kind, free, week.ready[visit])
    occupy(shapes, week.calendar, week.calendar_day[day], kind, start, free)
    before = week.start[visit]
    if start == before:
        return 0.0
    week.undo_visit[week.undo_size] = visit
    week.undo_start[week.undo_size] = before
    week.undo_size += 1
    week.start[visit] = start
    last_start = latest_start(shapes, week.calendar, week.calendar_day[day], kind)
    change: float = week.prices.overrun * (max(start, last_start) - max(before, last_start))
    if week.counts[visit]:
        earliest, latest = other_starts(week, visit)
        change += _drift_cost(week, min(earliest, start), max(latest, start))
        change -= _drift_cost(week, min(earliest, before), max(latest, before))
        for side in range(2):
            neighbour = week.neighbour[visit, side]
            if neighbour != NO_TIME:
                change += week.prices.jump * max(week.steady_minutes, abs(start - neighbour))
                change -= week.prices.jump * max(week.steady_minutes, abs(before - neighbour))
    return change


@kernel
def _overtime_cost(week: Week, day: int) -> float:
    """Of a day whose resources end at `trial_free`."""
    return week.prices.overtime * extended_minutes(week.calendar, week.calendar_day[day], week.trial_free)


@kernel
def lay_day(week: Week, day: int, first: int) -> None:
    """Work out a day's starts from position `first` on, and keep the state before each position."""
    free = week.trial_free
    week.undo_size = 0
    for lane in range(len(free)):
        free[lane] = week.free[day, first, lane]
    for position in range(first, week.size[day]):
        _restart(week, day, week.order[day, position])
        for lane in range(len(free)):
            week.free[day, position + 1, lane] = free[lane]
    week.overtime_cost[day] = _overtime_cost(week, day)


@kernel
def _try_day(week: Week, day: int, first: int, last: int, allowed_rise: float) -> float:
    """Start a day's visits anew, whose order changed from `first` to `last`, and return the change of the cost.

    The work ends early once all resources are as free as they were before, since the rest then stays as it is. It is
    given up, at an infinite cost, once several visits in a row are put off by more than `allowed_rise` pays for.
    """
    free = week.trial_free
    size = week.size[day]
    spare = NEVER  # the minutes by which the day can be put off free of charge
    for lane in range(len(free)):
        free[lane] = week.free[day, first, lane]
    for resource in range(len(week.shapes.capacity)):
        end = week.free[day, size, resource]
        if end > free[resource]:
            spare = min(spare, max(0, week.calendar.due[week.calendar_day[day], resource] - end))
    change = 0.0
    too_late = 0
    for position in range(first, size):
        visit = week.order[day, position]
        before = week.start[visit]
        change += _restart(week, day, visit)
        if position < last:
            continue
        is_as_before = True
        for lane in range(len(free)):
            is_as_before &= free[lane] == week.free[day, position + 1, lane]
        if is_as_before:
            return change
        expected = change + week.prices.overtime * (week.start[visit] - before - spare)
        too_late = too_late + 1 if position > last and expected > allowed_rise else 0
        if too_late >= week.tuning.delayed_visits:
            return math.inf
    return change + _overtime_cost(week, day) - float(week.overtime_cost[day])


@kernel
def _reorder(order: Ints, source: int, target: int, swaps: bool) -> None:
    visit = order[source]
    if swaps:
        order[source] = order[target]
    else:
        direction = 1 if source < target else -1
        for position in range(source, target, direction):
            order[position] = order[position + direction]
    order[target] = visit


@kernel
def try_move(week: Week, allowed_rise: float) -> bool:
    """Apply the noted move to each day that it touches, and keep it if the cost rises by at most `allowed_rise`.

    Days are tried one after another, so a move that is already too dear is given up early. A day that is still to come
    might gain something, and so lends the days before it some credit. Every start that changes is written to the undo
    log first, so that giving up costs no more than the work done so far.
    """
    days = len(week.size)
    credit = week.tuning.credit * week.prices.overtime
    to_come = 0
    for day in range(days):
        to_come += week.move_source[day] != NO_MOVE
    week.undo_size = 0
    change = 0.0
    for day in range(days):
        source = week.move_source[day]
        target = week.move_target[day]
        if change == math.inf:
            week.move_source[day] = NO_MOVE
        elif source != NO_MOVE:
            to_come -= 1
            _reorder(week.order[day], source, target, week.move_swaps[day])
            limit = allowed_rise - change + credit * to_come
            change += _try_day(week, day, min(source, target), max(source, target), limit)
    is_kept = change <= allowed_rise
    if not is_kept:
        for entry in range(week.undo_size):
            week.start[week.undo_visit[entry]] = week.undo_start[entry]
    for day in range(days):
        source = week.move_source[day]
        target = week.move_target[day]
        week.move_source[day] = NO_MOVE
        if source != NO_MOVE and is_kept:
            lay_day(week, day, min(source, target))
        elif source != NO_MOVE:
            _reorder(week.order[day], target, source, week.move_swaps[day])
    return is_kept


def drift_of(week: Week, starts: Ints) -> int:
    """The minutes of drift if the visits had these starts."""
    earliest = week.earliest_booked.copy()
    latest = week.latest_booked.copy()
    counted = week.counts > 0
    np.minimum.at(earliest, week.patient[counted], starts[counted])
    np.maximum.at(latest, week.patient[counted], starts[counted])
    return int(np.maximum(0, latest - earliest - week.steady_minutes).sum())


def jumps_of(week: Week, starts: Ints) -> int:
    """The minutes of jumps if the visits had these starts."""
    beyond = np.abs(starts[:, None] - week.neighbour) - week.steady_minutes
    return int(np.maximum(0, beyond)[week.neighbour != NO_TIME].sum())
