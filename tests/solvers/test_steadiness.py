from dataclasses import replace
from fractions import Fraction
from itertools import product

import pytest
from brute_force import exact_cost, plan_optimum
from hypothesis import given, settings, strategies as st
from strategies import SEEDS, centre_instance, scattered_instance
from support import clinic, data_of, schedule, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.heuristics.diary.book import TIE
from ptpsp_exact.heuristics.diary.keeper import Keeper
from ptpsp_exact.heuristics.tuning import PlanTuning, Steadying
from ptpsp_exact.judge.validator import certified_cost
from ptpsp_exact.prepared.problem import Problem

PRICED = px.Weights(1, 0.01, drift_hour=0.6)


def test_drift_leaves_out_the_first_treatment_and_weeks_that_are_booked():
    rows = [
        ("A", n + 1, day, start) for n, (day, start) in enumerate([(0, 450), (1, 360), (2, 400), (7, 360), (8, 370)])
    ]
    course = therapy("A", treatment(count=5))
    cost = px.validate(clinic(course, weights=PRICED, steady_minutes=15), schedule(*rows)).cost
    assert (dict(cost.spreads), cost.drift_minutes, cost.steady_share) == ({("A", 0): 40, ("A", 1): 10}, 25, 0.5)
    assert cost.objective == pytest.approx(0.25 + 0.01 * cost.finish_delay_days)
    for count, drift in ((2, 25), (3, 0)):
        booked = replace(course, booked=tuple(row[2:] for row in rows[:count]))
        assert (
            px.validate(clinic(booked, weights=PRICED, steady_minutes=15), schedule(*rows)).cost.drift_minutes == drift
        )


def test_the_keys_are_kept_in_a_file(put):
    instance = clinic(therapy("A", treatment()), weights=PRICED, steady_minutes=15)
    assert data_of(instance)["version"] == 2 and px.read(put("i.json", data_of(instance))) == instance


def test_a_patient_waits_for_the_booked_time():
    course = replace(therapy("A", treatment(count=4)), booked=((0, 360), (1, 440)))
    result = px.solve(clinic(course, weights=PRICED, steady_minutes=10), work=30, workers=1)
    assert (result.status, result.objective, result.steady_share) == ("optimal", 0, 1)
    assert all(430 <= a.start <= 450 for a in result.schedule.treatments if a.treatment > 2)


@pytest.mark.parametrize("method", ["greedy", "ig", "mip-cp", "cp", "hybrid", "exact"])
def test_drift_that_remains_is_priced_and_not_called_optimal_too_soon(method):
    course = replace(therapy("A", treatment(count=2), treatment(window=(2, 2))), booked=((0, 360), (1, 520)))
    instance = clinic(course, weights=PRICED, steady_minutes=10)
    plans = (
        schedule(("A", 1, 0, 360), ("A", 2, 1, 520), ("A", 3, day, start))
        for day, start in product([2], range(358, 571))
    )
    optimum = min(v.objective for plan in plans if (v := px.validate(instance, plan)).valid)
    result = px.solve(instance, method=method, work=0.5, workers=1)
    assert result.lower_bound < optimum <= result.objective and result.status == "feasible"
    assert any("does not lower" in notice for notice in result.notices) == (method not in ("hybrid", "exact"))


@settings(max_examples=40)
@given(st.integers(0, 10**9), st.sampled_from([0.1, 1 / 3, 50]), st.sampled_from(["hybrid", "exact", "cp", "ig"]))
def test_the_bound_is_that_without_drift(seed, weight, method):
    plain = scattered_instance(seed)
    instance = replace(plain, weights=replace(plain.weights, drift_hour=weight), steady_minutes=seed % 5)
    result = px.solve(instance, method=method, work=0.1, workers=1)
    if result.schedule:
        cost = exact_cost(instance.weights, *px.validate(instance, result.schedule).cost.amounts)
        assert result.exact_bound <= plan_optimum(plain) <= cost
        assert (result.status == "optimal") == (Fraction(result.exact_bound) == cost)


def test_a_patient_comes_on_monday_near_fridays_time():
    course = replace(therapy("A", treatment(count=6)), booked=((3, 360), (4, 440)), excused=(5,))
    instance = clinic(course, weights=px.Weights(drift_hour=0.6, jump_hour=0.6), steady_minutes=10)
    result = px.solve(instance, work=8, workers=1)
    assert (result.status, result.jump_minutes, result.steady_jump_share) == ("optimal", 0, 1)


@settings(max_examples=25)
@given(SEEDS)
def test_the_diary_knows_what_its_plan_costs(seed):
    """After many trials kept and taken back, with every term priced. It adds a tie to some steps."""
    plain = centre_instance(seed) if seed % 3 else px.generate("small", 10, seed=seed)
    instance = replace(plain, weights=replace(plain.weights, drift_hour=0.5, jump_hour=0.3), steady_minutes=seed % 9)
    start = px.solve(instance, method="greedy", work=0.05, workers=1).schedule
    if start is None or all(len(each.booked) == len(each.treatments) for each in instance.therapies):
        return
    problem = Problem(instance)
    keeper = Keeper(problem, {}, PlanTuning(steadying=Steadying(any_drift=0)), seed)

    def costs():
        cost = certified_cost(instance, problem.schedule_of(keeper.timetable()))
        return keeper.cost, cost.objective / problem.tariff.scale

    keeper.adopt(problem.timetable_of(start))
    own_before, true_before = costs()
    keeper.anneal(3000, 1.0)
    own, true = costs()
    assert own - own_before == pytest.approx(true - true_before, abs=TIE * problem.step_count + 1e-6)
