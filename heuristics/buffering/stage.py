"""Playing an order of treatments in a few draws, quickly enough for a search.

Treatments are placed in their order, so each resource serves them in that order too. One treatment after the other can
therefore be played whole. Each time is a row with an entry for each draw, in single precision, so that the processor
works on several draws at once.

This steers a search, and is never reported. It differs from prepared/playing.py in small ways: bookings are breaks of a
fixed length, and a pool serves in the day's order.
"""

from statistics import NormalDist

import numpy as np

from ptpsp_exact.core.instance import Variation
from ptpsp_exact.core.variation import NO_PHASE, lognormal, phases_of, pieces_of
from ptpsp_exact.kernels.arrays import Floats, Ints, IntTable, SmallFloats, SmallFloatTable, ints
from ptpsp_exact.kernels.compiled import Record, inline, vector_kernel
from ptpsp_exact.prepared.calendar import Calendar, next_break
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.prepared.shapes import NO_PARTICLE, Held, Shapes, nth_use

ROWS = 251  # of factors for each phase. It is a prime, so any stride gives that many treatments rows of their own


class Script(Record):
    """What does not change in a search: the pieces by kind, and the factors by phase and row."""

    shapes: Shapes
    calendar: Calendar
    piece_count: Ints
    piece_end: IntTable  # a piece begins where the one before it ends
    piece_phase: IntTable
    mean_minutes: Floats  # by kind: of all its pieces
    factors: SmallFloatTable


class Stage(Record):
    """What the treatments so far mean for the next one.

    `times` has a row for each lane, which says when that is free. Two more rows follow, for the treatment that is being
    played, and for all waiting so far.
    """

    times: SmallFloatTable
    planned_end: Ints  # by lane
    particle: int = NO_PARTICLE  # of the beam's last use
    held: Ints  # work space: the lane of each use of the treatment


def script_of(problem: Problem, variation: Variation, draws: int, generator: np.random.Generator) -> Script:
    """Each row holds the same quantiles in an order of its own. Such a Latin hypercube has less noise than chance."""
    pieces = [pieces_of(problem.days[0], kind) for kind in problem.kinds]
    phases = phases_of(variation)
    means = [*(phase.mean for phase in phases), 1.0]
    quantiles = np.array([NormalDist().inv_cdf((place + 0.5) / draws) for place in range(draws)])
    quantiles /= quantiles.std()
    factors = []
    for phase in phases:
        row = np.exp(lognormal(phase)[1] * quantiles)
        factors.append(generator.permuted(np.tile(row * phase.mean / row.mean(), (ROWS, 1)), axis=1))
    script = Script(
        shapes=problem.shapes,
        calendar=problem.calendar,
        piece_count=ints(len(pieces)),
        piece_end=ints(len(pieces), max(map(len, pieces))),
        piece_phase=ints(len(pieces), max(map(len, pieces))),
        mean_minutes=np.array(
            [sum((end - begin) * means[phase] for begin, end, phase in own) for own in pieces], float
        ),
        factors=np.ascontiguousarray(np.concatenate(factors), np.float32),
    )
    for kind, own in enumerate(pieces):
        script.piece_count[kind] = len(own)
        script.piece_end[kind, : len(own)] = [piece.end for piece in own]
        script.piece_phase[kind, : len(own)] = [piece.phase for piece in own]
    return script


def empty_stage(script: Script) -> Stage:
    lanes = script.shapes.lanes
    times = np.zeros((lanes + 2, script.factors.shape[1]), np.float32)
    return Stage(times=times, planned_end=ints(lanes), held=ints(len(script.shapes.capacity)))


@inline
def _fill(row: SmallFloats, value: float) -> None:
    for draw in range(len(row)):
        row[draw] = value


@inline
def _raise_to(row: SmallFloats, other: SmallFloats, more: int) -> None:
    minutes = np.float32(more)
    for draw in range(len(row)):
        later = other[draw] + minutes
        row[draw] = later if later > row[draw] else row[draw]


@inline
def _add(row: SmallFloats, other: SmallFloats, times: float, more: float) -> None:
    factor = np.float32(times)
    minutes = np.float32(more)
    for draw in range(len(row)):
        row[draw] += factor * other[draw] + minutes


@vector_kernel
def clear(script: Script, stage: Stage, day: int) -> None:
    stage.particle = NO_PARTICLE
    for lane in range(len(stage.planned_end)):
        stage.planned_end[lane] = script.calendar.release[day, lane]
        _fill(stage.times[lane], stage.planned_end[lane])
    _fill(stage.times[len(stage.times) - 1], 0.0)


@vector_kernel
def copy_stage(source: Stage, target: Stage) -> None:
    target.particle = source.particle
    for lane in range(len(source.planned_end)):
        target.planned_end[lane] = source.planned_end[lane]
    for place in range(len(source.times)):
        row = target.times[place]
        other = source.times[place]
        for draw in range(len(row)):
            row[draw] = other[draw]


@vector_kernel
def _first_free_unit(stage: Stage, first: int, units: int, planned: int) -> int:
    """One of a pool's lanes that the plan has released. In each draw, it gets the soonest end among those."""
    chosen = -1
    for lane in range(first, first + units):
        if stage.planned_end[lane] > planned:
            continue
        if chosen < 0:
            chosen = lane
            continue
        row = stage.times[chosen]
        other = stage.times[lane]
        for draw in range(len(row)):
            own = row[draw]
            others = other[draw]
            row[draw] = own if own < others else others
            other[draw] = others if own < others else own
    return max(first, chosen)


@vector_kernel
def _pass_breaks(calendar: Calendar, stage: Stage, day: int, lane: int, planned: int) -> bool:
    """Play those that the plan has before a use. Returns whether there were any."""
    row = stage.times[lane]
    minute = stage.planned_end[lane]
    while next_break(calendar.break_end, calendar, day, lane, minute) <= planned:
        begin = np.float32(max(minute, next_break(calendar.break_begin, calendar, day, lane, minute)))
        minute = next_break(calendar.break_end, calendar, day, lane, minute)
        length = np.float32(minute) - begin
        for draw in range(len(row)):
            row[draw] = (row[draw] if row[draw] > begin else begin) + length
    return bool(minute != stage.planned_end[lane])


@inline
def _take(script: Script, stage: Stage, day: int, kind: int, use: Held, start: int) -> int:
    """Let the treatment wait for a lane, and return that."""
    shapes = script.shapes
    lane = use.resource if use.lanes == 1 else _first_free_unit(stage, use.lane, use.lanes, start + use.begin)
    had_break = script.calendar.has_breaks[day] and _pass_breaks(script.calendar, stage, day, lane, start + use.begin)
    switch = 0
    if use.resource == shapes.beam:
        if stage.particle != NO_PARTICLE and stage.particle != shapes.particle[kind] and not had_break:
            switch = shapes.switch_minutes
        stage.particle = shapes.particle[kind]
    _raise_to(stage.times[shapes.lanes], stage.times[lane], switch)
    return lane


@vector_kernel
def play_next(script: Script, stage: Stage, day: int, kind: int, start: int, factor_row: int) -> None:
    """A treatment waits for all the time that it takes beyond its own minutes, whose mean over the draws is known."""
    shapes = script.shapes
    now = stage.times[shapes.lanes]
    _fill(now, start)
    begin = 0
    for piece in range(script.piece_count[kind]):
        end = script.piece_end[kind, piece]
        for number in range(shapes.use_count[kind]):
            use = nth_use(shapes, kind, number)
            if use.begin == begin:
                stage.held[number] = _take(script, stage, day, kind, use, start)
        phase = script.piece_phase[kind, piece]
        varying = 0 if phase == NO_PHASE else end - begin
        _add(now, script.factors[phase % NO_PHASE * ROWS + factor_row], varying, end - begin - varying)
        for number in range(shapes.use_count[kind]):
            use = nth_use(shapes, kind, number)
            if use.end == end:
                lane = stage.held[number]
                _raise_to(stage.times[lane], now, 0)
                stage.planned_end[lane] = start + end
                if lane != use.resource:
                    _raise_to(stage.times[use.resource], now, 0)
                    stage.planned_end[use.resource] = start + end
        begin = end
    _add(stage.times[shapes.lanes + 1], now, 1.0, -start - script.mean_minutes[kind])


@vector_kernel
def mean_cost(script: Script, stage: Stage, day: int, minute_price: float, wait_price: float) -> float:
    """Of the overtime and the waiting so far."""
    calendar = script.calendar
    late = stage.times[script.shapes.lanes]
    _fill(late, 0.0)
    for resource in range(len(calendar.due[day])):
        if stage.planned_end[resource] > calendar.release[day, resource]:
            due = np.float32(calendar.due[day, resource])
            ends = stage.times[resource]
            for draw in range(len(late)):
                late[draw] += (ends[draw] if ends[draw] > due else due) - due
    waited = stage.times[script.shapes.lanes + 1]
    extended = 0.0
    waiting = 0.0
    for draw in range(len(late)):
        extended += late[draw]
        waiting += waited[draw]
    return (minute_price * extended + wait_price * waiting) / len(late)
