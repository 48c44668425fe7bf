import math
import random
from dataclasses import replace

import numpy as np
import pytest
from brute_force import day_optimum
from hypothesis import given
from strategies import SEEDS, random_day
from support import DAY_CASES, EXPECTED, clinic, only_day, optimal_schedule, therapy, treatment, within

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Hours
from ptpsp_exact.kernels.arrays import NEVER
from ptpsp_exact.kernels.chance import seeded
from ptpsp_exact.models.backends import cp_sat
from ptpsp_exact.models.day.cp_model import DayModel
from ptpsp_exact.models.day.load_bound import forced_idle, least_ends, load_bound
from ptpsp_exact.models.day.ordered import ordered
from ptpsp_exact.models.day.subset_search import solve_small_day, subsets_for
from ptpsp_exact.models.day.tail_search import EXHAUSTED, search_tails, tails_for
from ptpsp_exact.prepared.calendar import calendar_of
from ptpsp_exact.prepared.shapes import orders_suffice, shapes_of
from ptpsp_exact.solvers.day.flow import flow_bound
from ptpsp_exact.solvers.day.solver import DaySolver

both_objectives = pytest.mark.parametrize("objective", ["extended", "makespan"])


def truth(day, objective):
    return min(NEVER, day_optimum(day, objective))


def tail_bound(day, objective, nodes=10**6):
    tails = tails_for(day, ordered(day, day.treatments), calendar_of([day]), objective == "makespan")
    bound = 0
    while bound < NEVER and search_tails(tails, bound, len(day.treatments), nodes, seeded(0)) == EXHAUSTED:
        bound = tails.least_cut_off
    return bound


def subset_bound(day, objective, cutoff=NEVER):
    search = subsets_for(ordered(day, day.treatments), calendar_of([day]), objective == "makespan", 200_000)
    return solve_small_day(search, cutoff, np.arange(len(day.treatments)))


@both_objectives
@given(seed=SEEDS)
def test_the_load_and_flow_bounds_never_exceed_the_optimum(objective, seed):
    day = random_day(seed)
    assert load_bound(day, objective, least_ends(day)) <= day_optimum(day, objective)
    assert flow_bound(day, objective, 0, 10**6, Budget()) <= day_optimum(day, objective)


@both_objectives
@given(seed=SEEDS)
def test_the_order_searches_are_bounds_and_exact_where_orders_suffice(objective, seed):
    day = random_day(seed)
    optimum = truth(day, objective)
    for bound in (tail_bound(day, objective), subset_bound(day, objective)):
        is_exact = orders_suffice(shapes_of(day, day.treatments)) and not day.least_switching
        assert bound == optimum if is_exact else bound <= optimum
    assert subset_bound(day, objective, max(0, optimum - 3)) <= optimum


@pytest.mark.slow
@both_objectives
@given(seed=SEEDS)
def test_the_bounds_hold_on_larger_days(objective, seed):
    day = random_day(seed, most=10, most_rooms=3)
    solver = within(0.05, DaySolver(day, objective).solve)
    bounds = [load_bound(day, objective, least_ends(day)), flow_bound(day, objective, 0, 10**6, Budget())]
    assert max(*bounds, tail_bound(day, objective, 5000), subset_bound(day, objective)) <= solver.value


@both_objectives
@given(seed=SEEDS)
def test_the_solver_and_cp_sat_prove_the_optimum(objective, seed):
    day = random_day(seed)
    solver = within(2, DaySolver(day, objective).solve)
    assert solver.value == solver.bound == truth(day, objective)
    model = DayModel(day, objective)
    answer = cp_sat.run(model.model, model.starts, Budget())
    assert (math.inf if answer.infeasible else answer.bound) == day_optimum(day, objective)


@given(SEEDS)
def test_strengthening_keeps_the_optimum_and_never_loses_the_hint(seed):
    day = replace(random_day(seed), opening=(10, 900))
    hint = [100 + 40 * place for place in range(len(day.treatments))][::-1]
    model = DayModel(day)
    model.strengthen(load_bound(day, "extended", least_ends(day)), least_ends(day), hint)
    answer = cp_sat.run(model.model, model.starts, Budget())
    assert day.value(answer.values) == answer.bound == day_optimum(day)
    assert DaySolver(day, "extended", hint).solve(Budget(0)).value <= day.value(hint)


def test_the_optimum_may_be_no_order():
    """The short treatment fits between the two uses of the long one, and comes first on neither resource alone."""
    resources = tuple(Hours(name, "other", (0, 0), ()) for name in "ab")
    long, short = (px.Treatment(d, (px.Use("a", 0, 1), px.Use("b", d - 1, d))) for d in (10, 4))
    solver = within(5, DaySolver(Day((0, 10), resources, (long, short)), "makespan").solve)
    assert (solver.status, solver.value) == ("optimal", 10)


def test_the_strong_bounds_are_stronger():
    rooms = ["room1"] * 4 + ["room2"] * 3
    day = only_day(clinic(*(therapy(str(n), treatment(room)) for n, room in enumerate(rooms)), days=(0,)))
    assert forced_idle(day, "room1") == 3 * (16 - 10)
    day = only_day(px.load("skewday-60-2"))
    assert (load_bound(day, "extended", least_ends(day)), tail_bound(day, "extended", 100_000)) == (25, 61)
    day = only_day(px.load("day-15-1"))
    assert load_bound(day, "makespan", least_ends(day)) < 234 <= flow_bound(day, "makespan", 0, 10**6, Budget()) <= 236


@both_objectives
@pytest.mark.parametrize("name", DAY_CASES)
def test_results_fit_the_known_values(name, objective):
    instance, known = px.load(name), EXPECTED[name][objective]
    result = px.solve_day(instance, objective=objective, work=0.5)
    assert px.validate(instance, result.schedule).valid
    assert result.objective >= known["bound"] and result.lower_bound <= known["best"]
    assert (result.status == "optimal") == (result.objective == result.lower_bound)


def test_one_day_of_a_schedule_is_mended_and_the_rest_kept():
    instance, good = px.load("odd-6-1"), optimal_schedule("odd-6-1")
    piled = good.replacing(a._replace(start=360) for a in good.treatments if a.day == 0)
    result = px.solve_day(instance, piled, day=0)
    assert px.validate(instance, result.schedule).objective == px.validate(instance, good).objective
    assert [a for a in result.schedule.treatments if a.day] == [a for a in good.treatments if a.day]
    with pytest.raises(px.InputError, match="cannot mend"):
        px.solve_day(instance, piled, day=2)


def test_an_overfull_day_is_infeasible_and_an_empty_one_free():
    crowded = clinic(*(therapy(str(n), treatment()) for n in range(30)), days=(0,))
    assert px.solve_day(crowded).status == "infeasible"
    empty = px.solve_day(px.load("odd-6-1"), optimal_schedule("odd-6-1"), day=23, objective="makespan")
    assert (empty.status, empty.objective) == ("optimal", 0)


@pytest.mark.parametrize("objective", ["extended", "makespan"])
@given(seed=SEEDS)
def test_pinned_treatments_stay_and_the_rest_is_optimal(objective, seed):
    day, draw = random_day(seed), random.Random(seed)
    day = replace(day, pins=tuple((i, draw.randint(0, 50)) for i in range(len(day.treatments)) if draw.random() < 0.4))
    optimum, solver = day_optimum(day, objective), DaySolver(day, objective).solve(Budget())
    model = DayModel(day, objective)
    answer = cp_sat.run(model.model, model.starts, Budget())
    if optimum == math.inf:
        assert solver.status == "infeasible" and answer.infeasible
    else:
        assert solver.value == solver.bound == answer.bound == day.value(solver.starts, objective) == max(0, optimum)
        assert all(solver.starts[i] == answer.values[i] == start for i, start in day.pins)
