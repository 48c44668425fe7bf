"""The days' running totals, and the estimators of core/estimators.py on top of them."""

import math
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.estimators import late_rooms, queues, stretches
from ptpsp_exact.kernels.compiled import NEVER, Floats, Ints, as_ints, helper, inner, ints
from ptpsp_exact.prepared.arrays import Shapes
from ptpsp_exact.prepared.problem import Problem

TRIVIAL, PAPER, TIGHT = range(3)
ESTIMATOR_CODES = {"trivial": TRIVIAL, "paper": PAPER, "tight": TIGHT}

# A trait is a number of a treatment of which a day needs the least; maxima are kept negated. After those of
# an irradiation come three for each resource: the fields of core.estimators.Margins.
BEFORE_ROOM, PREPARATION, EXIT, MINUS_BEAM, LEAD, MINUS_HEAD, MINUS_TAIL = range(7)
PER_RESOURCE = 3

_OVERFLOW = 20.0  # the cost of a minute that is required beyond closing


class Estimator(NamedTuple):
    """What an estimate needs besides the day's totals. Hours are by day and resource."""

    code: int
    beam: int  # -1 if there is none
    rooms: Ints
    traits: Ints  # by kind; NEVER where a kind lacks the trait
    opening: Ints
    regular_start: Ints
    regular_end: Ints
    regular_minutes: Ints
    open_minutes: Ints  # available from the regular start until closing
    stretch: Floats  # these three are the functions of core/estimators.py
    queue: Floats
    is_late_room: Ints
    minute_weight: float
    overflow_weight: float  # for each minute required beyond closing


class Loads(NamedTuple):
    """Totals by day. `joint` and `number` cover the irradiations only."""

    members: Ints
    size: Ints
    load: Ints
    joint: Ints
    number: Ints
    least: Ints
    required: Floats  # work space, by resource
    ends: Floats  # likewise
    saved: Ints  # work space, by trait


class Adjustments(NamedTuple):
    """Adjustments to an estimate and to what it costs; with all zero that is the paper's max(0, required - h).

    With `softness` s > 0 the kink becomes a parabola s minutes wide, placed so that its slope at capacity is
    `multiplier` (an augmented Lagrangian).

    The rest corrects the tight estimate to what sequences achieve. A resource requires more by the share `loss` of its
    load, and the more so the busier the beam is. Resources that end within their `reach` of the beam's end hinder each
    other and put that end off, as does the day's `bias`. Each minute of it past the regular end costs `spill` more.
    """

    softness: Floats  # one number
    multiplier: Floats  # by day and resource, 0 to 1
    reach: Floats  # by resource, in minutes
    loss: Floats  # by resource
    spill: Floats  # one number
    bias: Floats  # by day, in minutes


def no_adjustments(estimator: Estimator) -> Adjustments:
    days, resources = shape = estimator.regular_end.shape
    return Adjustments(
        np.zeros(1), np.zeros(shape), np.zeros(resources), np.zeros(resources), np.zeros(1), np.zeros(days)
    )


def estimator_for(name: str, problem: Problem) -> Estimator:
    days, shapes = problem.days, problem.shapes
    kinds = [hours.kind for hours in days[0].resources]
    beam = kinds.index("beam") if "beam" in kinds else -1
    traits = ints(len(shapes.room), LEAD + PER_RESOURCE * len(kinds), fill=NEVER)
    holds = shapes.end > 0
    traits[:, LEAD::PER_RESOURCE] = np.where(holds, shapes.begin, NEVER)
    if beam >= 0:
        begin, end = shapes.begin[:, [beam]], shapes.end[:, [beam]]
        coupled = holds & (end > 0) & (np.arange(len(kinds)) != beam)
        traits[:, MINUS_HEAD::PER_RESOURCE] = np.where(coupled, shapes.begin - begin, NEVER)
        traits[:, MINUS_TAIL::PER_RESOURCE] = np.where(coupled, end - shapes.end, NEVER)
        k = np.flatnonzero(shapes.room >= 0)
        traits[k, BEFORE_ROOM] = shapes.begin[k, shapes.room[k]]
        traits[k, PREPARATION] = begin[k, 0] - traits[k, BEFORE_ROOM]
        traits[k, EXIT] = shapes.end[k, shapes.room[k]] - end[k, 0]
        traits[k, MINUS_BEAM] = begin[k, 0] - end[k, 0]
    return Estimator(
        code=ESTIMATOR_CODES[name],
        beam=beam,
        rooms=as_ints([r for r, kind in enumerate(kinds) if kind == "room"]),
        traits=traits,
        opening=as_ints([day.opening[0] for day in days]),
        regular_start=as_ints([[h.regular[0] for h in day.resources] for day in days]),
        regular_end=as_ints([[h.regular[1] for h in day.resources] for day in days]),
        regular_minutes=as_ints([[h.regular_minutes for h in day.resources] for day in days]),
        open_minutes=as_ints([[h.available(0, day.opening[1]) for h in day.resources] for day in days]),
        stretch=np.array([list(stretches(day).values()) for day in days]),
        queue=np.array([list(queues(day).values()) for day in days]),
        is_late_room=as_ints([np.isin(list(day.hours), late_rooms(day)) for day in days]),
        minute_weight=problem.minute_weight,
        overflow_weight=_OVERFLOW,
    )


def without_waits(estimator: Estimator) -> Estimator:
    return estimator._replace(stretch=np.zeros_like(estimator.stretch), queue=np.zeros_like(estimator.queue))


def empty_loads(estimator: Estimator, width: int) -> Loads:
    days, resources = estimator.regular_end.shape
    traits = estimator.traits.shape[1]
    return Loads(
        members=ints(days, width),
        size=ints(days),
        load=ints(days, resources),
        joint=ints(days, resources),
        number=ints(days, resources),
        least=ints(days, traits, fill=NEVER),
        required=np.zeros(resources),
        ends=np.zeros(resources),
        saved=ints(traits),
    )


@inner
def shift(shapes: Shapes, beam: int, loads: Loads, day: int, kind: int, sign: int) -> None:
    """Add or take a treatment's minutes, leaving members and traits as they are."""
    for u in range(shapes.uses[kind]):
        r = shapes.held[kind, u]
        minutes = sign * (shapes.end[kind, r] - shapes.begin[kind, r])
        loads.load[day, r] += minutes
        if shapes.room[kind] >= 0 and (r == beam or r == shapes.room[kind]):
            loads.joint[day, r] += minutes
            loads.number[day, r] += sign


@helper
def add(shapes: Shapes, estimator: Estimator, loads: Loads, day: int, kind: int) -> None:
    shift(shapes, estimator.beam, loads, day, kind, 1)
    loads.members[day, loads.size[day]] = kind
    loads.size[day] += 1
    for trait in range(len(loads.saved)):
        loads.least[day, trait] = min(loads.least[day, trait], estimator.traits[kind, trait])


@helper
def remove(shapes: Shapes, estimator: Estimator, loads: Loads, day: int, kind: int) -> None:
    shift(shapes, estimator.beam, loads, day, kind, -1)
    loads.size[day] -= 1
    place = loads.size[day]
    while loads.members[day, place] != kind:
        place -= 1
    loads.members[day, place] = loads.members[day, loads.size[day]]
    for trait in range(len(loads.saved)):
        held = loads.least[day, trait]
        if held != NEVER and held == estimator.traits[kind, trait]:
            least = NEVER
            for place in range(loads.size[day]):
                least = min(least, estimator.traits[loads.members[day, place], trait])
                if least == held:
                    break
            loads.least[day, trait] = least


@inner
def _paper(estimator: Estimator, loads: Loads, day: int) -> None:
    beam, required = estimator.beam, loads.required
    joint, count = loads.joint[day], loads.number[day]
    orb, irb, ira = loads.least[day, BEFORE_ROOM], loads.least[day, PREPARATION], loads.least[day, EXIT]
    busiest, fewest = estimator.rooms[0], NEVER if len(estimator.rooms) == 3 else 0
    for r in estimator.rooms:
        busiest = r if count[r] > count[busiest] else busiest
        fewest = min(fewest, count[r])
    cycles = min(fewest, max(0, count[beam] - 2 * count[busiest] + 1))  # (7)
    cycling = 3.0 * joint[beam] / count[beam] * cycles
    beam_time = max(joint[beam], cycling) + irb
    for r in estimator.rooms:
        if count[r] > 0:
            rest = joint[r] / count[r] * (count[r] - cycles)
            beam_time = max(beam_time, max(joint[r], cycling + rest) - ira)  # (9)
            room_time = orb + max(joint[r], cycling + max(rest, irb + ira))  # (10)
            if r == busiest:
                room_time = max(room_time, joint[beam] + irb + ira)  # (11)
            required[r] += room_time - joint[r]
    required[beam] += beam_time + orb - joint[beam]


@inner
def _crowded(ends: Floats, reach: Floats, last: float) -> float:
    """The x at which the squares of (end + reach - x) / reach, where positive, add up to 1.

    That is the `last` end if no other is within reach of it, and 0.29 reaches later if two are level.
    """
    delay = 0.0
    for _ in range(len(ends)):
        square = linear = constant = 0.0
        nearest = 1.0 * NEVER
        for r in range(len(ends)):
            inside = ends[r] + reach[r] - last - delay
            if inside > 1e-9:
                part = 1 / (reach[r] * reach[r])
                square += part
                linear += part * inside
                constant += part * inside * inside
                nearest = min(nearest, inside)
        if constant <= 1 + 1e-9:
            break
        step = (linear - math.sqrt(max(0.0, linear * linear - square * (constant - 1)))) / square
        delay += min(step, nearest)
        if step <= nearest:
            break
    return last + delay


@inner
def _tight(estimator: Estimator, adjustments: Adjustments, loads: Loads, day: int) -> None:
    beam, required, least = estimator.beam, loads.required, loads.least[day]
    opens, closes, minutes = estimator.regular_start[day], estimator.regular_end[day], estimator.regular_minutes[day]
    beam_end = last = -1.0 * NEVER
    busy = min(1.0, loads.load[day, beam] / max(1, minutes[beam])) if beam >= 0 else 1.0
    for r in range(len(required)):
        margins, loads.ends[r] = PER_RESOURCE * r, -1.0 * NEVER
        if loads.load[day, r] > 0 and least[LEAD + margins] != NEVER:
            first = max(opens[r], estimator.opening[day] + least[LEAD + margins])
            coupled = least[MINUS_HEAD + margins] != NEVER
            if coupled:
                first = max(first, opens[beam] + least[MINUS_HEAD + margins])
            required[r] += first - opens[r] + estimator.stretch[day, r] * loads.load[day, r]
            for other in range(len(required) if r == beam else 0):
                required[r] += estimator.queue[day, other] * loads.load[day, other]
            lost = adjustments.loss[r] * busy * loads.load[day, r]
            if coupled or r == beam:
                end = closes[r] - minutes[r] + required[r] + (least[MINUS_TAIL + margins] if coupled else 0)
                loads.ends[r] = end + lost
                beam_end, last = max(beam_end, end), max(last, end + lost)
            required[r] += lost * (r != beam) + max(0.0, adjustments.bias[day]) * (beam < 0)
    if beam < 0 or loads.load[day, beam] == 0:
        return
    delay = _crowded(loads.ends, adjustments.reach, last) + adjustments.bias[day] - beam_end
    delay = max(delay, min(0.0, adjustments.loss[beam] * busy * loads.load[day, beam]))
    beam_end, loaded_end = beam_end + delay, closes[beam] - minutes[beam] + required[beam] + delay
    required[beam] = beam_end - closes[beam] + minutes[beam]
    joint = loads.joint[day]
    for r in estimator.rooms:
        if joint[r] > 0 and least[EXIT] != NEVER and estimator.is_late_room[day, r]:
            rank = 0
            for s in estimator.rooms:
                rank += estimator.is_late_room[day, s] * (joint[s] + (s < r) > joint[r])
            end = (loaded_end if rank else beam_end) + least[EXIT] + rank * rank * least[MINUS_BEAM]
            required[r] = max(required[r], end - closes[r] + minutes[r])


@helper
def estimate(estimator: Estimator, adjustments: Adjustments, loads: Loads, day: int) -> None:
    """Fill `loads.required` for a day."""
    for r in range(len(loads.required)):
        loads.required[r] = loads.load[day, r]
    if estimator.code == TIGHT:
        _tight(estimator, adjustments, loads, day)
    elif estimator.code == PAPER and estimator.beam >= 0 and loads.number[day, estimator.beam] > 0:
        _paper(estimator, loads, day)


@helper
def day_cost(estimator: Estimator, adjustments: Adjustments, loads: Loads, day: int) -> float:
    estimate(estimator, adjustments, loads, day)
    softness = adjustments.softness[0]
    late = overflow = 0.0
    for r in range(len(loads.required)):
        required = loads.required[r]
        over = max(0.0, required - estimator.regular_minutes[day, r] + softness * adjustments.multiplier[day, r])
        over = over - 0.5 * softness if over >= softness else 0.5 * over * over / softness
        late += over * (1 + adjustments.spill[0]) if r == estimator.beam else over
        overflow += max(0.0, required - estimator.open_minutes[day, r])
    return estimator.minute_weight * late + estimator.overflow_weight * overflow


@helper
def cost_with(
    shapes: Shapes, estimator: Estimator, adjustments: Adjustments, loads: Loads, day: int, kind: int
) -> float:
    """The day's cost if it had one more treatment."""
    for trait in range(len(loads.saved)):
        loads.saved[trait] = loads.least[day, trait]
        loads.least[day, trait] = min(loads.saved[trait], estimator.traits[kind, trait])
    shift(shapes, estimator.beam, loads, day, kind, 1)
    cost = day_cost(estimator, adjustments, loads, day)
    shift(shapes, estimator.beam, loads, day, kind, -1)
    for trait in range(len(loads.saved)):
        loads.least[day, trait] = loads.saved[trait]
    return cost
