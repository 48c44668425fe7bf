"""Walks on a day's clock, and the most that one can earn.

A *walk* goes through the day minute by minute, in the states of states.py. It waits, or takes a job that is ready and
that the day's breaks, bookings and hours allow just then. It may take a job many times, or never.

It also pays overtime. Resources are charged in *groups*, each for the latest end of its members. The walk *closes* each
group once, pays for the end that its state shows, and takes no more jobs that need the group. With the last group it
pays for the beam. Until shortly before the first regular end nothing needs closing, so there is a single *layer* of
minutes. From then on there is one for each set of groups that are still open.

The irradiations of any real schedule are such a walk: take each at its real minute, and close each group after its last
job, or at the first chance if that comes later. This walk pays no more than the schedule. So if jobs earn any prices,

    the prices of a schedule's irradiations, less its overtime, come to at most what the best walk earns.

The best walk is found by dynamic programming, backwards in time and in whole numbers.
"""

from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.work import WALK_STEP, charge
from ptpsp_exact.kernels.arrays import NEVER, Flags, Floats, Ints, IntTable, SmallIntTable, as_ints, ints
from ptpsp_exact.kernels.compiled import Record, inline, kernel
from ptpsp_exact.models.walks.states import Job, States

UNIT = 256  # of prices in a minute
NO_ROW = -1
NO_WALK = -NEVER

_MOST_CELLS = 16_000_000  # rows times states; pricing keeps two floats for each


class Group(NamedTuple):
    resources: tuple[int, ...]  # places among the followed ones
    due: int


class Clock(Record):
    """A *row* is a minute of a layer, and later rows lead only to earlier ones. Sets of groups are bits."""

    states: States
    is_allowed: SmallIntTable  # by minute and job: whether its beam may begin then
    needs: Ints  # by family: the groups that must be open
    tail: SmallIntTable  # by group and state: when it would end, from the present minute
    least_tail: int
    due: Ints  # by group
    beam_due: int
    row_at: IntTable  # by open groups and minute, or NO_ROW
    minute: Ints  # by row. The last row begins the day
    open_groups: Ints  # by row

    @property
    def steps(self) -> int:
        """Of one pass over the day."""
        return len(self.minute) * self.states.work

    @property
    def is_too_large(self) -> bool:
        return len(self.minute) * len(self.states.aged) > _MOST_CELLS


def clock_for(
    states: States,
    jobs: Sequence[Job],
    floors: Ints,
    is_allowed: Flags,
    groups: Sequence[Group],
    beam_due: int,
    most_overtime: int,
) -> Clock:
    """`is_allowed` is by minute and job. Walks that must pay more than `most_overtime` are left out.

    Every job's room must be in a group. Only the last group may be of staff, and those must be followed.
    """
    tails = [[tail for job in jobs for tail in _tails_in(job, group)] for group in groups]
    examples = [jobs[first] for first in states.first_job[:-1]]
    needs = [sum(2**number for number, group in enumerate(groups) if _tails_in(job, group)) for job in examples]
    longest = states.beam.max()
    allowed_minutes, allowed_jobs = np.nonzero(is_allowed)
    first_minute = allowed_minutes.min()
    last_minute = (allowed_minutes + states.beam[allowed_jobs]).max()
    # A group that had its last job before `first_closing` is closed by `free_until`, when that still costs nothing.
    free_until = min(beam_due, *(group.due - max(0, *own) for group, own in zip(groups, tails, strict=True)))
    first_closing = np.clip(free_until - longest, first_minute, last_minute)

    minutes = np.arange(last_minute + longest + 1)
    everything = 2 ** len(groups) - 1
    row_at = ints(everything + 1, len(minutes), fill=NO_ROW)
    rows = 0
    for open_groups in range(everything + 1):
        usable = reduce(or_, (own for own in needs if not own & ~open_groups), 2 ** (len(groups) - 1))
        if open_groups & ~usable:  # rooms that have no job without the staff are closed before those
            continue
        overtime = np.maximum(0, minutes - beam_due)
        for number, group in enumerate(groups):
            overtime += (open_groups >> number & 1) * np.maximum(0, minutes + min(tails[number]) - group.due)
        begins = first_minute if open_groups == everything else first_closing
        kept = np.flatnonzero((overtime <= most_overtime) & (begins <= minutes) & (minutes <= last_minute))[::-1]
        row_at[open_groups, kept] = rows + np.arange(len(kept))
        rows += len(kept)
    layers, kept_minutes = np.nonzero(row_at != NO_ROW)
    by_row = np.argsort(row_at[layers, kept_minutes])
    tail = np.array([_tail_of(group, min(own), states, floors) for group, own in zip(groups, tails, strict=True)])
    return Clock(
        states=states,
        is_allowed=np.ascontiguousarray(is_allowed, np.int32),
        needs=as_ints(needs),
        tail=tail.astype(np.int32),
        least_tail=tail.min(),
        due=as_ints([group.due for group in groups]),
        beam_due=beam_due,
        row_at=row_at,
        minute=as_ints(kept_minutes[by_row]),
        open_groups=as_ints(layers[by_row]),
    )


def _tail_of(group: Group, least: int, states: States, floors: Ints) -> Ints:
    """By state. Right after a job of the group this is never too late, and at other times it need not be right."""
    times = states.times[:, group.resources]
    latest = np.where(times > 0, times + floors[list(group.resources)], least).max(axis=1)
    return as_ints(np.where(times.any(axis=1), np.maximum(least, latest), max(0, least)))


def _tails_in(job: Job, group: Group) -> list[int]:
    return [tail for (place, _), tail in zip(job.family, job.tails, strict=True) if place in group.resources]


@inline
def row_after_job(clock: Clock, row: int, job: int) -> int:
    """NO_ROW if the job cannot begin in this row."""
    minute = clock.minute[row]
    open_groups = clock.open_groups[row]
    if not clock.is_allowed[minute, job] or clock.needs[clock.states.family[job]] & ~open_groups:
        return NO_ROW
    after: int = clock.row_at[open_groups, minute + clock.states.beam[job]]
    return after


@inline
def row_after_waiting(clock: Clock, row: int) -> int:
    after: int = clock.row_at[clock.open_groups[row], clock.minute[row] + 1]
    return after


@inline
def row_after_closing(clock: Clock, row: int, group: int) -> int:
    open_groups = clock.open_groups[row]
    return clock.row_at[open_groups ^ 1 << group, clock.minute[row]] if open_groups >> group & 1 else NO_ROW


@kernel
def _fill(clock: Clock, prices: Ints, table: SmallIntTable, offer: Ints) -> None:
    """By row and state, the most that a walk can still earn.

    `offer` holds, by arc, the most that this job or an earlier one of its family leads to.
    """
    states = clock.states
    offer[len(states.head)] = NO_WALK
    for row in range(len(table)):
        here = table[row]
        minute = clock.minute[row]
        is_over = clock.open_groups[row] == 0
        after = row_after_waiting(clock, row)
        for state in range(len(here)):
            if is_over:
                here[state] = -UNIT * max(0, minute - clock.beam_due)
            else:
                here[state] = NO_WALK if after == NO_ROW else table[after, states.aged[state]]
        for group in range(len(clock.due)):
            after = row_after_closing(clock, row, group)
            for state in range(0 if after == NO_ROW else len(here)):
                overtime = max(0, minute + clock.tail[group, state] - clock.due[group])
                here[state] = max(here[state], table[after, state] - UNIT * overtime)
        for family in range(len(clock.needs)):
            if clock.needs[family] & ~clock.open_groups[row]:
                continue
            for job in range(states.first_job[family], states.first_job[family + 1]):
                after = row_after_job(clock, row, job)
                rests = states.first_arc[job + 1] - states.first_arc[job]
                for arc in range(states.first_arc[job], states.first_arc[job + 1]):
                    best = NO_WALK if job == states.first_job[family] else offer[arc - rests]
                    offer[arc] = best if after == NO_ROW else max(best, prices[job] + table[after, states.head[arc]])
            for state in range(len(here)):
                here[state] = max(here[state], offer[states.last_ready[state, family]])


def whole_prices(clock: Clock, prices: Floats) -> Ints:
    """From minutes to `UNIT`, and so small that no walk's earnings overflow."""
    largest = NEVER // len(clock.is_allowed)
    return as_ints(np.clip(np.round(UNIT * prices), -largest, largest))


def best_walk(clock: Clock, prices: Ints) -> int:
    """The most that a walk through the whole day earns at these `whole_prices`, less its overtime.

    If a group is overdue when the day begins, a walk may begin with it closed, since it might not be used at all.
    """
    earnings = np.empty((len(clock.minute), len(clock.states.aged)), np.int32)
    _fill(clock, prices, earnings, ints(len(clock.states.head) + 1))
    charge(WALK_STEP * clock.steps)
    beginnings = clock.row_at[:, clock.minute[-1]]
    return int(earnings[beginnings[beginnings != NO_ROW], 0].max(initial=0))
