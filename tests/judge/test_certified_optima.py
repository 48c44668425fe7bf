import json
from dataclasses import replace
from pathlib import Path

import pytest
from certificate_checks import check_day, check_plan
from hypothesis import given
from strategies import SEEDS
from support import EXPECTED, clinic, optimal_schedule, therapy, treatment

import ptpsp_exact as px


@given(SEEDS)
def test_no_made_up_certificate_proves_more_than_the_optimum(seed):
    check_plan(seed)


@given(SEEDS)
def test_the_checker_finds_the_optimum_of_a_small_day(seed):
    check_day(seed)


def test_the_sweep_reaches_most_optima_under_any_prices():
    assert sum(map(check_plan, range(20))) >= 12


@pytest.mark.parametrize("name", [pytest.param("tiny-6-1", marks=pytest.mark.slow), "odd-6-1"])
def test_an_optimum_is_certified_and_a_raised_claim_fails(cli, put, name):
    answer = cli("solve", name, "--method", "exact", "--work", 30, "--certificate", "c.json", "--json").json
    assert answer["is_certified"] and answer["certified_bound"] == pytest.approx(EXPECTED[name]["best"], abs=1e-4)
    assert cli("verify", name, "c.json", "--json").json["lower_bound"] == pytest.approx(answer["objective"])
    for claim in (answer["objective"] + 0.01, None):
        raised = put("raised.json", json.loads(Path("c.json").read_text()) | {"lower_bound": claim})
        verdict = cli("verify", name, raised, "--json")
        assert verdict.code == 1 and verdict.json["lower_bound"] == pytest.approx(answer["objective"])


@pytest.mark.parametrize("therapies", [4, 40])
def test_that_no_schedule_exists_is_certified(tmp_path, therapies):
    """Forty are too many for the sweep, so their proof is by the closing cuts."""
    crowd = [therapy(f"T{number}", treatment()) for number in range(therapies)]
    instance = clinic(*crowd, days=(0, 1), opening=(360, 360 + treatment().duration * 3 // 2))
    result = px.solve(instance, method="exact", work=10, certificate=tmp_path / "c.json")
    assert result.status == "infeasible" and result.is_certified and "covers the proof" in str(result)
    assert px.verify(instance, tmp_path / "c.json").lower_bound is None
    assert not px.verify(replace(instance, therapies=tuple(crowd[:2])), tmp_path / "c.json").holds


@pytest.mark.parametrize("objective", ["extended", "makespan"])
@pytest.mark.parametrize("name", ["day-10-2", "day-60-1"])
def test_a_day_is_certified(cli, name, objective):
    answer = cli("day", name, "--objective", objective, "--work", 10, "--certificate", "c.json", "--json").json
    verdict = cli("verify", name, "c.json", "--json").json
    assert answer["certified_bound"] == answer["objective"] == verdict["lower_bound"]
    assert (verdict["day"], verdict["objective"]) == (px.load(name).working_days[0], objective)
    assert len(verdict["treatments"]) == px.load(name).num_treatments
    assert f"{answer['objective']} minutes" in cli("verify", name, "c.json").out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"treatments": [["T001", 1, ""], ["T001", 1, ""]]}, "named twice"),
        ({"treatments": [["T001", 2, ""]]}, "does not have"),
        ({"treatments": [["T001", 1, "cellar"]]}, "cannot use"),
        ({"day": 99}, "not a working day"),
        ({"objective": "speed"}, "objective"),
    ],
)
def test_a_day_that_the_instance_lacks_is_refused(put, change, message):
    instance = px.load("day-10-2")
    head = {"format": "ptpsp-certificate", "version": 3, "lower_bound": 0, "objective": "extended", "treatments": []}
    with pytest.raises(px.InputError, match=message):
        px.verify(instance, put("c.json", head | {"day": instance.working_days[0]} | change))


def test_gap_certifies_each_day(tmp_path):
    instance = px.load("tiny-6-1")
    study = px.study_gaps(instance, optimal_schedule("tiny-6-1"), work=3, certificates=tmp_path / "days")
    for row in study.records():
        assert row["is_certified"] == (row["resource"] is None)
        if row["is_certified"]:
            path = tmp_path / "days" / f"day-{row['day']}-{row['question']}.json"
            assert px.verify(instance, path).lower_bound == row["best"]
