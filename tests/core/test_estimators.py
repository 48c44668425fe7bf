import random
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from brute_force import day_optimum
from hypothesis import given
from strategies import SEEDS, random_day
from support import DAY_CASES, EXPECTED, clinic, on_two_days, only_day, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.estimators import ESTIMATORS
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.kernels.arrays import as_ints
from ptpsp_exact.models.assignment.surrogate import Surrogate
from ptpsp_exact.models.backends.mip import solve_mip
from ptpsp_exact.prepared.problem import Problem


@pytest.mark.parametrize("name", DAY_CASES)
def test_the_paper_estimator_has_the_known_values(name):
    found, known = px.estimate(px.load(name), estimator="paper"), EXPECTED[name]["paper"]
    assert {r: found.required[r] for r in known["required"]} == pytest.approx(known["required"], abs=1e-4)
    assert (found.cycles, found.makespan_lower_bound) == (known["cycles"], known["makespan_lower_bound"])
    assert found.makespan_estimate == pytest.approx(known["makespan_estimate"], abs=1e-4)


def test_values_worked_out_by_hand():
    beam_only = px.Treatment(7, (px.Use("beam", 0, 7),))
    instance = clinic(therapy("A", treatment()), therapy("B", treatment()), days=(0,))
    assert px.estimate(instance, estimator="trivial").required == {"beam": 20, "room1": 52, "room2": 0}
    assert px.estimate(instance, estimator="tight").required == {"beam": 51, "room1": 54, "room2": 0}
    instance = replace(instance, therapies=(*instance.therapies, therapy("C", beam_only)))
    assert px.estimate(instance, estimator="paper").required == {"beam": 58, "room1": 54, "room2": 0}


def test_tight_sees_that_anaesthesia_holds_up_the_beam():
    def asleep(room):
        return replace(treatment(room), uses=(*treatment(room).uses, px.Use("anaesthetist", 0, 30)))

    resources = (*clinic().resources, px.Resource("anaesthetist", "other", (420, 480)))
    instance = clinic(therapy("A", asleep("room1")), therapy("B", asleep("room2")), days=(0,), resources=resources)
    assert px.estimate(instance, estimator="tight").required["beam"] == 115  # 07:00, then 30 + 25 minutes


@pytest.mark.parametrize("name", ESTIMATORS)
@given(seed=SEEDS)
def test_the_makespan_bound_is_a_bound(name, seed):
    day = random_day(seed, most_rooms=3)
    assert ESTIMATORS[name](day).makespan_lower_bound <= day_optimum(day, "makespan")


def chosen_part(seed, name):
    day, draw = random_day(seed, most=11, most_rooms=3 if name == "paper" else 5), random.Random(seed)
    day = replace(day, opening=(day.opening[0], 900))
    chosen = [int(draw.random() < 0.75) for _ in day.treatments]
    part = replace(day, treatments=tuple(t for t, c in zip(day.treatments, chosen, strict=True) if c))
    return day, chosen, list(ESTIMATORS[name](part).required.values())


@pytest.mark.parametrize("name", ESTIMATORS)
@given(seed=SEEDS)
def test_the_kernel_agrees_after_treatments_come_and_go(name, seed):
    day, chosen, wanted = chosen_part(seed, name)
    problem = Problem(on_two_days(day))
    plan = Plan(problem, name, 0)
    for days in ([1] * len(chosen), chosen):
        plan.assign(problem.path_of(as_ints(days)))
    required = plan.excess()[1] + [hours.regular_minutes for hours in day.resources]
    assert required.tolist() == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("name", "frozen"), [(name, frozen) for name in ("paper", "tight") for frozen in (False, True)]
)
@given(seed=SEEDS)
def test_the_mip_agrees_with_the_assignment_fixed(name, frozen, seed):
    day, chosen, wanted = chosen_part(seed, name)
    model = pyo.ConcreteModel()
    # The exact form is built for another assignment than the one that it is then held to.
    model.x = pyo.Var(range(len(chosen)), domain=pyo.Binary, initialize=lambda _, i: chosen[i] if frozen else i % 2)
    Surrogate(model, day, list(model.x.values()), name, frozen)
    model.held = pyo.Constraint(range(len(chosen)), rule=lambda m, i: m.x[i] == chosen[i])
    model.objective = pyo.Objective(expr=sum(model.required.values()) + model.x[0])
    assert solve_mip(model, Budget()).optimal
    assert [variable.value for variable in model.required.values()] == pytest.approx(wanted, abs=1e-3)


def test_the_paper_estimator_refuses_four_rooms():
    instance = px.generate("day", 8, rooms=4)
    with pytest.raises(px.InputError, match="at most three rooms"):
        px.estimate(instance, estimator="paper")
    assert px.estimate(instance) == ESTIMATORS["tight"](only_day(instance))
