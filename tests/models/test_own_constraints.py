"""What a researcher adds to the Pyomo and CP-SAT models holds, or is refused by name."""

import copy
import pickle
import random

import pyomo.environ as pyo
import pytest
from brute_force import centre_optimum, plan_optimum
from hypothesis import given, reject, settings
from strategies import SEEDS, centre_instance, random_instance

import ptpsp_exact as px
from ptpsp_exact.core.course import open_courses
from ptpsp_exact.experiments.constraints import limit_a_room, limit_starts
from ptpsp_exact.solvers import open_models

QUICK = {"work": 0.3, "workers": 1}


def three_patients():
    clinic = px.Model(regular=(480, 540))
    room = clinic.add_room()
    for _ in range(3):
        clinic.add_therapy(room, fractions=4, latest_start=8)
    return clinic.instance()


@pytest.fixture(params=["whole", "decomposed"])
def assignment(request, monkeypatch):
    if request.param == "decomposed":
        monkeypatch.setattr(open_models, "_EXACT_FORM_TREATMENTS", 0)
    return px.DayAssignment(three_patients(), "tight")


def first_days(result):
    return [row.day for row in result.schedule.treatments if row.treatment == 1]


def test_a_row_that_the_start_breaks_holds_and_the_bound_is_the_plain_instances(assignment):
    model = assignment.model
    model.late = pyo.Constraint(expr=model.x[0, 1, 7] + model.x[1, 1, 7] == 2)
    result = assignment.solve(**QUICK)
    assert first_days(result)[:2] == [7, 7] and model.x[0, 1, 7].value == 1
    assert 0 < result.lower_bound <= px.solve(three_patients(), method="exact", work=20).objective
    assert all(row.slack() > -1e-6 for row in model.component_data_objects(pyo.Constraint))
    assert 0 <= assignment.estimate_bound <= pyo.value(model.objective) + 1e-9


def test_a_fixed_variable_and_a_bound_hold(assignment):
    assignment.model.x[0, 1, 3].fix(1)
    for day in range(5):
        assignment.model.x[1, 1, day].setub(0)
    first, second, _ = first_days(assignment.solve(**QUICK))
    assert first == 3 and second >= 7


def test_a_users_variable_and_terms_of_the_objective_count(assignment):
    """The whole model ends with its proof. The decomposition has none, and uses all its work."""
    work = 50 if open_models._EXACT_FORM_TREATMENTS else 1
    model = assignment.model
    model.bonus = pyo.Var(domain=pyo.Binary)
    model.link = pyo.Constraint(expr=2 * model.bonus <= model.x[0, 1, 8] + model.x[1, 1, 8])
    model.objective.expr += -50 * model.bonus - 50 * model.x[2, 1, 4]
    assert first_days(assignment.solve(work=work, workers=1)) == [8, 8, 4] and model.bonus.value == 1


@pytest.mark.parametrize("others", [[], [1]], ids=["on one therapy", "on two"])
def test_rows_that_contradict_each_other_are_infeasible(assignment, others):
    model = assignment.model
    model.one = pyo.Constraint(expr=sum(model.x[place, 1, 7] for place in (0, *others)) == 1 + len(others))
    model.other = pyo.Constraint(expr=sum(model.x[place, 2, 1] for place in (0, *others)) >= 1)
    result = assignment.solve(**QUICK)
    assert (result.status, result.schedule) == ("infeasible", None)


def test_a_clone_is_obeyed(assignment):
    model = assignment.model = assignment.model.clone()
    model.late = pyo.Constraint(expr=model.x[0, 1, 7] == 1)
    assert first_days(assignment.solve(**QUICK))[0] == 7


def test_a_row_on_the_estimate_goes_to_the_whole_model_with_a_notice(monkeypatch):
    monkeypatch.setattr(open_models, "_EXACT_FORM_TREATMENTS", 0)
    assignment = px.DayAssignment(three_patients(), "tight")
    assignment.model.idle = pyo.Constraint(expr=assignment.model.day[0].required[0] <= 0)
    result = assignment.solve(**QUICK)
    assert min(first_days(result)) > 0 and "whole" in result.notices[0] and "idle" in result.notices[0]


def test_the_models_own_bound_is_kept_apart():
    assignment = px.DayAssignment(three_patients(), "trivial")
    assignment.solve(work=5)
    assert assignment.assignment_is_optimal
    assert assignment.estimate_bound == pytest.approx(pyo.value(assignment.model.objective))


def unbounded(model):
    model.free = pyo.Var()
    model.tie = pyo.Constraint(expr=model.free <= model.x[0, 1, 0])
    model.objective.expr += model.free


def only_late_second(model):
    model.gap.deactivate()
    model.backwards = pyo.Constraint(expr=model.x[0, 1, 4] + model.x[0, 2, 1] == 2)


def with_row(expression):
    return lambda model: model.add_component("mine", pyo.Constraint(expr=expression(model.x)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (with_row(lambda x: float("nan") * x[1, 1, 0] + x[2, 1, 0] <= 1), "mine has the coefficient nan"),
        (with_row(lambda x: x[1, 1, 0] + x[2, 1, 0] <= float("nan")), "mine has a side that is NaN"),
        (with_row(lambda x: x[1, 1, 0] <= 1e15 * x[2, 1, 0]), "mine has the coefficient"),
        (with_row(lambda x: x[1, 1, 0] * x[2, 1, 0] <= 0), "mine is not linear"),
        (lambda model: pyo.TransformationFactory("core.relax_integer_vars").apply_to(model), "no longer binary"),
        (unbounded, "unbounded"),
        (only_late_second, "gap"),
    ],
)
def test_what_cannot_be_obeyed_is_refused_by_name(assignment, change, words):
    change(assignment.model)
    with pytest.raises(px.InputError, match=words):
        assignment.solve(**QUICK)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, pickle.dumps])
def test_copying_is_refused_by_name(duplicate):
    with pytest.raises(TypeError, match="DayAssignment cannot be copied"):
        duplicate(px.DayAssignment(three_patients()))


def test_a_start_comes_back_only_if_it_keeps_the_rows():
    instance = three_patients()
    start = px.solve(instance, method="greedy").schedule
    assignment = px.DayAssignment(instance, start=start)
    assert assignment.solve(work=0).schedule == start
    assignment.model.late = pyo.Constraint(expr=assignment.model.x[0, 1, 8] == 1)
    assert assignment.solve(work=0).schedule is None


def random_rows(model, seed):
    draw = random.Random(seed)
    keys = [*model.x, *model.y]
    rows = []
    model.mine = pyo.ConstraintList()
    for _ in range(draw.randint(1, 3)):
        terms = {key: draw.choice((1, 1, 2, -1)) for key in draw.sample(keys, min(len(keys), draw.randint(1, 5)))}
        sides = draw.choice(((None, 0), (None, 1), (1, None), (1, 1)))
        total = sum(factor * (model.x if len(key) == 3 else model.y)[key] for key, factor in terms.items())
        model.mine.add((sides[0], total, sides[1]))
        rows.append((terms, *sides))
    return rows


def keeps(instance, plan, rows):
    places = {therapy.id: place for place, therapy in enumerate(instance.therapies)}
    taken = {
        (places[row.therapy], row.treatment, row.day, row.room)[:size] for row in plan.treatments for size in (3, 4)
    }
    totals = [(sum(factor for key, factor in terms.items() if key in taken), *sides) for terms, *sides in rows]
    return all(
        (lower is None or lower <= total) and (upper is None or total <= upper) for total, lower, upper in totals
    )


@settings(max_examples=settings.default.max_examples // 4)
@given(SEEDS)
def test_the_decomposition_agrees_with_the_whole_model_on_random_rows(monkeypatch, seed):
    monkeypatch.setattr(open_models, "_EXACT_FORM_TREATMENTS", 0)
    instance = centre_instance(seed) if seed % 2 else random_instance(seed, always_fits=True)
    results = []
    for frozen in (False, True):
        try:
            assignment = px.DayAssignment(instance, "trivial", frozen=frozen) if open_courses(instance) else reject()
        except px.InfeasibleError:
            reject()
        rows = random_rows(assignment.model, seed)
        results.append(assignment.solve(work=0.1 if frozen else 1, workers=1))
        assert results[-1].schedule is None or keeps(instance, results[-1].schedule, rows)
    whole, decomposed = results
    assert not (decomposed.status == "infeasible" and whole.schedule)
    assert not (whole.status == "infeasible" and decomposed.schedule)
    if decomposed.schedule:
        optimum = (centre_optimum if seed % 2 else plan_optimum)(instance)
        assert max(whole.exact_bound, decomposed.exact_bound) <= optimum


@pytest.mark.slow
@pytest.mark.parametrize("add_rows", [limit_starts, limit_a_room])
def test_a_clinic_keeps_its_rows_and_repeats(add_rows):
    instance = px.generate("clinic", 40, seed=3)
    known = px.solve(instance, work=1, workers=1).schedule
    results = []
    for _ in range(2):
        assignment = px.DayAssignment(instance, "tight")
        add_rows(assignment.model, instance, known)
        results.append(assignment.solve(work=2, workers=2))
        assert all(row.slack() >= 0 for row in assignment.model.caps.values())
    assert results[0].schedule is not None and results[0].schedule == results[1].schedule


DAYS = {"T1": [0, 1, 2, 3], "T2": [0, 1, 2, 3], "T3": [7, 8, 9, 10]}


def test_any_day_assignment_is_sequenced():
    outcome = px.sequence(three_patients(), DAYS, **QUICK)
    assert [row.day for row in outcome.result.schedule.treatments] == [day for own in DAYS.values() for day in own]
    assert outcome.days == outcome.proven == (0, 1, 2, 3, 7, 8, 9, 10)
    assert outcome.result.extended_minutes == 4 * (10 + 5)  # the room ends at 09:10, and the beam at 09:05


def test_a_constraint_holds_on_every_day():
    def second_goes_first(day, appointments):
        starts = {row.therapy: start for row, start in zip(appointments, day.starts, strict=True)}
        if "T1" in starts:
            day.model.add(starts["T2"] + 40 <= starts["T1"])

    outcome = px.sequence(three_patients(), DAYS, constrain=second_goes_first, **QUICK)
    assert [row.start for row in outcome.result.schedule.treatments][:8] == [520] * 4 + [480] * 4
    assert len(outcome.proven) == 8 and "proven optimal on 8 of 8 days" in str(outcome)
    never = px.sequence(three_patients(), DAYS, constrain=lambda day, _: day.model.add(day.starts[0] < 0), **QUICK)
    assert never.result.status == "infeasible" and "2027-01-04" in never.result.explanation


@pytest.mark.parametrize(
    ("days", "words"),
    [(DAYS | {"T1": [0, 0, 1, 2]}, "T1"), ({"T1": DAYS["T1"]}, "completeness"), ({"T9": []}, "T9"), (None, "days")],
)
def test_days_that_break_a_rule_are_refused(days, words):
    with pytest.raises(px.InputError, match=words):
        px.sequence(three_patients(), days)


@settings(max_examples=settings.default.max_examples // 4)
@given(SEEDS)
def test_the_days_of_an_optimal_plan_are_sequenced_to_the_optimum(seed):
    instance = random_instance(seed, always_fits=True)
    best = px.solve(instance, method="exact", work=5, workers=1)
    if best.status != "optimal" or instance.weights.drift_hour:
        reject()
    days = {each.id: [] for each in instance.therapies}
    for row in sorted(best.schedule.records(instance), key=lambda row: row["day"]):
        days[row["therapy"]] += [] if row["booked"] else [row["day"]]
    for constrain in (None, lambda *_: None):
        outcome = px.sequence(instance, days, constrain=constrain, work=2, workers=1)
        assert (outcome.result.objective, outcome.proven) == (best.objective, outcome.days)


@pytest.mark.slow
def test_a_full_day_whose_hint_breaks_a_constraint_still_gets_a_sequence():
    instance = px.generate("day", 60, seed=1)
    days = {each.id: instance.working_days for each in instance.therapies}

    def first_comes_late(day, _):
        day.model.add(day.starts[0] >= 900)
        day.model.add(day.starts[1] + 300 <= day.starts[0])

    first, second, *_ = px.sequence(
        instance, days, constrain=first_comes_late, work=3, workers=1
    ).result.schedule.treatments
    assert first.start >= max(900, second.start + 300)
