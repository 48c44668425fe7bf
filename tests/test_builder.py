import pandas as pd
import pytest

import ptpsp_exact as px
from ptpsp_exact.solvers.tuning import Tuning


def test_usual_values_give_a_daily_course():
    model = px.Model(holidays=[2])
    room, doctor = model.add_room(), model.add_staff("doctor", regular=(480, 720))
    model.add_therapy(room, 6, staff=[doctor], first_day_extra=10)
    model.add_therapy("room1", 3, name="<b>", max_per_week=2, booked=[(0, 400)])
    result = model.solve()
    rows = pd.DataFrame(result.schedule.records(model.instance()))
    assert result.status == "optimal" and rows.day.tolist() == [0, 1, 3, 4, 7, 8, 0, 3, 7]
    assert (rows.start[0], rows.end[0], rows.booked.sum()) == (480, 525, 1)
    assert pd.DataFrame(result.history_records()).columns.tolist() == ["seconds", "objective", "lower_bound"]
    shown = px.validate(model.instance(), px.Schedule("", ()))._repr_html_() + result._repr_html_()
    assert "optimal" in shown and "<b>" not in shown


@pytest.mark.parametrize(
    ("room", "fractions", "rules", "message"),
    [("room2", 1, {}, "unknown resource 'room2'"), ("room1", 0, {}, "at least 1"), ("room1", 2.5, {}, "whole number"),
     ("room1", 2, {"max_per_week": 0}, "at least 1")],
)  # fmt: skip
def test_a_mistake_is_named(room, fractions, rules, message):
    model = px.Model()
    model.add_room()
    with pytest.raises(px.InputError, match=message):
        model.add_therapy(room, fractions, **rules)
        model.instance()


def test_a_study_can_vary_any_tuning_number(cli, in_this_process):
    tuning = Tuning().changed(["sweeps.efforts=1,2", "order_moves.block=5", "hybrid.lp_start=0"])
    assert (tuning.sweeps.efforts, tuning.order_moves.block, tuning.hybrid.lp_start) == ((1, 2), 5, False)
    assert cli("bench", "tiny-6-1", "--method", "ig+greedy.hot=2", "--work", 0.2, "--json").json["failed"] == 0
    assert "did you mean 'hot'" in cli("bench", "tiny-6-1", "--method", "ig+greedy.hott=2").err


def test_the_bundled_instances_are_listed(cli):
    assert "clinic-100-1" in cli("instances").out and "suite-100-01" in cli("instances", "--json").json["suite"]


def test_gap_says_when_its_time_was_too_short():
    instance = px.load("clinic-100-1")
    study = px.study_gaps(instance, px.solve(instance, method="greedy").schedule, work=0)
    assert "too short" in study.warning and {"day", "best", "tight"} <= set(pd.DataFrame(study.records()))


@pytest.mark.parametrize("method", ["hybrid+repair.weeks=2", "hybrid+order_moves.swap=5", "hybrid-no-repair"])
def test_a_retired_tuning_number_gets_a_notice(cli, in_this_process, method):
    answer = cli("bench", "tiny-6-1", "--method", method, "--work", 0.2, "--json")
    assert (answer.code, answer.json["failed"]) == (0, 0) and "is retired" in answer.err
