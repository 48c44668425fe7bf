import math
import random
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from brute_force import day_optimum, plan_optimum
from hypothesis import assume, given
from strategies import SEEDS, random_instance, some_sequences, with_rooms_and_hours
from support import EXPECTED, SOLVED_CASES, within

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.cost import Tariff
from ptpsp_exact.core.course import open_courses
from ptpsp_exact.instances.catalogue import best_known
from ptpsp_exact.kernels.arrays import NEVER
from ptpsp_exact.models.day.ordered import anchored, ordered
from ptpsp_exact.models.paths.cuts import day_cuts
from ptpsp_exact.models.paths.master import PathMaster
from ptpsp_exact.models.paths.tightening import Tightening
from ptpsp_exact.models.paths.tree import PathTree
from ptpsp_exact.models.whole_days.sets import DaySets
from ptpsp_exact.prepared.problem import Problem


def problem_of(instance):
    assume(open_courses(instance))
    try:
        return Problem(instance)
    except px.InfeasibleError:
        assume(False)


def busiest(problem):
    return max(range(len(problem.days)), key=lambda day: len(problem.slots_by_day[day]))


@given(SEEDS)
def test_every_cut_holds_for_every_way_to_run_a_day(seed):
    problem = problem_of(with_rooms_and_hours(random_instance(seed, therapies=12, horizon=3, always_fits=True), seed))
    cuts = list(day_cuts(problem, busiest(problem)))
    for chosen, eta in some_sequences(problem, busiest(problem), seed):
        assert all(cut.extended @ eta >= cut.usage[chosen].sum() - cut.allowance - 1e-9 for cut in cuts)


@given(SEEDS)
def test_the_path_bound_holds_whenever_it_is_stopped(seed):
    instance = random_instance(seed, therapies=4, treatments=2, horizon=6)
    problem, optimum, bounds = problem_of(instance), plan_optimum(instance), [0.0]
    try:
        master = PathMaster(problem, Budget())
        if seed % 2:
            within(0.02, lambda budget: master.warm_up(budget, bounds.append))
        master.solve(Budget(), bounds.append)
        PathTree(master, Tightening(3)).grow(Budget(), bounds.append)
    except px.InfeasibleError:
        assert optimum == math.inf
    assert Fraction(max(bounds)) * problem.tariff.scale + problem.tariff.exact(problem.settled) <= optimum


@given(SEEDS)
def test_the_labelling_finds_the_best_set_and_all_near_it(seed):
    problem, draw = problem_of(random_instance(seed, therapies=5, treatments=2, horizon=2)), random.Random(seed)
    place = busiest(problem)
    sets = DaySets(problem, ordered(problem.days[0], problem.kinds), place)
    price = np.array([draw.uniform(-1, 22) for _ in sets.slots]) * (problem.minute_weight or 1)
    values = {}
    for picks in product(*([0, *(1 << np.flatnonzero(sets.owner == t))] for t in range(len(sets.therapies)))):
        members = sets.members(chosen := int(sum(picks)))
        day = problem.day_with(place, problem.graph.slot_kind[members]).without_switch()
        minutes = day_optimum(replace(day, treatments=tuple(anchored(day, t) for t in day.treatments)))
        if minutes < math.inf:
            values[chosen] = price[np.isin(sets.slots, members)].sum() - problem.minute_weight * minutes
    best, margin = max(values.values()), 4.321 * (problem.minute_weight or 1)
    assert sets.search(price, best - 1e-6, NEVER, Budget()).value[0] == pytest.approx(best)
    near = sets.search(price, best - margin, NEVER, Budget(), margin + 1e-7)
    wanted = {chosen: value for chosen, value in values.items() if value > best - margin}
    assert dict(zip(near.chosen.tolist(), near.value.tolist(), strict=True)) == pytest.approx(wanted)


@pytest.mark.parametrize("name", [*SOLVED_CASES, "small-12-1", "small-12-2"])
def test_exact_proves_the_known_optima(name):
    result = px.solve(px.load(name), method="exact", work=120)
    assert (result.status, result.gap) == ("optimal", 0)
    assert result.objective == pytest.approx(EXPECTED[name]["best"], abs=1e-6)


@pytest.mark.parametrize("name", ["clinic-100-1", "clinic-100-2", "clinic-150-1", "small-16-1", "small-20-2"])
def test_the_root_bound_lies_between_the_known_values(name):
    problem = Problem(px.load(name))
    bound = PathMaster(problem, Budget()).solve(Budget()) * problem.tariff.scale
    assert EXPECTED[name]["bound"] - 5e-4 <= bound <= EXPECTED[name]["best"]


def test_ascent_alone_comes_near_the_lp():
    problem = Problem(px.load("clinic-100-2"))
    master = PathMaster(problem, Budget())
    master.warm_up(Budget(), lambda _: None)
    assert (
        0.9 * EXPECTED["clinic-100-2"]["bound"]
        < master.bound * problem.tariff.scale
        <= EXPECTED["clinic-100-2"]["best"]
    )


def test_rounding_up_stops_at_the_next_possible_value():
    usual, odd = Tariff(px.Weights(1.0, 0.01)), Tariff(px.Weights(1.0, 1 / 3))
    assert usual.round_up(Fraction("0.0101")) == Fraction(4, 300)
    assert usual.round_up(Fraction("0.01")) == Fraction("0.01")
    assert odd.round_up(Fraction("0.14999")) == Fraction("0.15")
    assert odd.round_up(Fraction("0.33")) == Fraction("0.3333333333333333")
    assert usual.round_up(Fraction(-5)) == Tariff(px.Weights(0, 0)).round_up(Fraction(0)) == 0


@pytest.mark.slow
def test_ascent_reaches_cuts_that_charge_the_beam_and_the_rooms_together():
    """On this overloaded clinic, cuts that charge only the beam or only rooms bound 77 of the LP's 91."""
    problem = Problem(px.load("suite-200-01"))
    master = PathMaster(problem, Budget())
    master.warm_up(Budget(), lambda _: None)
    first = master.bound
    assert 0.95 * master.solve(Budget()) < first <= master.bound
    assert master.converged and master.bound * problem.tariff.scale <= best_known()["suite-200-01"].objective
