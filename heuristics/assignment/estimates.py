"""The estimators of core/estimators.py at compiled speed, and what the search charges for their estimates.

With no adjustments, each gives exactly what its Python twin gives; a property test holds them equal. A user's
estimator needs no twin: terms.py runs one that is declared, and sampling.py one that is a plain function.
"""

import math
from dataclasses import replace

import numpy as np

from ptpsp_exact.core.estimating import NamedEstimator
from ptpsp_exact.core.estimators import PAPER_ROOMS, late_rooms, queues, stretches
from ptpsp_exact.core.work import ARRAY_CALLS, ESTIMATE, TIGHT_ESTIMATE, charge
from ptpsp_exact.heuristics.assignment.loads import (
    BEFORE_ROOM,
    EXIT,
    LEAD,
    MINUS_BEAM,
    MINUS_HEAD,
    MINUS_TAIL,
    PREPARATION,
    TRAITS_PER_RESOURCE,
    Extras,
    Loads,
    no_extras,
)
from ptpsp_exact.heuristics.assignment.sampling import room_for_slopes
from ptpsp_exact.heuristics.assignment.terms import TermTable, no_terms, raise_to_terms, tables_of
from ptpsp_exact.kernels.arrays import NEVER, Floats, FloatTable, Ints, IntTable, as_ints
from ptpsp_exact.kernels.compiled import Record, kernel
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.prepared.shapes import NO_BEAM

_TERMS = 0  # `trivial` is a declared estimator without any
_PAPER = 1
_TIGHT = 2
_SAMPLED = 3
_CODES = {"trivial": _TERMS, "paper": _PAPER, "tight": _TIGHT}

_OVERFLOW_PRICE = 20.0  # of a minute that is required beyond closing, where the dearest true price is 1; times weights


class DayHours(Record):
    """What an estimate needs to know of each day. The tables are by day and resource."""

    opening: Ints
    regular_start: IntTable
    regular_end: IntTable
    regular_minutes: IntTable
    open_minutes: IntTable  # available from the regular start until closing
    stretch: FloatTable  # these three hold the functions of core/estimators.py
    queue: FloatTable
    is_late_room: IntTable


class Adjustments(Record):
    """Changes to an estimate and to what it costs. With all zero, that is the paper's max(0, required - h).

    With `softness` s > 0, that kink becomes a parabola s minutes wide. It is placed so that its slope at capacity is
    the day's `multiplier`, as in an augmented Lagrangian.

    The rest corrects the tight estimate to what sequences achieve. A resource requires more by the share `loss` of its
    load, and the more so the busier the beam is. Resources that end within their `reach` of the beam's end hinder each
    other and put that end off. Each minute of it past the regular end costs `spill` more.

    A `bias` adds to what one resource requires on one day, under any estimator. It never takes minutes off the tight
    estimate, which is hardly ever too high.
    """

    softness: float = 0.0
    multiplier: FloatTable  # by day and resource, 0 to 1
    reach: Floats  # by resource, in minutes
    loss: Floats  # by resource
    spill: float = 0.0
    bias: FloatTable  # by day and resource, in minutes

    def take(self, other: "Adjustments") -> None:
        self.softness = other.softness
        self.multiplier[:] = other.multiplier
        self.reach[:] = other.reach
        self.loss[:] = other.loss
        self.spill = other.spill
        self.bias[:] = other.bias


class Estimator(Record):
    code: int
    terms: TermTable
    rooms: Ints
    per_unit: Floats  # by resource: 1 over its capacity
    hours: DayHours
    adjustments: Adjustments
    minute_price: float
    overflow_price: float
    required: Floats  # by resource: the last estimate
    ends: Floats  # work space, by resource
    estimates: int = 0  # of days, since `take_work`

    def take_work(self) -> float:
        work = (TIGHT_ESTIMATE if self.is_tight else ESTIMATE) * len(self.required) * self.estimates
        self.estimates = 0
        return work

    @property
    def is_tight(self) -> bool:
        return self.code == _TIGHT

    def in_minutes(self) -> "Estimator":
        """The same, but a day costs its extended minutes, with a sharp kink."""
        sharp = replace(self.adjustments, softness=0.0)
        return replace(self, estimates=0, adjustments=sharp, minute_price=1.0, overflow_price=0.0)

    def hopeful(self) -> "Estimator":
        """The same without adjustments, and as if nothing waited for breaks or staff."""
        no_waits = np.zeros_like(self.hours.stretch)
        hours = replace(self.hours, stretch=no_waits, queue=no_waits)
        return replace(self, estimates=0, hours=hours, adjustments=no_adjustments(hours))

    def costs(self, loads: Loads) -> Floats:
        """By day."""
        return self._tabulated(loads)[0]

    def excess(self, loads: Loads) -> FloatTable:
        """By day and resource, the minutes required less the regular ones."""
        return self._tabulated(loads)[1] - self.hours.regular_minutes

    def _tabulated(self, loads: Loads) -> tuple[Floats, FloatTable]:
        costs = np.zeros(len(loads.load))
        required = np.zeros(loads.load.shape)
        _tabulate(self, loads, costs, required)
        charge(ARRAY_CALLS / 4 + self.take_work())
        return costs, required


def no_adjustments(hours: DayHours) -> Adjustments:
    days, resources = hours.regular_end.shape
    return Adjustments(
        multiplier=np.zeros((days, resources)),
        reach=np.zeros(resources),
        loss=np.zeros(resources),
        bias=np.zeros((days, resources)),
    )


def estimator_for(estimator: NamedEstimator, problem: Problem) -> tuple[Estimator, Extras]:
    """With what it needs to have kept for each day."""
    terms = no_terms()
    extras = no_extras(len(problem.kinds))
    if estimator.built_in:
        code = _CODES[estimator.built_in]
    elif estimator.declared:
        code = _TERMS
        with estimator.blamed(f"the treatments of {problem.instance.name}"):
            terms, extras = tables_of(estimator.declared, problem)
    else:
        code = _SAMPLED
        extras = room_for_slopes(problem)
    return _estimator_with(code, terms, problem), extras


def _estimator_with(code: int, terms: TermTable, problem: Problem) -> Estimator:
    days = problem.days
    resources = days[0].resources
    hours = DayHours(
        opening=problem.calendar.opening,
        regular_start=as_ints([[own.regular[0] for own in day.resources] for day in days]),
        regular_end=problem.calendar.due,
        regular_minutes=as_ints([[own.regular_minutes for own in day.resources] for day in days]),
        open_minutes=as_ints([[own.available(0, day.opening[1]) for own in day.resources] for day in days]),
        stretch=np.array([list(stretches(day).values()) for day in days], float),
        queue=np.array([list(queues(day).values()) for day in days], float),
        is_late_room=as_ints([np.isin(list(day.hours), late_rooms(day)) for day in days]),
    )
    return Estimator(
        code=code,
        terms=terms,
        rooms=as_ints([place for place, own in enumerate(resources) if own.kind == "room"]),
        per_unit=1 / problem.shapes.capacity,
        hours=hours,
        adjustments=no_adjustments(hours),
        minute_price=problem.minute_weight,
        overflow_price=_OVERFLOW_PRICE * max(course.therapy.weight for course in problem.courses),
        required=np.zeros(len(resources)),
        ends=np.zeros(len(resources)),
    )


@kernel
def _add_paper(estimator: Estimator, loads: Loads, day: int) -> None:
    """Put the paper's equations in the place of the irradiations' plain loads. The numbers are the paper's."""
    beam = loads.shapes.beam
    rooms = estimator.rooms
    load = loads.irradiation_load[day]
    count = loads.irradiations[day]
    before_room = loads.least[day, BEFORE_ROOM]
    preparation = loads.least[day, PREPARATION]
    leaving = loads.least[day, EXIT]
    busiest = rooms[0]
    fewest = NEVER if len(rooms) == PAPER_ROOMS else 0
    for place in range(len(rooms)):
        fewest = min(fewest, count[rooms[place]])
        if count[rooms[place]] > count[busiest]:
            busiest = rooms[place]
    cycles = min(fewest, max(0, count[beam] - 2 * count[busiest] + 1))  # (7)
    cycling = 3.0 * load[beam] / count[beam] * cycles
    beam_time = max(load[beam], cycling) + preparation
    for place in range(len(rooms)):
        room = rooms[place]
        if count[room] > 0:
            rest = load[room] / count[room] * (count[room] - cycles)
            beam_time = max(beam_time, max(load[room], cycling + rest) - leaving)  # (9)
            room_time = before_room + max(load[room], cycling + max(rest, preparation + leaving))  # (10)
            if room == busiest:
                room_time = max(room_time, load[beam] + preparation + leaving)  # (11)
            estimator.required[room] += room_time - load[room]
    estimator.required[beam] += beam_time + before_room - load[beam]


@kernel
def _crowded_end(ends: Floats, reach: Floats, last: float) -> float:
    """The x at which the squares of (end + reach - x) / reach, where that is positive, add up to 1.

    That is the `last` end if no other is within reach of it, and 0.29 reaches later if two are level. The sum is a
    parabola in x until the next resource drops out of reach, so x moves on from one such point to the next.
    """
    crowded = last
    for _ in range(len(ends)):
        square = 0.0
        linear = 0.0
        constant = 0.0
        nearest = math.inf
        for resource in range(len(ends)):
            inside = ends[resource] + reach[resource] - crowded
            if inside > 1e-9:
                weight = 1 / (reach[resource] * reach[resource])
                square += weight
                linear += weight * inside
                constant += weight * inside * inside
                nearest = min(nearest, inside)
        if constant <= 1 + 1e-9:
            break
        root = (linear - math.sqrt(max(0.0, linear * linear - square * (constant - 1)))) / square
        crowded += min(root, nearest)
        if root <= nearest:
            break
    return crowded


@kernel
def _let_rooms_follow(estimator: Estimator, loads: Loads, day: int, beam_end: float, loaded_end: float) -> None:
    """The fullest room ends one shortest exit after the beam, and that of rank k some k squared beam times sooner.

    `loaded_end` is when the beam would end for its own load alone.
    """
    hours = estimator.hours
    rooms = estimator.rooms
    load = loads.irradiation_load[day]
    for place in range(len(rooms)):
        room = rooms[place]
        if load[room] > 0 and hours.is_late_room[day, room]:
            rank = 0
            for other in range(len(rooms)):
                is_fuller = load[rooms[other]] + (other < place) > load[room]
                rank += hours.is_late_room[day, rooms[other]] * is_fuller
            end = loaded_end + rank * rank * loads.least[day, MINUS_BEAM] if rank else beam_end
            late = end + loads.least[day, EXIT] - hours.regular_end[day, room]
            estimator.required[room] = max(estimator.required[room], late + hours.regular_minutes[day, room])


@kernel
def _add_tight(estimator: Estimator, loads: Loads, day: int) -> None:
    """Add each resource's lead-in and waits to its load, let the beam follow the others, and the rooms the beam.

    `ends` holds for each resource the end of the beam that it would cause by itself.
    """
    beam = loads.shapes.beam
    hours = estimator.hours
    adjustments = estimator.adjustments
    required = estimator.required
    load = loads.load[day]
    least = loads.least[day]
    opens = hours.regular_start[day]
    minutes = hours.regular_minutes[day]
    busy = 1.0 if beam == NO_BEAM else min(1.0, load[beam] / max(1, minutes[beam]))
    plain_end = -math.inf  # of the beam, without adjustments
    last = -math.inf
    for resource in range(len(required)):
        estimator.ends[resource] = -math.inf
        traits = TRAITS_PER_RESOURCE * resource
        if load[resource] <= 0 or least[traits + LEAD] == NEVER:
            continue
        first = max(opens[resource], hours.opening[day] + least[traits + LEAD])
        is_with_beam = least[traits + MINUS_HEAD] != NEVER
        if is_with_beam:
            first = max(first, opens[beam] + least[traits + MINUS_HEAD])
        unit_load = required[resource]
        required[resource] += first - opens[resource] + hours.stretch[day, resource] * unit_load
        if resource == beam:
            required[beam] += loads.shapes.switch_minutes * max(0, loads.particles[day] - 1)
            for other in range(len(required)):
                required[beam] += hours.queue[day, other] * load[other]
        lost = adjustments.loss[resource] * busy * unit_load
        if is_with_beam or resource == beam:
            end = hours.regular_end[day, resource] - minutes[resource] + required[resource]
            end += least[traits + MINUS_TAIL] if is_with_beam else 0
            estimator.ends[resource] = end + lost
            plain_end = max(plain_end, end)
            last = max(last, end + lost)
        if resource != beam:
            required[resource] += lost + max(0.0, adjustments.bias[day, resource])
    if beam == NO_BEAM or load[beam] == 0 or plain_end == -math.inf:
        return
    delay = _crowded_end(estimator.ends, adjustments.reach, last) + adjustments.bias[day, beam] - plain_end
    delay = max(delay, min(0.0, adjustments.loss[beam] * busy * load[beam]))  # a bias never brings the end forward
    origin = hours.regular_end[day, beam] - minutes[beam]
    loaded_end = origin + required[beam] + delay
    required[beam] = plain_end + delay - origin
    if least[EXIT] != NEVER:
        _let_rooms_follow(estimator, loads, day, plain_end + delay, loaded_end)


@kernel
def day_cost(estimator: Estimator, loads: Loads, day: int) -> float:
    """What a day is estimated to cost. The estimate itself is left in `estimator.required`."""
    beam = loads.shapes.beam
    required = estimator.required
    estimator.estimates += 1
    for resource in range(len(required)):
        required[resource] = loads.load[day, resource] * estimator.per_unit[resource]
    if estimator.code == _TIGHT:
        _add_tight(estimator, loads, day)
    elif estimator.code == _PAPER and beam != NO_BEAM and loads.irradiations[day, beam] > 0:
        _add_paper(estimator, loads, day)
    elif estimator.code == _TERMS:
        raise_to_terms(estimator.terms, loads, day, required)
    elif estimator.code == _SAMPLED:
        for resource in range(len(required)):
            required[resource] += loads.totals[day, resource]
    adjustments = estimator.adjustments
    softness = adjustments.softness
    late = 0.0
    overflow = 0.0
    for resource in range(len(required)):
        if estimator.code != _TIGHT and loads.load[day, resource] > 0:
            required[resource] += adjustments.bias[day, resource]
        excess = required[resource] - estimator.hours.regular_minutes[day, resource]
        shifted = max(0.0, excess + softness * adjustments.multiplier[day, resource])
        charged = shifted - 0.5 * softness if shifted >= softness else 0.5 * shifted * shifted / softness
        late += charged * (1 + adjustments.spill) if resource == beam else charged
        overflow += max(0.0, required[resource] - estimator.hours.open_minutes[day, resource])
    return estimator.minute_price * late + estimator.overflow_price * overflow


@kernel
def _tabulate(estimator: Estimator, loads: Loads, costs: Floats, required: FloatTable) -> None:
    for day in range(len(costs)):
        costs[day] = day_cost(estimator, loads, day)
        for resource in range(len(estimator.required)):
            required[day, resource] = estimator.required[resource]
