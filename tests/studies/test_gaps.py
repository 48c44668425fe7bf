import csv
from dataclasses import replace
from pathlib import Path

import pytest
from brute_force import day_optimum
from support import CASES, EXPECTED, clinic, optimal_schedule, schedule, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.core.day import Day
from ptpsp_exact.studies.errors import Sample, summarise
from ptpsp_exact.studies.gaps import study_gaps


def test_unproven_references_give_intervals():
    summary = summarise([Sample(110, 100, 100), Sample(100, 80, 125)])
    assert (summary.days, summary.proven, summary.bias, summary.absolute) == (2, 1, (-7.5, 15), (5, 17.5))
    assert summary.deviation == 17.5 and summary.bias_percent == pytest.approx((-5, 17.5))


def test_rows_worked_out_by_hand():
    instance = clinic(therapy("A", treatment()), therapy("B", treatment("room2")))
    study = study_gaps(instance, schedule(("A", 1, 0, 360), ("B", 1, 0, 470)))
    rows = {row.resource or row.question: (row.used, row.best, row.bound) for row in study.rows}
    assert rows == {
        "extended": (33, 0, 0),
        "makespan": (140, 40, 40),
        "beam": (135, 35, 35),
        "room1": (28, 28, 28),
        "room2": (138, 28, 28),
    }
    assert (study.savings, study.resequenced_objective, study.lower_bound) == ((33, 33), 0, 0)


def test_optima_agree_with_brute_force():
    instance, plan = px.load("odd-6-1"), optimal_schedule("odd-6-1")
    for row in study_gaps(instance, plan).rows:
        day = Day.holding(instance, row.day, plan.by_day()[row.day])
        assert row.bound == row.best <= row.used
        assert row.resource or row.best == day_optimum(day, row.question)


def test_no_time_gives_intervals_not_points():
    instance = px.load("skewday-60-1")
    study = study_gaps(instance, px.solve(instance, method="greedy", work=0).schedule, work=0)
    assert study.rows[0].bound <= 18 < study.rows[0].best and study.savings[0] < study.savings[1]


def test_the_command_writes_every_form(cli):
    instance, good = px.load("tiny-6-1"), optimal_schedule("tiny-6-1")
    px.write_schedule(
        instance, replace(good, treatments=tuple(a._replace(start=a.start + 9) for a in good.treatments)), "late.xlsx"
    )
    outputs = ["-o", "g.csv", "-o", "g.json", "-o", "g.svg", "--resequenced", "better.json"]
    answer = cli("gap", "tiny-6-1", "late.xlsx", "--days", *outputs)
    assert answer.code == 0 and "equation 8" in answer.out and "lower bound 0.8933" in answer.out
    assert (
        cli("validate", "tiny-6-1", "better.json", "--json").json["objective"] == px.validate(instance, good).objective
    )
    assert {"trivial", "paper", "tight", "used", "best", "bound"} <= set(
        next(csv.reader(Path("g.csv").read_text().split("\n")))
    )
    assert "<svg" in Path("g.svg").read_text()


@pytest.mark.slow
def test_the_decision_gap_is_measured_against_the_true_optimum(cli):
    answer, best = (
        cli("gap", "tiny-6-2", CASES / "tiny-6-2.schedule.json", "--decision", "--json").json,
        EXPECTED["tiny-6-2"]["best"],
    )
    assert answer["optimum"] == pytest.approx([best, best], abs=1e-6) and answer["gap"] == 0
    assert [decision["estimator"] for decision in answer["decisions"]] == ["trivial", "paper", "tight"]
    for decision in answer["decisions"]:
        assert decision["assignment_optimal"] and decision["days_optimal"]
        assert decision["loss"] == pytest.approx([decision["objective"] - best] * 2, abs=1e-6)
        assert decision["estimate"] == pytest.approx(decision["estimate_bound"], abs=1e-6)
    assert answer["decisions"][0]["loss"][0] > 0


@pytest.mark.slow
def test_the_decision_gap_of_a_large_instance_is_an_interval(cli):
    cli("solve", "clinic:30:1", "--method", "greedy", "--work", 0.1, "-o", "plan.json")
    tables = ("--decision-table", "decisions.csv", "--summary-table", "summary.csv", "-o", "errors.pdf")
    assert cli("gap", "clinic:30:1", "plan.json", "--work", 0.3, "--workers", 1, *tables).code == 0
    rows = list(csv.DictReader(Path("decisions.csv").read_text("utf-8-sig").splitlines()))
    assert [row["estimator"] for row in rows] == ["trivial", "paper", "tight"]
    for row in rows:
        assert 0 <= float(row["loss_low"]) <= float(row["loss_high"]) <= float(row["objective"])
        assert float(row["estimate_bound"]) <= float(row["estimate"]) + 1e-9
    assert "bias_low" in Path("summary.csv").read_text() and Path("errors.pdf").read_bytes().startswith(b"%PDF")


def test_the_sweep_is_exact_on_one_room(cli):
    answer = cli("sweep", "--sizes", "4,6", "--room-mix", "1,0,0", "--days", 2, "-o", "sweep.png", "--json")
    bias = {(c["size"], c["subject"], c["estimator"]): c["errors"]["bias"] for c in answer.json["cells"]}
    assert bias[6, "busiest room", "tight"] == [0, 0] and bias[6, "beam", "trivial"][1] < -100
    assert Path("sweep.png").stat().st_size > 10_000


def test_a_longer_study_of_the_same_days_raises_the_bound(monkeypatch):
    instance = px.load("tiny-6-1")
    plan = px.solve(instance, method="greedy", work=0.1, seed=5).schedule
    monkeypatch.setattr("ptpsp_exact.studies.solved._recent", {})
    with monkeypatch.context() as patch:
        patch.setattr("ptpsp_exact.studies.gaps._BOUND_SHARE", 0.0)
        patch.setattr("ptpsp_exact.solvers.solve._AFTER_LOADING", 0.0)
        first = px.study_gaps(instance, plan, time_limit=60)
    assert first.stopped_by == "proof"
    assert first.lower_bound < px.study_gaps(instance, plan, time_limit=120).lower_bound
