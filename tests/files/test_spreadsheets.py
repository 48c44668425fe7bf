import csv
import io
import zipfile
from dataclasses import replace
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
from hypothesis import given, settings, strategies as st
from support import clinic, optimal_schedule, schedule, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.core import limits
from ptpsp_exact.files.tables import cells

FACILITY = 'rooms = ["Room 1", "Saal Süd"]\n'
CLEAN = """\
id,room,fractions,earliest_start,beam,anaesthesia
007,Room 1,6,2027-01-04,12,no
Müller,Saal Süd,3,2027-01-18,9,yes
"""
ODD_IDS = [
    "=1+1",
    "+1",
    "-2",
    "@x",
    "'=a",
    "'7",
    "<script>",
    "$x$",
    "007",
    "7",
    " pad ",
    'a,"b"\nc',
    "\x1b[2J",
    "_x0041_",
    "#N/A",
]


@pytest.fixture
def imported(put):
    def run(content=CLEAN, facility=FACILITY, name="list.csv", notify=None, **options):
        return px.import_instance(put(name, content), put("site.toml", facility), px.TableOptions(**options), notify)

    return run


def workbook(*sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        for cell in sheet["A"]:
            cell.number_format = "000"
    book.save(buffer)
    return buffer.getvalue()


SHEET = [
    ["Waiting list"],
    [],
    CLEAN.split("\n")[0].split(","),
    [7, 1, 6.0, datetime(2027, 1, 4), time(0, 12), False],
    ["Müller", "Saal Süd", 3, 46405, 9, True],
]


def test_a_list_becomes_an_instance(imported):
    instance = imported()
    assert (instance.start_date, instance.opening) == (date(2027, 1, 4), (360, 1800))
    first, second = instance.therapies
    assert (first.id, len(first.treatments), first.treatments[0].window) == ("007", 6, (0, 13))
    uses = (px.Use("Saal Süd", 0, 30), px.Use("beam", 16, 25), px.Use("anaesthetist", 0, 30))
    assert second.treatments[1] == px.Treatment(30, uses, None, 2)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(";12;", ";12,0;"),
        "Waiting list, January\n\n" + CLEAN.replace("\n", "\n,,,,,\n\n"),
        CLEAN.replace("id,room,fractions,earliest_start,beam", " Patient ID ,ROOM,nb_fractions,Ready Date,Beam (min)"),
        CLEAN.replace("Room 1", " room1 ").replace("Saal Süd", "SAAL  SÜD"),
        CLEAN.replace("2027-01-04", "04/01/2027").replace("2027-01-18", "18/01/2027"),
        CLEAN.replace("2027-01-04", "1/4/27").replace("2027-01-18", "1/18/27"),
        CLEAN.replace("2027-01-04", "4 Jan 2027").replace("2027-01-18", '"Monday, January 18, 2027"'),
        CLEAN.replace("2027-01-04", "2027-01-04 00:00:00").replace("2027-01-18", "18.01.2027"),
        CLEAN.replace(",no", ",").replace("yes", "TRUE").replace("007", '="007"'),
        CLEAN.replace(",12,", ",1.2E+01,").replace("Room 1", "Room 1\0"),
        workbook(SHEET),
    ],
    ids=range(14),
)
def test_files_as_people_save_them_give_the_same_instance(imported, content):
    assert imported(content) == imported()


def test_what_is_ambiguous_names_the_option_that_settles_it(imported):
    unclear = CLEAN.replace("2027-01-04", "03/04/2027").replace("2027-01-18", "05/04/2027")
    with pytest.raises(px.InputError, match=r"row 2, column 'earliest_start': '03/04/2027' is ambiguous.*--date-order"):
        imported(unclear)
    assert [imported(unclear, date_order=order).start_date for order in ("dmy", "mdy")] == [
        date(2027, 3, 29),
        date(2027, 3, 1),
    ]
    cyrillic = CLEAN.replace("Müller", "Иванов").replace("Saal Süd", "1").encode("cp1251")
    assert imported(cyrillic, 'rooms = ["Room 1"]', encoding="cp1251").therapies[1].id == "Иванов"
    with pytest.raises(px.InputError, match="--sheet"):
        imported(workbook(SHEET, SHEET[:-1]))
    assert len(imported(workbook(SHEET, SHEET[:-1]), sheet="Sheet2").therapies) == 1


@pytest.mark.parametrize(("name", "encoding"), [("Müller", "cp1252"), ("Иванов", "cp1251"), ("王小明", "gbk")])
def test_text_that_is_not_unicode_is_never_read_silently(imported, name, encoding):
    notices = []
    imported(CLEAN.replace("Müller", name).replace("Saal Süd", "Room 1").encode(encoding), notify=notices.append)
    assert any("read as Western European text" in notice and "--encoding" in notice for notice in notices)


@pytest.mark.parametrize("name", ["Müller", "Иванов", "王小明", "Łukasz Żółć", "محمد", "é", "§§±€", "🙂"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_read_as_it_is(imported, name, encoding):
    assert imported(CLEAN.replace("Müller", name).encode(encoding)).therapies[1].id == name


def test_unknown_columns_get_a_notice_and_can_be_mapped(imported):
    notices, content = [], CLEAN.replace("beam", "Strahlzeit")
    assert imported(content, notify=notices.append) != imported()
    assert "ignoring the columns 'Strahlzeit'" in notices[0] and any("no column beam" in n for n in notices)
    assert imported(content, columns={"beam": "strahlzeit"}) == imported()
    with pytest.raises(px.InputError, match="lacks the columns fractions; name yours with --column"):
        imported(CLEAN.replace("fractions", "Anzahl"))


def test_all_bad_rows_are_reported_at_once(imported):
    with pytest.raises(px.InputError) as caught:
        imported(
            CLEAN + "007,Room 9,2.5,2027-02-30,-1,maybe\nB,Room 1,,2027-01-04,9,no\nC,Room 1,4,2027-01-04,12,5,no\n"
        )
    places = sorted(line.split(": ")[1] for line in str(caught.value).split("\n"))
    columns = ["anaesthesia", "beam", "earliest_start", "fractions", "room"]
    assert places == [*(f"row 4, column '{name}'" for name in columns), "row 5, column 'fractions'", "row 6"]


def test_the_facility_gives_days_and_breaks(imported):
    instance = imported(
        facility=FACILITY
        + 'Opens = "7:30 AM"\ncloses = 23:00:00\nweekdays = ["mon", "Tuesday", "SAT"]\nholidays = [2027-01-05]\n'
        + '[[maintenance]]\nweekday = "Sat"\nfrom = "12:00"\nto = "12:30"\n'
        + '[[maintenance]]\nresource = "room 1"\ndate = "11.01.2027"\n'
    )
    beam, room = instance.resources[:2]
    assert (instance.opening, instance.working_days[:4]) == ((450, 1380), (0, 5, 7, 8))
    assert (beam.on(5).unavailable, beam.on(7).unavailable) == (((720, 750),), ())
    assert (room.on(7).unavailable, room.on(8).unavailable) == (((450, 1380),), ())
    with pytest.raises(px.InputError, match=r"site\.toml: top level: unknown key 'holiday'; did you mean 'holidays'"):
        imported(facility=FACILITY + "holiday = []")


@pytest.mark.parametrize(
    ("cell", "minutes"),
    [
        ("8:05", 485),
        ("08:05:00", 485),
        ("8h05", 485),
        ("12:05 am", 5),
        ("8:05 PM", 1205),
        ("25:30", 1530),
        (time(8, 5), 485),
        (timedelta(hours=25.5), 1530),
        ("0.336805556", 485),
        ("8 pm", 1200),
    ],
)
def test_spellings_of_a_time(cell, minutes):
    assert cells.clock_time(cell) == minutes


@pytest.mark.parametrize("cell", ["8.30", "830", "8:05:30", "8:75", "13:00 pm", ""])
def test_an_unclear_time_is_refused(cell):
    with pytest.raises(px.InputError):
        cells.clock_time(cell)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json"])
def test_ids_stay_text_and_survive_a_round_trip(tmp_path, suffix):
    instance = clinic(*(therapy(name, treatment()) for name in ODD_IDS), opening=(360, 1800))
    plan = schedule(*((name, 1, 1, 1100 + 30 * place) for place, name in enumerate(ODD_IDS)))
    px.write_schedule(instance, plan, path := tmp_path / f"plan.{suffix}")
    assert px.read_schedule(path, instance) == plan
    if suffix == "xlsx":
        assert {cell.data_type for cell in openpyxl.load_workbook(path).active["A"]} == {"s"}
    if suffix == "csv":
        assert not any(cell.lstrip()[:1] in "=+-@" for row in csv.reader(io.StringIO(path.read_text())) for cell in row)


def test_a_schedule_edited_by_hand_is_judged_again(cli, put):
    px.write_schedule(px.load("odd-6-1"), optimal_schedule("odd-6-1"), path := put("plan.csv", ""))
    assert cli("validate", "odd-6-1", path).code == 0
    path.write_text(path.read_text().replace("T001,1,2027-01-07", "t001,1,10 Jan 2027"))
    assert "working-day" in {v["rule"] for v in cli("validate", "odd-6-1", path, "--json").json["violations"]}


def test_another_programs_table_of_days_and_minutes_is_read(put):
    instance = clinic(therapy("007", treatment()))
    assert px.read_schedule(put("s.csv", "therapy,treatment,day,start\n7,1,2,400\n"), instance) == schedule(
        ("007", 1, 2, 400)
    )
    twins = replace(instance, therapies=(*instance.therapies, therapy("07", treatment())))
    with pytest.raises(px.InputError, match="could be any of '007', '07'"):
        px.read_schedule(put("s.csv", "therapy,treatment,day,start\n7,1,2,400\n"), twins)


def test_a_workbook_that_unpacks_too_far_is_refused(imported):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(limits.UNPACKED_BYTES + 1))
    with pytest.raises(px.InputError, match="unpacked bytes exceed the limit"):
        imported(buffer.getvalue(), name="list.xlsx")


PIECES = st.binary(max_size=6) | st.text('0123456789,;:./-"\n []=e²٣', max_size=10).map(str.encode)
TOML = (
    FACILITY
    + 'opens = "06:00"\nholidays = [2027-01-06]\nend_date = 2027-04-01\n[[maintenance]]\nfrom = "12:00"\nto = "13:00"'
)
PLAN = "therapy,treatment,date,day,start\nA,1,2027-01-04,0,06:00\n"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["csv", "xlsx", "toml", "schedule"])
@settings(max_examples=200)
@given(place=st.floats(0, 1), cut=st.integers(0, 8), piece=PIECES)
def test_any_damage_gives_a_result_or_a_clear_error(imported, put, kind, place, cut, piece):
    data = workbook(SHEET) if kind == "xlsx" else {"csv": CLEAN, "toml": TOML, "schedule": PLAN}[kind].encode()
    damaged = data[: int(place * len(data))] + piece + data[int(place * len(data)) + cut :]
    try:
        if kind == "schedule":
            assert px.read_schedule(put("s.csv", damaged), clinic(therapy("A", treatment()))).instance == "small"
        else:
            assert (imported(facility=damaged) if kind == "toml" else imported(damaged)).therapies
    except px.InputError as error:
        assert any(name in str(error) for name in ("list.csv", "site.toml", "s.csv"))
