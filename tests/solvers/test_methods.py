from dataclasses import replace
from itertools import cycle

import pytest
from hypothesis import given, settings
from proof_checks import SEARCHES
from strategies import SEEDS, random_instance
from support import EXPECTED, clinic, optimal_schedule, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.cost import relative_gap
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.solvers.methods import METHODS
from ptpsp_exact.solvers.runtime.run import Options, Run

# The default method gets every case, and the others take turns.
CASES_WITH_METHODS = [
    *((name, "hybrid") for name in EXPECTED),
    *(
        pytest.param(name, method, marks=[pytest.mark.slow] * (not name.startswith(("tiny", "odd", "small"))))
        for name, method in zip(EXPECTED, cycle(method for method in SEARCHES if method != "hybrid"))
    ),
]


@pytest.mark.parametrize(("name", "method"), CASES_WITH_METHODS)
def test_plans_and_bounds_agree_with_what_is_known(name, method):
    instance = px.load(name)
    result = px.solve(instance, method=method, work=0.3)
    known = EXPECTED[name] if "best" in EXPECTED[name] else {k: v / 60 for k, v in EXPECTED[name]["extended"].items()}
    validation = px.validate(instance, result.schedule)
    assert validation.valid and validation.objective == result.objective
    assert result.objective >= known["bound"] - 1e-3 and result.lower_bound <= known["best"] + 1e-3
    assert result.gap == relative_gap(result.objective, result.lower_bound)


@pytest.mark.slow
@pytest.mark.parametrize("method", SEARCHES)
@settings(max_examples=12)
@given(seed=SEEDS)
def test_every_feature_works_in_every_method(method, seed):
    instance = random_instance(seed, therapies=30, treatments=7, horizon=24, most_rooms=6, always_fits=True)
    result = px.solve(instance, method=method, work=0.25, seed=seed)
    assert px.validate(instance, result.schedule).valid
    assert result.lower_bound <= result.objective


def test_a_seed_and_an_iteration_limit_repeat_ig():
    instance = px.load("clinic-100-1")
    first, again, other = (px.solve(instance, method="ig", iterations=300, seed=seed) for seed in (1, 1, 2))
    assert first.schedule == again.schedule != other.schedule
    assert first.objective < first.stages[0].objective


@pytest.mark.parametrize("method", METHODS)
def test_a_start_schedule_is_never_lost(method):
    result = px.solve(px.load("odd-6-1"), method=method, start=optimal_schedule("odd-6-1"), work=0)
    assert result.objective == pytest.approx(EXPECTED["odd-6-1"]["best"], abs=1e-6)


def test_an_invalid_start_is_refused():
    with pytest.raises(px.InputError, match="start schedule is invalid: completeness"):
        px.solve(px.load("odd-6-1"), start=px.Schedule("odd-6-1", ()))


def test_a_gap_ends_the_run_without_a_claim_of_optimality():
    result = px.solve(px.load("clinic-100-2"), gap=0.5, work=600)
    assert result.status == "feasible" and 0 < result.gap <= 0.5


@pytest.mark.parametrize("method", METHODS)
def test_an_instance_without_therapies_costs_nothing(method):
    result = px.solve(clinic(), method=method)
    assert (result.status, result.objective, result.gap, result.schedule.treatments) == ("optimal", 0, 0, ())


@pytest.mark.parametrize("method", SEARCHES)
def test_overbooking_is_explained(method):
    instance = clinic(*(therapy(f"T{n}", treatment(window=(1, 2))) for n in range(20)))
    result = px.solve(instance, method=method)
    assert (result.status, result.schedule, result.lower_bound) == ("infeasible", None, None)
    assert "room1 is overbooked on Tue 2027-01-05 (day 1), Wed 2027-01-06 (day 2)" in result.explanation


def test_none_found_is_not_none_exists():
    """Two days have room for the minutes of five treatments, but each holds only two."""
    instance = clinic(*(therapy(f"T{n}", treatment(window=(0, 1))) for n in range(5)), opening=(360, 435))
    assert px.solve(instance, method="greedy").status == "unknown"
    result = px.solve(instance, method="exact")
    assert result.status == "infeasible" and "overbooked" in result.explanation
    with pytest.raises(px.InfeasibleError):
        px.bound(instance)


def test_a_therapy_that_fits_nowhere_is_named():
    result = px.solve(clinic(therapy("Long", replace(treatment(), duration=500))))
    assert result.status == "infeasible" and "therapy Long" in result.explanation


def test_the_default_estimator_falls_back_with_a_notice():
    notices = []
    result = px.solve(px.load("odd-6-2"), method="greedy", notify=notices.append)
    assert result.estimator == "tight" and "three rooms" in notices[0]


def test_the_library_is_silent(capfd):
    px.solve(px.load("tiny-6-1"), method="mip-cp", iterations=10)
    assert capfd.readouterr() == ("", "")


def test_a_solver_cannot_hand_out_a_wrong_schedule_or_bound():
    instance = px.load("tiny-6-1")
    run = Run(instance, Options("test", "tight", 0, 1), Budget())
    run.prepare(Problem(instance))
    timetable = run.problem.timetable_of(optimal_schedule("tiny-6-1"))
    run.offer(timetable._replace(starts=timetable.starts * 0 + 360))
    with pytest.raises(AssertionError, match="invalid schedule"):
        run.result()
    with pytest.raises(AssertionError, match="exceeds the objective"):
        run.raise_bound(run.cost + 1)


@pytest.mark.parametrize("method", METHODS)
def test_promises_are_priced_without_resources(method):
    """One treatment can keep only one of two promises."""
    promised_twice = replace(therapy("A", px.Treatment(5, ())), promised=((0, 400), (1, 420)))
    instance = clinic(promised_twice, resources=(), weights=px.Weights(move=0.5))
    assert px.solve(instance, method=method, work=0.5).objective == 0.5


@pytest.mark.parametrize("method", METHODS)
def test_an_instance_without_resources_is_planned(method):
    instance = clinic(therapy("A", px.Treatment(5, (), count=2)), resources=())
    assert px.solve(instance, method=method).status == "optimal"
    assert (
        px.solve_day(
            replace(instance, working_days=(0,), therapies=(therapy("A", px.Treatment(5, ())),)), objective="makespan"
        ).objective
        == 5
    )


@pytest.mark.slow
def test_hybrid_improves_a_start():
    instance = px.load("clinic-100-2")
    start = px.solve(instance, method="ig", iterations=2000)
    result = px.solve(instance, start=start.schedule, gap=0.15, work=600)
    assert result.history[0].objective == start.objective > result.objective


@pytest.mark.slow
def test_the_pipeline_improves_a_plan_of_clinic_size():
    instance = px.load("clinic-100-2")
    start = px.solve(instance, method="greedy", estimator="tight")
    wanted = 1 - start.lower_bound / (0.97 * start.objective)
    result = px.solve(instance, method="mip-cp", estimator="tight", iterations=0, gap=wanted, work=600)
    stages = {stage.name: stage.objective for stage in result.stages}
    assert result.objective < 0.97 * stages["iterated greedy"] and result.stopped_by == "gap"


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_random_facility_is_planned_and_its_bound_verified(tmp_path, seed):
    instance = px.generate("random", 30, seed=seed)
    result = px.solve(instance, work=1, certificate=tmp_path / "c.json")
    assert px.validate(instance, result.schedule).valid and px.verify(instance, tmp_path / "c.json").holds


def test_cp_names_no_estimator(cli):
    result = px.solve(px.load("tiny-6-1"), method="cp", estimator="paper")
    assert result.estimator is None and "estimator" not in str(result)
    assert [each for each in result.notices if "estimator" in each] == ["the method cp uses no estimator"]
    assert cli("solve", "tiny-6-1", "--method", "cp", "--json").json["estimator"] is None
