"""The threads of one call: how they count their work, share what they find, and end.

A call that is limited by work must come out the same however fast each of its threads happens to run. So every worker
has a *logical clock*, which is the work that it has charged. A worker that splits into several gives each its own
reading, and goes on from the latest of theirs.

What a worker finds, it keeps to itself at first. Whenever the logical clocks pass the next of some evenly spaced
points, the workers wait for each other at a *barrier*, and their finds are merged in a fixed order. So what a worker
knows depends on counted work alone. A call that is limited by time has no barriers, and merges each find at once.

Nothing here outlives its call. After `Team.cancel`, each worker unwinds at its next charge.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import count
from time import monotonic
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_BARRIER_SPACING = 0.1  # units of work


class Cancelled(BaseException):
    """Unwinds a worker whose team was cancelled. It never reaches a user."""


@dataclass(eq=False)
class _Worker:
    team: Team
    rank: tuple[int, ...] = ()  # its number in each split that led to it; finds are merged in this order
    work: float = 0.0
    finds: dict[Shared[Any], Any] = field(default_factory=dict)  # since the last barrier
    is_at_barrier: bool = False
    helpers_at_work: int = 0

    @property
    def keeps_finds(self) -> bool:
        return self.team.is_counted and bool(self.rank)


_CURRENT: ContextVar[_Worker | None] = ContextVar("worker", default=None)


class Team:
    """The workers of one call, and its wall clock. That clock leaves out the time in which they compile kernels."""

    def __init__(self, is_counted: bool) -> None:
        self.is_counted = is_counted
        self.is_cancelled = False
        self.kernels_begun = 0  # that the team had to compile
        self._first = _Worker(self)
        self._helpers: list[_Worker] = []
        self._busy = 1  # workers that wait neither at the barrier nor for their helpers
        self._barrier = 0.0
        self._change = threading.Condition()
        self._began = monotonic()
        self._stopped_at = math.inf  # the wall clock's reading while a kernel is compiled
        self._compiling = threading.Lock()

    @property
    def seconds(self) -> float:
        return min(self._stopped_at, monotonic() - self._began)

    @property
    def now(self) -> float:
        """The clock that budgets go by: the calling worker's work, or else the seconds."""
        if not self.is_counted:
            return self.seconds
        worker = _CURRENT.get()
        if worker is not None and worker.team is self:
            return worker.work
        return max(self._first.work, self._barrier - _BARRIER_SPACING)  # for a thread that only looks on

    def run(self, job: Callable[[], Value]) -> Value:
        """Do a job in this thread, as the team's first worker."""
        with _working_as(self._first):
            return job()

    def cancel(self) -> None:
        with self._change:
            self.is_cancelled = True
            self._change.notify_all()

    def _split(self, worker: _Worker, ways: int) -> list[_Worker]:
        helpers = [_Worker(self, (*worker.rank, number), worker.work, dict(worker.finds)) for number in range(ways)]
        with self._change:
            self._helpers += helpers
            self._busy += ways - 1
            worker.helpers_at_work = ways
        return helpers

    def _helper_is_done(self, worker: _Worker) -> None:
        """The last of a worker's helpers hands its place back, so that no barrier opens before the worker is there."""
        with self._change:
            worker.helpers_at_work -= 1
            if worker.helpers_at_work:
                self._stand_still()

    def _join(self, worker: _Worker, helpers: list[_Worker]) -> None:
        with self._change:
            self._helpers = [each for each in self._helpers if each not in helpers]
        worker.work = max(helper.work for helper in helpers)
        for helper in helpers:
            for shared, find in helper.finds.items():
                shared.offer(find)

    def _wait_at_barrier(self, worker: _Worker) -> None:
        with self._change:
            worker.is_at_barrier = True
            self._stand_still()
            self._change.wait_for(lambda: self.is_cancelled or not worker.is_at_barrier)

    def _stand_still(self) -> None:
        """The last worker to stand still merges the finds, and moves the barrier past the one that is furthest back."""
        self._busy -= 1
        if self._busy or self.is_cancelled:
            return
        for helper in sorted(self._helpers, key=lambda helper: helper.rank):
            for shared, find in helper.finds.items():
                shared.publish(find)
            helper.finds.clear()
        waiting = [helper for helper in self._helpers if helper.is_at_barrier]
        self._barrier = min(helper.work for helper in waiting) + _BARRIER_SPACING
        for helper in waiting:
            helper.is_at_barrier = helper.work >= self._barrier
            self._busy += not helper.is_at_barrier
        self._change.notify_all()


@contextmanager
def _working_as(worker: _Worker) -> Iterator[None]:
    token = _CURRENT.set(worker)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def charge(work: float) -> None:
    """Count work that the calling worker has done; work.py says how much. Hold no lock, since it may wait here."""
    if (worker := _CURRENT.get()) is None:
        return
    team = worker.team
    worker.work += work
    if team._stopped_at < math.inf:
        with team._compiling:  # nobody searches in time that is not counted
            pass
    if worker.keeps_finds and worker.work >= team._barrier:
        team._wait_at_barrier(worker)
    if team.is_cancelled:
        raise Cancelled


@contextmanager
def compiling() -> Iterator[None]:
    """The time within this does not count for the calling worker's team."""
    team = (_CURRENT.get() or Team(is_counted=False)._first).team
    if team.is_cancelled:
        raise Cancelled
    with team._compiling:
        team.kernels_begun += 1
        team._stopped_at = team.seconds
        try:
            yield
        finally:
            team._began = monotonic() - team._stopped_at
            team._stopped_at = math.inf


class Shared(Generic[Value]):
    """The best that any worker has found. `merge` takes an older and a newer value, and changes neither.

    `published` hears of each value that becomes known to all.
    """

    def __init__(
        self, value: Value, merge: Callable[[Value, Value], Value], published: Callable[[Value], None] | None = None
    ) -> None:
        self._value = value
        self._merge = merge
        self._published = published
        self._lock = threading.Lock()

    @property
    def value(self) -> Value:
        """As the calling worker knows it."""
        worker = _CURRENT.get()
        return self._value if worker is None else worker.finds.get(self, self._value)

    def offer(self, find: Value) -> None:
        worker = _CURRENT.get()
        if worker is not None and worker.keeps_finds:
            worker.finds[self] = self._merge(self.value, find)
        else:
            self.publish(find)

    def publish(self, find: Value) -> None:
        with self._lock:
            self._value = self._merge(self._value, find)
            if self._published:
                self._published(self._value)


def share_out(function: Callable[[int, Item], Value], items: Sequence[Item], workers: int) -> list[Value]:
    """Call a function with a worker's number and each item. If one call fails, the whole team is cancelled.

    Counted workers are dealt the items in turn. Otherwise an item goes to the first worker that is free.
    """
    workers = min(workers, len(items))
    if workers <= 1:
        return [function(0, item) for item in items]
    worker = _CURRENT.get() or Team(is_counted=False)._first
    team = worker.team
    untaken = count(workers)
    results: dict[int, Value] = {}

    def work_off(number: int) -> None:
        place = number
        try:
            with _working_as(helpers[number]):
                while place < len(items):
                    results[place] = function(number, items[place])
                    place = place + workers if team.is_counted else next(untaken)
        except Cancelled:
            pass
        except BaseException:
            team.cancel()
            raise
        finally:
            team._helper_is_done(worker)

    helpers = team._split(worker, workers)
    with ThreadPoolExecutor(workers) as pool:
        try:
            list(pool.map(work_off, range(workers)))
        except BaseException:  # such as a thread that could not be started
            team.cancel()
            raise
    team._join(worker, helpers)
    if team.is_cancelled:
        raise Cancelled
    return [results[place] for place in range(len(items))]


def in_parallel(function: Callable[[Item], Value], items: Sequence[Item], workers: int) -> list[Value]:
    return share_out(lambda _, item: function(item), items, workers)


def side_by_side(jobs: Sequence[Callable[[], object]], workers: int) -> None:
    """Do the jobs at the same time, or in their order if there is only one worker."""
    in_parallel(lambda job: job(), jobs, workers)
