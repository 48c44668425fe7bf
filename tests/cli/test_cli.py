import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
from ortools.sat import cp_model_pb2
from support import CASES, COMMAND, EXPECTED, clinic, data_of, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.cli import saving

GOOD = CASES / "tiny-6-1.schedule.json"


def test_solve_writes_what_validate_accepts(cli):
    solved = cli("solve", "tiny-6-1", "-o", "plan.json", "--json")
    keys = {"status", "objective", "lower_bound", "gap", "extended_minutes", "finish_delay_days", "runtime"}
    assert solved.code == 0 and keys <= solved.json.keys() and solved.json["status"] == "optimal"
    checked = cli("validate", "tiny-6-1", "plan.json", "--json")
    assert (checked.code, checked.json["valid"], checked.json["objective"]) == (0, True, solved.json["objective"])
    assert "finish delay: 11 days" in cli("validate", "tiny-6-1", GOOD).out


def test_bound_day_and_estimate(cli):
    assert cli("bound", "tiny-6-1", "--json").json["lower_bound"] == pytest.approx(
        EXPECTED["tiny-6-1"]["best"], abs=1e-6
    )
    answer = cli("day", "day-10-2", "--objective", "makespan", "-o", "day.csv", "--json").json
    assert (answer["status"], answer["objective"], answer["lower_bound"]) == ("optimal", 168, 168)
    assert cli("validate", "day-10-2", "day.csv").code == 0
    assert cli("estimate", "day-10-2", "--json").json["makespan_estimate"] == pytest.approx(168.4)
    assert cli("estimate", "tiny-6-1", "--schedule", GOOD, "--day", 25, "--json").json["required"]["beam"] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve missing.json", "missing.json: No such file"),
        ("solve clinic-100", "did you mean 'clinic-100-"),
        ("solve tiny-6-1 --method hybird", "did you mean 'hybrid'"),
        ("solve odd-6-2 --estimator paper", "at most three rooms"),
        ("solve tiny-6-1 --time-limit -1", "time limit"),
        ("solve tiny-6-1 --time-limit nan", "time limit"),
        ("solve tiny-6-1 --workers 0", "workers"),
        ("solve tiny-6-1 --mip-solver nothing", "not available"),
        ("solve tiny-6-1 -o nowhere/plan.json", "does not exist"),
        ("solve tiny-6-1 -o .", "is a folder"),
        ("solve tiny-6-1 --bogus", "No such option"),
        ("day tiny-6-1", "--schedule FILE --day N"),
        ("estimate day-10-2 --day 3", "not a working day"),
        ("generate clinic 0", "size"),
        ("export tiny-6-1 -o model.txt", "output suffix"),
        ("bench", "--preset"),
    ],
)
def test_bad_usage_exits_with_2(cli, arguments, message):
    answer = cli(*arguments.split())
    assert (answer.code, answer.out) == (2, "") and message in answer.err


def test_a_stuck_therapy_is_named_with_exit_code_1(cli, put):
    path = put("stuck.json", data_of(clinic(therapy("Sunday only", treatment(window=(6, 6))))))
    answer = cli("solve", path, "--json", "-o", "plan.json")
    assert (answer.code, answer.json["status"]) == (1, "infeasible")
    assert "therapy Sunday only" in answer.err and "window" in answer.err and not Path("plan.json").exists()
    assert cli("bound", path).code == 1


def test_an_input_is_never_overwritten(cli, put):
    path = put("mine.json", data_of("tiny-6-1"))
    before = path.read_bytes()
    os.symlink(path, "link.json")
    for arguments in (["solve", path], ["export", path], ["report", path, GOOD], ["gap", path, GOOD]):
        answer = cli(*arguments, "-o", "link.json")
        assert answer.code == 2 and "is also an input" in answer.err
    assert cli("import", "--templates", path, "site.toml").code == 2
    assert path.read_bytes() == before


def test_a_schedule_that_cannot_be_written_is_rescued(cli, monkeypatch, tmp_path):
    Path("out").mkdir()
    monkeypatch.setattr(saving.tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(saving.Saver, "update", lambda *_: shutil.rmtree("out", ignore_errors=True))
    answer = cli("solve", "tiny-6-1", "--method", "greedy", "-o", "out/plan.json")
    assert answer.code == 2
    assert cli("validate", "tiny-6-1", re.search(r"saved as (\S+)", answer.err)[1]).code == 0


def test_control_characters_do_not_reach_the_terminal(cli, put):
    path = put("i.json", data_of(clinic(therapy("[bold]\x1b[2J", treatment()))))
    answer = cli("validate", path, put("s.csv", "therapy,treatment,day,start\n"))
    assert r"[bold]\x1b[2J treatment 1 is missing" in answer.out and "\x1b" not in answer.out


@pytest.mark.parametrize("arguments", [["--help"], ["validate", "tiny-6-1", str(GOOD)]])
def test_help_and_validate_import_no_solver(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0 and "pydantic" in done.stderr
    assert not re.search(r"\| +(numba|ortools|pyomo|highspy|matplotlib|scipy)\b", done.stderr)


def test_a_day_is_exported_for_cp_sat(cli):
    assert cli("export", "day-10-2", "-o", "day.pb").code == cli("export", "day-10-2", "-o", "day.pbtxt").code == 0
    model = cp_model_pb2.CpModelProto.FromString(Path("day.pb").read_bytes())
    assert sum(constraint.HasField("interval") for constraint in model.constraints) == 20
    assert "no_overlap" in Path("day.pbtxt").read_text()


def test_generate_prints_an_instance(cli, put):
    printed = cli("generate", "skewday", 9, "--seed", 4, "--room-mix", "3,1").out
    assert px.read(put("i.json", printed)) == px.generate("skewday", 9, seed=4, room_mix=[3, 1])


@pytest.mark.parametrize(
    ("arguments", "number"),
    [
        pytest.param("solve clinic-200-1", signal.SIGINT, marks=pytest.mark.slow),
        pytest.param("solve clinic-100-1 --method mip-cp --iterations 1", signal.SIGTERM, marks=pytest.mark.slow),
        ("solve clinic-100-1 --method ig", signal.SIGKILL),
        pytest.param("solve small-20-1 --method exact", signal.SIGINT, marks=pytest.mark.slow),
        pytest.param("solve small-16-1 --method cp", signal.SIGINT, marks=pytest.mark.slow),
        ("day skewday-60-4", signal.SIGTERM),
    ],
)
def test_a_stopped_run_leaves_its_best_schedule(cli, arguments, number):
    command = [*COMMAND, *arguments.split(), "--time-limit", "600", "-o", "plan.json", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        while not Path("plan.json").exists() and process.poll() is None:
            time.sleep(0.05)
        time.sleep(1)
        process.send_signal(number)
        out, err = process.communicate(timeout=120)
    name = arguments.split()[1]
    saved = cli("validate", name, "plan.json", "--json").json
    assert saved["valid"] and "Traceback" not in err
    if number != signal.SIGKILL:
        assert process.returncode == 130 and json.loads(out)["status"] == "feasible"
        assert json.loads(out)["stopped_by"] == "interrupt"
    resumed = cli("solve", name, "--start", "plan.json", "-o", "plan.json", "--work", 0, "--json")
    assert resumed.json["objective"] <= saved["objective"]


def test_a_summary_speaks_of_drift_only_where_it_has_a_price():
    instance = px.load("tiny-6-1")
    priced = replace(instance, weights=px.Weights(drift_hour=0.1))
    assert ["drift" in str(px.solve(each, method="greedy")) for each in (instance, priced)] == [False, True]


def test_validate_speaks_of_drift_only_where_it_has_a_price(cli):
    px.write(replace(px.load("tiny-6-1"), weights=px.Weights(drift_hour=0.1)), "priced.json")
    assert ["drift" in cli("validate", name, GOOD).out for name in ("tiny-6-1", "priced.json")] == [False, True]


def test_a_summary_explains_its_status_and_stages(cli):
    lines = cli("solve", "tiny-6-1").out.splitlines()
    assert lines[1].split(maxsplit=1) == ["status", "optimal: it is proven that no plan is better"]
    assert any(line.startswith("  making a first plan") for line in lines)
