"""What a walk remembers of rooms and staff, and how an irradiation changes that.

A *job* is an irradiation, seen from the beam. At a minute at which the beam is free, a *state* says when each followed
resource becomes free. It counts the minutes above the resource's *floor*, which lies some time before that minute. At 0
the resource is taken to have been free for ever, so it delays nothing.

A job leaves only the latest few of the resources that it does not hold in the state, and the rest are *forgotten*. That
frees them sooner than they really are. So whatever really can start, can start in the walk.

Going from every state by every job would be slow. But the jobs of one *family* hold the same resources, and differ in
their lead only by a constant. Sorted by lead, those that can start in a state are the first few. Where they lead to
depends only on the *rest* of the state, which is about the other resources. So there is an *arc* for each job and rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.day import Irradiation
from ptpsp_exact.core.work import ARRAY_CALLS, NEW_STATE_ARC, charge
from ptpsp_exact.kernels.arrays import NEVER, Floats, Ints, IntTable, SmallInts, SmallIntTable, as_ints, ints
from ptpsp_exact.kernels.records import Record
from ptpsp_exact.models.beam_states import USUAL_LEAD

NOT_FOLLOWED = NEVER  # as a floor: the resource counts as free at all times


class Job(NamedTuple):
    """Jobs sort by family, and then by lead."""

    family: tuple[tuple[int, int], ...]  # the places of the resources held, each with its lead less the job's
    lead: int  # minutes from entering the room until the beam
    beam: int
    tails: tuple[int, ...]  # for each resource held: by how much its use ends after the beam


def job_of(irradiation: Irradiation, resources: Sequence[str]) -> Job:
    """Only uses that share a minute with the beam count, since only those must come in the beam's order."""
    beam = irradiation.beam
    uses = enumerate(map(irradiation.treatment.use_of, resources))
    held = [(place, use) for place, use in uses if use and use.start < beam.end and beam.start < use.end]
    return Job(
        family=tuple((place, irradiation.room.start - use.start) for place, use in held),
        lead=irradiation.preparation,
        beam=beam.minutes,
        tails=tuple(use.end - beam.end for _, use in held),
    )


def floor_for(jobs: Sequence[Job], counts: Floats, resource: int) -> int:
    """Low enough for nearly all leads, and below every tail, so that the resource is remembered after its own job."""
    uses = [
        (job.lead + extra_lead, tail, count)
        for job, count in zip(jobs, counts, strict=True)
        for (place, extra_lead), tail in zip(job.family, job.tails, strict=True)
        if place == resource
    ]
    leads, tails, weights = np.transpose(uses)
    return int(min(-np.quantile(leads, USUAL_LEAD, method="inverted_cdf", weights=weights), tails.min() - 1))


class States(Record):
    """In state 0 everything is free. The arc of job j from rest r is `first_arc[j] + r`."""

    times: IntTable  # by state and resource
    aged: SmallInts  # by state: the state a minute later
    rest: SmallIntTable  # by state and family
    last_ready: SmallIntTable  # likewise: the arc of the last job that can start, or len(head) if none can
    head: SmallInts  # by arc: the state when the job's beam ends
    first_arc: Ints  # by job, and one more
    first_job: Ints  # by family, and one more
    family: Ints  # by job
    beam: Ints  # by job

    @property
    def work(self) -> int:
        """The steps that one minute of a day takes."""
        return len(self.head) + self.rest.size + len(self.aged)


class _Family:
    def __init__(self, jobs: Sequence[Job], floors: Ints, memory: int) -> None:
        self._floors = floors
        self._memory = memory
        self._held, self._extra_leads = as_ints(np.transpose(jobs[0].family))
        self._leads = as_ints([job.lead for job in jobs])
        self.beams = as_ints([job.beam for job in jobs])
        self._own_times = ints(len(jobs), len(floors))
        self._own_times[:, self._held] = np.maximum(0, [job.tails for job in jobs] - floors[self._held])

    def rests(self, states: IntTable) -> IntTable:
        """Without the family's own resources, those that no job outlasts, and all but the latest of the others."""
        rests = np.where(states > self.beams.min(), states, 0)
        rests[:, self._held] = 0
        forgotten = np.argsort(-rests, axis=1, kind="stable")[:, self._memory :]
        np.put_along_axis(rests, forgotten, 0, axis=1)
        return as_ints(rests)

    def heads(self, rests: IntTable) -> IntTable:
        """The state after each job from each rest, one job after the other."""
        after = np.maximum(0, rests - self.beams[:, None, None]) + self._own_times[:, None, :]
        return as_ints(after.reshape(-1, len(self._floors)))

    def ready(self, states: IntTable) -> Ints:
        """How many of the jobs can start in each state."""
        times = states[:, self._held]
        longest_leads = np.where(times > 0, -(times + self._floors[self._held]) - self._extra_leads, NEVER)
        return as_ints(np.searchsorted(self._leads, longest_leads.min(axis=1), side="right"))


def states_for(jobs: Sequence[Job], floors: Ints, memory: int, most_work: int) -> States | None:
    """The states of sorted jobs, found breadth first; None if a minute would take more than `most_work` steps.

    A job leaves `memory` other resources in the state. A state's times are the digits of its code.
    """
    first_job = [place for place, job in enumerate(jobs) if not place or job.family != jobs[place - 1].family]
    first_job.append(len(jobs))
    families = [_Family(jobs[first_job[n] : first_job[n + 1]], floors, memory) for n in range(len(first_job) - 1)]
    radix = np.maximum(1, 1 + max(max(job.tails) for job in jobs) - floors)
    if np.prod(radix, dtype=float) > 2.0**62:
        return None
    digit_value = as_ints(np.cumprod([1, *radix[:-1]]))

    def decoded(codes: Ints) -> IntTable:
        return as_ints(codes[:, None] // digit_value % radix)

    codes = ints(0)
    rest_codes = [ints(0) for _ in families]
    fresh = ints(1)
    while len(fresh):
        codes = np.union1d(codes, fresh)
        states = decoded(fresh)
        found = [np.maximum(0, states - 1) @ digit_value]
        new_rests = [
            np.setdiff1d(f.rests(states) @ digit_value, known) for f, known in zip(families, rest_codes, strict=True)
        ]
        rest_codes = list(map(np.union1d, rest_codes, new_rests))
        arcs = sum(len(rests) * len(family.beams) for family, rests in zip(families, rest_codes, strict=True))
        if arcs + len(codes) * (1 + len(families)) > most_work:
            return None
        found += [f.heads(decoded(rests)) @ digit_value for f, rests in zip(families, new_rests, strict=True)]
        fresh = np.setdiff1d(np.concatenate(found), codes)
        charge(ARRAY_CALLS * len(families) + NEW_STATE_ARC * arcs)

    times = decoded(codes)
    family_of_job = np.repeat(np.arange(len(families)), np.diff(first_job))
    first_arc = np.cumsum([0, *(len(rest_codes[number]) for number in family_of_job)])
    rest = np.zeros((len(families), len(codes)), np.int32)
    last_ready = np.zeros_like(rest)
    heads = []
    for number, family in enumerate(families):
        rest[number] = np.searchsorted(rest_codes[number], family.rests(times) @ digit_value)
        ready = family.ready(times)
        last_ready[number] = np.where(ready, first_arc[first_job[number] + ready - 1] + rest[number], first_arc[-1])
        heads.append(np.searchsorted(codes, family.heads(decoded(rest_codes[number])) @ digit_value))
    return States(
        times=times,
        aged=np.searchsorted(codes, np.maximum(0, times - 1) @ digit_value).astype(np.int32),
        rest=rest.T.copy(),
        last_ready=last_ready.T.copy(),
        head=np.concatenate(heads).astype(np.int32),
        first_arc=as_ints(first_arc),
        first_job=as_ints(first_job),
        family=as_ints(family_of_job),
        beam=as_ints([job.beam for job in jobs]),
    )
