"""The states in which a sequence of irradiations can leave rooms and staff, for the flow bound and the flow cuts.

A *job* is an irradiation, seen from the beam. After each, a *state* says when each followed resource becomes free,
relative to the beam. That decides how long the beam waits for the next job, and the state after it. So an order is a
walk through a graph of states, whatever the time of day.

A resource counts as free from its *floor* on, which is not positive: a longer lead than that is not waited for. A
resource may also be *forgotten*, which counts it as free. Both only let things start sooner than they really can.
"""

from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.work import NEW_STATE_ARC, charge
from ptpsp_exact.kernels.arrays import NEVER, Ints, IntTable, SmallIntTable, as_ints, ints
from ptpsp_exact.kernels.compiled import Record, kernel

NOT_HELD = -NEVER

# Flow cuts and walks both choose what to follow by these numbers. Following less only makes a bound lower, never wrong.
BUSY = 0.45  # of the beam's load: a resource with less seldom holds it up
USUAL_LEAD = 0.93  # the quantile of the leads up to which waits are counted

_ARCS_AT_ONCE = 200_000


class Jobs(Record):
    """By job and resource: by how much a use begins before the beam, and ends after it.

    Both are NOT_HELD where there is no use. With a lead but no tail, a job waits for the resource without taking it.
    """

    beam: Ints  # minutes, by job
    lead: IntTable
    tail: IntTable


class StateGraph(NamedTuple):
    """From state s, job j lets the beam wait `wait[s, j]` minutes and leads to `head[s, j]`. State 0 is the first."""

    states: IntTable  # by resource, the minutes above its floor
    head: SmallIntTable
    wait: SmallIntTable


class _Transitions(Record):
    jobs: Jobs  # with leads up to the floors, and tails that count from them
    floors: Ints
    digit_value: Ints
    is_taken: Ints  # by resource: whether any job takes it. Only those are forgotten
    remembered: int
    after: Ints  # work space, by resource


def explore(
    jobs: Jobs, floors: Ints, most_states: int, budget: Budget, first: Ints | None = None, remembered: int = NEVER
) -> StateGraph | None:
    """Find the states breadth first; None if there are too many. A state's times are the digits of its code.

    In the `first` state all is free by default. A state keeps only the `remembered` resources that become free last.
    """
    tail = as_ints(np.where(jobs.tail == NOT_HELD, NOT_HELD, np.maximum(0, jobs.tail - floors)))
    first = ints(len(floors)) if first is None else first
    radix = np.maximum(first, tail.max(axis=0)) + 1
    if np.prod(radix, dtype=float) > 2.0**62:
        return None
    digit_value = as_ints(np.cumprod([1, *radix[:-1]]))
    transitions = _Transitions(
        jobs=Jobs(beam=jobs.beam, lead=as_ints(np.minimum(jobs.lead, -floors)), tail=tail),
        floors=floors,
        digit_value=digit_value,
        is_taken=as_ints((tail != NOT_HELD).any(axis=0)),
        remembered=remembered,
        after=ints(len(floors)),
    )
    at_once = 1 + _ARCS_AT_ONCE // len(jobs.beam)
    number_of_code = {int(first @ digit_value): 0}
    pending = list(number_of_code)
    heads = []
    waits = []
    while pending:
        if len(number_of_code) > most_states or budget.expired:
            return None
        states = as_ints(as_ints(pending[:at_once])[:, None] // digit_value % radix)
        del pending[:at_once]
        codes = ints(len(states), len(jobs.beam))
        waits.append(np.zeros(codes.shape, np.int32))
        _advance(transitions, states, codes, waits[-1])
        distinct, inverse = np.unique(codes, return_inverse=True)
        pending += [code for code in distinct.tolist() if code not in number_of_code]
        numbers = [number_of_code.setdefault(code, len(number_of_code)) for code in distinct.tolist()]
        heads.append(np.array(numbers, np.int32)[inverse.reshape(codes.shape)])
        charge(NEW_STATE_ARC * codes.size)
    states = as_ints(list(number_of_code))[:, None] // digit_value % radix
    return StateGraph(states, np.concatenate(heads), np.concatenate(waits))


@kernel
def _advance(transitions: _Transitions, states: IntTable, codes: IntTable, waits: SmallIntTable) -> None:
    """Each job's wait in each state, and the code of the next state."""
    jobs = transitions.jobs
    floors = transitions.floors
    after = transitions.after
    for state in range(len(states)):
        times = states[state]
        for job in range(len(jobs.beam)):
            wait = 0
            for resource in range(len(floors)):
                wait = max(wait, times[resource] + floors[resource] + jobs.lead[job, resource])
            for resource in range(len(floors)):
                aged = max(0, times[resource] - wait - jobs.beam[job])
                after[resource] = aged if jobs.tail[job, resource] == NOT_HELD else jobs.tail[job, resource]
            code = 0
            for resource in range(len(floors)):
                later = 0  # the resources that become free after this one
                for other in range(len(floors) if transitions.remembered < len(floors) else 0):
                    is_later = after[other] > 0 and after[other] + floors[other] > after[resource] + floors[resource]
                    later += is_later * transitions.is_taken[other] * transitions.is_taken[resource]
                if later < transitions.remembered:
                    code += transitions.digit_value[resource] * after[resource]
            codes[state, job] = code
            waits[state, job] = wait
