"""Steady start times for given days. The workers share out the weeks.

Only jumps tie a week to the ones next to it. Where they have a price, a fresh pass therefore begins with a week in the
middle and works outwards both ways, and each week takes its times from the one that is done. The last pass works on
every other week at a time, so that a week's neighbours stand still meanwhile.
"""

import threading

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.sequencing.week_parts import Part, independent_parts, neighbours_of
from ptpsp_exact.heuristics.sequencing.weeks import NO_TIME
from ptpsp_exact.kernels.chance import seeded
from ptpsp_exact.prepared.problem import Timetable
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.runtime.supervision import in_parallel

_FULL = 0.85  # of the largest part's treatments


def _parts_of(run: Run, timetable: Timetable) -> list[Part]:
    """In the order of their weeks."""
    return [
        Part(run.problem, timetable, steps, run.tuning.steadying, run.tuning.week_moves)
        for steps in independent_parts(run.problem, timetable)
    ]


def expected_loss(run: Run, timetable: Timetable, budget: Budget) -> float:
    """What steady starts would add to the untimed cost of these days, judged by a trial on the two fullest weeks."""
    parts = sorted(_parts_of(run, timetable), key=lambda part: -len(part.steps))
    full_count = sum(len(part.steps) >= _FULL * len(parts[0].steps) for part in parts)
    tried = parts[:2]
    share = min(1.0, run.options.workers / len(tried))
    seconds = share * budget.remaining

    def loss(part: Part) -> float:
        part.anneal(budget.part(at_most=seconds), seeded(run.options.seed, part.week_number), is_fresh=True)
        return part.cost - part.overtime_cost

    return full_count * sum(in_parallel(loss, tried, run.options.workers)) / len(tried)


def steady(run: Run, timetable: Timetable, budget: Budget) -> None:
    """Offer the same days with steadier starts. A short pass over all parts, then longer ones over those that cost."""
    passes = run.tuning.steadying.passes
    weeks = _Weeks(run, timetable)
    for number, share in enumerate(passes):
        is_fresh = number + 1 < len(passes)
        if is_fresh and run.problem.tariff.jump:
            weeks.anneal_outwards(budget.part(share))
        else:
            weeks.anneal_all(budget.part(share), is_fresh)
        run.offer(timetable._replace(starts=weeks.starts.copy()))


class _Weeks:
    def __init__(self, run: Run, timetable: Timetable) -> None:
        self._run = run
        self._timetable = timetable
        self._parts = _parts_of(run, timetable)
        self.starts = timetable.starts.copy()
        self._settled = self.starts.copy()  # the same, but NO_TIME for the parts that a pass outwards has not reached
        self._lock = threading.Lock()
        self._turns = 0

    def anneal_all(self, budget: Budget, is_fresh: bool) -> None:
        """Small claims go first, so that the time which they do not need passes on."""
        workers = self._run.options.workers
        has_jumps = self._run.problem.tariff.jump > 0
        self._settled[:] = self.starts
        neighbours = neighbours_of(self._run.problem, self._timetable, self._settled)
        for part in self._parts:
            part.face(neighbours)
        pending = [part for part in self._parts if part.cost > part.floor]
        pending.sort(key=lambda part: (has_jumps and part.week_number % 2, part.claim))
        in_parallel(lambda _: self._work_off(pending, budget, workers, is_fresh), range(workers), workers)

    def anneal_outwards(self, budget: Budget) -> None:
        parts = self._parts
        self._settled[:] = NO_TIME
        claims = np.cumsum([part.claim for part in parts])
        middle = int(np.searchsorted(claims, claims[-1] / 2))
        self._work_off([parts[middle]], budget.part(min(0.5, 2 * parts[middle].claim / claims[-1])), 1, True)
        if self._run.options.workers > 1:
            sides = [parts[middle + 1 :], parts[:middle][::-1]]
        else:
            sides = [parts[middle + 1 :] + parts[:middle][::-1]]
        in_parallel(lambda side: self._work_off(side, budget, 1, True), sides, len(sides))

    def _work_off(self, pending: list[Part], budget: Budget, workers: int, is_fresh: bool) -> None:
        """Take parts from a list that so many workers share, until none is left."""
        while not budget.expired:
            with self._lock:
                if not pending:
                    return
                share = workers * pending[0].claim / sum(part.claim for part in pending)
                part = pending.pop(0)
                part.face(neighbours_of(self._run.problem, self._timetable, self._settled))
                self._turns += 1
                random = seeded(self._run.options.seed, self._turns)
            part.anneal(budget.part(min(1, share)), random, is_fresh)
            self.starts[part.steps] = self._settled[part.steps] = part.best
