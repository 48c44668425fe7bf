"""Where a benchmark's runs are carried out: in local processes, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterator, Sequence
from multiprocessing.connection import wait
from types import ModuleType
from typing import Any

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.solvers.runtime.supervision import core_quota, usable_cores
from ptpsp_exact.studies.tasks import Record, Task, failure, run_task

_DASK_ATTEMPTS = 3


def run_locally(tasks: Sequence[Task], jobs: int | None = None) -> Generator[tuple[Task, Record], None, None]:
    """Each process has cores of its own, as many as a run has workers."""
    cores = usable_cores()[: core_quota()]
    for workers in sorted({task.workers for task in tasks}):
        if workers > len(cores):
            raise InputError(f"a run wants {workers} workers, but only {len(cores)} cores are available")
        slots = min(jobs or len(cores), len(cores) // workers)
        shares = [cores[slot * workers : (slot + 1) * workers] for slot in range(slots)]
        yield from _run_on([task for task in tasks if task.workers == workers], shares)


def _run_on(tasks: list[Task], shares: list[list[int]]) -> Iterator[tuple[Task, Record]]:
    context = multiprocessing.get_context("spawn")
    waiting = tasks[::-1]
    busy: dict[Any, tuple[Any, list[int], Task]] = {}
    processes = []

    def hand_out(cores: list[int], pipe: Any = None, process: Any = None) -> None:
        if not waiting:
            return
        if process is None:
            pipe, far_end = context.Pipe()
            process = context.Process(target=_serve, args=(far_end, cores), daemon=True)
            with _without_main_script():
                process.start()
            far_end.close()
            processes.append(process)
        busy[pipe] = process, cores, waiting.pop()
        with contextlib.suppress(OSError):  # a dead process is noticed when its answer is read
            pipe.send(busy[pipe][2])

    try:
        for cores in shares:
            hand_out(cores)
        while busy:
            pipe: Any = wait(list(busy))[0]
            process, cores, task = busy.pop(pipe)
            try:
                record = pipe.recv()
            except (EOFError, OSError):
                process.join()
                record = failure(task, f"the worker process died with exit code {process.exitcode}")
                process = None
            yield task, record
            hand_out(cores, pipe, process)
    finally:
        for process in processes:
            process.kill()
            process.join()


@contextlib.contextmanager
def _without_main_script() -> Iterator[None]:
    """A new process would run the user's script again to find its functions, but a task carries them."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _serve(pipe: Any, cores: list[int]) -> None:
    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    os.dup2(sys.stderr.fileno(), 1)  # what a user's code prints must not get into the results
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the parent deals with it
    threading.Thread(target=follow_parent, daemon=True).start()
    if "fork" in multiprocessing.get_all_start_methods():
        # Nothing is started from here. But importing Pyomo makes a lock, which under "spawn" outlives a killed process.
        multiprocessing.set_start_method("fork", force=True)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, cores)
    try:
        while True:
            pipe.send(run_task(pipe.recv()))
    except (EOFError, OSError):
        return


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
        for future in (arrivals := as_completed(futures)):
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
