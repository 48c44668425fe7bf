"""Potentials on the states of rooms and staff, which price the beam's waiting. judge/flow.py has the argument.

Any potential gives valid prices. A good one for a mix of irradiations is found by matrix scaling: walks are weighted by
exp(-(minutes - prices) / temperature), and prices move until each irradiation occurs as often as in the mix.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels.compiled import NEVER, Floats, Ints, as_ints, ints, kernel

UNIT = 256  # of potentials and prices in a minute
_HOT, _COLD, _LEVELS, _STEPS = 1.5, 0.06, 14, 14  # minutes; temperatures, and scaling steps at each
_DAMPING, _PRICE_STEP = 0.2, 0.6
_SETTLING = 25  # sweeps of value iteration
_BATCH_ARCS = 200_000

Table = NDArray[np.int32]


class Jobs(NamedTuple):
    """Irradiations, by job and resource: by how much a use begins before the beam, and ends after it."""

    beam: Ints
    lead: Ints  # -NEVER where the resource is not held
    tail: Ints


class StateGraph(NamedTuple):
    """From state s, job j lets the beam wait `wait[s, j]` minutes and leads to `head[s, j]`. In state 0 all is free."""

    states: Ints  # by resource, the minutes above its floor
    head: Table
    wait: Table


def explore(jobs: Jobs, floors: Ints, most_states: int, budget: Budget) -> StateGraph | None:
    """None if there are too many states."""
    held, lead = jobs.lead > -NEVER, np.minimum(jobs.lead, -floors)
    tails = np.where(held, np.maximum(0, jobs.tail - floors), 0)
    radix = tails.max(axis=0) + 1
    if np.prod(radix, dtype=float) > 2.0**62:
        return None
    weights, numbers, pending = as_ints(np.cumprod([1, *radix[:-1]])), {0: 0}, [0]
    heads, waits, size = [], [], 1 + _BATCH_ARCS // len(jobs.beam)
    while pending:
        if len(numbers) > most_states or budget.expired:
            return None
        states, pending = as_ints(pending[:size])[:, None] // weights % radix, pending[size:]
        codes, wait = ints(len(states), len(jobs.beam)), np.zeros((len(states), len(jobs.beam)), np.int32)
        advance(as_ints(states), floors, Jobs(jobs.beam, lead, as_ints(tails)), weights, codes, wait)
        distinct, inverse = np.unique(codes, return_inverse=True)
        pending += [code for code in distinct.tolist() if code not in numbers]
        places = [numbers.setdefault(code, len(numbers)) for code in distinct.tolist()]
        heads.append(np.array(places, np.int32)[inverse.reshape(codes.shape)])
        waits.append(wait)
    return StateGraph(as_ints(list(numbers))[:, None] // weights % radix, np.concatenate(heads), np.concatenate(waits))


@kernel
def advance(states: Ints, floors: Ints, jobs: Jobs, weights: Ints, codes: Ints, waits: Table) -> None:
    """Each job's wait in each state, and the code of the next state. Here `jobs.tail` counts from the floors."""
    for s in range(len(states)):
        for j in range(len(jobs.beam)):
            wait = code = 0
            for r in range(len(floors)):
                wait = max(wait, states[s, r] + floors[r] + jobs.lead[j, r])
            for r in range(len(floors)):
                time = jobs.tail[j, r] if jobs.lead[j, r] > -NEVER else max(0, states[s, r] - wait - jobs.beam[j])
                code += weights[r] * time
            codes[s, j], waits[s, j] = code, wait


@kernel
def spread(head: Table, weight: NDArray[np.float32], factor: Floats, vectors: Floats, counts: Floats) -> None:
    """One step of the walks, forward from `vectors[0]` into [2] and backward from [1] into [3]; count the jobs."""
    for s in range(len(head)):
        arriving, onward = vectors[0, s], 0.0
        for j in range(head.shape[1]):
            step, following = weight[s, j] * factor[j], np.uint32(head[s, j])
            vectors[2, following] += arriving * step
            onward += step * vectors[1, following]
            counts[j] += arriving * step * vectors[1, following]
        vectors[3, s] = onward


@kernel
def cheapest_jobs(head: Table, wait: Table, potential: Ints, surcharge: Ints) -> None:
    """Lower each job's `surcharge`, its price beyond its beam time, until no state makes a profit on it."""
    for s in range(len(head)):
        for j in range(head.shape[1]):
            surcharge[j] = min(surcharge[j], UNIT * wait[s, j] + potential[np.uint32(head[s, j])] - potential[s])


@kernel
def cheapest_ends(head: Table, wait: Table, potential: Ints, surcharge: Ints) -> bool:
    """Lower each state's potential to what its best job leads to. Returns whether any changed."""
    changed = False
    for s in range(len(head) - 1, -1, -1):
        best = potential[s]
        for j in range(head.shape[1]):
            best = min(best, UNIT * wait[s, j] + potential[np.uint32(head[s, j])] - surcharge[j])
        changed |= best < potential[s]
        potential[s] = best
    return changed


def surcharges(graph: StateGraph, potential: Ints) -> Ints:
    found = ints(graph.head.shape[1], fill=NEVER)
    cheapest_jobs(graph.head, graph.wait, potential, found)
    return found


def potential_for(graph: StateGraph, mix: Floats, budget: Budget) -> Ints:
    """A potential under which the jobs, each as often as in `mix`, have a high price."""
    jobs = np.flatnonzero(mix > 0)
    head, wait = (np.ascontiguousarray(table[:, jobs]) for table in (graph.head, graph.wait))
    shares, prices, values = mix[jobs] / mix.sum(), np.zeros(len(jobs), np.float32), np.zeros(len(head), np.float32)
    arriving = np.ones(len(head))
    for temperature in np.geomspace(_HOT, _COLD, _LEVELS).tolist():
        if budget.expired:
            break
        reduced = wait.astype(np.float32) - prices + values[head]
        reduced -= (least := reduced.min(axis=1))[:, None]
        reduced += np.clip(least - values - np.median(least - values), -3 * temperature, None)[:, None]
        weight, factor = np.exp(np.maximum(-40, reduced / np.float32(-temperature))), np.ones(len(jobs))
        vectors = np.vstack([arriving, np.ones(len(head)), np.zeros((2, len(head)))])
        for _ in range(_STEPS):
            vectors[2], counts = 0, np.zeros(len(jobs))
            spread(head, weight, factor, vectors, counts)
            vectors[:2] = _DAMPING * vectors[:2] + (1 - _DAMPING) * vectors[2:] * (
                vectors[0] @ vectors[1] / counts.sum()
            )
            factor *= np.clip(shares * counts.sum() / counts, 0.05, 20) ** _PRICE_STEP
        prices += temperature * np.log(factor)
        values -= temperature * np.log(vectors[1])
        arriving = vectors[0] * vectors[1] / (vectors[0] @ vectors[1]) + 1e-12
    potential = as_ints(np.round(UNIT * np.clip(np.nan_to_num(values - values[0]), -1e4, 1e4)))
    return _settled(graph, potential, budget)


def _settled(graph: StateGraph, potential: Ints, budget: Budget) -> Ints:
    """For the same prices, the potential with the least loss at a day's ends: each state's cheapest way to stop."""
    prices, stopping = surcharges(graph, potential), ints(len(potential))
    for _ in range(_SETTLING):
        if budget.expired or not cheapest_ends(graph.head, graph.wait, stopping, prices):
            break
    return stopping
