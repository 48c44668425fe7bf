"""Steady start times: week by week, one order of the patients for all days, then annealing."""

import threading

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.sequencing.week_parts import Part, independent_parts
from ptpsp_exact.kernels.compiled import seeded
from ptpsp_exact.prepared.problem import Timetable
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.runtime.supervision import in_parallel


def steady(run: Run, timetable: Timetable, budget: Budget, is_trial: bool = False) -> Timetable:
    """The same days with steadier starts. A short pass over all parts, then longer ones over those that still cost.

    A trial is the first pass alone.
    """
    problem, tuning, workers = run.problem, run.tuning.steadying, run.options.workers
    parts = [
        Part(problem, timetable, steps, tuning, run.tuning.week_moves)
        for steps in independent_parts(problem, timetable.days)
    ]
    starts, lock = timetable.starts.copy(), threading.Lock()
    for number, share in enumerate((1.0,) if is_trial else tuning.passes):
        pending, turn = sorted((p for p in parts if p.cost > p.floor), key=lambda p: p.claim), budget.part(share)

        def work(worker: int, number: int = number, pending: list[Part] = pending, turn: Budget = turn) -> None:
            random = seeded(run.options.seed, worker, number)
            while pending and not turn.expired:
                with lock:
                    if not pending:
                        return
                    claims, part = sum(p.claim for p in pending), pending.pop(0)
                part.anneal(
                    turn.part(min(1, workers * part.claim / claims)), random, is_fresh=number + 1 < len(tuning.passes)
                )
                starts[part.steps] = part.best

        in_parallel(work, range(workers), workers)
        run.offer(Timetable(timetable.days, starts.copy()))
    return Timetable(timetable.days, starts)
