"""Cuts that see the beam wait for rooms and staff. One potential gives cuts for every day.

Under a potential of potentials.py, each irradiation has a price in beam minutes that includes its share of the waiting.
A day's irradiations keep the beam for at least their prices, less what the potential allows at the day's two ends.
`flow` in judge/cuts.py is the checker's twin of these cuts.
"""

from collections.abc import Iterator

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.work import CUT, charge
from ptpsp_exact.kernels.arrays import Flags, Floats, Ints, as_ints, ints
from ptpsp_exact.models.beam_states import BUSY, NOT_HELD, USUAL_LEAD, Jobs, StateGraph, explore
from ptpsp_exact.models.paths.cuts import Cut
from ptpsp_exact.models.paths.potentials import UNIT, potential_for, surcharges
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.prepared.shapes import NO_ROOM

_MOST_STATES = 16_000
_MOST_ARCS = 7_000_000
_MOST_RESOURCES = 4
_LEAST_PRESENCE = 0.02  # of a slot in the linear program, from which it counts in a day's mix
_NO_JOB = -1


class FlowCuts:
    """Follows the `resources`, each from its floor in `floors` on. `graph` is None if even one is too many.

    The jobs are the distinct irradiations, and each length of a break of the beam.
    """

    def __init__(self, problem: Problem, presence: Floats, budget: Budget) -> None:
        """Follow as many of the resources as the graph allows, the busiest first when slots count by `presence`."""
        self.problem = problem
        self.potentials: list[Ints] = []
        self.graph: StateGraph | None = None
        self._surcharges: list[Ints] = []
        shapes = problem.shapes
        self._beam = beam = shapes.beam
        is_irradiation = shapes.room != NO_ROOM
        if not is_irradiation.any():
            return
        # Only uses that share a minute with the beam come in the same order as on the beam.
        counts = (
            (shapes.begin < shapes.end[:, [beam]]) & (shapes.begin[:, [beam]] < shapes.end) & is_irradiation[:, None]
        )
        kind_presence = np.bincount(problem.graph.slot_kind, presence, len(counts))
        loads = kind_presence @ ((shapes.end - shapes.begin) * counts) * (shapes.capacity == 1)  # no pool is followed
        busy = [each for each in np.argsort(-loads).tolist() if each != beam and loads[each] > BUSY * loads[beam]]
        for count in range(min(_MOST_RESOURCES, len(busy)), 0, -1):
            self.resources: list[int] = busy[:count]
            self._list_jobs(as_ints(np.flatnonzero(is_irradiation)), counts[is_irradiation])
            self.graph = explore(self._jobs, self.floors, min(_MOST_STATES, _MOST_ARCS // len(self._jobs.beam)), budget)
            if self.graph:
                return

    def _list_jobs(self, kinds: Ints, counts: Flags) -> None:
        """From the kinds that are irradiations, and which of their uses count."""
        problem = self.problem
        beam = self._beam
        followed = len(self.resources)
        begin = problem.shapes.begin[kinds]
        end = problem.shapes.end[kinds]
        lead = np.where(counts, begin[:, [beam]] - begin, NOT_HELD)[:, self.resources]
        tail = np.where(counts, end - end[:, [beam]], NOT_HELD)[:, self.resources]
        pauses = sorted({stop - start for day in problem.days for start, stop in day.resources[beam].unavailable})
        pause_rows = ([length, *[NOT_HELD] * (2 * followed)] for length in pauses)
        rows = np.vstack([np.column_stack([(end - begin)[:, beam], lead, tail]), *pause_rows])
        distinct, job_of_row = np.unique(rows, axis=0, return_inverse=True)
        self._jobs = Jobs(
            beam=as_ints(distinct[:, 0]),
            lead=as_ints(distinct[:, 1 : 1 + followed]),
            tail=as_ints(distinct[:, 1 + followed :]),
        )
        self._job_of_kind = ints(len(problem.kinds), fill=_NO_JOB)
        self._job_of_kind[kinds] = job_of_row[: len(kinds)]
        self._job_of_pause = dict(zip(pauses, job_of_row[len(kinds) :], strict=True))
        frequency = problem.kind_frequency[kinds]
        usual_leads = [np.quantile(np.repeat(own, frequency * (own != NOT_HELD)), USUAL_LEAD) for own in lead.T]
        self.floors = -as_ints(usual_leads)

    def add_potential(self, day: int, presence: Floats, budget: Budget) -> int:
        """One that suits a day on which each slot is taken to the given part. Returns its number."""
        assert self.graph is not None
        jobs = self._job_of_kind[self.problem.graph.slot_kind[self.problem.slots_by_day[day]]]
        counted = (jobs != _NO_JOB) & (presence > _LEAST_PRESENCE)
        mix = np.bincount(jobs[counted], presence[counted], len(self._jobs.beam)).astype(float)
        np.add.at(mix, self._pauses(day, 0, self.problem.calendar.due[day, self._beam]), 1)
        self.potentials.append(potential_for(self.graph, mix, budget) if mix.any() else ints(len(self.graph.head)))
        self._surcharges.append(surcharges(self.graph, self.potentials[-1]))
        return len(self.potentials) - 1

    def _pauses(self, day: int, first: int, moment: int) -> Ints:
        """The jobs of the beam's breaks that lie wholly between these two minutes."""
        breaks = self.problem.days[day].resources[self._beam].unavailable
        return as_ints(
            [self._job_of_pause[stop - start] for start, stop in breaks if first <= start and stop <= moment]
        )

    def cuts(self, number: int, day: int) -> Iterator[Cut]:
        """Under the potential of this number: one against the beam's overtime, and one against that of the rooms."""
        problem = self.problem
        shapes = problem.shapes
        beam = self._beam
        due = problem.calendar.due[day]
        kinds = problem.graph.slot_kind[problem.slots_by_day[day]]
        jobs = self._job_of_kind[kinds]
        irradiations = kinds[jobs != _NO_JOB]
        if not len(irradiations):
            return
        prices = self._jobs.beam + self._surcharges[number] / UNIT
        usage = np.where(jobs != _NO_JOB, prices[jobs], 0.0)
        potential = self.potentials[number]
        at_ends = (potential.max() - potential[0]) / UNIT
        first = int((problem.alone[irradiations, problem.day_class[day]] + shapes.begin[irradiations, beam]).min())
        rooms = np.unique(shapes.room[irradiations])
        least_exit = (shapes.end[irradiations, shapes.room[irradiations]] - shapes.end[irradiations, beam]).min()
        for rule, charged, moment in (
            ("flow", as_ints([beam]), due[beam]),
            ("flow_last_room", rooms, due[rooms].max() - least_exit),
        ):
            extended = np.zeros(len(due))
            extended[charged] = 1
            allowance = max(0, moment - first) + at_ends - prices[self._pauses(day, first, moment)].sum()
            charge(CUT)
            yield Cut(extended, usage, float(allowance), beam, rule, about=beam, number=number)
