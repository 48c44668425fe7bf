"""Steady start times for given days. The workers share out the weeks.

Only jumps tie a week to the ones next to it. Where they have a price, the first pass therefore goes from week to week,
and each takes its times from those that are done. Later passes work on every other week at a time, so that a week's
neighbours stand still meanwhile.
"""

import threading
from functools import partial

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.sequencing.week_parts import Part, independent_parts, neighbours_of
from ptpsp_exact.heuristics.sequencing.weeks import NO_TIME
from ptpsp_exact.kernels.arrays import ints
from ptpsp_exact.kernels.chance import seeded
from ptpsp_exact.prepared.problem import Timetable
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.runtime.supervision import in_parallel


def steady(run: Run, timetable: Timetable, budget: Budget, is_trial: bool = False) -> Timetable:
    """The same days with steadier starts. A short pass over all parts, then longer ones over those that still cost.

    A trial is the first pass alone, with all the time.
    """
    tuning = run.tuning.steadying
    workers = run.options.workers
    parts = [
        Part(run.problem, timetable, steps, tuning, run.tuning.week_moves)
        for steps in independent_parts(run.problem, timetable)
    ]
    has_jumps = run.problem.tariff.jump > 0
    starts = timetable.starts.copy()
    steadied = ints(len(starts), fill=NO_TIME)  # the same, but only of the parts that have had their turn
    lock = threading.Lock()

    def work(number: int, pending: list[Part], turn: Budget, workers: int, worker: int) -> None:
        """Take parts until none is left."""
        random = seeded(run.options.seed, worker, number)
        while not turn.expired:
            with lock:
                if not pending:
                    return
                share = workers * pending[0].claim / sum(part.claim for part in pending)
                part = pending.pop(0)
                part.face(neighbours_of(run.problem, timetable, steadied))
            part.anneal(turn.part(min(1, share)), random, is_fresh=number + 1 < len(tuning.passes))
            starts[part.steps] = steadied[part.steps] = part.best

    for number, share in enumerate((1.0,) if is_trial else tuning.passes):
        if has_jumps and number == 0:
            work(number, parts.copy(), budget.part(share), 1, 0)
        else:
            neighbours = neighbours_of(run.problem, timetable, steadied)
            for part in parts:
                part.face(neighbours)
            # Small claims go first, so that the time which they do not need passes on.
            pending = [part for part in parts if part.cost > part.floor]
            pending.sort(key=lambda part: (has_jumps and part.week_number % 2, part.claim))
            in_parallel(partial(work, number, pending, budget.part(share), workers), range(workers), workers)
        run.offer(timetable._replace(starts=starts.copy()))
    return timetable._replace(starts=starts)
