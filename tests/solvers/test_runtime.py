"""Starting up: cores and early interrupts."""

import signal
import subprocess
import sys

import joblib
import pytest

from ptpsp_exact.solvers.runtime import supervision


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
