"""Potentials on the states of rooms and staff, which price the beam's waiting. judge/flow.py has the argument.

models/beam_states.py explains jobs and states. Any *potential*, which is a number for each state, gives valid prices
for the jobs.

A good potential for a mix of jobs is found by matrix scaling. Weight each walk through the states by
exp(-(its minutes - its prices) / temperature), and move the prices until each job occurs in the walks as often as in
the mix. As the temperature falls, only the cheapest walks keep any weight, and the prices approach the best ones.
"""

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.work import STATE_ARC, charge
from ptpsp_exact.kernels.arrays import NEVER, Floats, Ints, SmallFloatTable, SmallIntTable, as_ints, ints
from ptpsp_exact.kernels.compiled import Record, kernel
from ptpsp_exact.models.beam_states import StateGraph

UNIT = 256  # of potentials and prices in a minute

_HOTTEST = 0.2  # temperature, as a part of the longest wait
_COLDEST = 0.06  # minutes
_TEMPERATURES = 18
_SCALING_STEPS = 24  # at each
_DAMPING = 0.2  # the part of the walks' weights that a step leaves as it is
_PRICE_STEP = 0.6  # the part of a job's mismatch that a step corrects
_SETTLING_SWEEPS = 25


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
    charge(STATE_ARC * graph.head.size)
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
        charge(STATE_ARC * head.size)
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
        charge(STATE_ARC * graph.head.size)
        if budget.expired or not _lower_potential(graph.head, graph.wait, stopping, prices):
            break
    return stopping
