"""A particle centre in its two spreadsheets, and the figures that its head asks for."""

from datetime import date
from pathlib import Path

import pytest
from support import clinic, data_of, schedule, therapy, treatment

import ptpsp_exact as px

FACILITY = """rooms = ["G1", "G2"]
other_rooms = ["CT"]
switch_minutes = 3
spare_days = [2027-01-09]
[staff.Nurses]
count = 3
rooms = ["G1", "G2"]
during = "preparation"
[staff.physicist]
from = "08:00"
to = "12:00"
[staff.anaesthetist]
count = 2
"""
LIST = """id,room,fractions,earliest_start,beam,particle,start_weekdays,staff,anaesthesia
A,any,3,2027-01-04,10, Carbon ,"Mon, Tue",physicist,yes
B,CT,1,2027-01-04,0,,Sun to Tue,none,no
"""


@pytest.fixture
def imported(tmp_path):
    def read(facility=FACILITY, therapies=LIST):
        (tmp_path / "facility.toml").write_text(facility)
        (tmp_path / "list.csv").write_text(therapies)
        read.notices = []
        return px.import_instance(tmp_path / "list.csv", tmp_path / "facility.toml", notify=read.notices.append)

    return read


def test_the_two_files_state_the_centre(imported):
    instance = imported()
    first, scan = instance.therapies
    shared = {each.id: (each.capacity, each.switch_minutes) for each in instance.resources}
    assert (shared["beam"], shared["nurses"], shared["anaesthetist"]) == ((1, 3), (3, 0), (2, 0))
    assert (first.particle, first.start_weekdays, scan.start_weekdays) == ("carbon", (0, 1), (0, 1, 6))
    assert [instance.room_of(way) for way in first.entries[0].ways] == ["G1", "G2"]
    spans = {use.resource: use[1:] for use in first.entries[0].uses}
    assert spans == {"G1": (0, 31), "beam": (16, 26), "anaesthetist": (0, 31), "nurses": (0, 16), "physicist": (0, 31)}
    assert scan.entries[0].uses == (px.Use("CT", 0, 21),)
    assert instance.spare_days == (5,) and 5 in instance.working_days


@pytest.mark.parametrize(
    ("lines", "week_start"),
    [
        ('weekdays = ["Sun", "Mon", "Tue", "Wed", "Thu"]', 6),
        ('weekdays = ["Sat", "Sun", "Mon", "Tue", "Wed"]', 5),
        ('weekdays = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]', 0),
        ('week_start = "Tuesday"', 1),
    ],
)
def test_the_week_begins_where_the_work_does(imported, lines, week_start):
    instance = imported(f"{lines}\n{FACILITY}")
    assert instance.week_start == instance.start_date.weekday() == week_start


def test_staff_and_particles_that_the_facility_does_not_know_get_a_notice(imported):
    instance = imported('rooms = ["G1", "CT"]', LIST.replace(",0,", ",9,"))
    assert not instance.therapies[0].entries[0].use_of("physicist")
    assert sum("no [staff]" in each or "no switch_minutes" in each for each in imported.notices) == 2


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("count = 3", "count = 0", "staff.nurses.count"),
        ('"preparation"', '"exit"', "staff.nurses.during"),
        ("staff.physicist", "staff.g1", "staff: names must differ"),
        ("switch_minutes", "shared_beam = false\nswitch_minutes", "only a shared beam"),
        ("[staff.Nurses]", "holidays = [2027-01-09]\n[staff.Nurses]", "spare_days: 2027-01-09"),
        ("[staff.Nurses]", "[anaesthetist]\ncount = 3\n[staff.Nurses]", "contradicts"),
        ("physicist,yes", "doctor,yes", "row 2.*staff"),
        ("Mon, Tue", "Mon, 2", "row 2.*not a weekday"),
    ],
)
def test_a_fault_is_named(imported, old, new, words):
    with pytest.raises(px.InputError, match=words):
        imported(FACILITY.replace(old, new), LIST.replace(old, new))


def test_validate_and_the_report_give_waits_use_and_overall_times(cli, put):
    routine = therapy("A", treatment(count=2))
    urgent = px.Therapy("B", (treatment("room2", window=(1, 9)),), 0, 5, 1, 9, 0, weight=5, target=2)
    instance = clinic(routine, urgent, days=(0, 1, 2, 3, 4), start_date=date(2027, 1, 4))
    px.write_schedule(instance, schedule(("A", 1, 1, 360), ("A", 2, 4, 360), ("B", 1, 3, 360)), "plan.json")
    answer = cli("validate", put("i.json", data_of(instance)), "plan.json", "--json").json
    assert [list(each.values()) for each in answer["by_priority"]] == [[5, 1, 2, 2, 1, 1], [1, 1, 1, 1, 0, 0]]
    percent = {"beam": 5, "room1": 52 / 6, "room2": 26 / 6}
    assert answer["use_by_week"] == [{"week": "2027-01-04", "percent": pytest.approx(percent)}]
    assert (answer["stretch_days"], answer["stretches"]) == (2, {"A": 2})
    assert cli("report", "i.json", "plan.json", "--time-limit", 0).code == 0
    assert '>A</button></td><td>4</td><td>2</td><td class="bad">2</td>' in Path("report.html").read_text()
