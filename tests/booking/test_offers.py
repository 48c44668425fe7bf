"""Offers for one course, against trying everything, and from a clinic's own files."""

import itertools
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from pages import DOCS
from strategies import SEEDS, centre_instance
from support import clinic, schedule, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.core.day import bookings_of
from ptpsp_exact.judge.validator import check_times

LIST = ["therapies-new.csv", "plan.xlsx", "--facility", "facility.toml", "--therapy", "0120"]


def cheapest_slots(instance, rows, name, number):
    """For each day and room, the earliest valid start and any that keeps a promise. No other start can be cheaper."""
    own = instance.therapy_by_id[name]
    entry = own.treatments[number - 1]
    rooms = [instance.room_of(way) for way in entry.ways] if entry.alternatives else [None]
    for day, room in itertools.product(instance.working_days, rooms):
        others = [row for row in rows if row.day == day]
        promised = [start - instance.move_minutes for when, start in own.promised if when == day]
        for first in {0, *promised}:
            tried = (px.Appointment(name, number, day, start, room) for start in range(first, 200))
            valid = (row for row in tried if not any(check_times(instance, [*others, row])))
            yield from itertools.islice(valid, 1)


@given(SEEDS)
def test_the_first_offer_is_the_cheapest_way_in_and_costs_what_it_says(seed):
    instance = centre_instance(seed)
    *others, new = instance.therapies
    new = replace(new, booked=new.booked[: len(new.treatments) - 1])
    instance = replace(instance, therapies=(*others, new))
    try:
        before = px.replay(replace(instance, therapies=tuple(others)))
    except px.InfeasibleError:
        return
    rows = [*before.schedule.treatments, *(row for row in bookings_of(instance).treatments if row.therapy == new.id)]
    if any(check_times(instance, rows)):  # its bookings collide with the others
        return
    open_numbers = range(len(new.booked) + 1, len(new.treatments) + 1)
    choices = itertools.product(*(list(cheapest_slots(instance, rows, new.id, number)) for number in open_numbers))
    verdicts = [px.validate(instance, px.Schedule("", (*rows, *choice))) for choice in choices]
    best = min((verdict.objective for verdict in verdicts if verdict.valid), default=None)
    if best is None:
        with pytest.raises(px.InfeasibleError, match=new.id):
            px.offer(instance, before.schedule, new.id)
        return
    offers = px.offer(instance, before.schedule, new.id, count=4)
    totals = [px.validate(instance, each.schedule).objective for each in offers]
    assert totals[0] == pytest.approx(best)
    assert [each.cost for each in offers] == sorted(each.cost for each in offers)
    if not new.booked:
        assert [before.objective + each.cost for each in offers] == pytest.approx(totals)


def test_offers_differ_in_day_room_or_half_of_the_day():
    instance = px.Model(regular=(480, 960), shared_beam=False)
    instance.add_therapy([instance.add_room("A"), instance.add_room("B")], fractions=3, name="new", target=0)
    offers = px.offer(instance.instance(), schedule(), "new", count=5)
    firsts = [(each.first_day, each.treatments[0].room, each.treatments[0].start) for each in offers]
    assert firsts == [(0, "A", 480), (0, "B", 480), (0, "A", 720), (0, "B", 720), (1, "A", 480)]
    assert str(offers[4]) == "3 treatments, Tue 2027-01-05 to Thu 2027-01-07, in A; at 08:00; 1 day late; no overtime"


def test_starts_stay_together_where_drift_has_a_price():
    blocked = [px.HoursException(2, unavailable=((360, 440),))]
    resources = (px.Resource("beam", "beam", (360, 600)), px.Resource("room1", "room", (360, 600), (), blocked))
    weights = px.Weights(drift_hour=1.0)
    instance = clinic(therapy("new", treatment(count=4)), resources=resources, weights=weights, steady_minutes=30)
    best = px.offer(instance, schedule(), "new")[0]
    assert (best.cost, best.last_day) == (0, 3)


def test_without_an_offer_it_says_what_is_in_the_way(cli):
    down = px.Resource("room1", "room", (360, 480), exceptions=(px.HoursException(1, unavailable=((360, 600),)),))
    instance = clinic(
        therapy("new", treatment(window=(1, 1))), resources=(px.Resource("beam", "beam", (360, 480)), down)
    )
    px.write(instance, "clinic.json")
    Path("plan.json").write_text('{"format": "ptpsp-schedule", "version": 1, "instance": "small", "treatments": []}')
    answer = cli("offer", "clinic.json", "plan.json", "--therapy", "new", "--json")
    assert (answer.code, answer.json["offers"]) == (1, []) and "Tue 2027-01-05 (room1)" in answer.err
    assert (
        "must go ahead by Tue 2027-01-05"
        in cli("offer", "clinic.json", "plan.json", "--therapy", "new", "--from", 2).err
    )


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([("A", 1, 0, 360), ("B", 1, 1, 360)], {}, "has therapy B already"),
        ([("A", 1, 6, 360)], {}, "invalid: working-day"),
        ([], {"count": 0}, "count"),
        ([], {"hold": -1}, "hold"),
        ([], {"reserve": float("nan")}, "reserve"),
        ([], {"policy": "priced"}, "needs a history"),
        ([], {"history": "past.json"}, "read or load it first"),
        ([], {"history": clinic(therapy("old", treatment()))}, "no therapy with `admitted`"),
    ],
)
def test_bad_arguments_are_refused(rows, options, message):
    with pytest.raises(px.InputError, match=message):
        px.offer(clinic(therapy("A", treatment()), therapy("B", treatment())), schedule(*rows), "B", **options)


@pytest.fixture
def planned(cli):
    shutil.copytree(DOCS / "example", ".", dirs_exist_ok=True)
    instance = px.import_instance("therapies.csv", "facility.toml", booked="booked.csv")
    px.write_schedule(instance, px.replay(instance).schedule, "plan.xlsx")
    return px.read_schedule("plan.xlsx", instance)


def test_an_offer_that_is_taken_goes_into_the_plan_and_the_calendar(cli, planned):
    outputs = ["-o", "next.xlsx", "--calendar", "next.ics", "--instance-out", "next.json"]
    answer = cli("offer", *LIST, "--history", "past-arrivals.csv", "--take", 2, *outputs, "--json")
    instance = px.read("next.json")
    plan = px.read_schedule("next.xlsx", instance)
    taken = {px.Appointment(**row) for row in answer.json["offers"][1]["treatments"]}
    assert px.validate(instance, plan).valid and set(plan.treatments) == {*planned.treatments, *taken}
    assert Path("next.ics").read_text().count("SUMMARY:0120") == len(taken) == 8


def test_two_new_patients_are_booked_one_after_the_other(cli, planned):
    with open("therapies-new.csv", "a") as file:
        file.write("0121;2;3;12.01.2027;13.01.2027;urgent;13.01.2027;16;13;4;no;\n")
    assert "still lacks" in cli("offer", *LIST, "--take", 1, "-o", "one.json", "--calendar", "one.ics").err
    assert "also lacks 0121" in cli("offer", *LIST, "--take", 1, "-o", "one.json").err
    second = [LIST[0], "one.json", *LIST[2:-1], "0121", "--take", 1, "-o", "two.json", "--instance-out", "clinic.json"]
    assert cli("offer", *second).code == 0 and cli("validate", "clinic.json", "two.json").code == 0


@pytest.mark.parametrize(("cells", "expected"), [(("yes", "no"), [None, None]), (("2027-01-01", ""), [-3, None])])
def test_the_column_admitted_is_read_if_it_holds_dates(put, cells, expected):
    rows = "".join(f"P{number},3,2027-01-04,{cell}\n" for number, cell in enumerate(cells))
    notices = []
    files = put("list.csv", f"id,fractions,earliest_start,admitted\n{rows}"), put("site.toml", 'rooms = ["A"]')
    instance = px.import_instance(*files, notify=notices.append)
    assert [each.admitted for each in instance.therapies] == expected
    assert any("holds no dates" in notice for notice in notices) == (cells[0] == "yes")
