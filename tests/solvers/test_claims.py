"""No "optimal" rests on a restriction that goes unsaid."""

import pyomo.environ as pyo
import pytest
from support import CASES

import ptpsp_exact as px

ROOM_CHOICE = CASES / "room-choice.json"


@pytest.fixture
def all_in_one_room():
    instance = px.read(ROOM_CHOICE)
    rows = [(therapy.id, 1, 0, 480 + 35 * place, "room1") for place, therapy in enumerate(instance.therapies)]
    return instance, px.Schedule(instance.name, rows)


def test_a_day_with_open_rooms_is_refused_and_solve_finds_its_optimum(cli):
    for command in (["day"], ["export", "-o", "day.pb"]):
        answer = cli(*command, ROOM_CHOICE)
        assert (answer.code, answer.out) == (2, "")
        assert "can use several rooms" in answer.err
    result = px.solve(px.read(ROOM_CHOICE), method="exact")
    assert (result.status, result.objective) == ("optimal", 0)


def test_a_study_does_not_call_a_day_with_open_rooms_optimal(in_this_process):
    (record,) = px.bench([ROOM_CHOICE], ["day"])
    assert record["status"] == "failed"
    assert "can use several rooms" in record["error"]


def test_a_days_optimum_says_that_it_is_for_the_schedules_rooms(all_in_one_room):
    notices = []
    result = px.solve_day(*all_in_one_room, notify=notices.append)
    assert (result.objective, result.rooms_are_given) == (175, True)
    assert str(result).startswith("optimal for the schedule's rooms: 175 minutes")
    assert "for the rooms that the schedule gives" in notices[0]
    assert not px.solve_day(px.load("day-10-2")).rooms_are_given


def test_the_gap_study_says_so_too(all_in_one_room):
    notices = []
    px.study_gaps(*all_in_one_room, notify=notices.append)
    assert any("for the rooms that the schedule gives" in notice for notice in notices)


def test_an_estimate_says_which_rooms_it_takes(cli):
    assert "counted in its first" in cli("estimate", ROOM_CHOICE).err


@pytest.mark.slow
def test_an_optimal_assignment_is_the_one_that_is_returned():
    """The plan that keeps every promise is cheaper, but breaks the user's constraint."""
    assignment = px.DayAssignment(px.read(CASES / "replanned.json"))
    assignment.model.mine = pyo.Constraint(expr=assignment.model.x[11, 1, 3] == 1)
    result = assignment.solve(work=200)
    assert assignment.assignment_is_optimal
    assert [row.day for row in result.schedule.treatments if (row.therapy, row.treatment) == ("T012", 1)] == [3]
    assignment.model.contrary = pyo.Constraint(expr=assignment.model.x[11, 1, 3] == 0)
    assert assignment.solve().status == "infeasible"
