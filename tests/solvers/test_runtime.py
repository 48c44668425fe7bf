"""A call starts with the right cores, always gives a plan, and leaves nothing running."""

import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import loky
import pytest
from support import CASES, COMMAND, clinic, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.work import LOOP
from ptpsp_exact.core.workers import charge
from ptpsp_exact.prepared import graph_building
from ptpsp_exact.solvers.methods import METHODS
from ptpsp_exact.solvers.runtime.effort import USUAL_SECONDS, effort_of
from ptpsp_exact.solvers.runtime.run import Options, Run
from ptpsp_exact.solvers.solve import execute
from ptpsp_exact.solvers.steps.greedy import first_plan

HARD = {"exact": "small-20-1", "cp": "small-16-1"}  # any other method gets a clinic


@pytest.fixture(autouse=True)
def no_thread_is_left():
    before = set(threading.enumerate())
    yield
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(("quota", "workers"), [(1, 1), (3, 3), (64, 8)])
def test_the_default_workers_follow_the_quota(monkeypatch, quota, workers):
    monkeypatch.setattr(loky, "cpu_count", lambda: quota)
    assert effort_of(1, None, None).workers == workers


def test_work_lifts_the_time_limit_unless_one_is_given():
    limits = [
        effort_of(seconds, work, 1).time_limit for seconds, work in [(USUAL_SECONDS, None), (USUAL_SECONDS, 5), (60, 5)]
    ]
    assert limits == [60, None, 60]


@pytest.mark.parametrize("method", [name for name in METHODS if name != "cp"])
def test_there_is_a_plan_even_without_time(method):
    assert px.solve(px.load("tiny-6-1"), method=method, time_limit=0).schedule is not None


@pytest.mark.parametrize("method", METHODS)
def test_a_deadline_ends_all_work(method):
    result = px.solve(px.load(HARD.get(method, "clinic-200-1")), method=method, time_limit=0.5, workers=2)
    assert result.stopped_by == "time" or method == "greedy"


def test_a_method_that_overlooks_its_deadline_is_cancelled_and_keeps_its_plan():
    def endless(run):
        first_plan(run)
        while True:
            charge(LOOP)

    result = execute(Run(px.load("tiny-6-1"), Options("endless", "tight", 0, 1), Budget(0)), endless)
    assert (result.status, result.stopped_by) == ("feasible", "time")


@pytest.mark.parametrize("limit", ["time_limit", "work"])
@pytest.mark.parametrize("method", [name for name in METHODS if name != "greedy"])
def test_an_interrupt_ends_all_work_and_gives_the_best_plan(method, limit):
    def interrupt(state):
        if state.objective is not None and state.seconds > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(px.Interrupted) as caught:
        px.solve(
            px.load(HARD.get(method, "clinic-100-1")), method=method, workers=2, progress=interrupt, **{limit: 1e5}
        )
    assert (caught.value.result.status, caught.value.result.stopped_by) == ("feasible", "interrupt")


def test_an_error_in_one_worker_ends_the_others():
    def fails_later(day, calls=iter(range(10**9))):  # noqa: B008
        return day.loads if next(calls) < 5000 else 1 / 0

    with pytest.raises(px.InputError, match="division by zero"):
        px.solve(px.load("clinic:70:1"), method="ig", estimator=fails_later, workers=2, work=1e5)


@pytest.mark.slow
def test_threads_can_solve_at_once():
    """The therapies follow each other and cannot be placed, which made two threads wait for each other's locks."""

    def statuses(_):
        return {px.solve(px.read(CASES / "stuck.json"), work=5).status for _ in range(150)}

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(2) as pool:
            assert list(pool.map(statuses, range(2))) == [{"infeasible"}] * 2
    finally:
        sys.setswitchinterval(interval)


def test_too_many_ways_are_refused_before_anything_is_built(monkeypatch):
    monkeypatch.setattr(graph_building, "_nodes_of", None)
    courses = [therapy(f"T{n}", treatment(count=40), gap=(1, 7000)) for n in range(100)]
    with pytest.raises(px.InputError, match="ways from one treatment to the next"):
        px.solve(clinic(*courses, days=[day for day in range(7300) if day % 7 < 5]))


def test_a_long_horizon_gets_its_plan_and_its_proof():
    courses = [therapy(f"T{n}", treatment(count=20), weekly=(4, 5), gap=(1, 5)) for n in range(3)]
    result = px.solve(clinic(*courses, days=[day for day in range(7290) if day % 7 < 5]), work=3)
    assert (result.status, result.objective) == ("optimal", 0)


def solve_with(redirection, *more):
    words = " ".join([*COMMAND, "solve tiny-6-1 --method greedy -o plan.json", *more, redirection])
    return subprocess.run(["sh", "-c", words], capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_a_broken_standard_error_costs_nothing(cli, redirection):
    done = solve_with(redirection, "--json")
    assert (done.returncode, done.stdout[:10]) == (0, '{"status":')
    assert cli("validate", "tiny-6-1", "plan.json").code == 0


@pytest.mark.slow
def test_a_full_standard_output_is_an_error_that_keeps_the_plan(cli):
    done = solve_with(">/dev/full")
    assert done.returncode == 2
    assert (
        done.stderr.splitlines()[-1]
        == "error: the result could not be printed: standard output: No space left on device"
    )
    assert cli("validate", "tiny-6-1", "plan.json").code == 0


@pytest.mark.parametrize("command", ["solve tiny-6-1 -o plan.json", "bound tiny-6-1"])
def test_a_certificate_that_cannot_be_written_is_an_error(cli, command):
    answer = cli(*command.split(), "--certificate", "/dev/full")
    assert answer.code == 2
    assert "the certificate was not written" in answer.err
    assert Path("plan.json").exists() == command.startswith("solve")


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
