"""Planning for durations that vary."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from strategies import SEEDS, centre_instance
from support import EXPECTED, optimal_schedule, within

import ptpsp_exact as px
from ptpsp_exact.core.variation import ASSUMED
from ptpsp_exact.heuristics.buffering.days import BufferedDays
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.solvers.tuning import Tuning


def busy(**options):
    """Twelve short courses, which together would overfill a day."""
    model = px.Model(regular=(480, 660), variation=ASSUMED, horizon=21, **options)
    rooms = [model.add_room(breaks=[(560, 570)] * (number == 0)) for number in range(3)]
    nurses = model.add_staff("nurses", capacity=2)
    for number in range(12):
        particle = "carbon" if number % 3 else "proton"
        model.add_therapy(rooms[number % 3], 4, beam=9 + number, preparing_staff=nurses, particle=particle)
    return model.instance()


@pytest.fixture(scope="module")
def plain():
    return px.solve(busy(), work=0.2, workers=1).schedule


def test_a_robust_plan_holds_much_better_and_repeats(plain):
    result, again = (px.solve(busy(), work=0.4, workers=2, robust=True, seed=3) for _ in range(2))
    assert result.schedule == again.schedule
    assert result.expected_objective == px.simulate(busy(), result.schedule, seed=3).expected_objective
    assert result.expected_lower_bound <= result.objective <= result.expected_objective
    assert result.expected_objective < px.simulate(busy(), plain).expected_objective / 2


def test_the_search_sees_what_a_simulation_sees():
    """With a break, a pool and switches."""
    instance = busy(switch_minutes=3)
    problem = Problem(instance)
    days = BufferedDays(problem, ASSUMED, Tuning(), 0, 1)
    plan = px.solve(instance, method="greedy", work=0).schedule
    within(1, lambda _: days.adopt(problem.timetable_of(plan)))
    played = px.simulate(instance, problem.schedule_of(days.timetable()), draws=4000)
    assert np.sum(days.costs) == pytest.approx(played.extended_minutes + 0.1 * played.waiting_minutes, rel=0.06)


@settings(max_examples=25)
@given(SEEDS)
def test_every_rule_is_kept_and_a_start_is_not_made_worse(seed):
    instance = centre_instance(seed)
    weights = replace(instance.weights, drift_hour=0.1 * (seed % 2), jump_hour=0.1 * (seed % 5 == 0))
    instance = replace(instance, weights=weights, variation=ASSUMED)
    start = px.solve(instance, method="greedy", work=0.02, workers=1).schedule
    result = px.solve(instance, start=start, work=0.05, workers=1, robust=True)
    if start is not None:
        before = px.simulate(instance, start)
        assert px.validate(instance, result.schedule).objective == result.objective
        assert result.expected_objective <= before.expected_objective + 8 * before.expected_objective_error + 1e-9
        assert result.lower_bound <= before.objective


def test_status_and_bound_speak_of_the_objective_and_a_short_mean_has_no_bound(cli):
    instance = replace(px.load("tiny-6-1"), variation=px.Variation(beam=px.Phase(0.1, 0.9)))
    px.write(instance, "clinic.json")
    answer = cli("solve", "clinic.json", "--robust", "--work", 0.2, "--certificate", "proof.json", "--json").json
    assert answer["lower_bound"] <= EXPECTED["tiny-6-1"]["best"] + 1e-4 and answer["status"] == "feasible"
    assert answer["expected_objective"] > 0 and answer["expected_lower_bound"] is None
    assert px.verify(instance, "proof.json").holds


def test_a_robust_replanning_keeps_promises_that_are_dear_and_moves_those_that_are_cheap(plain):
    dear, cheap = (
        px.replan(busy(), plain, 1, move_price=price, robust=True, work=0.3, workers=1) for price in (100, 1e-4)
    )
    assert not dear.moves and cheap.moves
    assert cheap.result.expected_objective < dear.result.expected_objective
    assert [row for row in cheap.result.schedule.treatments if row.day < 1] == [
        row for row in plain.treatments if row.day < 1
    ]


def test_only_a_plan_for_fixed_durations_points_to_simulate(cli):
    px.write(busy(), "clinic.json")
    assert "ptpsp simulate" in cli("solve", "clinic.json", "--work", 0.1).out
    robust = cli("solve", "clinic.json", "--work", 0.1, "--robust").out
    assert "ptpsp simulate" not in robust and "expected cost" in robust


def test_estimators_can_be_measured_against_the_played_days():
    instance = px.load("tiny-6-1")
    studies = [
        px.study_gaps(replace(instance, variation=variation), optimal_schedule("tiny-6-1"), played=True, work=0.1)
        for variation in (px.Variation(), px.Variation(beam=px.Phase(mean=2)))
    ]
    still, slow = ([row for row in study.records() if row["resource"] == "beam"] for study in studies)
    assert all(row["played"] == row["used"] for row in still) and all(row["played"] > row["used"] for row in slow)
    assert "played" in {row["reference"] for row in studies[0].summary_records()}
