"""A user's estimator: as any function, and declared once for Python, the kernels and the MIP."""

import math
import random
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from strategies import SEEDS, random_day
from support import clinic, on_two_days, schedule, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.estimators import ESTIMATORS
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.kernels.arrays import as_ints
from ptpsp_exact.models.assignment.surrogate import Surrogate
from ptpsp_exact.models.backends.mip import solve_mip
from ptpsp_exact.prepared.problem import Problem

TWO = clinic(therapy("A", treatment()), therapy("B", treatment()))
ON_TUESDAY = schedule(("A", 1, 1, 360), ("B", 1, 1, 400))


def loads(day):
    return dict(day.loads)


def drawn_estimator(seed):
    """With every sort of feature, and weights of both signs."""

    def declare(day):
        draw = random.Random(seed)
        features = [day.preparation(), day.exit(), day.most(lambda each: each.duration)]
        features += [day.total(lambda each: each.duration / 3), day.least(lambda each: 9 - each.duration)]
        features += [feature(each) for each in day.resources for feature in (day.load, day.count, day.lead)]

        def term():
            return draw.uniform(-9, 30) + sum(draw.uniform(-1, 2) * each for each in draw.sample(features, 4))

        return {each: [term() for _ in range(draw.randint(0, 3))] for each in day.resources}

    return px.PiecewiseLinear(declare)


def chosen_part(seed, estimator):
    day = random_day(seed, most=9)
    day = replace(day, opening=(day.opening[0], 900))
    draw = random.Random(seed)
    chosen = [int(draw.random() < 0.7) for _ in day.treatments]
    part = replace(day, treatments=tuple(each for each, is_in in zip(day.treatments, chosen, strict=True) if is_in))
    return day, chosen, list(estimator(part).values())


@pytest.mark.parametrize("as_function", [False, True])
@given(seed=SEEDS)
def test_the_search_has_the_value_that_python_has(seed, as_function):
    estimator = drawn_estimator(seed)
    day, chosen, wanted = chosen_part(seed, estimator)
    problem = Problem(on_two_days(day))
    plan = Plan(problem, (lambda day: estimator(day)) if as_function else estimator, 0)
    plan.assign(problem.path_of(as_ints([1] * len(chosen))))
    plan.anneal_days(50, 1.0)
    plan.assign(problem.path_of(as_ints(chosen)))
    assert (plan.excess()[1] + [each.regular_minutes for each in day.resources]).tolist() == pytest.approx(
        wanted, abs=1e-9
    )


@pytest.mark.parametrize("frozen", [False, True])
@settings(max_examples=40)
@given(seed=SEEDS)
def test_the_mip_has_the_value_that_python_has(seed, frozen):
    """The frozen form takes a minimum over nothing from all that could come, so it is only compared on whole days."""
    estimator = drawn_estimator(seed)
    day, chosen, wanted = chosen_part(seed, estimator)
    if frozen:
        chosen = [1] * len(chosen)
        wanted = list(estimator(day).values())
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(chosen)), domain=pyo.Binary, initialize=lambda _, place: 1 if frozen else place % 2)
    Surrogate(model, day, list(model.x.values()), estimator, frozen)
    model.held = pyo.Constraint(range(len(chosen)), rule=lambda _, place: model.x[place] == chosen[place])
    model.objective = pyo.Objective(expr=sum(model.required.values()) + model.x[0])
    assert solve_mip(model, Budget()).optimal
    assert [variable.value for variable in model.required.values()] == pytest.approx(wanted, abs=1e-3)


@given(SEEDS)
def test_no_terms_at_all_are_the_trivial_estimator(seed):
    day = random_day(seed)
    assert px.PiecewiseLinear(lambda _: {})(day) == ESTIMATORS["trivial"](day).required


def test_a_declaration_worked_out_by_hand():
    @px.PiecewiseLinear
    def mine(day):
        return {"beam": [day.load("beam") + day.lead("beam"), day.load("room1") - day.exit()], "room2": 500}

    assert px.estimate(TWO, ON_TUESDAY, 1, mine).required == {"beam": 49, "room1": 52, "room2": 0}


def test_what_a_function_leaves_out_is_the_time_held():
    found = px.estimate(TWO, ON_TUESDAY, 1, lambda day: {"beam": 100})
    assert found == px.Estimate({"beam": 100, "room1": 52, "room2": 0}, 56, 105)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda day: 1 / 0, r"ZeroDivisionError.*test_own_estimators\.py, line"),
        (lambda day: {"beam": math.nan}, "nan for beam"),
        (lambda day: {"beam": "5"}, "'5' for beam"),
        (lambda day: {"bean": 5}, "unknown resource 'bean'"),
        (lambda day: 5, "not the minutes by resource"),
        (px.PiecewiseLinear(lambda day: {"beam": max(day.load("beam"), 5)}), "give a list"),
        (px.PiecewiseLinear(lambda day: {"beam": day.load("beam") * day.exit()}), "linear"),
        (px.PiecewiseLinear(lambda day: {"beam": day.least(lambda each: 0.5)}), "whole numbers"),
    ],
)
def test_a_fault_names_the_estimator_and_the_day(function, words):
    with pytest.raises(px.InputError, match=rf"estimator mine failed on Tue 2027-01-05 \(day 1\): .*{words}"):
        px.study_gaps(TWO, ON_TUESDAY, estimators={"mine": function})
    with pytest.raises(px.InputError, match=rf"estimator lambda failed on .*{words}"):
        px.solve(TWO, method="ig", estimator=function, work=5)


def test_a_function_that_adds_loads_plans_exactly_as_the_trivial_estimator():
    options = {"method": "ig", "iterations": 200, "workers": 1}
    instance = px.load("small-20-1")
    results = [px.solve(instance, estimator=each, **options) for each in ("trivial", loads)]
    assert results[0].schedule == results[1].schedule and results[1].estimator == "loads"


@pytest.mark.parametrize("declared", [False, True])
def test_the_plan_follows_the_estimator(declared):
    """Two treatments fit a day with ease, but this estimator says that they do not."""
    timid = px.PiecewiseLinear(lambda day: {"beam": 100 * day.count("beam")})
    plan = Plan(Problem(TWO), timid if declared else lambda day: timid(day), 0)
    plan.construct()
    for _ in range(5):
        plan.anneal_days(100)
    assert sorted(plan.timetable().days) == [0, 1]
    if declared:
        assert len(px.DayAssignment(TWO, timid).solve(workers=1).schedule.by_day()) == 2


def test_a_mip_refuses_a_plain_function_and_cp_says_that_it_uses_none():
    with pytest.raises(px.InputError, match="mip-cp needs its estimator as linear rows, and loads is a plain function"):
        px.solve(TWO, method="mip-cp", estimator=loads)
    with pytest.raises(px.InputError, match="linear rows"):
        px.DayAssignment(TWO, loads)
    assert "the method cp uses no estimator" in px.solve(TWO, method="cp", estimator=loads).notices


def test_a_users_name_does_not_hide_ours_and_text_loads_no_code():
    assert "own paper" in px.study_gaps(TWO, ON_TUESDAY, estimators={"paper": loads}).rows[0].estimates
    with pytest.raises(px.InputError, match="unknown estimator"):
        px.estimate(TWO, ON_TUESDAY, 1, "os:getcwd")
