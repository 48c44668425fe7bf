"""Keeping the deadline: the work runs in threads, and the caller's thread stays free to report and to give up."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.solvers.runtime.announcing import Announcer

Item = TypeVar("Item")
Value = TypeVar("Value")

_MOST_WORKERS = 8
_LEAST_GRACE = 0.2  # seconds, after a limit that was put off
_GRACE = 1.1  # seconds for work that cannot be stopped at once
_GRACE_SHARE = 0.04  # of the limit, on top of that


def check_effort(time_limit: float, workers: int | None) -> int:
    """The number of workers; by default one for each core that may be used, up to eight."""
    time_limit = converted("time_limit", time_limit, float)
    workers = converted("workers", workers, int | None)
    if not 0 <= time_limit < math.inf:
        raise InputError(f"the time limit must be a finite number of seconds, not negative; got {time_limit}")
    if workers is not None and not 1 <= workers <= 256:
        raise InputError(f"the number of workers must lie in 1 to 256, not {workers}")
    return workers or min(_MOST_WORKERS, core_quota())


def core_quota() -> int:
    """The cores that this process may keep busy, by its affinity and its container's quota."""
    from joblib import cpu_count

    return int(cpu_count())


def usable_cores() -> list[int]:
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else list(range(os.cpu_count() or 1))


def in_parallel(function: Callable[[Item], Value], items: Sequence[Item], workers: int) -> list[Value]:
    if workers == 1 or len(items) <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(function, items))


def side_by_side(jobs: Sequence[Callable[[], object]], workers: int) -> None:
    """Do the jobs at the same time, or in their order if there is only one worker."""
    in_parallel(lambda job: job(), jobs, workers)


def supervise(
    work: Callable[[], object],
    budget: Budget,
    notify: Callable[[str], None] | None = None,
    poll: Callable[[], None] | None = None,
    strict: bool = True,
) -> None:
    """Run `work` in a thread, calling `poll` and `notify` from this thread only. `notify` hears of any compiling.

    If `strict`, work that overruns its budget is left to end by itself. So is all work on an interrupt.
    """
    errors: list[BaseException] = []
    announcer = Announcer(notify)
    grace = _GRACE + _GRACE_SHARE * budget.remaining
    deadline = budget.elapsed + budget.remaining + grace if strict else math.inf

    def run() -> None:
        try:
            work()
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=run, name="ptpsp")
    thread.start()
    try:
        while thread.is_alive() and budget.elapsed < max(deadline, budget.limit + _LEAST_GRACE):
            thread.join(0.05)
            announcer.poll()
            if poll:
                poll()
    finally:
        budget.stop()
    if errors:
        raise errors[0]


def until_done(work: Callable[[], Value], budget: Budget, notify: Callable[[str], None] | None) -> Value:
    """The result of work that may compile kernels, and that is waited for even if it overruns its budget."""
    results = []
    supervise(lambda: results.append(work()), budget, notify, strict=False)
    return results[0]
