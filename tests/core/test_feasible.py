import pytest
from brute_force import courses
from hypothesis import given
from strategies import SEEDS, random_instance
from support import optimal_schedule

import ptpsp_exact as px
from ptpsp_exact.judge.reading import finishes_of


def all_courses(instance, name, days=()):
    following = px.feasible_days(instance, name, days)
    return [whole for day in following for whole in all_courses(instance, name, (*days, day))] or [days]


@given(SEEDS)
def test_feasible_days_lead_to_every_valid_course_and_to_no_other(seed):
    instance = random_instance(seed)
    for therapy in instance.therapies:
        assert px.earliest_finish(instance, therapy.id) == finishes_of(instance).earliest[therapy.id]
        valid = {tuple(days[len(therapy.booked) :]) for days in courses(instance, therapy)}
        assert set(all_courses(instance, therapy.id)) == (valid or {()})


def test_a_day_that_is_not_feasible_is_named():
    with pytest.raises(px.InputError, match="treatment 1 of T001 cannot lie on day 999"):
        px.feasible_days(px.load("tiny-6-1"), "T001", [999])


def test_validating_one_schedule_does_not_change_the_verdict_on_the_next():
    instance = px.load("tiny-6-1")
    best = optimal_schedule("tiny-6-1")
    first = best.treatments[0]
    changed = [best.replacing([first._replace(**change)]) for change in ({"start": 0}, {"room": "cellar"}, {"day": 99})]
    for schedule in (best, *changed, best):
        assert px.validate(instance, schedule).valid == (schedule is best)
