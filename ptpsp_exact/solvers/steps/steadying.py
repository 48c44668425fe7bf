"""Steady start times for given days. Weeks do not depend on each other, so the workers share them out."""

import threading
from functools import partial

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.sequencing.week_parts import Part, independent_parts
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
    starts = timetable.starts.copy()
    lock = threading.Lock()

    def work(number: int, pending: list[Part], turn: Budget, worker: int) -> None:
        """Take parts until none is left. Small claims go first, so that the time which they do not need passes on."""
        random = seeded(run.options.seed, worker, number)
        while not turn.expired:
            with lock:
                if not pending:
                    return
                share = workers * pending[0].claim / sum(part.claim for part in pending)
                part = pending.pop(0)
            part.anneal(turn.part(min(1, share)), random, is_fresh=number + 1 < len(tuning.passes))
            starts[part.steps] = part.best

    for number, share in enumerate((1.0,) if is_trial else tuning.passes):
        pending = sorted((part for part in parts if part.cost > part.floor), key=lambda part: part.claim)
        in_parallel(partial(work, number, pending, budget.part(share)), range(workers), workers)
        run.offer(timetable._replace(starts=starts.copy()))
    return timetable._replace(starts=starts)
