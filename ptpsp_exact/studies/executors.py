"""Where a benchmark's runs are carried out: in local processes, or on a Dask cluster."""

import os
import signal
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.solvers.runtime.effort import core_quota
from ptpsp_exact.studies.tasks import Record, Task, failure, run_task

_DASK_ATTEMPTS = 3
_IDLE_SECONDS = 10  # after which a process ends by itself, as it must if the study was killed


def run_locally(tasks: Sequence[Task], jobs: int | None = None) -> Generator[tuple[Task, Record], None, None]:
    """Each process has cores of its own, as many as a run has workers."""
    usable = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else range(core_quota())
    cores = list(usable)[: core_quota()]
    for workers in sorted({task.effort.workers for task in tasks}):
        if workers > len(cores):
            raise InputError(f"a run wants {workers} workers, but only {len(cores)} cores are available")
        slots = min(jobs or len(cores), len(cores) // workers)
        shares = [cores[slot * workers : (slot + 1) * workers] for slot in range(slots)]
        yield from _run_on([task for task in tasks if task.effort.workers == workers], shares)


def _run_on(tasks: list[Task], shares: list[list[int]]) -> Iterator[tuple[Task, Record]]:
    """Each share of the cores has a pool of one process, so that a process which dies takes only one run with it."""
    from loky import ProcessPoolExecutor

    def new_pool(slot: int) -> Any:
        return ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, initializer=_set_up_process, initargs=(shares[slot],))

    waiting = tasks[::-1]
    pools = [new_pool(slot) for slot in range(len(shares))]
    running: dict[Future[Record], tuple[int, Task]] = {}
    try:
        while waiting or running:
            for slot in set(range(len(pools))) - {slot for slot, _ in running.values()}:
                if waiting:
                    task = waiting.pop()
                    running[pools[slot].submit(run_task, task)] = slot, task
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                slot, task = running.pop(future)
                try:
                    record = future.result()
                except BrokenExecutor as error:
                    record = failure(task, f"the worker process died: {' '.join(str(error).split())}")
                    pools[slot].shutdown()
                    pools[slot] = new_pool(slot)
                yield task, record
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=bool(running))


def _set_up_process(cores: list[int]) -> None:
    os.dup2(2, 1)  # what a user's code prints must not get into the results
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the parent deals with it
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, cores)


def run_on_dask(tasks: Sequence[Task], address: str) -> Generator[tuple[Task, Record], None, None]:
    """A run whose worker is lost is repeated; each run is yielded once."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("--scheduler needs the extra `dask`: pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        threads = client.nthreads()
        if not threads or set(threads.values()) != {1}:
            raise InputError(
                f"runs must not share cores, so the cluster needs workers of one thread each (it has {len(threads)} "
                f"workers): dask worker {address} --nworkers N --nthreads 1"
            )
        futures = {client.submit(run_task, task, pure=False): (task, 1) for task in tasks}
        for future in (arrivals := as_completed(futures, loop=client.loop)):
            task, attempt = futures.pop(future)
            try:
                record = future.result()
            except Exception as error:  # run_task raises nothing, so the cluster lost the run or its result
                if attempt < _DASK_ATTEMPTS:
                    futures[again := client.submit(run_task, task, pure=False)] = task, attempt + 1
                    arrivals.add(again)
                    continue
                record = failure(task, error)
            finally:
                future.release()
            yield task, record
