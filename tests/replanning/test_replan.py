import csv
import random
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st
from strategies import SEEDS, centre_instance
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
    outcome = px.replan(instance, old, first, work=5, workers=1, **options)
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
    result = px.replan(ward(therapy("C", treatment(window=(0, 1)))), OLD, 3, work=5).result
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
    outcome = px.replan(instance, old, first, work=0.3, workers=1)
    past = [{a for a in plan.treatments if a.day < first} for plan in (old, outcome.result.schedule)]
    assert past[0] == past[1]
    assert outcome.result.objective <= px.validate(outcome.instance, old).objective


def test_the_outputs_are_next_weeks_inputs(cli, put):
    put("now.json", data_of(down(ward(), "room1", (2, 3))))
    px.write_schedule(ward(), OLD, "old.csv")
    week = ("-o", "1.json", "--instance-out", "i1.json", "--all-moves", "moves.csv", "--moves", "calls.csv")
    answer = cli("replan", "now.json", "old.csv", "--from", "2027-01-06", *week)
    assert answer.code == 0 and "1 patient to call" in answer.out
    (call,) = csv.DictReader(Path("calls.csv").read_text("utf-8-sig").splitlines())
    assert (call["therapy"], call["old date"], call["why"]) == ("A", "2027-01-06", "outage: room1 is not available")
    assert call["what"].startswith("12 January at 06:00 instead of 6 January at 06:41; 13 January at 06:00 instead")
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


@pytest.mark.parametrize("flag", ["-o", "--instance-out", "--moves", "--all-moves"])
@pytest.mark.parametrize("name", ["now.json", "old.json"])
def test_no_input_is_overwritten(cli, put, flag, name):
    put("now.json", data_of(ward()))
    px.write_schedule(ward(), OLD, "old.json")
    before = Path(name).read_bytes()
    assert cli("replan", "now.json", "old.json", "--from", 2, flag, name).code == 2
    assert Path(name).read_bytes() == before


def test_a_schedule_that_counts_from_another_day_is_read_by_its_dates(cli, put):
    px.write_schedule(ward(), OLD, "old.json")
    now = put("now.json", data_of(ward(start_date=date(2027, 1, 11))))
    answer = cli("replan", now, "old.json", "--from", "2027-01-11", "--work", 1, "--json")
    assert (answer.json["fractions"]["given"], answer.json["fractions"]["planned"], answer.json["moves"]) == (10, 2, [])


def edited(plan, name, number, **changes):
    return plan.replacing(a._replace(**changes) for a in plan.treatments if (a.therapy, a.treatment) == (name, number))


def test_later_appointments_become_promises_unless_they_are_ruled_out():
    a, b = ward().therapies
    shorter = replace(b, entries=(treatment("room2", 5),), excused=(3,))
    present = again(down(replace(ward(), therapies=(a, shorter)), "room1", (4,)), 2, keep_until=2).instance
    assert [t.promised for t in present.therapies] == [((3, 401), (7, 401)), ((4, 437), (7, 437))]
    assert present.weights.move == 0.08


def test_the_price_is_the_option_or_else_the_instances():
    priced = ward(weights=px.Weights(move=0.3))
    assert again(priced, 2).instance.weights.move == 0.3
    assert again(priced, 2, move_price=0).instance.weights.move == 0
    with pytest.raises(px.InputError, match="price of a move"):
        again(priced, 2, move_price=-1)


@pytest.mark.parametrize(("price", "moved"), [(0.01, ["A"]), (5, [])])
def test_an_appointment_moves_only_where_that_pays(price, moved):
    """A's time splits the morning, so that the long newcomer fits only in overtime."""
    long = px.Treatment(80, (px.Use("room1", 0, 80),), window=(2, 2))
    instance = clinic(therapy("A", treatment(window=(2, 2))), therapy("N", long), opening=(360, 700))
    outcome = again(instance, 2, schedule(("A", 1, 2, 401)), move_price=price)
    assert [move.therapy for move in outcome.moves if move.change == "moved"] == moved
    assert (outcome.result.status, outcome.result.extended_minutes) == ("optimal", 0 if moved else 29)
    reasons = {call.therapy: call.why for call in outcome.calls}
    assert reasons["N"] == "new patient" and all("the new patient N" in reasons[name] for name in moved)


def test_a_patient_whose_room_is_down_is_offered_another_that_day():
    either = replace(treatment(count=6), alternatives=(px.Alternative(30, treatment("room2").uses),))
    instance = clinic(therapy("A", either), days=WEEKDAYS, weights=px.Weights(room_change=0.001))
    outcome = again(down(instance, "room1", (2,)), 2, px.Schedule("", OLD.treatments[:6]))
    assert visits(outcome.result.schedule, "A") == visits(OLD, "A")
    assert [a.room for a in outcome.result.schedule.treatments if a.day == 2] == ["room2"]


def test_a_patient_who_has_finished_is_not_cancelled():
    heard = []
    outcome = again(replace(ward(), therapies=(therapy("C", treatment()),)), 8, notify=heard.append)
    assert [call.therapy for call in outcome.calls] == ["C"] and not any("cancelled" in notice for notice in heard)


def test_a_fixed_appointment_stays_although_it_is_dear_and_its_number_changes():
    old = edited(OLD, "A", 5, start=500, fixed=True)
    outcome = again(down(ward(), "room1", (2,)), 2, old, move_price=0)
    assert px.Appointment("A", 4, 4, 500, fixed=True) in outcome.result.schedule.treatments
    assert outcome.instance.therapies[0].fixed == ((4, 4, 500),)
    moved = edited(outcome.result.schedule, "A", 4, start=401)
    assert px.validate(outcome.instance, moved).violations[0].rule == "fixed"


def test_a_fixed_appointment_wins_against_a_kept_one():
    outcome = again(ward(), 2, edited(OLD, "A", 4, start=440, fixed=True), keep_until=9)
    assert (3, 440) in visits(outcome.result.schedule, "A")
    assert [(move.therapy, move.old_day) for move in outcome.moves] == [("B", 3)]


@pytest.mark.parametrize("change", [{"day": 5}, {"start": 100}])
def test_a_fixed_appointment_that_cannot_hold_is_refused_with_the_remedy(change):
    with pytest.raises(px.InputError, match=r"fixed appointment cannot hold: A.*take away its mark"):
        again(ward(), 2, edited(OLD, "A", 5, fixed=True, **change))


def test_an_edit_that_breaks_a_rule_is_reported_with_the_remedy():
    outcome = again(ward(), 2, edited(OLD, "A", 4, start=440), keep_until=9)
    (notice,) = outcome.result.notices
    assert notice.startswith("overlap: A treatment 4") and "mark that appointment as fixed" in notice
    assert [call.therapy for call in outcome.calls] == ["A"]


def test_what_began_before_the_minute_is_booked_and_nothing_else_starts_before_it():
    outcome = again(ward(therapy("C", treatment(window=(2, 2)))), datetime(2027, 1, 6, 6, 50))
    assert [len(t.booked) for t in outcome.instance.therapies] == [3, 2, 0]
    assert visits(outcome.result.schedule, "C")[0][1] >= 410


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_the_past_keeps_its_length_and_the_first_finish_is_remembered(tmp_path, suffix):
    path = tmp_path / f"plan.{suffix}"
    first = again(ward(), 3, missed=[("A", 1)])
    px.write_schedule(first.instance, first.result.schedule, path)
    longer = replace(ward().therapies[0], entries=(treatment(count=6).lasting(35, "room1"),))
    now = replace(ward(), therapies=(longer, ward().therapies[1]))
    outcome = again(now, 4, px.read_schedule(path, now, outdated=True))
    assert [each.duration for each in outcome.instance.therapies[0].treatments] == [30, 30, 30, 35, 35, 35]
    log = outcome.result.schedule.log
    assert (log.first_finish["A"], log.missed) == (7, {"A": (1,)})


def test_a_list_that_counts_more_treatments_as_given_keeps_the_coming_ones():
    a, b = ward().therapies
    rest = replace(a, entries=(treatment(count=4),), given_before=2, booked=((2, 401),))
    outcome = again(replace(ward(), therapies=(rest, b)), 2)
    assert visits(outcome.result.schedule, "A") == visits(OLD, "A")[2:] and not outcome.moves


@settings(max_examples=80)
@given(SEEDS)
def test_any_edit_gives_a_valid_plan_or_a_message(seed):
    """With all rules of a centre. A fixed appointment and the past are then where the planner had them."""
    draw = random.Random(seed)
    instance = centre_instance(seed)
    old = px.solve(instance, method="greedy", work=0.05, workers=1).schedule
    if old is None:
        return
    row = draw.choice(old.treatments)
    old = old.replacing([row._replace(start=row.start + draw.randint(-9, 9), fixed=draw.random() < 0.5)])
    first = draw.choice(instance.working_days)
    try:
        outcome = px.replan(instance, old, first, keep_until=first + draw.randint(-1, 2), work=0.05, workers=1)
    except px.InputError as error:
        assert "fixed" in str(error) or "partly in an outage" in str(error)
        return
    if outcome.result.schedule:
        assert px.validate(outcome.instance, outcome.result.schedule).valid
        firm = {(a.therapy, a.day, a.start) for a in old.treatments if a.fixed and a.day >= first}
        assert firm <= {(a.therapy, a.day, a.start) for a in outcome.result.schedule.treatments if a.fixed}


def test_a_patient_who_fits_no_hole_displaces_one_other_and_not_the_whole_day():
    stays = [therapy(f"P{n}", px.Treatment(20, (px.Use("room1", 0, 20),), (0, 0))) for n in range(9)]
    new = replace(therapy("N", px.Treatment(20, (px.Use("room1", 0, 20),), (0, 0))), hours=(380, 400))
    old = schedule(*((f"P{n}", 1, 0, 520 - 20 * n) for n in range(9)))
    outcome = again(clinic(*stays, new), 0, old, method="greedy", move_price=10)
    assert [move.therapy for move in outcome.moves] == ["P7", "N"]
