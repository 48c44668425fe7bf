"""Steps of a centre that an earlier release got wrong, on the command line."""

import shutil
from pathlib import Path

import pytest
from support import CASES

import ptpsp_exact as px

QUICK = ("--work", 2, "--workers", 1)
OUTPUTS = ("-o", "new.json", "--instance-out", "now.json", "--json", *QUICK)


@pytest.fixture
def plan(cli):
    """Import a list and solve it."""
    shutil.copytree(CASES / "centre", ".", dirs_exist_ok=True)

    def planned(name, facility="gantries.toml"):
        assert cli("import", name, facility, "-o", "clinic.json").code == 0
        assert cli("solve", "clinic.json", "-o", "plan.json", *QUICK).code == 0

    return planned


def rows_of(name):
    records = px.read_schedule("new.json").records(px.read("now.json"))
    return {str(row["date"])[5:10]: row for row in records if row["therapy"] == name}


def test_a_boost_moves_back_after_missed_days(cli, plan):
    plan("boost-after-missed.csv")
    missed = ("--missed", "A=2027-03-10", "--missed", "A=2027-03-11")
    answer = cli("replan", "clinic.json", "plan.json", "--from", "2027-03-15", *missed, *OUTPUTS)
    assert max(rows_of("A")) < min(rows_of("A (2)"))
    assert answer.json["calls"][1]["why"] == "it follows A, which ends later"


def test_a_move_by_hand_stands_against_an_instance_that_has_booked_the_old_time(cli, plan):
    plan("three-patients.csv")
    kept = ("--keep-until", "2027-03-12")
    cli("replan", "clinic.json", "plan.json", "--from", "2027-03-08", *kept, "--instance-out", "kept.json", *QUICK)
    answer = cli("replan", "kept.json", "moved-by-hand.csv", "--from", "2027-03-09", *kept, *OUTPUTS)
    assert (rows_of("A")["03-10"]["start"], answer.json["moves"]) == (15 * 60, [])
    assert "taken from the schedule: " in answer.err and "A treatment 8 on Wed 2027-03-10 at 15:00" in answer.err


def test_nothing_is_planned_into_hours_that_have_passed(cli, plan):
    plan("three-patients.csv", "beam-down.toml")
    answer = cli("replan", "clinic.json", "before-outage.csv", "--from", "2027-03-10 10:00", *OUTPUTS)
    assert 13 * 60 < rows_of("A")["03-10"]["start"] < 15 * 60
    assert [(call["therapy"], call["why"]) for call in answer.json["calls"]] == [("A", "outage: beam is not available")]


@pytest.mark.parametrize("old", ["plan.json", "plan.xlsx"])
def test_the_past_keeps_its_room_and_the_change_is_listed(cli, plan, old):
    plan("three-patients.csv")
    cli("export", "clinic.json", "plan.json", "-o", "plan.xlsx")
    Path("changed.csv").write_text(Path("three-patients.csv").read_text().replace("A,Gantry 1", "A,Gantry 2"))
    cli("import", "changed.csv", "gantries.toml", "-o", "changed.json")
    answer = cli("replan", "changed.json", old, "--from", "2027-03-08", *OUTPUTS)
    assert (rows_of("A")["03-05"]["room"], rows_of("A")["03-08"]["room"]) == ("Gantry 1", "Gantry 2")
    assert [(call["therapy"], call["why"]) for call in answer.json["calls"]] == [("A", "course changed: another room")]


def test_the_column_fixed_survives_a_replanning(cli, plan):
    plan("three-patients.csv")
    header, *rows = Path("moved-by-hand.csv").read_text().splitlines()
    marked = [f"{row},{'x' if '15:00' in row else ''}" for row in rows]
    Path("marked.csv").write_text("\n".join([f"{header},Fixed", *marked]))
    cli("replan", "clinic.json", "marked.csv", "--from", "2027-03-08", "--move-price", 0, *OUTPUTS)
    cli("export", "now.json", "new.json", "-o", "new.csv")
    assert "A,8,2027-03-10,15:00,15:35,Gantry 1,yes" in Path("new.csv").read_text()
