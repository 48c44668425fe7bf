"""Running a call's work in a thread of its own, so that the caller's thread stays free to report and to take Ctrl-C."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from time import monotonic
from typing import TypeVar

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.notices import log_notice
from ptpsp_exact.core.workers import Team

Value = TypeVar("Value")

_POLLING_SECONDS = 0.05
_SECONDS_BETWEEN_NOTICES = 2.0  # of compiling


def supervise(
    work: Callable[[], Value],
    budget: Budget,
    notify: Callable[[str], None] | None = None,
    poll: Callable[[], None] | None = None,
) -> Value:
    """The result of `work`. Only this thread calls `poll`, and `notify`, which hears of any compiling.

    Whatever ends the call, such as an interrupt or an error in `poll`, the work has ended by then.
    """
    announcer = _Announcer(budget.team, notify)
    with ThreadPoolExecutor(1, "ptpsp") as pool:
        try:
            outcome = pool.submit(budget.team.run, work)
            is_done = False
            while not is_done:
                is_done = bool(wait([outcome], _POLLING_SECONDS).done)
                announcer.poll()
                if poll:
                    poll()
        except BaseException:
            budget.team.cancel()
            raise
    return outcome.result()


class _Announcer:
    """Tells `notify` of compiling. Without one, the first notice goes to the package's logger, which prints it."""

    def __init__(self, team: Team, notify: Callable[[str], None] | None) -> None:
        self._team = team
        self._notify = notify
        self._kernels_told = 0
        self._told_at = 0.0

    def poll(self) -> None:
        begun = self._team.kernels_begun
        if begun == self._kernels_told:
            return
        if not self._kernels_told:
            (self._notify or log_notice)(_compiling_notice())
        elif self._notify and monotonic() - self._told_at > _SECONDS_BETWEEN_NOTICES:
            self._notify(f"compiling: {begun - 1} kernels done")
        else:
            return
        self._kernels_told = begun
        self._told_at = monotonic()


def _compiling_notice() -> str:
    from ptpsp_exact.kernels.cache import cache_folder

    often = "once" if cache_folder() else "in every run, as no folder is writable for them (set NUMBA_CACHE_DIR)"
    return f"compiling the search kernels, {often}: this takes some seconds, and is outside the time limit"
