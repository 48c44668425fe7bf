from datetime import datetime
from pathlib import Path

from icalendar import Calendar
from support import clinic, data_of, schedule, therapy, treatment

import ptpsp_exact as px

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
