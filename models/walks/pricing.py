"""Good prices for the walks of clock.py. Any prices give a true bound, so no proof rests on this file.

We want prices under which a given mix of jobs earns as much as possible against the best walk. That function has a kink
wherever the best walk changes, which makes it slow to climb. So it is smoothed: every walk gets the weight
exp(its earnings / temperature), and the logarithm of their sum stands in for the best. Its gradient is how often the
weighted walks take each job. One pass backwards and one forwards give both, and L-BFGS does the climbing. As the
temperature falls, the smooth function approaches the true one.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.work import WALK_STEP, charge
from ptpsp_exact.kernels.arrays import Floats, FloatTable
from ptpsp_exact.kernels.compiled import Record, inline, kernel
from ptpsp_exact.models.walks.clock import NO_ROW, Clock, row_after_closing, row_after_job, row_after_waiting

_NEGLIGIBLE = 1e-280  # is added to every weight, so that products stay clear of the slow, denormal floats
_LARGEST_EXPONENT = 600.0
_STRETCH = 0.004  # of all prices, for a unit of the variable that stretches them
_CLIMBING: Any = {"maxcor": 30, "gtol": 0.02, "ftol": 0.0}
_NO_WEIGHT = -1e30  # as a logarithm
_LEAST_SHARE = 1e-10  # of the walks, below which a state is not followed forwards


class Weights(Record):
    """The weight of all walks from a state onwards is `onward[row, state]` times exp(`scale[row]`)."""

    clock: Clock
    gain: Floats  # by job: its price over the temperature
    temperature: float = 1.0
    onward: FloatTable
    scale: Floats
    peak: Floats  # by row: the logarithm of its largest weight
    arriving: FloatTable  # times `onward`, the share of all walks that pass through
    by_arc: Floats  # work space
    by_tail: FloatTable  # work space: the weight of closing a group, by its tail less the least
    taken: Floats  # by job: how often a walk takes it, on average


@inline
def _factor(weights: Weights, row: int, after: int, gain: float) -> float:
    """The weight of a step from one row to another, with both rows' scales."""
    if after == NO_ROW:
        return 0.0
    exponent = gain + weights.scale[after] - weights.scale[row]
    return math.exp(min(_LARGEST_EXPONENT, exponent))


@inline
def _closing_gain(weights: Weights, row: int, group: int, tail: int) -> float:
    clock = weights.clock
    gain: float = -max(0, clock.minute[row] + tail - clock.due[group]) / weights.temperature
    return gain


@kernel
def _sum_offers(weights: Weights, row: int) -> None:
    """For each arc, the weight of going on with its job or with an earlier one of its family."""
    states = weights.clock.states
    offer = weights.by_arc
    for job in range(len(states.beam)):
        after = row_after_job(weights.clock, row, job)
        factor = _factor(weights, row, after, weights.gain[job])
        onward = weights.onward[max(0, after)]
        rests = states.first_arc[job + 1] - states.first_arc[job]
        is_first = job == states.first_job[states.family[job]]
        for arc in range(states.first_arc[job], states.first_arc[job + 1]):
            earlier = 0.0 if is_first else offer[arc - rests]
            offer[arc] = earlier + factor * onward[states.head[arc]]


@kernel
def _list_closing_factors(weights: Weights, row: int, group: int) -> int:
    """Fill the group's row of `by_tail`, and return the row to which closing it leads."""
    clock = weights.clock
    after = row_after_closing(clock, row, group)
    for place in range(0 if after == NO_ROW else len(weights.by_tail[group])):
        gain = _closing_gain(weights, row, group, clock.least_tail + place)
        weights.by_tail[group, place] = _factor(weights, row, after, gain)
    return after


@kernel
def _scale_for(weights: Weights, row: int) -> float:
    """The logarithm of the heaviest way to go on, which keeps the row's weights within floats."""
    clock = weights.clock
    if clock.open_groups[row] == 0:
        beam_overtime: int = max(0, clock.minute[row] - clock.beam_due)
        return -beam_overtime / weights.temperature
    after = row_after_waiting(clock, row)
    scale: float = _NO_WEIGHT if after == NO_ROW else weights.peak[after]
    for group in range(len(clock.due)):
        after = row_after_closing(clock, row, group)
        if after != NO_ROW:
            scale = max(scale, weights.peak[after] + _closing_gain(weights, row, group, 0))
    return scale


@kernel
def _weigh_backwards(weights: Weights) -> None:
    """As `_fill` in clock.py, with sums and products in place of maxima and sums."""
    clock = weights.clock
    states = clock.states
    offer = weights.by_arc
    offer[len(states.head)] = 0.0
    for row in range(len(weights.scale)):
        here = weights.onward[row]
        weights.scale[row] = _scale_for(weights, row)
        if clock.open_groups[row] == 0:
            for state in range(len(here)):
                here[state] = 1.0
            weights.peak[row] = weights.scale[row]
            continue
        _sum_offers(weights, row)
        after = row_after_waiting(clock, row)
        factor = _factor(weights, row, after, 0.0)
        onward = weights.onward[max(0, after)]
        largest = 0.0
        for state in range(len(here)):
            last_ready = states.last_ready[state]
            weight = factor * onward[states.aged[state]] + _NEGLIGIBLE
            for family in range(len(last_ready)):
                weight += offer[last_ready[family]]
            here[state] = weight
            largest = max(largest, weight)
        for group in range(len(clock.due)):
            after = _list_closing_factors(weights, row, group)
            for state in range(0 if after == NO_ROW else len(here)):
                factor = weights.by_tail[group, clock.tail[group, state] - clock.least_tail]
                here[state] += factor * weights.onward[after, state]
                largest = max(largest, here[state])
        weights.peak[row] = weights.scale[row] + math.log(largest)


@kernel
def _take_jobs(weights: Weights, row: int) -> None:
    """Pass on what `by_arc` holds: the walks whose last ready job this is, and which may take an earlier one too."""
    states = weights.clock.states
    demand = weights.by_arc
    for job in range(len(states.beam) - 1, -1, -1):
        after = row_after_job(weights.clock, row, job)
        factor = _factor(weights, row, after, weights.gain[job])
        onward = weights.onward[max(0, after)]
        following = weights.arriving[max(0, after)]
        rests = states.first_arc[job + 1] - states.first_arc[job]
        is_first = job == states.first_job[states.family[job]]
        taken = 0.0
        for arc in range(states.first_arc[job], states.first_arc[job + 1]):
            arriving = demand[arc]
            demand[arc] = 0.0
            if not is_first:
                demand[arc - rests] += arriving
            following[states.head[arc]] += factor * arriving
            taken += arriving * onward[states.head[arc]]
        weights.taken[job] += factor * taken


@kernel
def _weigh_forwards(weights: Weights) -> None:
    """Spread the walks from the day's beginning, and count their jobs. `arriving` is all 0 before and after."""
    clock = weights.clock
    states = clock.states
    for row in range(len(weights.scale) - 1, -1, -1):
        here = weights.arriving[row]
        for group in range(len(clock.due)):
            after = _list_closing_factors(weights, row, group)
            for state in range(0 if after == NO_ROW else len(here)):
                factor = weights.by_tail[group, clock.tail[group, state] - clock.least_tail]
                weights.arriving[after, state] += factor * here[state]
        after = row_after_waiting(clock, row)
        factor = _factor(weights, row, after, 0.0)
        following = weights.arriving[max(0, after)]
        onward = weights.onward[row]
        least_share = _LEAST_SHARE if clock.open_groups[row] else math.inf
        is_reached = False
        for state in range(len(here)):
            arriving = here[state]
            here[state] = 0.0
            if arriving * onward[state] > least_share:
                is_reached = True
                following[states.aged[state]] += factor * arriving
                last_ready = states.last_ready[state]
                for family in range(len(last_ready)):
                    weights.by_arc[last_ready[family]] += arriving
        if is_reached:
            _take_jobs(weights, row)


def first_prices(clock: Clock) -> Floats:
    """A beam minute of an overfull day costs nearly a minute on the beam and on each group."""
    return np.asarray((len(clock.due) + 0.5) * clock.states.beam)


def weights_for(clock: Clock) -> Weights:
    states = clock.states
    shape = len(clock.minute), len(states.aged)
    return Weights(
        clock=clock,
        gain=np.zeros(len(states.beam)),
        onward=np.zeros(shape),
        scale=np.zeros(len(clock.minute)),
        peak=np.zeros(len(clock.minute)),
        arriving=np.zeros(shape),
        by_arc=np.zeros(len(states.head) + 1),
        by_tail=np.zeros((len(clock.due), clock.tail.max() - clock.least_tail + 1)),
        taken=np.zeros(len(states.beam)),
    )


def _weigh(weights: Weights, prices: Floats, temperature: float) -> float:
    """The smooth stand-in for what the best walk earns. Its gradient is left in `weights.taken`."""
    weights.gain[:] = prices / temperature
    weights.temperature = temperature
    _weigh_backwards(weights)
    weights.by_arc[:] = 0
    weights.taken[:] = 0
    weights.arriving[-1, 0] = 1 / weights.onward[-1, 0]
    _weigh_forwards(weights)
    charge(2 * WALK_STEP * weights.clock.steps)
    return float(temperature * (weights.scale[-1] + math.log(weights.onward[-1, 0])))


def fitted(weights: Weights, mix: Floats, prices: Floats, temperature: float, passes: int, budget: Budget) -> Floats:
    """Better prices for a mix, which says how often each job occurs. The best that some passes find.

    The variables are scaled so that the function curves about as much in each. One more variable stretches all prices
    together, since that direction is long and flat.
    """
    step = temperature / np.sqrt(mix)
    stretch = _STRETCH * prices
    best = math.inf, prices

    def loss(variables: Floats) -> tuple[float, Floats]:
        nonlocal best, passes
        if budget.expired or passes == 0:
            raise _Enough
        passes -= 1
        trial = prices + step * variables[1:] + stretch * variables[0]
        value = _weigh(weights, trial, temperature) - mix @ trial
        if not np.isfinite(value + weights.taken.sum()):
            raise _Enough
        if value < best[0]:
            best = value, trial
        gradient = weights.taken - mix
        return value / temperature, np.append(stretch @ gradient, step * gradient) / temperature

    with suppress(_Enough), np.errstate(all="ignore"):
        minimize(loss, np.zeros(1 + len(mix)), jac=True, method="L-BFGS-B", options=_CLIMBING)
    return best[1]


class _Enough(Exception):
    """Ends the climb."""
