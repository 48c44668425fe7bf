import numpy as np
import pytest
from hypothesis import given
from strategies import SEEDS, random_day

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.assignment.capacity import Capacity
from ptpsp_exact.heuristics.learning import Learning, Polishing
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.heuristics.sequencing.orders import OVERRUN, Cooling, anneal_day, workspace_for
from ptpsp_exact.heuristics.sequencing.thermostat import Thermostat
from ptpsp_exact.kernels.compiled import seeded
from ptpsp_exact.prepared.arrays import calendar_of, shapes_of
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.solvers.steps.feedback import calibrate


def sequenced(name):
    plan = Plan(Problem(px.load(name)), "tight", 0)
    plan.construct()
    plan.polish_all(5, Budget())
    return plan


def error(plan):
    return np.abs(plan.estimated_minutes(adjusted=True) - plan.minutes).sum()


def test_learning_halves_the_error_on_a_facility_with_shifts_and_teams():
    plan = sequenced("random:100:2")
    before, capacity = (
        error(plan),
        Capacity(plan.assignment, [r.kind for r in plan.problem.instance.resources], Learning()),
    )
    capacity.learn(plan.assignment.loads, plan.minutes)
    capacity.apply(plan.assignment.adjustments)
    assert error(plan) < before / 2


def test_a_loss_of_staff_is_found_although_the_usual_one_gives_no_slope():
    model = px.Model(horizon=5)
    rooms, nurse = [model.add_room() for _ in range(3)], model.add_staff("nurse", regular=(360, 780))
    for n in range(57):
        model.add_therapy(rooms[n % 3], 5, staff=[nurse] * (n < 10))
    plan = Plan(Problem(model.instance()), "tight", 0)
    plan.construct()
    adjustments = plan.assignment.adjustments
    assert plan.leeway()[:, -1].min() > 50
    adjustments.loss[-1] = 0.4
    truth, adjustments.loss[-1] = plan.estimated_minutes(adjusted=True), 0
    capacity = Capacity(plan.assignment, [r.kind for r in plan.problem.instance.resources], Learning())
    capacity.learn(plan.assignment.loads, truth)
    capacity.apply(adjustments)
    assert adjustments.loss[-1] == pytest.approx(0.4, abs=0.05)


def test_calibrating_lifts_every_day_to_its_sequence():
    plan = sequenced("breaks-100-1")
    short = plan.estimated_minutes(adjusted=True) < plan.minutes
    calibrate(plan, 200)
    assert short.any() and set((plan.estimated_minutes(adjusted=True) - plan.minutes)[short]) <= {0, 1, 2, 3}


def test_the_tight_estimator_sees_breaks_and_teams():
    def beam_required(**changes):
        model = px.Model(horizon=1)
        rooms, team = [model.add_room(breaks=changes.get("breaks", ())) for _ in range(3)], model.add_staff("team")
        for n in range(30):
            model.add_therapy(rooms[n % 3], 1, staff=[team] * (n < changes.get("staffed", 0)))
        return px.estimate(model.instance(), estimator="tight").required["beam"]

    assert beam_required(breaks=[(600, 642)]) - beam_required() == 21  # a twentieth of the day, and so of 420 minutes
    assert round(beam_required(staffed=10) - beam_required(), 6) == 21  # 6 % of 350 minutes


@given(SEEDS)
def test_an_annealed_order_costs_what_its_starts_do(seed):
    day = random_day(seed, most=14)
    shapes, calendar, order = shapes_of(day, day.treatments), calendar_of([day]), np.arange(len(day.treatments))
    work = workspace_for(len(order), calendar)
    cost = anneal_day(shapes, calendar, order, work, Cooling(400, 3.0, 1.0, 0, 0), seeded(seed))
    starts = work.starts[np.argsort(order)].tolist()
    assert cost >= OVERRUN or cost == day.value(starts)
    for treatment, start in zip(day.treatments, starts, strict=True):
        assert any(first <= start <= last for first, last in day.start_stretches(treatment))


def test_days_with_minutes_to_spare_teach_that_more_fits():
    def margin(spare):
        plan = sequenced("breaks-100-1")
        capacity = Capacity(plan.assignment, [r.kind for r in plan.problem.instance.resources], Learning())
        capacity.learn(plan.assignment.loads, np.zeros_like(plan.minutes), spare=np.clip(plan.leeway(), 0, spare))
        capacity.apply(plan.assignment.adjustments)
        return plan.margins().sum()

    assert margin(30) < margin(0)


@pytest.mark.parametrize("best", range(4))
def test_the_thermostat_settles_on_the_heat_that_gains(best):
    thermostat, chosen = Thermostat(Polishing(), 0), []
    for _ in range(200):
        chosen.append(thermostat.choose())
        thermostat.note(chosen[-1], 40, 4 if chosen[-1] == best else 30)
    assert set(chosen) == {0, 1, 2, 3} and chosen[100:].count(best) > 80


def test_the_thermostat_bears_days_that_overrun_or_get_worse():
    thermostat = Thermostat(Polishing(), 0)
    for before, after in [(OVERRUN, 0), (5, OVERRUN), (3, -2), (1, 1)] * 5:
        thermostat.note(place := thermostat.choose(), before, after)
        assert 0 <= place < 4
