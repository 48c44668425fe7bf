"""Cuts that see the beam wait for rooms and staff. One potential gives cuts for every day."""

from collections.abc import Iterator

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels.compiled import NEVER, Flags, Floats, Ints, as_ints, ints
from ptpsp_exact.models.paths.cuts import Cut
from ptpsp_exact.models.paths.potentials import UNIT, Jobs, StateGraph, explore, potential_for, surcharges
from ptpsp_exact.prepared.problem import Problem

_MOST_STATES, _MOST_ARCS = 16_000, 7_000_000
_MOST_RESOURCES = 4
_BUSY = 0.45  # of the beam's load: a resource with less seldom holds it up
_LEAST_PRESENCE = 0.02  # of a slot in the LP, from which it counts in a day's mix
_USUAL_LEAD = 0.93  # the quantile of the leads up to which waits are counted


class FlowCuts:
    """`jobs` are the distinct irradiations, and then each length of a beam break.

    `graph` is None if it is too large.
    """

    def __init__(self, problem: Problem, presence: Floats, budget: Budget) -> None:
        """Follow as many of the resources as the graph allows, the busiest first when slots count by `presence`."""
        self.problem, shapes = problem, problem.shapes
        self.potentials: list[Ints] = []
        self.graph: StateGraph | None = None
        self._surcharges: list[Ints] = []
        if not len(joint := np.flatnonzero(shapes.room >= 0)):
            return
        self._beam = beam = list(problem.days[0].hours).index(problem.days[0].beam or "")
        held = (
            (shapes.begin < shapes.end[:, [beam]])
            & (shapes.begin[:, [beam]] < shapes.end)
            & (shapes.room >= 0)[:, None]
        )
        loads = np.bincount(problem.graph.slot_kind, presence, len(held)) @ ((shapes.end - shapes.begin) * held)
        busy = [r for r in np.argsort(-loads).tolist() if r != beam and loads[r] > _BUSY * loads[beam]]
        for count in range(min(_MOST_RESOURCES, len(busy)), 0, -1):
            self.resources = busy[:count]
            self._list_jobs(joint, held[joint])
            if graph := explore(self._jobs, self.floors, min(_MOST_STATES, _MOST_ARCS // len(self._jobs.beam)), budget):
                self.graph = graph
                return

    def _list_jobs(self, joint: Ints, held: Flags) -> None:
        problem, beam, chosen = self.problem, self._beam, self.resources
        begin, end, often = (
            problem.shapes.begin[joint],
            problem.shapes.end[joint],
            np.bincount(problem.step_kind)[joint],
        )
        lead = np.where(held, begin[:, [beam]] - begin, -NEVER)[:, chosen]
        tail = np.where(held, end - end[:, [beam]], 0)[:, chosen]
        pauses = sorted({b - a for day in problem.days for a, b in day.resources[beam].unavailable})
        rows = np.column_stack([(end - begin)[:, beam], lead, tail])
        rows = np.vstack([rows, *([length, *[-NEVER] * len(chosen), *[0] * len(chosen)] for length in pauses)])
        distinct, job = np.unique(rows, axis=0, return_inverse=True)
        self._job, self._pause_job = (
            ints(len(problem.kinds), fill=-1),
            dict(zip(pauses, job[len(joint) :], strict=True)),
        )
        self._job[joint] = job[: len(joint)]
        self._jobs = Jobs(as_ints(distinct[:, 0]), *map(as_ints, np.hsplit(distinct[:, 1:], 2)))
        self.floors = as_ints([-np.quantile(np.repeat(own, often * (own > -NEVER)), _USUAL_LEAD) for own in lead.T])

    def add_potential(self, place: int, presence: Floats, budget: Budget) -> int:
        """One that suits a day on which each slot is taken to the given part. Returns its number."""
        assert self.graph is not None
        jobs = self._job[self.problem.graph.slot_kind[self.problem.slots_by_day[place]]]
        counted = (jobs >= 0) & (presence > _LEAST_PRESENCE)
        mix = np.bincount(jobs[counted], presence[counted], len(self._jobs.beam)).astype(float)
        np.add.at(mix, self._pauses(place, 0, self.problem.calendar.due[place, self._beam]), 1)
        self.potentials.append(potential_for(self.graph, mix, budget) if mix.any() else ints(len(self.graph.head)))
        self._surcharges.append(surcharges(self.graph, self.potentials[-1]))
        return len(self.potentials) - 1

    def _pauses(self, place: int, first: int, moment: int) -> Ints:
        breaks = self.problem.days[place].resources[self._beam].unavailable
        return as_ints([self._pause_job[b - a] for a, b in breaks if first <= a and b <= moment])

    def cuts(self, number: int, place: int) -> Iterator[Cut]:
        """Against the beam's overtime, and against that of the rooms."""
        problem, beam, potential = self.problem, self._beam, self.potentials[number]
        kinds, shapes, due = (
            problem.graph.slot_kind[problem.slots_by_day[place]],
            problem.shapes,
            problem.calendar.due[place],
        )
        if not len(joint := kinds[self._job[kinds] >= 0]):
            return
        prices, own = self._jobs.beam + self._surcharges[number] / UNIT, np.eye(len(due))
        usage, rooms = np.where(self._job[kinds] >= 0, prices[self._job[kinds]], 0.0), np.unique(shapes.room[joint])
        first = int((problem.alone[joint, problem.day_class[place]] + shapes.begin[joint, beam]).min())
        leaving = (shapes.end[joint, shapes.room[joint]] - shapes.end[joint, beam]).min()
        for rule, charged, moment in (
            ("flow", own[beam], due[beam]),
            ("flow_last_room", own[rooms].sum(axis=0), due[rooms].max() - leaving),
        ):
            allowance = max(0, moment - first) + (potential.max() - potential[0]) / UNIT
            allowance -= prices[self._pauses(place, first, moment)].sum()
            yield Cut(charged, usage, float(allowance), beam, rule, beam, number)
