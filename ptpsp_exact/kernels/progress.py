"""How far compiling has come, for the thread that reports on a run."""

from collections.abc import Iterator
from contextlib import contextmanager

from ptpsp_exact.core.budget import CLOCK


class _Progress:
    """Counts the kernels that this process has `begun` to compile."""

    def __init__(self) -> None:
        self.begun = 0
        self.finished = 0

    @contextmanager
    def compiling(self) -> Iterator[None]:
        self.begun += 1
        try:
            with CLOCK.paused():
                yield
        finally:
            self.finished += 1


PROGRESS = _Progress()
