import math
import subprocess
import sys
from functools import partial

import pyomo.environ as pyo
import pytest
from brute_force import courses, plan_optimum
from hypothesis import given, reject, settings
from strategies import SEEDS, centre_instance, random_instance
from support import within

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.course import open_courses
from ptpsp_exact.core.estimators import ESTIMATORS
from ptpsp_exact.heuristics.assignment.state import recost
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.models.assignment.estimate_bound import least_estimate
from ptpsp_exact.models.assignment.model import AssignmentModel
from ptpsp_exact.models.backends import mip
from ptpsp_exact.models.backends.mip import solve_mip
from ptpsp_exact.prepared.problem import Problem


def greedy(instance, estimator):
    if not open_courses(instance):
        reject()
    plan = Plan(Problem(instance), estimator, 0)
    plan.construct()
    return plan


@pytest.mark.slow
@pytest.mark.parametrize("name", ESTIMATORS)
@settings(max_examples=20)
@given(seed=SEEDS)
def test_the_exact_form_finds_the_best_estimate(name, seed):
    instance = random_instance(seed, treatments=2, horizon=6, most_rooms=3, always_fits=True)
    plan = greedy(instance, name)
    built = AssignmentModel(plan.problem, name, plan.path)

    def estimated(day):
        day = day.around_pins()
        return sum(max(0, ESTIMATORS[name](day).required[h.id] - h.regular_minutes) for h in day.resources)

    assert solve_mip(built.model, Budget()).optimal
    plan.assign(built.path())
    assert within(0.01, partial(least_estimate, plan.problem)) <= recost(plan.assignment) + 1e-9
    assert recost(plan.assignment) * plan.problem.tariff.scale == pytest.approx(
        float(plan_optimum(instance, estimated)), abs=1e-12
    )


@given(SEEDS)
@pytest.mark.slow
def test_the_day_rules_allow_exactly_the_valid_courses(seed):
    instance = random_instance(seed, therapies=1, treatments=4, horizon=17, always_fits=True)
    plan = greedy(instance, "trivial")
    model = AssignmentModel(plan.problem, "trivial", plan.path).model
    model.stretch.fix(len(instance.working_days) * 1000)  # it has a price, and is no rule
    rules = list(model.component_data_objects(pyo.Constraint, descend_into=False))
    allowed, done = set(courses(instance, instance.therapies[0])), len(instance.therapies[0].booked)
    for course in sorted(allowed)[:: 1 + len(allowed) // 8]:
        assert all((0, n + 1, day) in model.x for n, day in enumerate(course) if n >= done)
        for _, number, day in list(model.x)[:: 1 + len(model.x) // 12]:
            days = (*course[: number - 1], day, *course[number:])
            for (_, n, d), variable in model.x.items():
                variable.value = int(days[n - 1] == d)
            assert all(rule.slack() >= 0 for rule in rules) == (days in allowed)


@pytest.mark.parametrize("name", ["paper", "tight"])
def test_the_warm_start_is_accepted(name, monkeypatch):
    monkeypatch.setattr(mip, "Program", partial(mip.Program, mip_max_nodes=0, presolve="off"))
    plan = greedy(px.load("small-20-1"), name)
    built = AssignmentModel(plan.problem, name, plan.path, frozen=True)
    start = pyo.value(built.model.objective)
    assert all(rule.slack() > -1e-6 for rule in built.model.component_data_objects(pyo.Constraint))
    assert solve_mip(built.model, Budget()).solved
    assert pyo.value(built.model.objective) <= start + 1e-9
    for variable in built.model.component_data_objects(pyo.Var):
        variable.value = None
    assert not solve_mip(built.model, Budget()).solved


def test_a_user_can_add_a_constraint():
    instance = px.load("tiny-6-1")
    assignment = px.DayAssignment(instance, "tight")
    assignment.model.mine = pyo.Constraint(expr=assignment.model.x[0, 1, 2] == 1)
    result = assignment.solve()
    assert result.schedule.treatments[0].day == 2
    assert assignment.assignment_is_optimal and assignment.days_are_optimal
    assert result.status == "feasible" and px.validate(instance, result.schedule).objective < math.inf


@pytest.mark.slow
def test_another_pyomo_solver_can_be_named():
    result = px.solve(px.load("tiny-6-2"), method="mip-cp", iterations=0, mip_solver="appsi_highs", estimator="tight")
    stages = {stage.name: stage.objective for stage in result.stages}
    assert stages["day solver"] < stages["iterated greedy"] / 2  # the MIP's days count once they are sequenced
    with pytest.raises(px.InputError, match="'no_such' is not available"):
        px.solve(px.load("tiny-6-2"), method="mip-cp", mip_solver="no_such")


@pytest.mark.slow
@pytest.mark.parametrize("order", [("highs", "cp_sat"), ("cp_sat", "highs")])
def test_both_solvers_load_in_either_order(order):
    code = "; ".join(f"import ptpsp_exact.models.backends.{name}" for name in order)
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@settings(max_examples=30)
@given(SEEDS)
def test_the_model_chooses_rooms_under_a_centres_rules(seed):
    """Its optimum under `trivial` is a valid path, which by the search's own count beats the search's start."""
    try:
        plan = greedy(centre_instance(seed), "trivial")
    except px.InfeasibleError:
        reject()
    start = recost(plan.assignment)
    built = AssignmentModel(plan.problem, "trivial", plan.path)
    fits = all(rule.slack() > -1e-6 for rule in built.model.component_data_objects(pyo.Constraint))
    if not solve_mip(built.model, Budget()).optimal:
        assert not fits
        return
    plan.assign(built.path())
    if fits:
        assert recost(plan.assignment) <= start * (1 + 1e-4) + 1e-6
