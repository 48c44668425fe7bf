"""A run that is limited by work comes out the same, however its threads are timed, and says what stopped it."""

import json
import os
import random
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import pytest
from support import CASES, COMMAND

import ptpsp_exact as px
from ptpsp_exact.core import workers
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.files.provenance import checksum
from ptpsp_exact.studies import solved


@pytest.fixture
def unsteady(monkeypatch):
    """Call this, and from then on the workers lose time at random, as on a loaded machine."""
    current = workers._CURRENT

    class Slow:
        set = current.set
        reset = current.reset

        def get(self):
            if random.random() < 0.002:
                time.sleep(0.005 * random.random())
            return current.get()

    return lambda: monkeypatch.setattr(workers, "_CURRENT", Slow())


def with_weights(name, **weights):
    instance = px.load(name)
    return replace(instance, weights=replace(instance.weights, **weights))


def replanned(**effort):
    old = px.solve(px.load("clinic:60:1"), method="greedy", work=0.1).schedule
    return px.replan(px.load("clinic:60:1"), old, 10, missed=[(old.by_day()[9][0].therapy, 9)], **effort).result


RUNS = {
    "hybrid": lambda **effort: px.solve(px.load("breaks:70:1"), **effort),
    "mip-cp": lambda **effort: px.solve(px.load("clinic:80:1"), method="mip-cp", **effort),
    "ig": lambda **effort: px.solve(px.load("clinic:80:1"), method="ig", **effort),
    "exact": lambda **effort: px.solve(px.load("small-16-1"), method="exact", **effort),
    "cp": lambda **effort: px.solve(px.load("tiny-8-1"), method="cp", **effort),
    "day": lambda **effort: px.solve_day(px.load("staffday:60:1"), **effort),
    "steadying": lambda **effort: px.solve(with_weights("clinic:50:1", drift_hour=0.1, jump_hour=0.1), **effort),
    "replan": replanned,
}


@pytest.mark.parametrize("threads", [2, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name in ("steadying", "replan", "cp", "mip-cp", "exact")))
        for name in RUNS
    ],
)
def test_the_schedule_and_the_bound_repeat(unsteady, name, threads):
    first = RUNS[name](work=1, workers=threads)
    unsteady()
    again = RUNS[name](work=1, workers=threads)
    assert first.schedule is not None
    assert (first.schedule, first.lower_bound, first.stopped_by) == (
        again.schedule,
        again.lower_bound,
        again.stopped_by,
    )


@pytest.mark.slow
def test_a_gap_study_repeats(unsteady, monkeypatch):
    instance = px.load("clinic:50:1")
    plan = px.solve(instance, method="greedy", work=0).schedule
    first = px.study_gaps(instance, plan, work=1, workers=2)
    monkeypatch.setattr(solved, "_recent", {})
    unsteady()
    assert px.study_gaps(instance, plan, work=1, workers=2) == first
    assert first.stopped_by == "work"


def test_a_counted_study_does_not_take_the_answers_of_a_longer_one():
    assert [px.sweep([9], [(3, 1, 1)], 1, work=work, workers=1)[0]["proven"] for work in (30, 0)] == [1, 0]


def test_another_seed_gives_another_plan():
    first, other = (px.solve(px.load("clinic:80:1"), work=0.5, workers=2, seed=seed).schedule for seed in (0, 1))
    assert first != other


@pytest.mark.slow
@pytest.mark.parametrize("command", ["solve centre:40:1", "solve tiny-8-1 --method mip-cp", "day breakday:40:1"])
def test_other_processes_repeat_it(tmp_path, command):
    """Each process hashes text in its own way, and so goes through its sets in another order."""
    plans = []
    for hashing in "12":
        words = [*COMMAND, *command.split(), "--work", "2", "--workers", "2", "-o", tmp_path / "plan.json"]
        subprocess.run(words, check=True, capture_output=True, env=os.environ | {"PYTHONHASHSEED": hashing})
        plans.append(px.read_schedule(tmp_path / "plan.json"))
    assert plans[0] == plans[1]


def test_a_worker_knows_the_others_finds_from_the_next_barrier_on():
    best = workers.Shared(0, max)
    seen = []

    def finder():
        time.sleep(0.05)
        workers.charge(0.55)
        best.offer(7)

    def looker():
        for _ in range(100):
            workers.charge(0.01)
            seen.append(best.value)

    budget = Budget(work=10)
    budget.team.run(lambda: workers.side_by_side([finder, looker], 2))
    assert seen == sorted(seen)
    assert 55 <= seen.index(7) <= 66
    assert budget.elapsed == pytest.approx(1.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve tiny-6-1 --work 60", "proof"),
        ("solve clinic-100-2 --work 60 --gap 0.5", "gap"),
        ("solve clinic-100-2 --work 60 --method greedy", "done"),
        ("solve clinic-100-2 --work 0.2", "work"),
        ("solve clinic-100-2 --work 0.2 --method mip-cp", "work"),
        ("solve clinic:70:1 --work 60 --method ig --iterations 10", "iterations"),
        ("solve clinic-100-2 --time-limit 0.2", "time"),
        ("solve clinic-100-2 --time-limit 0.2 --work 1000", "time"),
        ("bound tiny-6-1 --work 60", "proof"),
        ("bound clinic-100-2 --work 0.2", "work"),
        ("day day-10-2 --work 60", "proof"),
        ("day skewday-60-4 --work 0.1", "work"),
        (f"gap tiny-6-1 {CASES / 'tiny-6-1.schedule.json'} --work 60", "proof"),
    ],
)
def test_every_result_says_what_stopped_it(cli, arguments, cause):
    assert cli(*arguments.split(), "--json").json["stopped_by"] == cause


def test_iterations_that_are_cut_short_get_a_notice():
    result = px.solve(px.load("clinic-100-2"), method="ig", iterations=10**8, time_limit=0.2)
    assert result.stopped_by == "time"
    assert "the time limit ended the iterated greedy after" in result.notices[0]


def test_a_schedule_file_records_how_to_make_it_again(cli):
    assert cli("solve", "clinic:50:1", "--work", 0.3, "--workers", 2, "--seed", 5, "-o", "plan.json").code == 0
    saved = json.loads(Path("plan.json").read_text())
    assert saved["instance_checksum"] == checksum(px.load("clinic:50:1"))
    assert {"ortools", "highspy", "pyomo", "numba", "python"} <= saved["versions"].keys()
    assert "time_limit" not in saved["options"]
    assert px.solve(px.load("clinic:50:1"), **saved["options"]).schedule == px.read_schedule("plan.json")


def test_a_study_hands_its_seed_and_its_work_to_a_users_method(in_this_process):
    def mine(instance, time_limit, seed, work):
        assert (time_limit, work) == (0.1, 0.1)
        return px.solve(instance, method="greedy", work=work).schedule if seed == 1 else None

    runs = px.bench(["tiny-6-1"], [mine], seeds=3, work=0.1)
    assert [run["status"] for run in runs if run["method"] == "mine"] == ["unknown", "feasible", "unknown"]


@pytest.mark.parametrize("work", [-1, float("nan"), float("inf"), "5"])
def test_bad_work_is_refused(work):
    with pytest.raises(px.InputError, match="work"):
        px.solve(px.load("tiny-6-1"), work=work)
