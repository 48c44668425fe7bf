"""Lists, bookings and facility files as centres have them."""

import shutil
from datetime import date
from pathlib import Path

import pytest
from icalendar import Calendar
from support import CASES

import ptpsp_exact as px

HEAD = "id,room,fractions,earliest_start,duration"


@pytest.fixture(autouse=True)
def files(cli):
    shutil.copytree(CASES / "centre", ".", dirs_exist_ok=True)


def imported(patients, booked=None, facility="", notices=None):
    """Each table is a file's name or its text. `facility` is added to plain.toml."""
    paths = []
    for name, table in (("list.csv", patients), ("booked.csv", booked)):
        if table and "\n" in table:
            Path(name).write_text(table)
        paths.append(name if table and "\n" in table else table)
    Path("site.toml").write_text(Path("plain.toml").read_text() + facility)
    notify = None if notices is None else notices.append
    return px.import_instance(paths[0], "site.toml", notify=notify, booked=paths[1])


def plan(instance):
    return px.solve(instance, work=10, workers=1).schedule


def days_of(schedule, name):
    return [row.day for row in schedule.treatments if row.therapy == name]


def rooms_of(instance, name):
    return [instance.room_of(way) for way in instance.therapy_by_id[name].entries[-1].ways]


def events(instance, schedule):
    px.write_calendar(instance, schedule, "plan.ics")
    return Calendar.from_ical(Path("plan.ics").read_bytes()).walk("VEVENT")


def test_a_further_row_follows_the_first():
    schedule = plan(imported("boost.csv"))
    assert days_of(schedule, "A (2)")[0] == days_of(schedule, "A")[-1] + 3


def test_courses_follow_by_date_or_as_told():
    rows = "A,1,5,2027-03-01,12,,,\nA,1,5,2027-01-04,12,,,\nB,2,2,,12,C,7,9\nC,2,3,2027-01-04,12,,,"
    instance = imported(f"{HEAD},follows,min_rest,max_rest\n{rows}")
    assert [each.follows for each in instance.therapies] == [px.Follows("A"), None, px.Follows("C", (7, 9)), None]
    assert days_of(plan(instance), "B") == [9, 10]


def test_a_boost_moves_back_after_missed_treatments():
    instance = px.import_instance("boost-after-missed.csv", "gantries.toml")
    missed = [("A", date(2027, 3, 10)), ("A", date(2027, 3, 11))]
    for keep_until in (None, date(2027, 4, 30)):
        new = px.replan(instance, plan(instance), date(2027, 3, 15), missed=missed, keep_until=keep_until, workers=1)
        assert [days_of(new.result.schedule, "A")[-1], days_of(new.result.schedule, "A (2)")[0]] == [36, 37]


def test_rooms_may_be_listed_or_left_open():
    instance = imported("rooms.csv")
    assert [rooms_of(instance, name) for name in "ABC"] == [["Room 1", "Room 2"]] * 3
    notices = []
    instance = imported("PatID,NoFractions,ReleaseDay,DueDay\nA,2,2027-01-04,2027-01-06", notices=notices)
    assert (rooms_of(instance, "A"), instance.therapies[0].entries[0].window) == (["Room 1", "Room 2"], (0, 2))
    assert any("every room will do" in notice for notice in notices)


@pytest.mark.parametrize(
    ("cell", "rooms"), [("1;2", [1, 2]), ('"2, 1"', [2, 1]), ("1.0", [1]), ("1 2", None), ("1.2", None)]
)
def test_two_rooms_are_never_read_as_one(cell, rooms):
    Path("many.toml").write_text('rooms = ["Room 1", "Room 2", "Room 10", "Room 12", "Room 21"]')
    Path("list.csv").write_text(f"{HEAD}\nA,{cell},3,2027-01-04,12")
    if rooms is None:
        with pytest.raises(px.InputError, match="row 2, column 'room'"):
            px.import_instance("list.csv", "many.toml")
    else:
        assert rooms_of(px.import_instance("list.csv", "many.toml"), "A") == [f"Room {number}" for number in rooms]


def test_a_chosen_room_survives_a_table_and_a_replan():
    instance = imported("rooms.csv")
    rows = [(name, n + 1, n, 480 + 20 * place, "Room 2") for place, name in enumerate("ABC") for n in range(3)]
    old = px.Schedule(instance.name, tuple(rows))
    px.write_schedule(instance, old, "plan.csv")
    assert set(px.read_schedule("plan.csv", instance).treatments) == set(old.treatments)
    new = px.replan(instance, old, 1, work=10, workers=1)
    assert (set(new.result.schedule.treatments), new.moves) == (set(old.treatments), ())
    narrowed = imported(Path("rooms.csv").read_text().replace("any", "1"))
    new = px.replan(narrowed, old, 1, work=10, workers=1)
    records = new.result.schedule.records(new.instance)
    assert [row["room"] for row in records if row["therapy"] == "C"] == ["Room 2", "Room 1", "Room 1"]


def test_a_booking_keeps_its_own_length():
    lengths = [each.duration for each in imported("two-patients.csv", "booked-longer.csv").therapies[0].treatments]
    assert lengths[:3] == [12, 24, 12]


def test_a_course_may_be_listed_from_its_middle():
    instance = imported("two-patients.csv", "booked-mid-course.csv")
    schedule = plan(instance)
    px.write_schedule(instance, schedule, "plan.csv")
    numbers = [int(line.split(",")[1]) for line in Path("plan.csv").read_text().splitlines() if line.startswith("A,")]
    assert numbers == list(range(21, 31))
    assert px.validate(instance, px.read_schedule("plan.csv", instance)).valid
    assert "A: treatment 21 of 30" in [event["summary"] for event in events(instance, schedule)]


def test_bookings_that_name_only_the_patient_find_their_course():
    booked = "therapy,treatment,start\nA,24,2027-02-04 08:00\nA,25,2027-02-05 08:00\nA,1,2027-02-08 08:00"
    first, boost = imported("boost.csv", booked).therapies
    assert (first.given_before, len(first.booked), len(boost.booked)) == (23, 2, 1)


def test_a_row_without_a_patient_blocks_its_room():
    instance = imported("two-patients.csv", "booked-no-patient.csv")
    assert instance.resources[0].on(0).unavailable == ((480, 720),)
    assert instance.resources[0].on(1).unavailable == ()


def test_times_with_an_offset_need_the_zone():
    with pytest.raises(px.InputError, match=r"row 2.*time_zone"):
        imported("two-patients.csv", "booked-offset.csv")
    vienna = 'time_zone = "Europe/Vienna"'
    instance = imported("two-patients.csv", "booked-offset.csv", vienna)
    assert instance.therapies[0].booked == ((0, 480),)
    assert str(events(instance, plan(instance))[0]["dtstart"].dt.tzinfo) == "Europe/Vienna"
    summer = imported(f"{HEAD}\nA,1,2,2027-07-05,12", "therapy,treatment,start\nA,1,2027-07-05T06:00Z", vienna)
    assert summer.therapies[0].booked == ((0, 480),)


def test_a_unit_from_a_header_gets_a_notice_and_second_is_none():
    options = px.TableOptions({"duration": "SlotSecond"})
    assert px.import_instance("second-in-header.csv", "plain.toml", options).therapies[0].entries[0].duration == 60
    notices = []
    assert imported(f"{HEAD} (s)\nA,1,2,2027-01-04,600", notices=notices).therapies[0].entries[0].duration == 10
    assert any("'duration (s)' in s" in notice for notice in notices)


def test_different_courses_have_different_event_ids():
    january, september = (imported(f"ics-{month}.csv") for month in ("january", "september"))
    ids = [{event["uid"] for event in events(instance, plan(instance))} for instance in (january, september)]
    assert not ids[0] & ids[1]
    new = px.replan(january, plan(january), 2, missed=[("1", 1)], workers=1)
    assert {event["uid"] for event in events(new.instance, new.result.schedule)} == ids[0]


@pytest.mark.parametrize(
    "away",
    [
        "2027-01-13 to 2027-01-15; 2027-01-19",
        "13.1.2027-15.1.2027, 19.1.2027",
        "January 13, 2027 - January 15, 2027 and Tue, 19 Jan 2027",
        "2027-01-13/2027-01-15,2027-01-19",
    ],
)
def test_a_patients_hours_and_absences(away):
    header = f"{HEAD},unbroken,earliest_time,latest_time,away"
    (therapy,) = imported(f'{header}\nA,1,12,2027-01-04,12,yes,1:00 PM,18:00,"{away}"').therapies
    assert (therapy.unbroken, therapy.hours, therapy.excused) == (True, (780, 1080), (9, 10, 11, 15))


@pytest.mark.parametrize(
    ("columns", "cells", "cause"),
    [
        ("earliest_time,latest_time", "09:00,09:10", "row 2: .*12 minutes, and fits no day from 09:00 to 09:10"),
        ("earliest_time,latest_time", "14:00,09:00", "row 2, column 'latest_time': no treatment fits"),
        ("follows", "B\nB,1,3,2027-01-04,12,A", "row 2, column 'follows': .*in a circle"),
        ("follows", "Z", "row 2, column 'follows': there is no therapy 'Z'"),
        ("follows,latest_start", ",\nB,1,3,2027-01-04,12,A,2027-01-05", "row 3: .*follows"),
        ("away", "10-27 Jan", "row 2, column 'away'"),
        ("away", "2027-01-08 to 2027-01-06", "ends before it begins"),
        ("cancelled", "perhaps", "row 2, column 'cancelled'"),
    ],
)
def test_an_impossible_rule_is_refused_with_its_row(columns, cells, cause):
    with pytest.raises(px.InputError, match=cause):
        imported(f"{HEAD},{columns}\nA,1,3,2027-01-04,12,{cells}")


@pytest.mark.parametrize(
    ("patients", "row", "cause"),
    [
        ("rooms.csv", "A,1,2027-01-04 08:00,", "several rooms"),
        ("two-patients.csv", "A,1,2027-01-04 15:00,08:12", "does not lie after the start"),
    ],
)
def test_a_booking_is_never_guessed(patients, row, cause):
    with pytest.raises(px.InputError, match=cause):
        imported(patients, f"therapy,treatment,start,end\n{row}")


@pytest.mark.parametrize(
    ("header", "cell", "ids"),
    [
        ("Cancelled", "x", "A"),
        ("canceled", "2026-12-01", "A"),
        ("Status", "CANCELLED", "A"),
        ("Note", "cancelled", "AB"),
    ],
)
def test_a_cancelled_row_is_never_planned_silently(header, cell, ids):
    notices = []
    instance = imported(f"{HEAD},{header}\nA,1,3,2027-01-04,12,\nB,1,3,2027-01-04,12,{cell}", notices=notices)
    assert list(instance.therapy_by_id) == list(ids)
    assert any("row 3" in notice and "cancel" in notice for notice in notices)


def test_the_facility_has_room_hours_extra_days_and_lists():
    facility = """
        extra_days = [2027-01-09]
        [hours."Room 2"]
        opens = "10:00"
        closes = "16:00"
        [[maintenance]]
        resource = ["Room 1", "Room 2"]
        date = [2027-01-04, "2027-01-12 to 2027-01-13"]
        to = "11:00"
    """
    instance = imported(f"{HEAD},unbroken\nA,1,8,2027-01-04,12,yes", facility=facility)
    first, second, _ = instance.resources
    assert [change.day for change in first.exceptions] == [0, 8, 9]
    assert (second.regular, second.on(8).unavailable) == ((600, 960), ((480, 660), (960, 1200)))
    assert days_of(plan(instance), "A") == [0, 1, 2, 3, 4, 5, 7, 8]


def test_the_anaesthetists_end_can_be_made_hard():
    facility = '[[maintenance]]\nresource = "anaesthetist"\nfrom = "13:00"'
    assert imported("two-patients.csv", facility=facility).resources[-1].unavailable == ((780, 1200),)
