"""Steady start times for given days. The workers share out the weeks.

Only jumps tie a week to the ones next to it. Where they have a price, a fresh pass therefore begins with a week in the
middle and works outwards both ways, and each week takes its times from the one that is done. The last pass works on
every other week at a time, so that a week's neighbours stand still meanwhile.
"""

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.workers import in_parallel
from ptpsp_exact.heuristics.sequencing.week_parts import Part, independent_parts, neighbours_of
from ptpsp_exact.heuristics.sequencing.weeks import NO_TIME
from ptpsp_exact.kernels.arrays import Ints, ints
from ptpsp_exact.kernels.chance import seeded
from ptpsp_exact.prepared.problem import Timetable
from ptpsp_exact.solvers.runtime.run import Run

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
    units = share * budget.remaining

    def loss(part: Part) -> float:
        part.anneal(budget.part(at_most=units), seeded(run.options.seed, part.week_number), is_fresh=True)
        return part.cost - part.overtime_cost

    return full_count * sum(in_parallel(loss, tried, run.options.workers)) / len(tried)


def steady(run: Run, timetable: Timetable, budget: Budget) -> None:
    """Offer the same days with steadier starts. A short pass over all parts, then longer ones over those that cost."""
    passes = run.tuning.steadying.passes
    weeks = _Weeks(run, timetable)
    for number, share in enumerate(passes):
        is_fresh = number + 1 < len(passes)
        if is_fresh and run.problem.tariff.jump:
            weeks.anneal_outwards(budget.part(share), number)
        else:
            weeks.anneal_all(budget.part(share), number, is_fresh)
        run.offer(timetable._replace(starts=weeks.starts.copy()))


class _Weeks:
    def __init__(self, run: Run, timetable: Timetable) -> None:
        self._run = run
        self._timetable = timetable
        self._parts = _parts_of(run, timetable)
        self.starts = timetable.starts.copy()

    def anneal_all(self, budget: Budget, pass_number: int, is_fresh: bool) -> None:
        """Small claims go first, so that the time which they do not need passes on."""
        self._face(self._parts, self.starts)
        pending = sorted((part for part in self._parts if part.cost > part.floor), key=lambda part: part.claim)
        if self._run.problem.tariff.jump and (even := [part for part in pending if part.week_number % 2 == 0]):
            self._anneal_together(even, budget.part(_claims(even) / _claims(pending)), pass_number, is_fresh)
            pending = [part for part in pending if part.week_number % 2]
            self._face(pending, self.starts)
        self._anneal_together(pending, budget, pass_number, is_fresh)

    def _anneal_together(self, parts: list[Part], budget: Budget, pass_number: int, is_fresh: bool) -> None:
        workers = self._run.options.workers
        shares = [min(1, workers * part.claim / _claims(parts[place:])) for place, part in enumerate(parts)]

        def anneal(place: int) -> None:
            self._anneal(parts[place], budget.part(shares[place]), pass_number, is_fresh)

        in_parallel(anneal, range(len(parts)), workers)

    def anneal_outwards(self, budget: Budget, pass_number: int) -> None:
        parts = self._parts
        claims = np.cumsum([part.claim for part in parts])
        middle = int(np.searchsorted(claims, claims[-1] / 2))
        settled = ints(len(self.starts), fill=NO_TIME)
        share = min(0.5, 2 * parts[middle].claim / claims[-1])
        self._anneal_in_turn([parts[middle]], settled, budget.part(share), pass_number)
        if self._run.options.workers > 1:
            sides = [parts[middle + 1 :], parts[:middle][::-1]]
        else:
            sides = [parts[middle + 1 :] + parts[:middle][::-1]]
        in_parallel(lambda side: self._anneal_in_turn(side, settled.copy(), budget, pass_number), sides, len(sides))

    def _anneal_in_turn(self, parts: list[Part], settled: Ints, budget: Budget, pass_number: int) -> None:
        """Each afresh, facing the `settled` starts. Its own are then added to those."""
        for place, part in enumerate(parts):
            own = budget.part(part.claim / _claims(parts[place:]))
            self._face([part], settled)
            self._anneal(part, own, pass_number, is_fresh=True)
            settled[part.steps] = part.best

    def _face(self, parts: list[Part], starts: Ints) -> None:
        neighbours = neighbours_of(self._run.problem, self._timetable, starts)
        for part in parts:
            part.face(neighbours)

    def _anneal(self, part: Part, budget: Budget, pass_number: int, is_fresh: bool) -> None:
        if not budget.expired:
            part.anneal(budget, seeded(self._run.options.seed, pass_number, int(part.steps[0])), is_fresh)
            self.starts[part.steps] = part.best


def _claims(parts: list[Part]) -> float:
    return sum(part.claim for part in parts)
