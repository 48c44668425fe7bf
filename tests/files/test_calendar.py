from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

import pytest
import vobject
from dateutil import tz
from icalendar import Calendar
from support import ROOT, clinic, data_of, schedule, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.core.log import Log

NAME = "Müller; A, \\ END:VEVENT"
INSTANCE = clinic(therapy(NAME, treatment(count=2)), therapy("B", treatment("room2")))


def plan(second_day):
    return schedule((NAME, 1, 0, 360), (NAME, 2, second_day, 375), ("B", 1, 0, 400))


def events(path):
    return Calendar.from_ical(Path(path).read_bytes()).walk("VEVENT")


def test_events_have_local_times_and_keep_their_ids(tmp_path):
    for day in (1, 2):
        px.write_calendar(INSTANCE, plan(day), tmp_path / f"{day}.ics")
    before, after = events(tmp_path / "1.ics"), events(tmp_path / "2.ics")
    assert [e["uid"] for e in before] == [e["uid"] for e in after] and len({e["uid"] for e in after}) == 3
    last = after[-1]
    assert (last["dtstart"].dt, last["dtend"].dt) == (datetime(2027, 1, 6, 6, 15), datetime(2027, 1, 6, 6, 45))
    assert (last["summary"], last["location"]) == (f"{NAME}: treatment 2 of 2", "room1")


def test_one_room_or_one_therapy(cli, put):
    files = put("i.json", data_of(INSTANCE)), "plan.json"
    px.write_schedule(INSTANCE, plan(1), "plan.json")
    for choice, count in (((), 3), (("--room", "room2"), 1), (("--therapy", NAME), 2)):
        assert cli("export", *files, "-o", "c.ics", *choice).code == 0 and len(events("c.ics")) == count
    assert cli("export", *files, "-o", "c.ics", "--room", "room9").code == 2
    assert cli("export", *files, "-o", "c.csv", "--room", "room1").code == 2


def by_another_library(path):
    calendar = vobject.readOne(Path(path).read_bytes().decode(), validate=True)
    return vobject.readOne(calendar.serialize()).contents.get("vevent", [])


def test_text_and_zone_survive_a_round_trip_through_another_library(tmp_path):
    name = "A\\Nord; \\n " + "ü" * 70
    instance = clinic(therapy(name, treatment()), time_zone="Europe/Vienna")
    px.write_calendar(instance, schedule((name, 1, 0, 360)), tmp_path / "a.ics")
    px.write_calendar(replace(instance, therapies=()), schedule(), tmp_path / "b.ics", previous=tmp_path / "a.ics")
    for path in (tmp_path / "a.ics", tmp_path / "b.ics"):
        (event,) = by_another_library(path)
        assert event.summary.value == f"{name}: treatment 1 of 1"
        assert event.dtstart.value == datetime(2027, 1, 4, 5, tzinfo=UTC)
        lines = path.read_bytes().split(b"\r\n")
        assert max(map(len, lines)) <= 75 and b"BEGIN:VTIMEZONE" in lines and not any(b"\n" in line for line in lines)


def test_previous_cancels_what_is_gone_with_a_higher_revision(cli, put):
    px.write_calendar(INSTANCE, plan(1), "old.ics")
    before = {event["uid"]: event["sequence"] for event in events("old.ics")}
    put("old.ics", Path("old.ics").read_text().replace("\n", " \n"))  # as an editor may leave it
    only_b = replace(INSTANCE, therapies=INSTANCE.therapies[1:])
    px.write_schedule(only_b, schedule(("B", 1, 0, 400)), "plan.json")
    answer = cli("export", put("i.json", data_of(only_b)), "plan.json", "-o", "new.ics", "--previous", "old.ics")
    assert [event["status"] for event in events("new.ics")] == ["TENTATIVE", "CANCELLED", "CANCELLED"]
    assert all(event["sequence"] > before[event["uid"]] for event in events("new.ics"))
    assert "cancels 2 events" in answer.err


def test_a_patient_who_has_finished_keeps_their_events(tmp_path):
    px.write_calendar(INSTANCE, plan(1), tmp_path / "old.ics")
    replanned = replace(schedule(), log=Log(today=1))
    px.write_calendar(replace(INSTANCE, therapies=()), replanned, tmp_path / "new.ics", previous=tmp_path / "old.ics")
    assert {event["summary"][0] for event in events(tmp_path / "new.ics")} == {NAME[0]}


def test_a_calendar_of_an_earlier_release_is_left_without_doubles(tmp_path):
    released = ROOT / "tests" / "released" / "0.2.0"
    instance = px.read(released / "instance.json")
    rows = px.read_schedule(released / "schedule.json")
    px.write_calendar(instance, rows, tmp_path / "new.ics", previous=released / "schedule.ics")
    merged = {event["uid"]: event for event in (*events(released / "schedule.ics"), *events(tmp_path / "new.ics"))}
    assert sum(event["status"] != "CANCELLED" for event in merged.values()) == len(rows.treatments)


def test_two_facilities_share_no_ids(tmp_path):
    for name in ("north", "south"):
        px.write_calendar(replace(INSTANCE, name=name), plan(1), tmp_path / f"{name}.ics")
    assert len({event["uid"] for name in ("north", "south") for event in events(tmp_path / f"{name}.ics")}) == 6


def test_an_empty_calendar_gets_a_notice_and_is_well_formed(tmp_path):
    heard = []
    px.write_calendar(clinic(), schedule(), tmp_path / "a.ics", notify=heard.append)
    assert "has no appointments" in heard[0] and by_another_library(tmp_path / "a.ics") == []
    assert Calendar.from_ical((tmp_path / "a.ics").read_bytes()).subcomponents


@pytest.mark.parametrize("text", ["", "a,b", "BEGIN:VCALENDAR\nBEGIN:VEVENT\nSUMMARY:A: treatment 1 of 2\nEND:VEVENT"])
@pytest.mark.parametrize("end", ["", "\nEND:VCALENDAR"])
def test_a_previous_calendar_that_is_damaged_is_refused(put, tmp_path, text, end):
    with pytest.raises(px.InputError, match=r"old\.ics"):
        px.write_calendar(INSTANCE, plan(1), tmp_path / "new.ics", previous=put("old.ics", text + end))


def test_a_change_of_room_is_not_cancelled_for_whoever_has_both_calendars(tmp_path):
    either = replace(treatment(), alternatives=(px.Alternative(30, treatment("room2").uses),))
    instance = clinic(therapy("A", either))
    for room in instance.rooms:
        path = tmp_path / f"{room}.ics"
        px.write_calendar(instance, schedule(("A", 1, 0, 360, "room1")), path, room=room)
        px.write_calendar(instance, schedule(("A", 1, 0, 360, "room2")), path, room=room, previous=path)
    merged = {event["uid"]: event for room in ("room2", "room1") for event in events(tmp_path / f"{room}.ics")}
    assert [event["location"] for event in merged.values() if event["status"] != "CANCELLED"] == ["room2"]


def test_an_event_keeps_its_id_when_its_course_is_renamed(tmp_path):
    before, after = (clinic(therapy(name, treatment(count=2))) for name in ("0101", "101"))
    old = schedule(("0101", 1, 0, 360), ("0101", 2, 1, 360))
    outcome = px.replan(after, old, 1, work=0.1, workers=1)
    px.write_calendar(before, old, tmp_path / "old.ics")
    px.write_calendar(outcome.instance, outcome.result.schedule, tmp_path / "new.ics", previous=tmp_path / "old.ics")
    assert [e["uid"] for e in events(tmp_path / "new.ics")] == [e["uid"] for e in events(tmp_path / "old.ics")]


@pytest.mark.parametrize(
    ("zone", "day", "start", "in_utc"),
    [
        ("Europe/Vienna", date(2027, 3, 28), 165, time(1, 45)),  # in the hour that is skipped
        ("Europe/Vienna", date(2027, 3, 28), 105, time(0, 45)),  # and ending in it
        ("Europe/Vienna", date(2041, 7, 1), 480, time(6)),
        ("Africa/Casablanca", date(2026, 3, 2), 480, time(8)),  # in Ramadan
        ("Africa/Casablanca", date(2026, 6, 1), 480, time(7)),
    ],
)
def test_the_calendars_own_zone_rules_give_the_true_times(tmp_path, zone, day, start, in_utc):
    early = tuple(px.Resource(name, kind, (0, 600)) for name, kind in (("beam", "beam"), ("room1", "room")))
    instance = clinic(therapy("A", treatment()), opening=(0, 600), resources=early, start_date=day, time_zone=zone)
    px.write_calendar(instance, schedule(("A", 1, 0, start)), tmp_path / "a.ics")
    stated = tz.tzical(str(tmp_path / "a.ics")).get()
    (event,) = events(tmp_path / "a.ics")
    begins, ends = (event[key].dt.replace(tzinfo=stated).astimezone(UTC) for key in ("dtstart", "dtend"))
    assert (begins.time(), ends - begins) == (in_utc, timedelta(minutes=30))
