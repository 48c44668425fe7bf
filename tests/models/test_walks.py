"""Walks on the clock: the bound on a day, the cuts for a plan, and the checker's reading of those."""

import random
from dataclasses import replace

import numpy as np
import pytest
from brute_force import day_optimum
from hypothesis import assume, given, settings
from proof_checks import bound_with_all_cuts, check_bounds
from strategies import SEEDS, random_day, random_instance, some_sequences, with_rooms_and_hours
from support import only_day, within

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.course import open_courses
from ptpsp_exact.judge.certificate import read_certificate
from ptpsp_exact.judge.checker import Checker
from ptpsp_exact.judge.deadline import NO_DEADLINE
from ptpsp_exact.judge.walks import WalkCuts, signature
from ptpsp_exact.models.day.load_bound import least_ends, load_bound
from ptpsp_exact.models.paths.walk_cuts import walk_cuts
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.solvers.day.solver import DaySolver
from ptpsp_exact.solvers.day.walks import walk_bounds
from ptpsp_exact.solvers.steps.certifying import walk_table


@given(SEEDS)
def test_the_bound_on_a_day_never_exceeds_its_optimum(seed):
    day = random_day(seed)
    optimum = day_optimum(day)
    assume(day.irradiations and optimum < np.inf)
    assert max(walk_bounds(day, optimum + seed % 3 * 20, Budget())) <= optimum


@pytest.mark.slow
def test_the_bound_on_a_day_with_breaks_is_far_above_that_of_the_loads():
    day = only_day(px.load("breakday:16:1"))
    solver = within(0.3, DaySolver(day).solve)
    by_loads = load_bound(day, "extended", least_ends(day))
    by_walks = max(walk_bounds(day, solver.value, Budget()))
    assert by_loads + 0.6 * (solver.value - by_loads) < by_walks <= solver.value


def with_cuts(seed):
    instance = random_instance(seed, therapies=9, horizon=3, most_rooms=3, always_fits=True)
    instance = replace(with_rooms_and_hours(instance, seed), opening=(10, 130))
    assume(open_courses(instance))
    try:
        problem = Problem(instance)
    except px.InfeasibleError:
        assume(False)
    day = max(range(len(problem.days)), key=lambda day: len(problem.slots_by_day[day]))
    found = walk_cuts(problem, day, np.ones(len(problem.graph.slot_day)), np.ones(len(problem.days)), 0, Budget())
    assume(found)
    return problem, found, day


def rebuilt(problem, table, day):
    """The checker's cut, with its usage in the order of the day's slots."""
    checker = Checker(problem.instance)
    cut = WalkCuts([table], checker.floors.values(), NO_DEADLINE).cut(
        checker.floors[problem.instance.working_days[day]], 0
    )
    usage = {signature(treatment): amount for treatment, amount in cut.usage.items()}
    kinds = (problem.kinds[kind] for kind in problem.graph.slot_kind[problem.slots_by_day[day]])
    charges = [cut.charges.get(resource.id, 0) for resource in problem.instance.resources]
    return np.array(charges), np.array([usage.get(signature(kind), 0) for kind in kinds]), cut.allowance


def holds(problem, day, seed, charges, usage, allowance):
    """For the random sequences that are sure to end before closing."""
    due = problem.calendar.due[day]
    closing = problem.calendar.closing[day] - problem.shapes.duration.max()
    sequences = [each for each in some_sequences(problem, day, seed) if (due + each[1] <= closing).all()]
    return all(charges @ overtime >= usage[chosen].sum() - allowance for chosen, overtime in sequences)


@pytest.mark.slow
@settings(max_examples=25)
@given(SEEDS)
def test_a_walk_cut_holds_for_every_way_to_run_a_day_and_the_checker_agrees(seed):
    problem, found, _ = with_cuts(seed)
    day, cut = found.cuts[-1]
    charges, usage, allowance = rebuilt(problem, walk_table(found.walks), day)
    assert [*charges, *usage] == [*cut.extended, *cut.usage]
    assert allowance <= cut.allowance
    assert holds(problem, day, seed, charges, usage, allowance)


@pytest.mark.slow
@settings(max_examples=30)
@given(SEEDS)
def test_any_table_gives_the_checker_a_valid_cut(seed):
    problem, found, day = with_cuts(seed)
    draw = random.Random(seed)
    table = walk_table(found.walks)
    names = draw.sample([resource.id for resource in problem.instance.resources], 2)
    table = table._replace(
        resources=tuple(names),
        floors=tuple(draw.randint(-12, 3) for _ in names),
        memory=draw.randint(-1, 2),
        prices=tuple((*row[:-1], draw.randint(-500, 6000)) for row in table.prices if draw.random() < 0.9),
    )
    assert holds(problem, day, seed, *rebuilt(problem, table, day))


def test_a_room_that_is_overdue_at_the_opening_costs_nothing_if_it_is_not_used():
    model = px.Model(regular=(480, 540), horizon=1)
    for room in (model.add_room(), model.add_room(regular=(0, 100))):
        model.add_therapy(room, 1, preparation=5, beam=10, exit=2)
    problem = Problem(model.instance())
    found = walk_cuts(problem, 0, np.array([3.0, 0.0]), np.ones(1), 0, Budget())
    _, cut = found.cuts[0]
    assert min(cut.allowance, rebuilt(problem, walk_table(found.walks), 0)[2]) >= max(0, cut.usage[0])


def test_walk_cuts_raise_a_bound_that_the_checker_confirms(tmp_path):
    """The rooms take their breaks in turn, so the beam always has one to serve. Only walks see that it must wait."""
    model = px.Model(regular=(0, 200), opening=(0, 400), horizon=2)
    for room in [model.add_room(breaks=[(first, first + 40)]) for first in (40, 80, 120)]:
        for _ in range(8):
            model.add_therapy(room, 1, preparation=10, beam=8, exit=2)
    instance = model.instance()
    path = tmp_path / "c.json"
    with_walks = bound_with_all_cuts(instance, path)
    assert read_certificate(path).walks and '"version":2' in path.read_text()
    assert px.verify(instance, path).lower_bound == with_walks > bound_with_all_cuts(instance, path, walks=False)
    assert with_walks <= px.solve(instance, method="ig", iterations=500).objective


@pytest.mark.slow
def test_bounds_and_certificates_with_every_cut_forced_on_agree_with_brute_force():
    assert sum(map(check_bounds, range(20))) > 0


def test_a_huge_day_gets_no_walks():
    assert list(walk_bounds(only_day(px.load("breakday:400:1")), 1000, Budget())) == []
