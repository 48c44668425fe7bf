"""A clinic in operation: untidy lists, ordinary prescriptions, bookings and priorities."""

import io
import json
import os
import subprocess
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from support import CASES, COMMAND, clinic, data_of, schedule, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.files.tables import units

LISTS = CASES / "lists"
WANTED = json.loads((LISTS / "expected.json").read_text())
ROOMS = 'rooms = ["Room 1", "Room 2"]\n'
PHOTONS = ROOMS + 'shared_beam = false\nopens = "08:00"\nregular_end = "09:00"\ncloses = "12:00"\n'
PRIORITIES = "[weights]\nlate_day = 0.01\n[priorities]\nP1 = 10\nP4 = 1\n"
PATIENTS = """\
id,room,fractions,duration,priority,earliest_start,target_start
A,1,4,30,P4,2027-01-04,
B,1,2,30,p1,2027-01-04,2027-01-04
C,1,2,30,P4,2027-01-04,2027-01-04
"""
BOOKED = "therapy,treatment,start,room\nA,1,2027-01-04 08:00,Room 1\nA,2,2027-01-05 08:10,Room 2\n"


@pytest.fixture
def imported(put):
    def run(content, facility=ROOMS, booked=None, notify=None):
        table = booked and put("booked.csv", booked)
        return px.import_instance(put("list.csv", content), put("site.toml", facility), notify=notify, booked=table)

    return run


def weekdays(instance):
    result = px.solve(instance, work=60, workers=1)
    assert result.status == "optimal"
    return " ".join(f"{instance.date_of(a.day):%a}" for a in result.schedule.treatments)


def saved(rows, formats=(), epoch=None):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for place, shape in dict(formats).items():
        book.active[place].number_format = shape
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("name", WANTED)
def test_each_kind_of_list(name):
    wanted, notices = WANTED[name], []
    arguments = LISTS / name, LISTS / wanted["facility"]
    if refusal := wanted.get("refuse") or (name.startswith(("formula", "minutes")) and wanted["or_refuse"]):
        with pytest.raises(px.InputError) as caught:
            px.import_instance(*arguments)
        assert refusal in str(caught.value).replace(name, "")
        return
    instance = px.import_instance(*arguments, notify=notices.append)
    found = {
        "beam": [t.treatments[0].use_of("beam").minutes for t in instance.therapies],
        "fractions": [len(t.treatments) for t in instance.therapies],
        "earliest": [str(instance.date_of(t.treatments[0].window[0])) for t in instance.therapies],
        "weekdays": weekdays(instance),
    }
    assert all(found[key] == wanted[key] for key in found.keys() & wanted.keys())
    assert wanted.get("notice", "") in " ".join(n.replace(name, "") for n in notices if "no column" not in n)


@pytest.mark.parametrize(
    ("column", "value", "facility", "days"),
    [
        ("fractions_per_week", 2, "", "Mon Thu Mon Thu"),
        ("fractions_per_week", 1, "", "Mon Mon Mon Mon"),
        ("min_gap", 2, "holidays = [2027-01-08]", "Mon Wed Mon Wed"),
        ("fractions_per_week", 3, "holidays = [2027-01-04]", "Tue Thu Mon Wed"),
        ("max_gap", 5, 'weekdays = ["Mon", "Thu"]', "Mon Thu Mon Thu"),
        ("exit", 0, '[[maintenance]]\nweekday = "Tue"', "Mon Wed Thu Fri"),
        ("preparation", 0, f"holidays = {[f'2027-01-{d:02}' for d in range(4, 23)]}", "Mon Tue Wed Thu"),
    ],
)
def test_ordinary_prescriptions(imported, column, value, facility, days):
    content = f"id,room,fractions,earliest_start,{column}\nA,1,4,2027-01-04,{value}\n"
    assert weekdays(imported(content, ROOMS + facility)) == days


@pytest.mark.parametrize(
    ("cell", "unit", "minutes"),
    [("120 s", None, 2), ("1,5", "h", 90), ("0.33", "h", 20), ("2:00", "m:ss", 2), ("2:00", "h:mm", 120),
     ("0:12", None, 12), ("1:30:00", None, 90), ("1h30", None, 90), ("5 min", "s", 5), (0, None, 0), ("0:00", None, 0)],
)  # fmt: skip
def test_spellings_of_a_duration(cell, unit, minutes):
    assert units.minutes(cell, unit) == minutes


@pytest.mark.parametrize(
    ("cell", "unit"), [("1:30", None), ("2:00", "min"), (95, "s"), (5, "mev"), (date.today(), None)]
)
def test_an_unclear_duration_is_refused(cell, unit):
    with pytest.raises(px.InputError):
        units.minutes(cell, unit)


@pytest.mark.parametrize("header", ["beam_seconds", "Beam [sec]", "Beam time in s", "BeamSeconds", "beam\n,,n,date,s"])
def test_a_unit_counts_wherever_it_stands(imported, header):
    instance = imported(f"id,room,fractions,earliest_start,{header}\nA,1,1,2027-01-04,120\n")
    assert instance.therapies[0].treatments[0].use_of("beam").minutes == 2


def test_a_time_cell_that_may_mean_minutes_and_seconds_is_refused(imported):
    rows = [["id", "room", "fractions", "earliest_start", "beam"], ["A", 1, 1, date(2027, 1, 4), time(2, 0)]]
    with pytest.raises(px.InputError, match="'02:00' could be hours and minutes or minutes and seconds"):
        imported(saved(rows, {"E2": "h:mm"}))


@pytest.mark.parametrize("row", ["B,,,", "B,1,,2027-01-04", "Total,1,,2027-01-04"])
def test_a_row_that_may_be_a_patient_is_not_dropped(imported, row):
    with pytest.raises(px.InputError, match="row 3, column 'fractions': the cell is empty"):
        imported(f"id,room,fractions,earliest_start\nA,1,5,2027-01-04\n{row}\n")


def test_many_faults_are_grouped_and_json_keeps_them_all(cli, put):
    rows = "".join(f"P{n},Room 9,x{n},2027-01-04\n" for n in range(900))
    answer = cli("import", put("l.csv", "id,room,fractions,earliest_start\n" + rows), put("s.toml", ROOMS), "--json")
    assert answer.code == 2 and answer.err.count("\n") == 12 and answer.err.count("895 more, 900 in all") == 2
    assert len(answer.json["faults"]) == 1800


def test_many_violations_are_grouped_and_json_keeps_them_all(cli, put):
    arguments = "validate", "clinic-100-1", put("s.csv", "therapy,treatment,date,start\n")
    assert cli(*arguments).out.count("\n") == 7
    assert len(cli(*arguments, "--json").json["violations"]) == px.load("clinic-100-1").num_treatments


def test_bookings_and_priorities_are_planned(imported):
    instance = imported(PATIENTS, PHOTONS + PRIORITIES, BOOKED)
    under_way, urgent, _ = instance.therapies
    assert under_way.booked == ((0, 480), (1, 490)) and (urgent.weight, urgent.target) == (10, 0)
    assert [instance.room_of(t) for t in under_way.treatments] == ["Room 1", "Room 2", "Room 1", "Room 1"]
    result = px.solve(instance)
    assert (result.status, result.late_days, result.objective) == ("optimal", 1, pytest.approx(0.02))
    assert result.schedule.treatments[4] == ("B", 1, 0, 510)


def test_a_facility_without_a_beam_works_in_every_command(cli, put):
    files = put("l.csv", PATIENTS), put("s.toml", PHOTONS + PRIORITIES), "--booked", put("b.csv", BOOKED)
    assert cli("import", *files, "-o", "i.json").code == cli("solve", "i.json", "-o", "p.xlsx").code == 0
    for line in [
        "validate i.json p.xlsx",
        "bound i.json",
        "report i.json p.xlsx",
        "export i.json -o m.lp",
        "export i.json p.xlsx --day 2027-01-04 -o d.pb",
        "solve i.json --method mip-cp --work 1",
    ]:
        assert cli(*line.split()).code == 0, line
    assert cli("day", "i.json", "--schedule", "p.xlsx", "--day", "2027-01-04", "--json").json["objective"] == 0
    for line in ("estimate i.json --schedule p.xlsx --day 0", "gap i.json p.xlsx -o g.png"):
        answer = cli(*line.split())
        assert answer.code == 0 and "needs a shared beam" in answer.err


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Z,1,2027-01-06 08:00,1", "row 4, column 'therapy': the therapy list has no 'Z'"),
        ("A,4,2027-01-07 08:00,1", "no booking for treatment 3"),
        ("A,2,2027-01-07 08:00,1", "in row 3 too"),
        ("A,3,2027-01-05 09:00,1", "has treatment 2 on 2027-01-05"),
        ("A,3,2027-01-09 09:00,1", "Sat 2027-01-09 is not a working day"),
        ("A,3,2072-01-06 09:00,1", "row 4, column 'start': 2072-01-06 is years from the other dates"),
        ("A,3,2027-01-06T08:00Z,1", "time zone"),
        ("A,3,2027-01-06 08:00,7", "the facility has no '7'"),
    ],
)
def test_a_bad_booking_is_named(imported, row, message):
    with pytest.raises(px.InputError, match=message):
        imported(PATIENTS, PHOTONS, BOOKED + row)


def test_the_past_stays_and_nothing_new_is_put_there(imported):
    notices = []
    instance = imported(
        PATIENTS, PHOTONS + "start_date = 2027-01-07", BOOKED + "B,1,2027-01-04 08:10,1", notices.append
    )
    assert any("kept as booked: B treatment 1, Mon 2027-01-04" in n for n in notices)
    assert any("no [priorities]" in n for n in notices)
    days = [a.day for a in px.solve(instance).schedule.treatments]
    assert sorted(days)[:4] == [0, 0, 1, 3]


NIGHT = clinic(therapy("A", treatment()), opening=(360, 1800))


@pytest.mark.parametrize(
    "content",
    [
        "therapy,treatment,start\nA,1,2027-01-06 01:30\n",
        "Patient,Fraction,Date,End\nA,1,06.01.2027 1:30 AM,02:00\n,,,\nTotal: 1 appointment,,,\n",
        "therapy,treatment,date,start,end,room\nA,1,2027-01-05,25:30,26:00,ROOM 1\n",
        saved([["therapy", "treatment", "start"], ["A", 1, datetime(2027, 1, 6, 1, 30)]]),
        *(
            saved([["therapy", "treatment", "date", "start"], ["A", 1, date(2027, 1, 5), start]], {"D2": shape}, epoch)
            for start, shape in ((timedelta(hours=25.5), "[h]:mm"), (1.0625, "h:mm"))
            for epoch in (None, CALENDAR_MAC_1904)
        ),
    ],
    ids=range(8),
)
def test_a_time_past_midnight_in_every_form(put, content):
    assert px.read_schedule(put("s.csv", content), NIGHT) == schedule(("A", 1, 1, 1530))


@pytest.mark.parametrize(("end", "room", "column"), [("08:31", "room1", "end"), ("08:30", "room2", "room")])
def test_an_edited_end_or_room_is_refused(put, end, room, column):
    path = put("s.csv", f"therapy,treatment,date,start,end,room\nA,1,2027-01-05,08:00,{end},{room}\n")
    with pytest.raises(px.InputError, match=f"row 2, column '{column}': it says"):
        px.read_schedule(path, NIGHT)


def test_printed_json_survives_an_ascii_locale(put):
    files = put("l.csv", "id,room,fractions,earliest_start\nMüller😀,1,1,2027-01-04\n"), put("s.toml", ROOMS)
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run([*COMMAND, "import", *files, "--json"], capture_output=True, env=environment)
    assert json.loads(done.stdout)["therapies"][0]["id"] == "Müller😀"


def test_version_2_is_written_only_where_it_is_used(imported, put):
    instance = imported(PATIENTS, PHOTONS + PRIORITIES, BOOKED)
    assert data_of(instance)["version"] == 2 and px.read(put("i.json", data_of(instance))) == instance
    assert data_of(imported("id,room,fractions,earliest_start\nA,1,5,2027-01-04\n"))["version"] == 1
