import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from support import CASES, clinic, data_of, optimal_schedule, schedule, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact import report
from ptpsp_exact.report.figures import new_figure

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
    assert cells("#calls")[2].startswith("5 January missed, 6 January cancelled, 2 added on 8 January")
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
