from dataclasses import replace

import pytest
from support import clinic, data_of, therapy

import ptpsp_exact as px


def busy():
    """Five stays of 30 minutes on one day, four of them in the first room, which has 100 regular minutes."""
    rooms = ["room1"] * 4 + ["room2"]
    stays = [therapy(f"P{n}", px.Treatment(30, (px.Use(room, 0, 30),), (0, 0))) for n, room in enumerate(rooms)]
    instance = clinic(*stays, opening=(360, 900))
    return replace(instance, resources=tuple(replace(each, regular=(360, 460)) for each in instance.resources))


def test_each_change_is_solved_and_judged_by_the_bounds():
    scenarios = px.what_if(busy(), hours=[1, -0.25], rooms=[1, -1], patients=[-5], others={"same": busy()}, workers=1)
    assert [(each.name, each.result.extended_minutes, each.verdict) for each in scenarios] == [
        ("as it is", 20, None),
        ("60 minutes more a day", 0, "helps"),
        ("15 minutes less a day", 35, "hurts"),
        ("another room1", 0, "helps"),
        ("without room2", 50, "hurts"),
        ("5 patients fewer", 0, "helps"),
        ("same", 20, "no difference"),
    ]
    assert [each.least_extended_minutes for each in scenarios] == [20, 0, 35, 0, 50, 0, 20]


@pytest.mark.slow
def test_a_difference_between_two_plans_is_not_yet_a_proof():
    instance = px.load("mixed-100-1")
    _, changed = px.what_if(instance, hours=[1 / 60], work=1, workers=1)
    assert changed.result.status == "feasible" and changed.verdict == "not proven"


def test_more_patients_are_like_those_who_have_begun_if_nobody_waits():
    begun = replace(therapy("A", px.Treatment(30, (px.Use("room1", 0, 30),), None, 3)), booked=((0, 360),))
    _, more = px.what_if(clinic(begun), patients=[2], workers=1)
    assert [(each.id, each.booked) for each in more.instance.therapies[1:]] == [("extra 1", ()), ("extra 2", ())]


def test_the_command_prints_a_table_and_json(cli, put):
    path = put("i.json", data_of(busy()))
    assert "20 (at least 20)" in cli("what-if", path, "--without", "ROOM2", "--workers", 1).out
    assert (
        cli("what-if", path, "--patients", 1, "--workers", 1, "--json").json["scenarios"][1]["name"] == "1 patient more"
    )


@pytest.mark.parametrize("change", [(), ("--hours", "nan"), ("--rooms", -2), ("--patients", -9), ("--without", "x")])
def test_a_change_that_cannot_be_made_is_refused(cli, put, change):
    assert cli("what-if", put("i.json", data_of(busy())), *change).code == 2


def test_no_scenario_is_worse_than_solve_or_than_anothers_plan():
    instance = px.generate("clinic", 40, seed=4, load=2)
    effort = {"work": 0.3, "workers": 1}
    scenarios = px.what_if(instance, hours=[-0.1, 0.1], **effort)
    assert scenarios[0].result.objective <= px.solve(instance, **effort).objective
    assert scenarios[2].result.objective <= scenarios[0].result.objective <= scenarios[1].result.objective
