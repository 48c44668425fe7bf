import json
import multiprocessing
import os
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from support import CASES, COMMAND, EXPECTED

import ptpsp_exact as px
from ptpsp_exact.instances.catalogue import best_known
from ptpsp_exact.report.text_tables import latex, markdown
from ptpsp_exact.solvers.day import solver
from ptpsp_exact.studies.bench import Grid, run_study, tasks_of
from ptpsp_exact.studies.presets import PRESETS
from ptpsp_exact.studies.significance import rank_sum
from ptpsp_exact.studies.tables import tables_of
from ptpsp_exact.studies.tasks import VARIANTS, run_task


def stored(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).glob("runs/*.json")}


@pytest.mark.slow
def test_a_study_stores_resumes_and_survives_failures(cli, in_this_process):
    arguments = ["bench", "tiny-6-1", "odd-6-2", "--method", "greedy", "--estimator", "paper", "--estimator", "tight"]
    first = cli(*arguments, "--json").json
    assert (first["runs"], first["failed"]) == (4, 1) and "three rooms" in first["tables"]["failures"][0]["error"]
    before = stored("study")
    assert cli(*arguments, "--seeds", 2, "--json").json["runs"] == 8
    assert sum(stored("study")[name] == moment for name, moment in before.items()) == 3
    record = json.loads(next(Path("study/runs").glob("tiny*.json")).read_text())
    assert record["time_limit"] == 10 and record["versions"]["ptpsp-exact"] == px.__version__
    assert {"tables.md", "objectives.csv", "objectives.tex", "convergence.png"} <= {
        p.name for p in Path("study").iterdir()
    }


def test_outside_schedules_enter_as_a_method(cli, in_this_process):
    Path("theirs").mkdir()
    shutil.copy(CASES / "tiny-6-1.schedule.json", "theirs/tiny-6-1.json")
    shutil.copy(CASES / "tiny-6-1.schedule.json", "theirs/tiny-6-2.1.json")
    answer = cli(
        "bench", "tiny-6-1", "tiny-6-2", "tiny-8-1", "--method", "greedy", "--outside", "their=theirs", "--json"
    )
    tables = answer.json["tables"]
    assert tables["objectives"][0]["their obj"] == pytest.approx(EXPECTED["tiny-6-1"]["best"], abs=1e-3)
    assert {row["instance"] for row in tables["failures"]} == {"tiny-6-2", "tiny-8-1"}


@pytest.mark.parametrize(("seeds", "is_printed"), [(3, False), (4, True)])
@pytest.mark.slow
def test_the_rank_sum_test_is_printed_only_if_it_has_enough_runs(cli, in_this_process, seeds, is_printed):
    estimators = ["--estimator", "trivial", "--estimator", "tight"]
    answer = cli("bench", "tiny-6-1", "--method", "greedy", *estimators, "--seeds", seeds, "-o", "study")
    assert ("Wilcoxon" in answer.out) == is_printed
    assert "Wilcoxon" in Path("study/tables.md").read_text()


def test_best_known_values_are_recorded(cli, in_this_process):
    assert cli("bench", "suite-day-60-02", "--method", "day", "--record-best", "best").code == 0
    assert best_known(Path("best")) == {"suite-day-60-02": (0, 0)}


@pytest.mark.slow
def test_a_dead_process_fails_one_run_only_and_none_is_left():
    def dies_at_first(instance, time_limit, seed):
        return px.solve(instance, method="greedy").schedule if seed else os._exit(3)

    main = sys.modules["__main__"]
    runs = px.bench(["tiny-6-1"], [dies_at_first], seeds=2, jobs=1, work=1)
    assert [run["status"] for run in runs][:2] == ["failed", "feasible"]
    assert "the worker process died" in runs[0]["error"]
    assert not multiprocessing.active_children()
    assert sys.modules["__main__"] is main


@pytest.mark.parametrize("method", ["day", "day-cp-sat", "day-pyjobshop"])
def test_the_day_baselines_model_the_same_problem(method):
    (task,), _ = tasks_of([Grid(["day:6:1"], [method], 60)], {})
    record = run_task(task)
    assert (record["status"], record["objective"]) == ("optimal", px.solve_day(px.load("day:6:1")).objective)


@pytest.mark.slow
@pytest.mark.parametrize("method", VARIANTS)
def test_each_variant_of_hybrid_gives_a_plan(method):
    (task,), _ = tasks_of([Grid(["clinic-100-2"], [method], None, 2, work=0.4)], {})
    assert run_task(task)["plan_objective"] >= EXPECTED["clinic-100-2"]["bound"]


@pytest.mark.slow
def test_a_finished_study_warns_of_no_leaks(tmp_path):
    command = [sys.executable, "-m", "ptpsp_exact", "bench", "tiny-6-1", "--method", "mip-cp", "-o", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    (record,) = (json.loads(path.read_text()) for path in tmp_path.glob("runs/*.json"))
    assert record["status"] != "failed"
    assert "Warning" not in done.stderr


def test_the_day_solver_can_be_tuned_and_still_counts_in_minutes(cli, in_this_process, monkeypatch):
    """A makespan that was taken for an objective would be recorded as a false bound."""
    efforts = []

    class Watched(solver.DaySolver):
        def __init__(self, *arguments, tuning, **options):
            efforts.append(tuning.day.effort)
            super().__init__(*arguments, tuning=tuning, **options)

    monkeypatch.setattr(solver, "DaySolver", Watched)
    methods = ["--method", "day+day.effort=10", "--method", "day-makespan+day.effort=11"]
    answer = cli("bench", "suite-day-60-02", *methods, "--work", 5, "--record-best", "best", "--json").json
    assert efforts == [10, 11]
    assert len(answer["tables"]["days"]) == 2 and "objectives" not in answer["tables"]
    assert best_known(Path("best"))["suite-day-60-02"].lower_bound == 0


def test_the_papers_study_has_its_shape():
    (grid,) = PRESETS["paper-full"]
    assert (len(grid.instances), grid.seeds, grid.time_limit) == (20, 30, 1200)


def test_the_tables_hold_the_right_statistics():
    common = {
        "instance": "i",
        "estimator": None,
        "time_limit": 1,
        "workers": 1,
        "status": "feasible",
        "lower_bound": 1.0,
    }
    records = [
        common | {"method": method, "seed": seed, "objective": base + seed, "extended_minutes": 60 * seed**2}
        for method, base in (("a", 2.0), ("b", 10.0))
        for seed in range(5)
    ]
    tables = {table.name: table.rows for table in tables_of(records)}
    assert tables["objectives"][0][:5] == ["i", 4.0, 1.581, 4.0, 6.595]
    assert tables["wilcoxon"] == [("i", "a", "b", 0.00794, "a")]
    assert tables["overview"][0][5] == 71.0
    for name in "jk":
        records += [r | {"instance": name, "objective": 20 - r["objective"]} for r in records[:10]]
    records += [r | {"instance": "tie", "objective": 2.0} for r in records[:10]]
    assert next(table.rows for table in tables_of(records) if table.name == "wins") == [("a", "b", 1, 2, 1, 0)]


@pytest.mark.parametrize(
    ("first", "second", "p", "lower"),
    [
        ([1] * 3, [2] * 3, 2 / 20, "too few runs"),  # the normal approximation gives 0.047
        ([1] * 4, [2] * 4, 2 / 70, "first"),
        ([3] * 5, [1, 1, 1, 1, 3], 2 * 6 / 252, "second"),
        ([1] * 4, [1, 2, 2, 2], 2 * 5 / 70, "neither"),
        ([0.1 + 0.2] * 5, [0.3] * 5, 1, "neither"),
        ([1, 2], [3] * 30, 2 / 496, "first"),
    ],
)
def test_the_rank_sum_test_is_exact_on_small_samples_with_ties(first, second, p, lower):
    assert rank_sum(first, second) == (pytest.approx(p), lower)


def test_the_rank_sum_test_takes_the_papers_thirty_runs():
    p, lower = rank_sum(range(30, 60), range(30))
    assert (p, lower) == (pytest.approx(3.02e-11, rel=0.01), "second")


def test_text_stays_text_in_markdown_and_latex():
    assert r"| a\|b\<i\> |" in markdown(["x"], [["a|b<i>"]])
    assert r"\textbackslash{}input\{x\}\_50\%" in latex(["x"], [[r"\input{x}_50%"]])


@pytest.mark.slow
def test_a_cluster_serves_the_command_and_a_killed_worker_loses_no_run(tmp_path):
    from distributed import Client

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, finished = f"tcp://127.0.0.1:{port}", []
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        def note(record, done, total):
            finished.append(record["seed"])
            if done == 2:
                workers[0].kill()

        start("scheduler", "--port", str(port))
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        client = stack.enter_context(Client(address, timeout=120))
        client.wait_for_workers(2, timeout=120)
        command = [*COMMAND, "bench", "tiny-6-1", "--seeds", "2", "--scheduler", address, "-o", "own", "--json"]
        alone = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)  # its process holds no client
        assert alone.returncode == 0, alone.stderr
        assert [json.loads(alone.stdout)[key] for key in ("runs", "failed")] == [2, 0]
        grid = Grid(["tiny-6-1"], ["ig"], None, seeds=10, estimators=[lambda day: day.loads], work=0.4)
        tasks, _ = tasks_of([grid], {})
        records = run_study(tasks, tmp_path / "study", address, finished=note)
        assert len(client.nthreads()) == 1
    assert sorted(finished) == [record["seed"] for record in records] == list(range(10))
    assert {record["status"] for record in records} == {"feasible"} and len(stored(tmp_path / "study")) == 10
