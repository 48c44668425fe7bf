"""Cuts that see waits for rooms and staff, and minutes lost to breaks."""

import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from strategies import SEEDS, random_instance, some_sequences
from support import EXPECTED

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.course import open_courses
from ptpsp_exact.judge.certificate import CutName, read_certificate
from ptpsp_exact.judge.checker import Checker
from ptpsp_exact.judge.flow import FlowPrices
from ptpsp_exact.models.paths.flow_cuts import FlowCuts
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.solvers.steps.certifying import flow_table


def with_potential(seed):
    instance = random_instance(seed, therapies=12, horizon=3, most_rooms=3, always_fits=True)
    assume(open_courses(instance))
    problem = Problem(instance)
    flow = FlowCuts(problem, np.ones(len(problem.graph.slot_day)), Budget())
    assume(flow.graph)
    place = max(range(len(problem.days)), key=lambda day: len(problem.slots_by_day[day]))
    flow.add_potential(place, np.ones(len(problem.slots_by_day[place])), Budget())
    return problem, flow, place


def rebuilt(problem, table, place, rule):
    """The checker's cut, with its usage in the order of the day's slots."""
    instance = problem.instance
    cut = Checker(instance).cut(FlowPrices(table), None, CutName(instance.working_days[place], rule, "beam", 0))
    usage = {(t.duration, tuple(sorted(t.uses))): amount for t, amount in cut.usage.items()}
    kinds = (problem.kinds[kind] for kind in problem.graph.slot_kind[problem.slots_by_day[place]])
    charges = [cut.charges.get(r.id, 0) for r in instance.resources]
    return np.array(charges), np.array([usage.get((k.duration, k.uses), 0) for k in kinds]), cut.allowance


@given(SEEDS)
def test_a_flow_cut_holds_for_every_way_to_run_a_day_and_the_checker_agrees(seed):
    problem, flow, place = with_potential(seed)
    for cut in flow.cuts(0, place):
        charges, usage, allowance = rebuilt(problem, flow_table(flow, [0]), place, cut.rule)
        assert [*charges, *usage, allowance] == [*cut.extended, *cut.usage, cut.allowance]
        assert all(
            charges @ eta >= usage[chosen].sum() - allowance for chosen, eta in some_sequences(problem, place, seed)
        )


@given(SEEDS)
def test_any_table_gives_the_checker_a_valid_cut(seed):
    (problem, flow, place), draw = with_potential(seed), random.Random(seed)
    table = flow_table(flow, [0])
    kept = [0, *(s for s in range(1, len(table.states)) if draw.random() < 0.9)]
    table = table._replace(
        floors=tuple(floor + draw.choice([0, 0, -3, 9]) for floor in table.floors),
        states=tuple(table.states[s] for s in kept),
        potentials=(tuple(table.potentials[0][s] * draw.choice([1, 1, 1, 3]) + draw.randint(-99, 99) for s in kept),),
    )
    for rule in ("flow", "flow_last_room"):
        charges, usage, allowance = rebuilt(problem, table, place, rule)
        assert all(
            charges @ eta >= usage[chosen].sum() - allowance for chosen, eta in some_sequences(problem, place, seed)
        )


@pytest.mark.slow
def test_the_queue_for_a_team_raises_a_verified_bound(tmp_path):
    instance, known = px.load("staff-100-1"), EXPECTED["staff-100-1"]
    px.solve(instance, gap=0.35, work=600, certificate=tmp_path / "c.json")
    assert read_certificate(tmp_path / "c.json").flow.potentials
    assert 1.05 * known["bound"] < px.verify(instance, tmp_path / "c.json").lower_bound < known["best"]


def test_the_beam_loses_a_break_that_all_rooms_share():
    model = px.Model(regular=(0, 200), horizon=2)
    for room in [model.add_room(breaks=[(80, 120)]) for _ in range(4)]:
        for _ in range(4):
            model.add_therapy(room, 1, preparation=10, beam=10, exit=2)
    instance = model.instance()
    load = Checker(instance).cut(None, None, CutName(0, "load", "beam", 10))
    assert load.allowance == 200 - 10 - (2 + 40 + 10)
    assert px.solve(instance, method="greedy").lower_bound >= 0.022  # 160 minutes of beam where 138 fit, at 0.01 for 10
    assert (
        px.solve(
            replace(instance, resources=tuple(replace(r, unavailable=()) for r in instance.resources)), method="greedy"
        ).lower_bound
        == 0
    )
