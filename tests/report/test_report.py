import base64
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from support import CASES, clinic, data_of, optimal_schedule, schedule, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact import report
from ptpsp_exact.report.figures import image_bytes, new_figure

HOSTILE = "</script><img src=x onerror=alert(1)>$\\bad$"


@pytest.fixture
def visit():
    """Open a page in a real browser; afterwards, insist that it had no error and asked for nothing."""
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    if not (executable := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        page, trouble = playwright.chromium.launch(executable_path=executable).new_page(), []
        for event in ("pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(what))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url))
        yield lambda path: page.goto(Path(path).resolve().as_uri()) and page
        assert trouble == []


def test_the_page_shows_figures_and_any_day(cli, visit):
    cli("solve", "odd-6-1", "-o", "plan.json")
    assert cli("report", "odd-6-1", "plan.json").code == 0
    page, days = visit("report.html"), list(px.read_schedule("plan.json").by_day().values())
    assert [page.inner_text(f"#{name}") for name in ("verdict", "objective", "bound", "gap")] == [
        "valid", "2.8767", "2.8767", "0.0 %",
    ]  # fmt: skip
    page.select_option("#day", index=0)
    for booked in days:
        assert page.locator("#gantt .treatment").count() == len(booked)
        page.click("#next")
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 3


def test_violations_are_marked_and_ids_stay_text(cli, put, visit):
    instance = clinic(therapy(HOSTILE, treatment()), therapy("B", treatment()), therapy("C", treatment()), name=HOSTILE)
    rows = [(HOSTILE, 1, 1, 365), ("B", 1, 1, 360), ("C", 1, 0, 360), ("unknown", 1, 10**9, 0)]
    treatments = [px.Appointment(*row)._asdict() for row in rows]
    plan = put("s.json", {"format": "ptpsp-schedule", "version": 1, "instance": HOSTILE, "treatments": treatments})
    assert cli("report", put("i.json", data_of(instance)), plan, "--plots", "plots", "--plot-format", "svg").code == 0
    page = visit("report.html")
    assert (page.inner_text("h1"), page.inner_text("#verdict")) == (HOSTILE, "invalid")
    page.click("#previous")
    assert page.locator("#gantt .broken").count() == 0
    page.click("#violations a")
    assert page.locator("#gantt .broken title").text_content().startswith(HOSTILE)
    assert "<img" not in Path("plots/calendar.svg").read_text()


def test_a_planner_finds_patients_delays_and_rooms(cli, put, visit):
    under_way = replace(therapy(HOSTILE, treatment(count=2)), booked=((0, 360),))
    instance = clinic(under_way, therapy("B", treatment("room2")), replace(therapy("C", treatment()), target=0))
    rows = [(HOSTILE, 1, 0, 360), (HOSTILE, 2, 1, 365), ("B", 1, 4, 360), ("C", 1, 1, 400)]
    px.write_schedule(instance, schedule(*rows), "plan.json")
    cli("report", put("i.json", data_of(instance)), "plan.json", "--time-limit", 0)
    page = visit("report.html")

    def column(table, number):
        return page.locator(f"{table} td:nth-child({number})").all_inner_texts()

    page.fill("#search", "SCRIPT")
    assert page.inner_text("#patient-name") == HOSTILE
    assert (column("#visits", 3), column("#visits", 6)) == (["06:00\u201306:30", "06:05\u201306:35"], ["booked", "new"])
    assert column("#waiting", 1) == ["C", "B"]
    page.click("th[data-key=delay]")
    assert (column("#waiting", 1), column("#waiting", 2)) == (["B", "C"], ["4", "1"])
    page.click("#visits tr:last-child button")
    assert column("#rooms", 2) == [HOSTILE, "C"]
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    page.emulate_media(media="print")
    assert page.is_visible("#rooms") and not page.is_visible("#search")


def test_the_page_shows_chosen_rooms_own_rules_and_the_clinics_numbers(cli, put, visit):
    either = replace(treatment(count=2), alternatives=(px.Alternative(30, treatment("room2").uses),))
    course = replace(therapy("A", either), hours=(360, 480), given_before=20)
    instance = clinic(course, weights=px.Weights(room_change=0.05))
    px.write_schedule(instance, schedule(("A", 1, 0, 360, "room2"), ("A", 2, 1, 360)), "plan.json")
    cli("report", put("i.json", data_of(instance)), "plan.json", "--time-limit", 0)
    page = visit("report.html")
    page.fill("#search", "A")
    assert page.inner_text("#changes") == "1"
    assert "only from 06:00 to 08:00" in page.inner_text("#patient-facts")
    assert page.locator("#visits td:nth-child(1)").all_inner_texts() == ["21", "22"]
    assert page.locator("#visits td:nth-child(5)").all_inner_texts() == ["room2", "room1"]


def test_after_a_replan_the_page_says_whom_to_call_and_what_has_slipped(cli, put, visit):
    """The room is down on Wednesday, and Tuesday was missed. Thursday is booked to run 18 minutes late."""
    usual = clinic(therapy(HOSTILE, treatment(count=4)), replace(therapy("B", treatment("room2")), booked=((3, 470),)))
    px.write_schedule(usual, schedule(*((HOSTILE, n + 1, n, 400) for n in range(4)), ("B", 1, 3, 470)), "old.json")
    beam, room1, room2 = usual.resources
    down = replace(room1, exceptions=(px.HoursException(2, unavailable=((0, 2000),)),))
    now = put("now.json", data_of(replace(usual, resources=(beam, down, room2))))
    cli(
        "replan", now, "old.json", "--from", 2, "--missed", f"{HOSTILE}=1", "-o", "new.json", "--instance-out", "i.json"
    )
    cli("report", "i.json", "new.json", "--time-limit", 0)
    page = visit("report.html")

    def cells(table):
        return page.locator(f"{table} td").all_inner_texts()

    assert cells("#calls")[:2] == ["Wed 2027-01-06", HOSTILE]
    moved = "8 January at 06:00 instead of 6 January at 06:40"
    assert cells("#calls")[2] == f"5 January missed\n{moved}\none added on 9 January at 06:00"
    assert cells("#late-days") == ["Thu 2027-01-07", "room2", "08:18", "18", "beam +15", "B is booked for 07:50"]
    assert (cells("#totals")[:2], cells("#totals")[5:7]) == (["1", "0"], ["4", "33"])
    page.click("#calls button")
    facts = page.inner_text("#patient-facts")
    assert "2 days later than first planned (2027-01-07); missed 2027-01-05; lost 2027-01-06 to an outage" in facts
    assert cells("#rooms")[0] == "06:42\u201307:08"


def test_plots_are_files_too(cli):
    answer = cli("report", "odd-6-1", CASES / "odd-6-1.schedule.json", "--plots", "p", "--time-limit", 0, "--json")
    assert answer.json["written"] == ["report.html", "p/load.png", "p/calendar.png", "p/day.png"]
    assert Path("p/day.png").read_bytes().startswith(b"\x89PNG")


def test_plots_draw_on_given_axes():
    instance, plan = px.load("odd-6-1"), optimal_schedule("odd-6-1")
    axes = new_figure(8, 8).subplots(3)
    assert report.plot_day(instance, plan, 0, axes[0]) is axes[0]
    uses = sum(len(instance.therapy_by_id[a.therapy].treatments[a.treatment - 1].uses) for a in plan.by_day()[0])
    assert len(axes[0].collections[0].get_paths()) == uses
    assert len(report.plot_calendar(instance, plan, axes[1]).collections[0].get_paths()) == len(plan.treatments)
    assert len(report.plot_load(instance, plan, axes[2]).patches) == len(plan.by_day())
    assert not report.plot_load(replace(instance, therapies=()), px.Schedule("", ())).patches


LONG_ID = "2027-PROTON-0000123456-ABC"
ROOMS = ("Proton Gantry Room 1", "Proton Gantry Room 2")


@pytest.fixture
def busy_week(cli, put):
    """The first room is down for the whole second week, and the patient 张伟 has cancelled."""
    rows = [f"{LONG_ID},1,12,", "张伟,1,12,", *(f"P{number},2,6,2027-01-04" for number in range(70))]
    facility = f'rooms = {list(ROOMS)}\nshared_beam = false\nopens = "06:00"\nregular_end = "22:00"\n'
    outage = f'[[maintenance]]\nresource = "{ROOMS[0]}"\ndate = "2027-01-11 to 2027-01-19"\n'
    for name, more in (("first", ""), ("second", outage)):
        lines = [f"{row},2027-01-04,15,{'yes' * (bool(more) and row[0] == '张')}\n" for row in rows]
        put("list.csv", "".join(["id,room,fractions,target_start,earliest_start,duration,cancelled\n", *lines]))
        cli("import", "list.csv", put("facility.toml", facility + more), "-o", f"{name}.json")
    quick = ("--method", "greedy", "--work", 0.2)
    cli("solve", "first.json", *quick, "-o", "old.json")
    cli(
        "replan",
        "second.json",
        "old.json",
        "--from",
        "2027-01-11",
        *quick,
        "-o",
        "new.json",
        "--instance-out",
        "i.json",
    )
    assert cli("report", "i.json", "new.json", "--time-limit", 0).code == 0


@pytest.mark.slow
def test_the_calls_are_whole_and_each_patient_can_be_found(cli, busy_week, visit):
    page = visit("report.html")
    call = page.locator("#calls tr", has_text=LONG_ID).inner_text()
    assert call.count("instead of") == 7 and "instead of 19 January at 06:00" in call
    page.fill("#search", "nobody")
    page.locator("#calls button", has_text=LONG_ID).press("Enter")
    assert (page.inner_text("#matches"), page.evaluate("document.activeElement.id")) == ("", "patient-name")
    assert page.inner_text("#visits tr:nth-child(6) td:last-child") == "moved from Mon 2027-01-11 06:00"
    page.locator("#visits button").first.press("Enter")
    assert page.evaluate("document.activeElement.id") == "day-chart"
    page.fill("#search", "张")
    assert "12 fractions: 5 given, 0 planned, 7 cancelled" in page.inner_text("#patient-facts")
    assert page.locator("#ledger td").all_inner_texts()[:5] == ["张伟", "12", "5", "0", "7"]
    assert f"{ROOMS[1]} is full on" in page.inner_text("#waiting")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("['html', '#calls'].every(css => document.querySelector(css).scrollWidth <= 360)")
    assert page.locator("#calls td:nth-child(3)").first.bounding_box()["width"] > 300

    cli("export", "i.json", "new.json", "-o", "new.xlsx")
    cli("report", "i.json", "new.xlsx", "--time-limit", 0)
    assert "does not keep the calls" in visit("report.html").inner_text("#no-calls")


def test_labels_stay_apart_on_screen_and_on_paper(busy_week, visit):
    page = visit("report.html")
    assert page.locator("#gantt .resource").all_text_contents() == list(ROOMS)
    assert page.evaluate("[...document.querySelectorAll('#gantt .resource')].every(label => label.getBBox().x >= 0)")
    pictures = page.evaluate("[...document.images].map(image => image.src.split(',')[1])")
    calendar = base64.b64decode(pictures[1]).decode()
    assert all(f">{text}<" in calendar for text in ROOMS)

    page.select_option("#day", index=0)
    page.goto("data:text/html,elsewhere")
    page.go_back()
    chosen = page.evaluate("document.getElementById('day').selectedOptions[0].text")
    assert page.inner_text("#rooms h3 >> nth=0").endswith(chosen[:14])

    page.set_viewport_size({"width": 700, "height": 900})
    page.emulate_media(media="print")
    page.evaluate("show(0)")
    assert "Mon 2027-01-04" in page.inner_text("#day-name") and page.is_visible("#day-name")
    assert page.evaluate(
        "[...document.querySelectorAll('#rooms td')].every(cell => cell.scrollWidth <= cell.clientWidth)"
    )
    assert page.evaluate("[...document.querySelectorAll('table')].every(table => table.tHead)")


def test_an_id_in_any_script_stays_text_in_a_vector_plot():
    instance = clinic(therapy("张伟", treatment()))
    assert ">张伟<" in image_bytes(report.plot_calendar(instance, schedule(("张伟", 1, 0, 360))), "svg").decode()
