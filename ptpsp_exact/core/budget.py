"""The stopping criterion that every search and model is handed."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic


class _Clock:
    """Wall time, less the time in which kernels were compiled. That happens once, and counts against no limit."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._paused_at: float | None = None
        self._left_out = 0.0
        self.running = threading.Event()
        self.running.set()

    def now(self) -> float:
        with self._lock:
            return (monotonic() if self._paused_at is None else self._paused_at) - self._left_out

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Only one thread at a time may pause the clock."""
        with self._lock:
            self._paused_at = began = monotonic()
        self.running.clear()
        try:
            yield
        finally:
            with self._lock:
                self._left_out += monotonic() - began
                self._paused_at = None
            self.running.set()


CLOCK = _Clock()


class Budget:
    """Wall time that can be stopped from any thread. A part ends no later than its whole."""

    def __init__(self, seconds: float = math.inf, whole: Budget | None = None) -> None:
        self._began = CLOCK.now()
        self._seconds = float(seconds)
        self._whole = whole
        self._stopped = False

    @property
    def elapsed(self) -> float:
        return CLOCK.now() - self._began

    @property
    def remaining(self) -> float:
        own = 0.0 if self._stopped else max(0.0, self._seconds - self.elapsed)
        return min(own, self._whole.remaining) if self._whole else own

    @property
    def stopped(self) -> bool:
        """Whether it was ended on purpose rather than by the clock."""
        return self._stopped or bool(self._whole and self._whole.stopped)

    @property
    def expired(self) -> bool:
        """Every search asks this often. It waits while the clock is paused, so that none works in time not counted."""
        CLOCK.running.wait()
        return self.remaining <= 0

    @property
    def progress(self) -> float:
        """The share of the time that is used up."""
        elapsed = self.elapsed
        return elapsed / (elapsed + self.remaining + 1e-9)

    def part(self, share: float = 1.0, at_most: float = math.inf) -> Budget:
        """A share of what remains."""
        return Budget(min(at_most, share * self.remaining), self)

    def stop(self) -> None:
        self._stopped = True

    def leave_at_least(self, seconds: float) -> None:
        """Make sure that this much remains, or the whole limit if that is less."""
        self._seconds = max(self._seconds, self.elapsed + min(seconds, self._seconds))

    @property
    def whole(self) -> Budget:
        """The outermost budget."""
        return self._whole.whole if self._whole else self

    @property
    def limit(self) -> float:
        return self._seconds

    @contextmanager
    def enforced_by(self, interrupt: Callable[[], object]) -> Iterator[None]:
        """Call `interrupt` again and again once the time is up: a solver can miss an early request."""
        done = threading.Event()

        def watch() -> None:
            while not done.wait(0.02):
                if self.expired:
                    interrupt()

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()
