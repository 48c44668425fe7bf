import numpy as np
from hypothesis import given
from strategies import SEEDS, random_instance

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.assignment.state import recost
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.solvers.steps.resequencing import resequence
from ptpsp_exact.solvers.tuning import Sweeps


def constructed(instance, worker=0):
    plan = Plan(Problem(instance), "tight", 0, worker)
    plan.construct()
    return plan


def members(plan):
    now = plan.orders
    return [sorted(order[:size]) for order, size in zip(now.order.tolist(), now.size, strict=True)]


@given(SEEDS)
def test_a_polished_day_keeps_its_treatments_and_is_no_worse(seed):
    plan = constructed(random_instance(seed, therapies=20, treatments=5, horizon=12, always_fits=True))
    before, days = members(plan), len(plan.minutes)
    for day in range(days):
        minutes = plan.minutes[day]
        plan.polish(day, 0, 1, Budget())
        assert plan.minutes[day] <= minutes
    claimed = plan.minutes.tolist()
    plan.follow()
    assert members(plan) == before and plan.minutes.tolist() == claimed


def test_all_workers_end_with_the_same_better_plan():
    instance = px.load("clinic-100-2")
    plans = [constructed(instance, worker) for worker in range(3)]
    source = plans[1]
    path, cost = source.assignment.path.copy(), source.cost
    resequence(plans, source, Budget(), Sweeps().efforts)
    assert source.cost < cost
    for plan in plans:
        assert np.array_equal(plan.assignment.path, path) and plan.cost == source.cost
        judged = px.validate(instance, plan.problem.schedule_of(plan.timetable()))
        assert judged.valid and np.isclose(judged.objective, plan.cost * plan.problem.tariff.scale)


def test_crowding_charges_full_days_and_leaves_the_plain_estimate_alone():
    plan = constructed(px.load("clinic-100-1"))
    plain, estimates = recost(plan.assignment), plan.hoped_minutes()
    plan.adjustments.reach[:] = 90
    assert recost(plan.assignment) > plain
    assert not plan.assignment.cost[plan.orders.size < 20].any()
    assert np.array_equal(plan.hoped_minutes(), estimates)
