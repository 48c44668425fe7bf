"""Every row of a table has one outcome, and every fraction is accounted for. The files are synthetic."""

import csv
import logging
import random
import warnings
import zipfile
from datetime import date, timedelta
from pathlib import Path

import pytest
from hypothesis import given, strategies as st
from openpyxl import Workbook
from openpyxl.styles import Font
from strategies import SEEDS
from support import CASES, clinic, schedule, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.core.identity import id_key

FOLDER = CASES / "accounts"
FACILITY = FOLDER / "facility.toml"
ONE_PATIENT = FOLDER / "one-patient.csv"
LIST_HEADER = "id,room,fractions,earliest_start"


def ids(instance):
    return [each.id for each in instance.therapies]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("open-quote.csv", ["row 3", "never closed", "delete the quote"]),
        ("ditto-marks.csv", ["row 3", "joins 2 lines", "delete the quote"]),
        ("cut-off.csv", ["row 3", "cut off", "export it again"]),
        ("french-tuesday.csv", ["row 2", "earliest_start"]),
        ("half-swapped.xlsx", ["may have misread 2027-01-05"]),
        ("like-ids.csv", ["row 3", "row 5", "write them alike"]),
    ],
)
def test_a_list_that_would_be_misread_is_refused(cli, name, words):
    answer = cli("import", FOLDER / name, FACILITY, "-o", "i.json")
    assert answer.code == 2 and [word for word in words if word not in answer.err] == []
    assert not Path("i.json").exists()


def test_a_date_for_never_cancels_nobody():
    instance = px.import_instance(FOLDER / "placeholder-dates.csv", FACILITY)
    assert ids(instance) == ["A", "B", "D", "E"]
    assert px.ledger(instance)[-1] == px.Fractions("C", prescribed=3, given=0, planned=0, cancelled=3)


def test_nulls_are_empty_cells():
    assert ids(px.import_instance(FOLDER / "nulls.csv", FACILITY)) == ["A", "B"]


def test_a_sheet_that_is_not_read_is_named(cli):
    answer = cli("import", FOLDER / "second-sheet.xlsx", FACILITY)
    assert answer.code == 0 and "and nothing in" in answer.err


@pytest.mark.parametrize(("name", "days"), [("booked-no-show.csv", [0, 2]), ("booked-cancelled.csv", [0])])
def test_an_appointment_that_was_not_kept_is_no_fraction(name, days):
    (course,) = px.import_instance(ONE_PATIENT, FACILITY, booked=FOLDER / name).therapies
    assert ([day for day, _ in course.booked], len(course.treatments)) == (days, 5)


@pytest.mark.parametrize(
    ("name", "facility", "words"),
    [
        ("booked-other-headers.csv", "facility.toml", "--column 'booked.room=Treatment Unit'"),
        ("booked-0830.csv", "long-hours.toml", "write it with a colon"),
        ("booked-no-time.xlsx", "long-hours.toml", "time"),
        ("booked-wrong-weekday.csv", "facility.toml", "Monday"),
    ],
)
def test_bookings_that_would_be_misread_are_refused(cli, name, facility, words):
    answer = cli("import", ONE_PATIENT, FOLDER / facility, "--booked", FOLDER / name)
    assert answer.code == 2 and "row 2" in answer.err and words in answer.err


@pytest.mark.parametrize(("header", "harmless", "telling"), [("attended", "yes", "no"), ("duration", 35, 90)])
def test_an_unused_column_that_contradicts_a_booking_is_refused(cli, put, header, harmless, telling):
    for cell, code in ((harmless, 0), (telling, 2)):
        booked = put("booked.csv", f"therapy,treatment,date,start,{header}\nA,1,2027-01-04,08:00,{cell}\n")
        answer = cli("import", ONE_PATIENT, FACILITY, "--booked", booked)
        assert answer.code == code and header in answer.err


def test_a_file_that_ends_within_a_date_is_refused(put):
    with pytest.raises(px.InputError, match=r"row 2: .*cut off"):
        px.import_instance(put("list.csv", f"{LIST_HEADER}\nA,1,3,2027-01-1"), FACILITY)


def test_the_remedy_for_other_headers_books_the_right_place():
    options = px.TableOptions(columns={"booked.room": "Treatment Unit", "end": "Appt Finish"})
    heard = []
    instance = px.import_instance(
        ONE_PATIENT, FACILITY, options, heard.append, booked=FOLDER / "booked-other-headers.csv"
    )
    first = instance.therapies[0].treatments[0]
    assert (instance.room_of(first), first.duration) == ("Room 2", 90)
    assert any("ignoring the columns 'Appt State'" in notice for notice in heard)


@pytest.mark.parametrize(
    ("status", "planned"),
    [
        ("Patient cancelled", ["B"]),
        ("CANCELED", ["B"]),
        ("waiting for CT", ["A", "B"]),
        ("cancellation reversed", None),
    ],
)
def test_a_status_in_a_list_is_known_as_a_whole(put, status, planned):
    path = put("list.csv", f"{LIST_HEADER},status\nA,1,3,2027-01-04,{status}\nB,1,3,2027-01-04,\n")
    if planned:
        assert ids(px.import_instance(path, FACILITY)) == planned
    else:
        with pytest.raises(px.InputError, match=r"row 2.*--status"):
            px.import_instance(path, FACILITY)
        assert ids(px.import_instance(path, FACILITY, px.TableOptions(statuses={status: "active"}))) == ["A", "B"]


def test_a_mapping_is_saved_corrected_and_used_again(cli, put):
    header = "therapy,treatment,date,start,status\n"
    put("booked.csv", f"{header}A,1,04/01/2027,08:00,Completed\nA,2,05/01/2027,08:00,Left early\n")
    files = (ONE_PATIENT, FACILITY, "--booked", "booked.csv", "-o", "i.json")
    refused = cli("import", *files, "--date-order", "dmy", "--save-mapping", "map.toml")
    assert refused.code == 2 and "Left early=cancelled" in refused.err
    put("map.toml", Path("map.toml").read_text().replace('"left early" = "unknown"', '"left early" = "missed"'))
    answer = cli("import", *files, "--mapping", "map.toml", "--json")
    assert answer.json["rows"]["bookings"] == {"rows": 2, "used": 1, "left_out": {"missed": [3]}}
    assert answer.json["fractions"] == {"prescribed": 5, "given": 1, "planned": 4, "cancelled": 0}


@pytest.mark.parametrize("text", ["", "version = 1", 'format = "ptpsp-mapping"\nversion = 1\n[list]\ncolour = 1'])
def test_a_bad_mapping_is_refused_by_name(cli, put, text):
    answer = cli("import", ONE_PATIENT, FACILITY, "--mapping", put("map.toml", text))
    assert answer.code == 2 and "map.toml" in answer.err


def workbook_with(path, *rows):
    book = Workbook()
    for row in (LIST_HEADER.split(","), *rows):
        book.active.append(row)
    book.save(path)
    return book


def test_a_row_that_is_struck_through_is_named_in_the_log(tmp_path, caplog):
    book = workbook_with(tmp_path / "list.xlsx", ("A", 1, 3, date(2027, 1, 4)), ("B", 1, 3, date(2027, 1, 4)))
    book.active["A3"].font = Font(strike=True)
    book.save(tmp_path / "list.xlsx")
    with warnings.catch_warnings(), caplog.at_level(logging.WARNING, "ptpsp_exact"):
        warnings.simplefilter("error")
        assert ids(px.import_instance(tmp_path / "list.xlsx", FACILITY)) == ["A", "B"]
    assert "row 3: struck through" in caplog.text


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data.replace(old, new))
    return path


def test_the_warnings_of_the_workbook_library_stay_inside(tmp_path):
    workbook_with(path := tmp_path / "list.xlsx", ("A", 1, 3, date(2027, 1, 4)))
    extension = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ids(px.import_instance(rewritten(path, b"</worksheet>", extension), FACILITY)) == ["A"]


def test_a_strict_workbook_gets_its_true_cause(tmp_path):
    workbook_with(path := tmp_path / "list.xlsx", ("A", 1, 3, date(2027, 1, 4)))
    rewritten(path, b"schemas.openxmlformats.org/spreadsheetml/2006/main", b"purl.oclc.org/ooxml/spreadsheetml/main")
    with pytest.raises(px.InputError, match="Strict Open XML"):
        px.import_instance(path, FACILITY)


@pytest.mark.parametrize("name", ["a;=1+1;", "a\t@b", "=1", "a;'=1"])
def test_no_part_of_an_id_becomes_a_formula_under_another_separator(tmp_path, name):
    instance = clinic(therapy(name, treatment()))
    px.write_schedule(instance, schedule((name, 1, 0, 360)), path := tmp_path / "plan.csv")
    for separator in ",;\t":
        cells = [cell for row in csv.reader(path.read_text().splitlines(), delimiter=separator) for cell in row]
        assert not any(cell.startswith(("=", "@")) for cell in cells)
    assert px.read_schedule(path, instance).treatments[0].therapy == name


def test_the_order_of_the_rows_does_not_name_the_courses(put):
    rows = ["17,1,5,2027-01-04", "17,2,8,2027-01-11"]
    one, other = (
        px.import_instance(put("l.csv", "\n".join([LIST_HEADER, *own, ""])), FACILITY) for own in (rows, rows[::-1])
    )
    assert one.prescribed == other.prescribed == {"17": 5, "17 (2)": 8}


DAMAGES = st.sampled_from(["quote", "cut", "case", "move", "remove", "status"])
STATUSES = {
    "Patient cancelled": False,
    "cancelled": False,
    "un-cancelled": None,
    "not cancelled": None,
    "confirmed": True,
}


def damaged(random_, header, rows, damage):
    """A table's text, and the rows that still count in it. Each row ends in a status and a note.

    No rows can be named for a status that means nothing to us, so such a table must be refused.
    """
    rows = [list(row) for row in rows]
    place = random_.randrange(len(rows))
    counting = rows
    if damage == "case":
        rows[place][0] = rows[place][0].swapcase()
    elif damage == "move":
        rows.insert(random_.randrange(len(rows)), rows.pop(place))
    elif damage == "remove":
        del rows[place]
    elif damage == "status":
        rows[place][-2] = status = random_.choice(list(STATUSES))
        counting = None if STATUSES[status] is None else [row for row in rows if STATUSES.get(row[-2], True)]
    lines = [",".join(map(str, row)) + "\n" for row in rows]
    if damage == "cut":
        kept = random_.randrange(len(lines[place]))
        lines = [*lines[:place], lines[place][:kept]]
        counting = rows[: place + bool(kept)]
    for line in random_.sample(range(len(lines)), min(len(lines), random_.choice((1, 2)))) * (damage == "quote"):
        starts = [0, *(index + 1 for index, letter in enumerate(lines[line]) if letter == ",")]
        at = random_.choice([*starts, random_.randrange(len(lines[line]))])
        lines[line] = f'{lines[line][:at]}"{lines[line][at:]}'
    return f"{header}\n{''.join(lines)}", counting


def patient(name):
    return id_key(name.partition(" (")[0].replace('"', ""))


@given(SEEDS, DAMAGES)
def test_a_damaged_list_gives_the_right_ledger_or_a_refusal(tmp_path, seed, damage):
    random_ = random.Random(seed)
    rows = [
        (
            f"p{number % 4}x",
            random_.choice((1, 2)),
            random_.randint(1, 12),
            date(2027, 1, 4) + timedelta(7 * number),
            "new",
            "mask",
        )
        for number in range(random_.randint(2, 7))
    ]
    text, counting = damaged(random_, f"{LIST_HEADER},status,note", rows, damage)
    (tmp_path / "list.csv").write_text(text)
    try:
        entries = px.ledger(px.import_instance(tmp_path / "list.csv", FACILITY, notify=lambda _: None))
    except px.InputError:
        assert damage not in ("move", "remove")
        return
    planned = sorted((patient(each.therapy), each.planned) for each in entries if each.planned)
    assert planned == sorted((patient(row[0]), row[2]) for row in counting)
    assert all(each.adds_up for each in entries)


@given(SEEDS, DAMAGES)
def test_damaged_bookings_give_the_right_ledger_or_a_refusal(tmp_path, seed, damage):
    random_ = random.Random(seed)
    (tmp_path / "list.csv").write_text(f"{LIST_HEADER}\nAx,1,8,2027-01-04\nBx,2,9,2027-01-04\n")
    rows = [
        (name, number, date(2027, 1, 3 + number), start, "Completed", "mask")
        for name, start in (("Ax", "08:15"), ("Bx", "10:45"))
        for number in range(1, random_.randint(2, 5))
    ]
    text, counting = damaged(random_, "therapy,treatment,date,start,status,note", rows, damage)
    (tmp_path / "booked.csv").write_text(text)
    try:
        instance = px.import_instance(
            tmp_path / "list.csv", FACILITY, notify=lambda _: None, booked=tmp_path / "booked.csv"
        )
    except px.InputError:
        assert damage not in ("move", "case")
        return
    booked = {(each.id, instance.date_of(day), start) for each in instance.therapies for day, start in each.booked}
    assert booked == {(row[0].capitalize(), row[2], 495 if row[3] == "08:15" else 645) for row in counting}
    assert [(each.given + each.planned, each.cancelled) for each in px.ledger(instance)] == [(8, 0), (9, 0)]
