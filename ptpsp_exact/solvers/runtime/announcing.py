"""Telling the user that kernels are being compiled, and how far that has come."""

import logging
from collections.abc import Callable
from time import monotonic

from ptpsp_exact.kernels.progress import PROGRESS

_SECONDS_BETWEEN = 2.0


class Announcer:
    """Tells `notify`. Without one, the first notice goes to the package's logger, which prints it by default."""

    def __init__(self, notify: Callable[[str], None] | None) -> None:
        self._notify = notify
        self._known = PROGRESS.finished
        self._told_at: float | None = None

    def poll(self) -> None:
        if PROGRESS.begun == self._known:
            return
        if self._told_at is None:
            self._told_at = monotonic()
            (self._notify or logging.getLogger("ptpsp_exact").warning)(compiling_notice())
        elif self._notify and monotonic() - self._told_at > _SECONDS_BETWEEN:
            self._told_at = monotonic()
            self._notify(f"compiling: {PROGRESS.finished} kernels done")
        self._known = PROGRESS.finished


def compiling_notice() -> str:
    from ptpsp_exact.kernels.cache import cache_folder

    often = "once" if cache_folder() else "in every run, as no folder is writable for them (set NUMBA_CACHE_DIR)"
    return f"compiling the search kernels, {often}: this takes some seconds, and is outside the time limit"
