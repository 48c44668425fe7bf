import numpy as np
import pytest
from hypothesis import given
from strategies import SEEDS, random_day

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.assignment.capacity import Capacity
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.heuristics.sequencing.annealing import Cooling, anneal
from ptpsp_exact.heuristics.sequencing.orders import OVERRUN, lay, sequencer_for
from ptpsp_exact.heuristics.tuning import Learning, OrderMoves
from ptpsp_exact.kernels.chance import seeded
from ptpsp_exact.prepared.calendar import calendar_of
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.prepared.shapes import shapes_of
from ptpsp_exact.solvers.steps import feedback
from ptpsp_exact.solvers.steps.feedback import probe
from ptpsp_exact.solvers.tuning import Feedback


def sequenced(name):
    plan = Plan(Problem(px.load(name)), "tight", 0)
    plan.construct()
    plan.polish_all(5, Budget())
    return plan


def error(plan):
    return np.abs(plan.estimated_minutes() - plan.minutes).sum()


def test_learning_halves_the_error_on_a_facility_with_shifts_and_teams():
    plan = sequenced("random:100:2")
    before, capacity = (
        error(plan),
        Capacity(plan, Learning()),
    )
    capacity.learn(plan)
    capacity.apply(plan.adjustments)
    assert error(plan) < before / 2


def test_a_loss_of_staff_is_found_although_the_usual_one_gives_no_slope():
    model = px.Model(horizon=5)
    rooms, nurse = [model.add_room() for _ in range(3)], model.add_staff("nurse", regular=(360, 780))
    for n in range(57):
        model.add_therapy(rooms[n % 3], 5, staff=[nurse] * (n < 10))
    plan = Plan(Problem(model.instance()), "tight", 0)
    plan.construct()
    adjustments = plan.adjustments
    assert plan.assignment.estimator.hopeful().excess(plan.assignment.loads)[:, -1].max() < -50
    adjustments.loss[-1] = 0.4
    truth, adjustments.loss[-1] = plan.estimated_minutes(), 0
    capacity = Capacity(plan, Learning())
    plan.minutes[:] = truth
    capacity.learn(plan)
    capacity.apply(adjustments)
    assert adjustments.loss[-1] == pytest.approx(0.4, abs=0.05)


def test_calibrating_lifts_every_day_to_its_sequence(monkeypatch):
    monkeypatch.setattr(feedback, "_WIDEST_BIAS", 200)
    plan = sequenced("breaks-100-1")
    short = plan.estimated_minutes() < plan.minutes
    probe(plan, Feedback(), steps=0)
    assert short.any() and set((plan.estimated_minutes() - plan.minutes)[short]) <= {0, 1, 2, 3}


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
    order = np.arange(len(day.treatments))
    sequencer = sequencer_for(
        shapes_of(day, day.treatments), calendar_of([day], day.treatments), len(order), OrderMoves()
    )
    cost = anneal(sequencer, 0, order, Cooling(steps=400, hot=3.0), seeded(seed))
    assert cost == lay(sequencer, 0, order)
    starts = sequencer.starts[np.argsort(order)].tolist()
    assert cost >= OVERRUN or cost == day.value(starts)
    for treatment, start in zip(day.treatments, starts, strict=True):
        assert cost >= OVERRUN or any(first <= start <= last for first, last in day.start_stretches(treatment))
