"""Starting up: the kernels' cache, threads that wait for it, cores and early interrupts."""

import signal
import subprocess
import sys
import threading

import joblib
import pytest

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels import cache
from ptpsp_exact.solvers.runtime import supervision, warm_up


def test_a_change_to_any_kernel_source_changes_the_cache(tmp_path):
    (tmp_path / "kernel.py").write_text("@kernel\ndef a(): return b()\n")
    digests = set()
    for value in (1, 2):
        (tmp_path / "helper.py").write_text(f"@helper\ndef b(): return {value}\n")
        digests.add(cache.sources_digest([tmp_path]))
    assert len(digests) == 2


def test_without_a_writable_folder_kernels_compile_uncached_with_a_notice():
    code = """if True:
        import tempfile
        def refuse(*_, **__): raise PermissionError
        tempfile.TemporaryFile = refuse
        from ptpsp_exact.heuristics.assignment import state as assignment
        from ptpsp_exact.kernels import compiled
        from ptpsp_exact.solvers.runtime.supervision import _compiling_notice
        print(compiled.kernel(lambda x: x + 1)(1), _compiling_notice())"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.startswith("2 compiling the search kernels, in every run"), done.stderr


def test_waiting_for_another_threads_compilation_is_off_the_clock(monkeypatch):
    budget, compiling, discounts = Budget(1), threading.Event(), []
    monkeypatch.setattr(budget, "discount", discounts.append)
    waiter = threading.Thread(target=warm_up.load_kernels, args=(budget, compiling))
    with warm_up._lock:
        warm_up._compiling.set()
        waiter.start()
        assert compiling.wait(60)
    waiter.join()
    assert len(discounts) == 1 and not compiling.is_set()


@pytest.mark.parametrize(("quota", "workers"), [(1, 1), (3, 3), (64, 8)])
def test_the_default_workers_follow_the_quota(monkeypatch, quota, workers):
    monkeypatch.setattr(joblib, "cpu_count", lambda: quota)
    assert supervision.check_effort(1, None) == workers


def test_ctrl_c_while_the_program_loads_is_quiet():
    code = f"""if True:
        import os, sys
        def interrupt(event, about):
            if event == "import" and about[0] in ("typer", "pydantic"):
                os.kill(os.getpid(), {signal.SIGINT})
        sys.addaudithook(interrupt)
        from ptpsp_exact.__main__ import main
        main()"""
    done = subprocess.run([sys.executable, "-c", code, "--help"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "")
