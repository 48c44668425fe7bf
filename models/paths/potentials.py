"""Potentials on the states of rooms and staff, which price the beam's waiting. judge/flow.py has the argument.

A *job* is an irradiation, seen from the beam. A *state* says when each followed resource becomes free, relative to the
beam. Any *potential*, which is a number for each state, gives valid prices for the jobs.

A good potential for a mix of jobs is found by matrix scaling. Weight each walk through the states by
exp(-(its minutes - its prices) / temperature), and move the prices until each job occurs in the walks as often as in
the mix. As the temperature falls, only the cheapest walks keep any weight, and the prices approach the best ones.
"""

from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels.arrays import NEVER, Floats, Ints, IntTable, SmallFloatTable, SmallIntTable, as_ints, ints
from ptpsp_exact.kernels.compiled import kernel
from ptpsp_exact.kernels.records import Record

UNIT = 256  # of potentials and prices in a minute
NOT_HELD = -NEVER

_HOTTEST = 0.2  # temperature, as a part of the longest wait
_COLDEST = 0.06  # minutes
_TEMPERATURES = 18
_SCALING_STEPS = 24  # at each
_DAMPING = 0.2  # the part of the walks' weights that a step leaves as it is
_PRICE_STEP = 0.6  # the part of a job's mismatch that a step corrects
_SETTLING_SWEEPS = 25
_ARCS_AT_ONCE = 200_000


class Jobs(Record):
    """By job and resource: by how much a use begins before the beam, and ends after it."""

    beam: Ints  # minutes, by job
    lead: IntTable  # or NOT_HELD
    tail: IntTable


class StateGraph(NamedTuple):
    """From state s, job j lets the beam wait `wait[s, j]` minutes and leads to `head[s, j]`. In state 0 all is free."""

    states: IntTable  # by resource, the minutes above its floor
    head: SmallIntTable
    wait: SmallIntTable


def explore(jobs: Jobs, floors: Ints, most_states: int, budget: Budget) -> StateGraph | None:
    """Find the states breadth first; None if there are too many. A state's times are the digits of its code.

    A resource counts as free from its floor on, which is negative: a longer lead than that is not waited for.
    """
    above_floors = Jobs(
        beam=jobs.beam,
        lead=as_ints(np.minimum(jobs.lead, -floors)),
        tail=as_ints(np.where(jobs.lead == NOT_HELD, 0, np.maximum(0, jobs.tail - floors))),
    )
    radix = above_floors.tail.max(axis=0) + 1
    if np.prod(radix, dtype=float) > 2.0**62:
        return None
    digit_value = as_ints(np.cumprod([1, *radix[:-1]]))
    at_once = 1 + _ARCS_AT_ONCE // len(jobs.beam)
    number_of_code = {0: 0}
    pending = [0]
    heads = []
    waits = []
    while pending:
        if len(number_of_code) > most_states or budget.expired:
            return None
        states = as_ints(as_ints(pending[:at_once])[:, None] // digit_value % radix)
        del pending[:at_once]
        codes = ints(len(states), len(jobs.beam))
        waits.append(np.zeros(codes.shape, np.int32))
        _advance(states, floors, above_floors, digit_value, codes, waits[-1])
        distinct, inverse = np.unique(codes, return_inverse=True)
        pending += [code for code in distinct.tolist() if code not in number_of_code]
        numbers = [number_of_code.setdefault(code, len(number_of_code)) for code in distinct.tolist()]
        heads.append(np.array(numbers, np.int32)[inverse.reshape(codes.shape)])
    states = as_ints(list(number_of_code))[:, None] // digit_value % radix
    return StateGraph(states, np.concatenate(heads), np.concatenate(waits))


@kernel
def _advance(
    states: IntTable, floors: Ints, jobs: Jobs, digit_value: Ints, codes: IntTable, waits: SmallIntTable
) -> None:
    """Each job's wait in each state, and the code of the next state. Here `jobs.tail` counts from the floors."""
    for state in range(len(states)):
        times = states[state]
        for job in range(len(jobs.beam)):
            wait = 0
            for resource in range(len(floors)):
                wait = max(wait, times[resource] + floors[resource] + jobs.lead[job, resource])
            code = 0
            for resource in range(len(floors)):
                time = jobs.tail[job, resource]
                if jobs.lead[job, resource] == NOT_HELD:
                    time = max(0, times[resource] - wait - jobs.beam[job])
                code += digit_value[resource] * time
            codes[state, job] = code
            waits[state, job] = wait


class _Walks(Record):
    """The weight of an arc is `weight[state, job]` times `factor[job]`."""

    head: SmallIntTable
    weight: SmallFloatTable
    factor: Floats
    arriving: Floats  # by state: the weight of the walks that end there
    leaving: Floats  # and of those that begin there
    next_arriving: Floats  # both, for walks that are one job longer
    next_leaving: Floats
    through: Floats  # by job: the weight of the walks that take it


@kernel
def _spread(walks: _Walks) -> None:
    """Add up the last three arrays, which must be 0."""
    for state in range(len(walks.head)):
        arriving = walks.arriving[state]
        leaving = 0.0
        for job in range(len(walks.factor)):
            weight = walks.weight[state, job] * walks.factor[job]
            following = walks.head[state, job]
            onward = weight * walks.leaving[following]
            walks.next_arriving[following] += arriving * weight
            walks.through[job] += arriving * onward
            leaving += onward
        walks.next_leaving[state] = leaving


@kernel
def _lower_surcharges(head: SmallIntTable, wait: SmallIntTable, potential: Ints, surcharge: Ints) -> None:
    for state in range(len(head)):
        for job in range(len(surcharge)):
            surcharge[job] = min(
                surcharge[job], UNIT * wait[state, job] + potential[head[state, job]] - potential[state]
            )


@kernel
def _lower_potential(head: SmallIntTable, wait: SmallIntTable, potential: Ints, surcharge: Ints) -> bool:
    """Lower each state's potential to what its best job leads to. Returns whether any changed."""
    changed = False
    for state in range(len(head) - 1, -1, -1):
        best = potential[state]
        for job in range(len(surcharge)):
            best = min(best, UNIT * wait[state, job] + potential[head[state, job]] - surcharge[job])
        changed |= best < potential[state]
        potential[state] = best
    return changed


def surcharges(graph: StateGraph, potential: Ints) -> Ints:
    """Each job's price beyond its beam time: the highest at which no state makes a profit on it. This is exact."""
    found = ints(graph.head.shape[1], fill=NEVER)
    _lower_surcharges(graph.head, graph.wait, potential, found)
    return found


def potential_for(graph: StateGraph, mix: Floats, budget: Budget) -> Ints:
    """A potential under which the jobs, each as often as in `mix`, have a high price."""
    jobs = np.flatnonzero(mix > 0)
    head = np.ascontiguousarray(graph.head[:, jobs])
    wait = graph.wait[:, jobs].astype(np.float32)
    shares = mix[jobs] / mix.sum()
    prices = np.zeros(len(jobs), np.float32)
    values = np.zeros(len(head), np.float32)
    arriving: Floats = np.ones(len(head))
    hottest = max(_COLDEST, _HOTTEST * wait.max())
    for temperature in np.geomspace(hottest, _COLDEST, _TEMPERATURES).tolist():
        if budget.expired:
            break
        # What is known so far goes into the weights. They are shifted state by state, to stay within floats.
        reduced = wait - prices + values[head]
        least = reduced.min(axis=1)
        lag = np.maximum(least - values - np.median(least - values), -3 * temperature)
        reduced += (lag - least)[:, None]
        weight = np.ascontiguousarray(np.exp(np.maximum(-40, reduced / np.float32(-temperature))), np.float32)
        walks = _scaled(head, weight, arriving, shares)
        prices += temperature * np.log(walks.factor)
        values -= temperature * np.log(walks.leaving)
        arriving = walks.arriving * walks.leaving / (walks.arriving @ walks.leaving) + 1e-12
    potential = as_ints(np.round(UNIT * np.clip(np.nan_to_num(values - values[0]), -1e4, 1e4)))
    return _settled(graph, potential, budget)


def _scaled(head: SmallIntTable, weight: SmallFloatTable, arriving: Floats, shares: Floats) -> _Walks:
    """Lengthen the walks step by step, while the factors move towards giving each job its share."""
    states, jobs = head.shape
    walks = _Walks(
        head=head,
        weight=weight,
        factor=np.ones(jobs),
        arriving=arriving,
        leaving=np.ones(states),
        next_arriving=np.zeros(states),
        next_leaving=np.zeros(states),
        through=np.zeros(jobs),
    )
    for _ in range(_SCALING_STEPS):
        walks.next_arriving[:] = 0
        walks.through[:] = 0
        _spread(walks)
        total = walks.through.sum()
        step = (1 - _DAMPING) * (walks.arriving @ walks.leaving) / total
        walks.arriving = _DAMPING * walks.arriving + step * walks.next_arriving
        walks.leaving = _DAMPING * walks.leaving + step * walks.next_leaving
        walks.factor = walks.factor * np.clip(shares * total / walks.through, 0.05, 20) ** _PRICE_STEP
    return walks


def _settled(graph: StateGraph, potential: Ints, budget: Budget) -> Ints:
    """For the same prices, the potential with the least loss at a day's ends: each state's cheapest way to stop."""
    prices = surcharges(graph, potential)
    stopping = ints(len(potential))
    for _ in range(_SETTLING_SWEEPS):
        if budget.expired or not _lower_potential(graph.head, graph.wait, stopping, prices):
            break
    return stopping
