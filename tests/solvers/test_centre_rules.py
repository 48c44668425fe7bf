"""A choice of room, unbroken and following courses, hours and promises: in every method, bound and certificate."""

import json
from dataclasses import replace
from datetime import date

import pytest
from brute_force import centre_optimum
from hypothesis import given, settings
from proof_checks import check_centre, check_searches
from strategies import SEEDS, centre_instance
from support import CASES, clinic, schedule, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.files.json.instance import instance_from, instance_text
from ptpsp_exact.files.json.schedule import schedule_from
from ptpsp_exact.heuristics.assignment.packing import can_pack, placements_of
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.solvers.runtime.run import Options, Run
from ptpsp_exact.solvers.solve import execute
from ptpsp_exact.solvers.steps.greedy import first_plan
from ptpsp_exact.solvers.steps.packing import pack_courses

SOLVED = json.loads((CASES / "rules.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("case", SOLVED, ids=lambda case: case["instance"]["name"])
def test_exact_proves_each_solved_case_and_no_certificate_proves_more(case, tmp_path):
    instance = instance_from(case["instance"])
    result = px.solve(instance, method="exact", workers=1, certificate=tmp_path / "proof.json")
    if case["optimum"] is None:
        assert result.status == "infeasible"
        return
    optimum = px.validate(instance, schedule_from(case["optimum"])).cost.objective
    assert optimum == pytest.approx(case["optimum"]["objective"], abs=1e-6)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    verdict = px.verify(instance, tmp_path / "proof.json")
    assert verdict.holds
    assert verdict.exact <= optimum + 1e-12


@pytest.mark.slow
@settings(max_examples=30)
@given(SEEDS)
def test_methods_bounds_and_certificates_agree_with_brute_force(seed):
    check_searches(*check_centre(seed), seed, 0.03)


@given(SEEDS)
@pytest.mark.slow
def test_the_rules_survive_a_file(seed):
    instance = centre_instance(seed)
    text = instance_text(instance)
    assert instance_text(instance_from(json.loads(text))) == text
    assert centre_optimum(instance_from(json.loads(text))) == centre_optimum(instance)


def either_room(count=1, window=None):
    other = treatment("room2")
    return replace(treatment(count=count, window=window), alternatives=(px.Alternative(other.duration, other.uses),))


def broken_rules(instance, *rows):
    return [violation.rule for violation in px.validate(instance, schedule(*rows)).violations]


def test_a_therapy_keeps_its_room_unless_a_change_has_a_price():
    instance = clinic(therapy("A", either_room(2)))
    rows = ("A", 1, 0, 360, "room2"), ("A", 2, 1, 360)
    assert broken_rules(instance, *rows) == ["room"]
    cost = px.validate(replace(instance, weights=px.Weights(room_change=0.25)), schedule(*rows)).cost
    assert (cost.room_changes, cost.objective) == (1, 0.25)
    assert broken_rules(clinic(therapy("A", treatment())), ("A", 1, 0, 360, "room2")) == ["room"]


def test_hours_unbroken_and_follows_are_judged():
    first = replace(therapy("A", treatment(count=2)), unbroken=True, hours=(400, 440))
    instance = clinic(first, replace(therapy("B", treatment()), follows=px.Follows("A", (2, 3))))
    assert broken_rules(instance, ("A", 1, 0, 400), ("A", 2, 1, 410), ("B", 1, 3, 360)) == []
    assert broken_rules(instance, ("A", 1, 0, 400), ("A", 2, 1, 411), ("B", 1, 3, 360)) == ["hours"]
    assert broken_rules(instance, ("A", 1, 0, 400), ("A", 2, 2, 400), ("B", 1, 4, 360)) == ["gap"]
    for day in (2, 5):
        assert broken_rules(instance, ("A", 1, 0, 400), ("A", 2, 1, 400), ("B", 1, day, 360)) == ["follows"]


def test_courses_of_an_earlier_release_that_meet_get_a_notice():
    instance = clinic(therapy("17", treatment()), therapy("17 (2)", treatment("room2")))
    met = px.validate(instance, schedule(("17", 1, 0, 360), ("17 (2)", 1, 0, 372)))
    assert met.valid
    assert "17 (2)" in met.notices[0].message
    assert not px.validate(instance, schedule(("17", 1, 0, 360), ("17 (2)", 1, 1, 360))).notices


def linacs(courses):
    model = px.Model(shared_beam=False, regular=(480, 540), opening=(480, 540), start_date=date(2027, 1, 4))
    rooms = [model.add_room(), model.add_room()]
    for minutes, fractions in courses:
        model.add_therapy(rooms, fractions, preparation=0, beam=minutes, exit=0, unbroken=True, latest_start=4)
    return model.instance()


@pytest.mark.parametrize("method", ["ig", "mip-cp", "hybrid", "exact", "cp"])
def test_rooms_are_chosen_by_search(method):
    """A first fit leaves one of them without a place on the first day."""
    instance = linacs([(minutes, 2) for minutes in (24, 18, 18, 24, 18, 18)])
    assert px.solve(instance, method=method, work=10, workers=1).objective == 0


def test_the_bound_uses_the_choice():
    """Two rooms hold four of the five each day, so one waits two days."""
    assert px.bound(linacs([(30, 2)] * 5), work=10) == pytest.approx(0.02)


def test_the_bound_sees_patients_who_can_only_come_late(tmp_path):
    """Two need 30 minutes each from 07:30, and the room's regular hours end at 08:00. An early one does not help."""
    model = px.Model(shared_beam=False, regular=(360, 480))
    room = model.add_room()
    for hours in ((450, 600), (450, 600), None):
        model.add_therapy(room, 1, preparation=0, beam=30, exit=0, latest_start=0, hours=hours)
    px.bound(model.instance(), work=10, certificate=tmp_path / "proof.json")
    assert px.verify(model.instance(), tmp_path / "proof.json").exact == 0.5


def test_packing_alone_finds_the_optimum_of_full_rooms():
    instance = linacs([(40, 3), (20, 2), (35, 1), (25, 3), (30, 2), (30, 1), (45, 2), (15, 2)])
    assert can_pack(Problem(instance))
    optimum = px.solve(instance, method="cp", workers=1)

    def only_packing(run):
        pack_courses(run, first_plan(run), placements_of(run.problem), run.budget.part(at_most=1.0))

    packed = execute(Run(instance, Options("hybrid", "tight", 0, 1), Budget(work=60)), only_packing)
    assert (optimum.status, packed.objective) == ("optimal", pytest.approx(optimum.objective))


def test_a_model_gives_a_follower_time_to_follow():
    model = px.Model()
    room = model.add_room()
    model.add_therapy(room, 3, name="boost", follows=model.add_therapy(room, 25), hours=(780, 1080))
    rows = model.solve(work=10, workers=1).schedule.treatments
    boost = [row for row in rows if row.therapy == "boost"]
    assert boost[0].day > max(row.day for row in rows if row.therapy == "T1")
    assert min(row.start for row in boost) >= 780


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_generated_centres_have_every_rule_and_a_plan(seed):
    instance = px.generate("centre", 90, seed=seed)
    for rule in ("unbroken", "hours", "follows"):
        assert any(getattr(each, rule) for each in instance.therapies), rule
    assert px.solve(instance, method="greedy", workers=1).schedule


def test_a_plan_with_rooms_given_is_one_with_a_choice_too():
    given_rooms = px.solve(px.generate("clinic", 20), method="greedy", workers=1)
    assert px.validate(px.generate("choice", 20), given_rooms.schedule).cost.objective == given_rooms.objective


@pytest.mark.slow
@settings(max_examples=40)
@given(SEEDS)
def test_fixing_a_treatment_where_an_optimum_has_it_keeps_the_optimum(tmp_path_factory, seed):
    instance = centre_instance(seed)
    best = px.solve(instance, method="exact", work=10, workers=1)
    rows = best.schedule.treatments if best.status == "optimal" else ()
    if not (free := [row for row in rows if row.treatment > len(instance.therapy_by_id[row.therapy].booked)]):
        return
    row = free[seed % len(free)]
    pin = ((row.treatment, row.day, row.start),)
    therapies = [replace(each, fixed=pin) if each.id == row.therapy else each for each in instance.therapies]
    pinned = replace(instance, therapies=therapies)
    optimum = px.validate(pinned, best.schedule).objective  # the pin may put an earliest finish off
    proof = tmp_path_factory.mktemp("fixed") / "proof.json"
    result = px.solve(pinned, method="exact", work=10, workers=1, certificate=proof)
    assert result.lower_bound <= optimum <= result.objective
    assert result.status != "optimal" or result.objective == optimum
    assert px.verify(pinned, proof).lower_bound <= optimum
