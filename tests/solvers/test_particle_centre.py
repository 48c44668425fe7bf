"""Pools, switches, weekdays to start on, other weeks, spare days and stretch."""

import json
from dataclasses import replace
from datetime import date

import pytest
from proof_checks import check_bounds, check_centre, check_searches
from strategies import FIRST_PARTICLE_SEED
from support import CASES, HOURS, clinic, data_of, schedule, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.files.json.instance import instance_from
from ptpsp_exact.files.json.schedule import schedule_from

SOLVED = json.loads((CASES / "particles.json").read_text())
QUICK = {"work": 0.3, "workers": 1}


@pytest.mark.parametrize(
    "case", [case for case in SOLVED if case["optimum"]], ids=lambda case: case["instance"]["name"]
)
def test_each_solved_case_has_its_objective_and_survives_a_file(case):
    instance = instance_from(case["instance"])
    verdict = px.validate(instance, schedule_from(case["optimum"]))
    assert verdict.valid and verdict.objective == pytest.approx(case["optimum"]["objective"], abs=1e-6)
    assert instance_from(data_of(instance)) == instance and data_of(instance)["version"] == 4


@pytest.mark.slow
@pytest.mark.parametrize("case", SOLVED, ids=lambda case: case["instance"]["name"])
def test_exact_proves_each_solved_case(case, tmp_path):
    instance = instance_from(case["instance"])
    result = px.solve(instance, method="exact", workers=1, certificate=tmp_path / "proof.json")
    assert result.status == ("optimal" if case["optimum"] else "infeasible")
    if case["optimum"]:
        verdict = px.verify(instance, tmp_path / "proof.json")
        assert result.objective == pytest.approx(case["optimum"]["objective"], abs=1e-6)
        assert verdict.holds and verdict.exact <= result.exact_bound


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(FIRST_PARTICLE_SEED, FIRST_PARTICLE_SEED + 8))
def test_methods_bounds_and_certificates_agree_with_brute_force(seed):
    check_bounds(seed)
    assert check_searches(*check_centre(seed), seed, 0.03)


def switching(*therapies, minutes=5, **changes):
    beam, *rooms = clinic().resources
    return clinic(*therapies, resources=(replace(beam, switch_minutes=minutes), *rooms), **changes)


def given(name, room, particle, **rules):
    return replace(therapy(name, treatment(room)), particle=particle, **rules)


def rules_broken(instance, *rows):
    return [each.rule for each in px.validate(instance, schedule(*rows)).violations]


def test_two_particles_need_the_switch_between_them():
    instance = switching(given("A", "room1", "carbon"), given("B", "room2", None))
    assert rules_broken(instance, ("A", 1, 0, 360), ("B", 1, 0, 374)) == ["switch"]
    assert px.validate(instance, schedule(("A", 1, 0, 360), ("B", 1, 0, 375))).cost.switches == 1
    assert rules_broken(instance, ("A", 1, 0, 360), ("B", 1, 0, 375)) == []
    alike = switching(given("A", "room1", "carbon"), given("B", "room2", "carbon"))
    assert rules_broken(alike, ("A", 1, 0, 360), ("B", 1, 0, 370)) == []


def test_only_two_bookings_may_do_without_a_switch():
    first, second = given("A", "room1", "carbon"), given("B", "room2", "proton", booked=((0, 370),))
    rows = schedule(("A", 1, 0, 360), ("B", 1, 0, 370))
    assert [each.therapy for each in px.validate(switching(first, second), rows).violations] == ["A"]
    both = px.validate(switching(replace(first, booked=((0, 360),)), second), rows)
    assert both.valid and [each.rule for each in both.notices] == ["switch"]


def test_the_certified_bound_sees_a_switch(tmp_path):
    """Two uses of 70 minutes and a switch of 5 end 25 minutes after a day of 120."""
    long = px.Treatment(70, (px.Use("beam", 0, 70),))
    therapies = (replace(therapy(name, long), particle=name) for name in "AB")
    instance = switching(*therapies, days=(0,))
    assert px.bound(instance, certificate=tmp_path / "proof.json", **QUICK) == pytest.approx(25 / 60)
    assert px.verify(instance, tmp_path / "proof.json").lower_bound == pytest.approx(25 / 60)
    assert px.estimate(instance, estimator="tight").required["beam"] == 145
    assert px.estimate(instance, estimator="trivial").required["beam"] == 140


def nursed(count, minutes=30, **changes):
    visit = px.Treatment(minutes, (px.Use("nurses", 0, minutes),))
    nurses = px.Resource("nurses", "other", HOURS, capacity=2)
    return clinic(*(therapy(f"T{number}", visit) for number in range(count)), resources=(nurses,), days=(0,), **changes)


def test_a_pool_serves_as_many_as_it_has_units():
    rows = [("T0", 1, 0, 360), ("T1", 1, 0, 370)]
    assert rules_broken(nursed(3), *rows, ("T2", 1, 0, 389)) == ["overlap"]
    assert rules_broken(nursed(3), *rows, ("T2", 1, 0, 390)) == []


def test_the_bound_and_the_estimators_see_a_pools_load(tmp_path):
    instance = nursed(10)
    assert px.bound(instance, certificate=tmp_path / "proof.json", **QUICK) == 0.5
    assert px.verify(instance, tmp_path / "proof.json").lower_bound == 0.5
    for estimator in ("trivial", "paper", "tight", lambda day: {}, px.PiecewiseLinear(lambda day: {})):
        assert px.estimate(instance, estimator=estimator).required == {"nurses": 150}


def test_a_declared_estimator_sees_particles_and_pools():
    @px.PiecewiseLinear
    def own(day):
        switch = day.switch_minutes * (day.has("carbon") + day.has("proton") - 1)
        return {day.beam: day.load(day.beam) / day.capacity[day.beam] + switch}

    instance = switching(given("A", "room1", "carbon"), given("B", "room2", "proton"), days=(0,))
    assert px.estimate(instance, estimator=own).required["beam"] == 25


def test_a_course_starts_on_its_weekdays_and_is_not_late_for_that():
    instance = clinic(given("A", "room1", None, start_weekdays=(2,)))
    assert rules_broken(instance, ("A", 1, 1, 360)) == ["window"]
    result = px.solve(instance, **QUICK)
    assert (result.schedule.treatments[0].day, result.objective) == (2, 0)


def test_a_week_from_sunday_to_thursday_uses_its_sunday():
    model = px.Model(start_date=date(2027, 1, 3), weekdays=[6, 0, 1, 2, 3], week_start=6)
    model.add_therapy(model.add_room(), 10)
    assert [each.day for each in model.solve(**QUICK).schedule.treatments] == [0, 1, 2, 3, 4, 7, 8, 9, 10, 11]


def urgent_on_a_full_week(stretch_day):
    """Only Monday has time for the urgent patient before Friday."""
    weights = px.Weights(late_day=0.02, stretch_day=stretch_day)
    urgent = replace(therapy("U", treatment(count=2)), target=0)
    closed = tuple(px.HoursException(day, regular=(360, 360)) for day in (1, 2, 3))
    return clinic(
        urgent, resources=tuple(replace(each, exceptions=closed) for each in clinic().resources), weights=weights
    )


def test_a_price_on_stretch_keeps_a_course_from_being_opened_and_left_waiting():
    free = px.solve(urgent_on_a_full_week(0), **QUICK)
    assert [each.day for each in free.schedule.treatments] == [0, 4] and free.stretch_days == 3
    assert any("U most, by 3 days" in notice for notice in free.notices)
    priced = px.solve(urgent_on_a_full_week(0.05), **QUICK)
    assert [each.day for each in priced.schedule.treatments] == [4, 5] and not priced.notices


@pytest.mark.parametrize("method", ["greedy", "hybrid", "mip-cp", "cp"])
def test_a_spare_day_is_used_only_for_catching_up(method):
    def days_of(**rules):
        model = px.Model(spare_days=[5], weights=px.Weights(stretch_day=0.05), regular=(360, 400))
        room = model.add_room()
        model.add_therapy(room, 6, unbroken=True, latest_start=0)
        if rules:
            model.add_therapy(room, 1, **rules)
        return [each.day for each in model.solve(method=method, work=2, workers=1).schedule.treatments[:6]]

    assert days_of() == [0, 1, 2, 3, 4, 7]
    assert days_of(booked=[(7, 360)]) == [0, 1, 2, 3, 4, 5]


def test_a_replanning_keeps_pools_and_switches():
    instance = px.generate("particles", 12, seed=2)
    first, *others = instance.therapies
    old = px.solve(replace(instance, therapies=tuple(others)), method="greedy", work=0).schedule
    new = px.replan(instance, old, 0, keep_until=1, **QUICK)
    verdict = px.validate(new.instance, new.result.schedule)
    assert verdict.valid and not verdict.notices and verdict.cost.switches
    assert first.id in {each.therapy for each in new.result.schedule.treatments}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"week_start": 7}, "week_start: weekdays count"),
        ({"spare_days": (6,)}, "spare_days: Sun 2027-01-10 .* working_days"),
        ({"resources": (px.Resource("room1", "room", HOURS, capacity=2),)}, "capacity: only the kind"),
        ({"resources": (px.Resource("team", "other", HOURS, capacity=0),)}, "capacity: must be at least 1"),
        ({"resources": (px.Resource("team", "other", HOURS, switch_minutes=2),)}, "only the beam"),
        ({"therapies": (given("A", "room1", None, start_weekdays=()),)}, "start_weekdays: name at least one"),
        ({"therapies": (given("A", "room1", None, start_weekdays=(7,)),)}, "start_weekdays: weekdays count"),
    ],
)
def test_a_bad_value_is_refused_by_its_place(change, words):
    with pytest.raises(px.InputError, match=words):
        replace(clinic(), **change)
