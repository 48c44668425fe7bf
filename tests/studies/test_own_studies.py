"""A user's estimators and methods in the studies, from Python and on the command line."""

import json
import lzma
import random
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from support import CASES, EXPECTED

import ptpsp_exact as px
from ptpsp_exact.core.day import Day
from ptpsp_exact.studies import gaps, solved
from ptpsp_exact.studies.regression import terms_for

MINE = """
from dataclasses import dataclass
import ptpsp_exact as px
from helper_of_mine import SHARE

print("loading")


@dataclass
class Settings:
    share: float = SHARE


def padded(day):
    return {resource: Settings().share * minutes for resource, minutes in day.loads.items()}


@px.PiecewiseLinear
def declared(day):
    return {resource: SHARE * day.load(resource) for resource in day.resources}


def quick(instance, time_limit):
    print("planning")
    return px.solve(instance, method="greedy", time_limit=time_limit, workers=1).schedule
"""
PLAN = ("tiny-6-1", CASES / "tiny-6-1.schedule.json")


@pytest.fixture
def mine(cli, put):
    put("mine.py", MINE)
    put("helper_of_mine.py", "SHARE = 1.5")
    yield
    for name in ("mine", "helper_of_mine"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("word", ["mine.py:padded", "mine:padded", "mine.py:declared"])
def test_a_file_or_a_module_gives_the_estimator(cli, mine, word):
    held = cli("estimate", "day-10-2", "--estimator", "trivial", "--json").json["required"]
    answer = cli("estimate", "day-10-2", "--estimator", word, "--json").json
    assert answer["required"] == {resource: 1.5 * minutes for resource, minutes in held.items()}


@pytest.mark.parametrize(
    ("word", "words"),
    [
        ("mine.py:paded", "did you mean 'padded'"),
        ("no.py:f", "no.py"),
        ("bad.py:f", "bad.py, line 1"),
        ("mine", "FILE.py"),
    ],
)
def test_what_cannot_be_loaded_gets_a_message(cli, put, mine, word, words):
    put("bad.py", "import no_such_module")
    answer = cli("solve", "tiny-6-1", "--estimator", word)
    assert answer.code == 2 and words in answer.err


@pytest.mark.slow
def test_it_appears_in_every_table_and_plot_of_gap_and_sweep(cli, mine):
    own = ("--estimator", "mine.py:padded", "--estimator", "mine.py:declared")
    study = cli("gap", *PLAN, *own, "--decision", "--work", 2, "-o", "g.svg", "-o", "g.csv", "-o", "g.json", "--json")
    subjects = {each["subject"] for each in study.json["summary"] if each["estimator"] == "padded"}
    assert subjects == {"beam", "busiest room", "makespan"}
    proven = {each["estimator"]: each["assignment_optimal"] for each in study.json["decisions"] if each["loss"]}
    assert "declared" in proven and not proven["padded"]
    assert cli("report", *PLAN, "--gaps", "g.json", "--time-limit", 0).code == 0
    cli("sweep", "--sizes", 4, "--room-mix", "1,1,1", "--days", 1, *own, "-o", "s.svg")
    assert all("padded" in Path(name).read_text() for name in ("g.svg", "g.csv", "s.svg"))


def test_solved_days_are_kept_in_memory_and_on_file(cli, mine, monkeypatch):
    first = cli("gap", *PLAN, "--solved", "days.json", "--json").json
    monkeypatch.setattr(gaps, "answer", None)
    monkeypatch.setattr(gaps, "bound_run", None)
    assert cli("gap", *PLAN, "--json").json == first
    monkeypatch.setattr(solved, "_recent", {})
    second = cli("gap", *PLAN, "--solved", "days.json", "--estimator", "mine.py:padded", "--json").json
    assert [row["best"] for row in second["rows"]] == [row["best"] for row in first["rows"]]
    assert second["lower_bound"] == first["lower_bound"] and "padded" in second["rows"][0]["estimates"]
    Path("days.json").write_text(Path("days.json").read_text().replace('"lower_bound":"', '"lower_bound":"1'))
    assert "has been changed" in cli("gap", *PLAN, "--solved", "days.json").err


def test_open_optima_are_solved_again_with_more_time():
    def proven(seconds):
        return px.sweep([9], [(2, 1, 1)], 1, time_limit=seconds, workers=1)[0]["proven"]

    assert (proven(0), proven(30)) == (0, 1)


@pytest.mark.slow
def test_bench_sends_the_code_to_its_workers_and_resumes_until_it_changes(cli, put, mine):
    arguments = (
        "bench",
        "tiny-6-1",
        "--method",
        "greedy",
        "--method",
        "mine.py:quick",
        "--estimator",
        "mine.py:padded",
    )
    tables = cli(*arguments, "--jobs", 1, "--json").json["tables"]
    gaps_by_method = {row["method"]: row["certified gap %"] for row in tables["overview"]}
    assert gaps_by_method.keys() == {"quick", "bound", "greedy/padded"} and gaps_by_method["quick"] < 100
    assert "padded" in {row["estimator"] for row in tables["estimator-errors"]}
    assert "of 3 runs" not in cli(*arguments).err
    put("mine.py", MINE + "# changed")
    cli(*arguments, "--jobs", 1)
    assert len(list(Path("study/runs").glob("*.json"))) == 5


@pytest.mark.slow
def test_a_script_without_a_guard_can_run_its_own_methods(put, tmp_path):
    script = f"""
import json
import ptpsp_exact as px

best = px.read_schedule({str(PLAN[1])!r})
methods = {{
    "best": lambda instance, seconds: best,
    "wrong": lambda instance, seconds: px.Schedule("", best.treatments[1:]),
}}
print(json.dumps(px.bench([px.load("tiny-6-1")], methods, jobs=1, folder={str(tmp_path)!r})))
"""
    done = subprocess.run([sys.executable, put("script.py", script)], capture_output=True, text=True, check=True)
    best, wrong, _ = json.loads(done.stdout)
    assert (best["status"], best["objective"]) == ("feasible", pytest.approx(EXPECTED["tiny-6-1"]["best"], abs=1e-4))
    assert best["gap"] == 0 and wrong["status"] == "failed" and "completeness" in wrong["error"]
    assert (best["lower_bound"], best["gap_bound_from"]) == (best["objective"], "bound")
    saved = [json.loads(lzma.decompress(path.read_bytes())) for path in tmp_path.rglob("*wrong*.schedule.json.xz")]
    assert [len(each["treatments"]) for each in saved] == [px.load("tiny-6-1").num_treatments - 1]


def test_the_regression_finds_a_kink():
    """The truth is the larger of a stretched beam load and the first room's load."""
    draw = random.Random(0)
    instance = px.load("clinic-100-1")
    in_first_room = [each.treatments[-1] for each in instance.therapies if each.treatments[-1].use_of("room1")]
    anyone = [each.treatments[-1] for each in instance.therapies]

    def drawn():
        return Day.of(instance, 0, draw.sample(in_first_room, draw.randint(1, 12)) + draw.sample(anyone, 35))

    def truth(day):
        return round(max(1.08 * day.loads["beam"] + 25, day.loads["room1"] + 5))

    days = [drawn() for _ in range(240)]
    terms = dict.fromkeys(days[0].hours, ()) | {"beam": terms_for("beam", days[:200], list(map(truth, days[:200])))}
    fitted = px.FittedEstimator("fitted", terms)
    assert sum(abs(fitted(day)["beam"] - truth(day)) for day in days[200:]) / 40 < 4


def test_a_fit_is_stored_reports_unseen_days_and_plans(cli):
    answer = cli("fit", "small-12-1", "--days", 40, "--work", 20, "--workers", 1, "-o", "f.json", "--json").json
    beam = {each["estimator"]: each for each in answer["errors"] if each["subject"] == "beam"}
    assert beam["fitted"]["days"] == 10 and beam["fitted"]["absolute_to_best"] < beam["trivial"]["absolute_to_best"] / 2
    px.write_estimator(px.read_estimator("f.json"), "again.json")
    assert Path("again.json").read_text() == Path("f.json").read_text()
    solve = ("solve", "small-12-1", "--method", "mip-cp", "--estimator", "f.json", "--work", 1, "--json")
    assert cli(*solve).json["estimator"] == "fitted"
    assert cli(*solve, "-o", "f.json").code == 2
    with pytest.raises(px.InputError, match="does not know room4"):
        px.estimate(px.generate("day", 8, rooms=4), estimator=px.read_estimator("f.json"))


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ({"resource": "bean"}, r"terms\[0\]: unknown resource 'bean'"),
        ({"resource": "beam", "load": {"beam": "os:getcwd"}}, r"terms\[0\]\.load\.beam"),
        ({"resource": "beam", "code": "mine.py:f"}, "unknown key 'code'"),
    ],
)
def test_a_damaged_estimator_file_is_refused(put, term, words):
    data = {"format": "ptpsp-estimator", "version": 1, "name": "f", "resources": ["beam"], "terms": [term]}
    with pytest.raises(px.InputError, match=words):
        px.read_estimator(put("f.json", data))


def test_there_must_be_something_to_fit():
    with pytest.raises(px.InputError, match="nothing to fit"):
        px.fit(replace(px.load("tiny-6-1"), therapies=()))
