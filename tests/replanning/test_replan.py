import csv
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import HOURS, clinic, data_of, schedule, therapy, treatment

import ptpsp_exact as px

WEEKDAYS = tuple(day for day in range(28) if day % 7 < 5)


def ward(*more, **changes):
    a, b = (
        therapy(name, treatment(room, 6), weekly=(4, 5), gap=(1, 4)) for name, room in (("A", "room1"), ("B", "room2"))
    )
    return clinic(a, b, *more, days=WEEKDAYS, **changes)


OLD = schedule(*((name, n + 1, WEEKDAYS[n], start) for name, start in (("A", 401), ("B", 437)) for n in range(6)))


def again(instance, first, old=OLD, **options):
    outcome = px.replan(instance, old, first, time_limit=5, workers=1, **options)
    assert px.validate(outcome.instance, outcome.result.schedule).valid
    return outcome


def visits(plan, name):
    return [(a.day, a.start) for a in sorted(plan.treatments) if a.therapy == name]


def down(instance, resource, days, span=(0, 2000)):
    outage = tuple(px.HoursException(day, unavailable=(span,)) for day in days)
    resources = [replace(r, exceptions=outage) if r.id == resource else r for r in instance.resources]
    return replace(instance, resources=tuple(resources))


def test_with_nothing_changed_nothing_moves():
    outcome = again(ward(), date(2027, 1, 6))
    assert outcome.moves == () and set(outcome.result.schedule.treatments) == set(OLD.treatments)
    assert [t.booked for t in outcome.instance.therapies] == [((0, 401), (1, 401)), ((0, 437), (1, 437))]


def test_a_new_patient_starts_no_sooner_than_today_and_moves_nobody():
    outcome = again(ward(therapy("C", treatment("room1", 2))), 2)
    assert [(m.therapy, m.change, m.new_day) for m in outcome.moves] == [("C", "new", 2), ("C", "new", 3)]


def test_a_cancelled_therapy_is_listed():
    heard = []
    outcome = again(replace(ward(), therapies=ward().therapies[:1]), 4, notify=heard.append)
    assert [(m.therapy, m.change, m.old_day) for m in outcome.moves] == [("B", "cancelled", 4), ("B", "cancelled", 7)]
    assert any("cancelled: B" in notice for notice in heard)


def test_a_missed_treatment_is_made_up_at_the_end():
    outcome = again(ward(), 3, missed=[("A", 1)])
    assert [day for day, _ in visits(outcome.result.schedule, "A")] == [0, 2, 3, 4, 7, 8]
    assert [(m.therapy, m.change, m.new_day) for m in outcome.moves] == [("A", "new", 8)]


def test_a_day_that_passed_without_a_treatment_does_not_widen_the_gap():
    def plan(*days):
        return schedule(*(("A", n + 1, day, 401) for n, day in enumerate(days)))

    instance = replace(ward(), therapies=ward().therapies[:1])
    present = again(instance, 7, plan(0, 1, 2, 3, 7, 8)).instance
    for days, rule in (((8, 9), "gap"), ((4, 7), "window")):
        assert rule in {v.rule for v in px.validate(present, plan(0, 1, 2, 3, *days)).violations}


def test_days_that_passed_are_excused_where_the_therapy_could_not_go_on():
    outcome = again(ward(), 8, missed=[("A", 3), ("A", 4), ("A", 7)])
    assert [day for day, _ in visits(outcome.result.schedule, "A")] == [0, 1, 2, 8, 9, 10]
    stopped = schedule(*(a for a in OLD.treatments if a.therapy == "B" or a.day < 4))
    assert again(ward(), 8, stopped).instance.therapies[0].excused == (4, 7)


def test_a_lost_room_moves_only_its_patients():
    outcome = again(down(ward(), "room1", (2, 3)), 2, keep_until=9)
    assert [day for day, _ in visits(outcome.result.schedule, "A")] == [0, 1, 4, 7, 8, 9]
    assert [(m.therapy, m.old_day, m.new_day) for m in outcome.moves] == [("A", 2, 8), ("A", 3, 9)]
    assert outcome.instance.therapies[0].excused == (2, 3)


def test_an_hour_without_the_beam_moves_one_start():
    outcome = again(down(ward(), "beam", (2,), (HOURS[0], 430)), 2, keep_until=4)
    assert [(m.therapy, m.change, m.old_day, m.new_day) for m in outcome.moves] == [("A", "moved", 2, 2)]


def test_a_therapy_that_cannot_go_on_is_named():
    result = px.replan(ward(therapy("C", treatment(window=(0, 1)))), OLD, 3, time_limit=5).result
    assert result.status == "infeasible" and "C" in result.explanation and "window" in result.explanation


@pytest.mark.parametrize(
    ("options", "words"),
    [({"missed": [("A", 5)]}, "no appointment"), ({"keep_until": 0}, "cannot be kept"), ({"missed": [("Z", 1)]}, "Z")],
)
def test_bad_requests_are_refused(options, words):
    with pytest.raises(px.InputError, match=words):
        px.replan(ward(), OLD, 3, **options)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(1, 12))
def test_the_past_stays_and_an_unchanged_clinic_costs_no_more(seed, first):
    instance = px.generate("small", 8, seed=seed)
    old = px.solve(instance, method="greedy", workers=1).schedule
    outcome = px.replan(instance, old, first, time_limit=0.3, workers=1)
    past = [{a for a in plan.treatments if a.day < first} for plan in (old, outcome.result.schedule)]
    assert past[0] == past[1]
    assert outcome.result.objective <= px.validate(outcome.instance, old).objective


def test_the_outputs_are_next_weeks_inputs(cli, put):
    put("now.json", data_of(down(ward(), "room1", (2, 3))))
    px.write_schedule(ward(), OLD, "old.csv")
    week = ("-o", "1.json", "--instance-out", "i1.json", "--moves", "moves.csv")
    answer = cli("replan", "now.json", "old.csv", "--from", "2027-01-06", *week)
    assert answer.code == 0 and "A: 2 changes" in answer.out
    rows = list(csv.DictReader(Path("moves.csv").read_text("utf-8-sig").splitlines()))
    assert [(r["therapy"], r["old date"], r["old start"], r["new date"]) for r in rows] == [
        ("A", "2027-01-06", "06:41", "2027-01-12"),
        ("A", "2027-01-07", "06:41", "2027-01-13"),
    ]
    answer = cli(
        "replan", "i1.json", "1.json", "--from", "2027-01-11", "-o", "2.json", "--instance-out", "i2.json", "--json"
    )
    assert (answer.json["status"], answer.json["moves"]) == ("optimal", [])
    assert cli("validate", "i2.json", "2.json").code == 0


@pytest.mark.parametrize("flag", ["-o", "--instance-out", "--moves"])
@pytest.mark.parametrize("name", ["now.json", "old.json"])
def test_no_input_is_overwritten(cli, put, flag, name):
    put("now.json", data_of(ward()))
    px.write_schedule(ward(), OLD, "old.json")
    before = Path(name).read_bytes()
    assert cli("replan", "now.json", "old.json", "--from", 2, flag, name).code == 2
    assert Path(name).read_bytes() == before


def test_a_schedule_that_counts_from_another_day_is_refused(cli, put):
    px.write_schedule(ward(), OLD, "old.json")
    answer = cli("replan", put("now.json", data_of(ward(start_date=date(2027, 1, 11)))), "old.json", "--from", 2)
    assert answer.code == 2 and "count from 2027-01-04" in answer.err
