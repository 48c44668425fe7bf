"""The manual's commands and code run, and its links and worked figures hold. `.ci/docs` runs its notebooks."""

import inspect
import re
import shlex
import shutil
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from brute_force import day_optimum
from support import ROOT
from typer.main import get_command

import ptpsp_exact as px
from ptpsp_exact.cli.main import app
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Hours
from ptpsp_exact.judge.certificate import UNIT, Certificate, CutName
from ptpsp_exact.judge.checker import Checker
from ptpsp_exact.models.day.load_bound import least_ends, load_bound
from ptpsp_exact.models.walks.clock import UNIT as WALK_UNIT
from ptpsp_exact.models.walks.clock import best_walk, earnings_at, whole_prices
from ptpsp_exact.models.walks.layout import clock_of, layout_of
from ptpsp_exact.solvers.runtime.run import Options, Run
from ptpsp_exact.solvers.solve import execute
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.greedy import first_plan
from ptpsp_exact.studies.presets import PRESETS

DOCS = ROOT / "docs"


PAGES = [ROOT / "README.md", *DOCS.glob("*.md"), *DOCS.glob("methods/*.md")]

# The pages of each line are followed one after the other, in one folder.
FOLLOWED = [("install", "first-plan", "every-week"), ("uses", "certificates", "instances"), ("estimators",), ("api",)]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = (line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("ptpsp "))
    return [shlex.split(re.sub(r"--time-limit \d+", "--time-limit 1", line), comments=True)[1:] for line in lines]


@pytest.mark.parametrize("names", FOLLOWED, ids="+".join)
def test_the_commands_and_code_of_a_page_run(cli, names):
    shutil.copytree(DOCS / "example", "docs/example")
    for page in (DOCS / f"{name}.md" for name in names):
        assert commands(page) or blocks(page, "python")
        for words in commands(page):
            assert cli(*words).code == 0, words
        scope = {}
        for block in blocks(page, "python"):
            exec(re.sub(r"time_limit=\d+", "time_limit=1", block), scope)
        assert all(run["status"] != "failed" for run in scope.get("runs", ()))


def test_the_commands_of_long_studies_have_valid_options():
    """These take minutes to days, or need data that do not ship."""
    group = get_command(app)
    found = [words for page in PAGES for words in commands(page)]
    for name, *arguments in found:
        context = group.commands[name].make_context(name, arguments)
        assert context.params.get("preset") in (None, *PRESETS)
    assert len(found) > 30


def test_the_example_files_can_be_read(put):
    instance_text, schedule_text = blocks(DOCS / "files.md", "json")
    instance = px.read(put("instance.json", instance_text))
    assert px.read_schedule(put("schedule.json", schedule_text), instance).treatments[0].start == 420


def test_the_example_of_a_method_runs():
    scope = {"Run": Run, "first_plan": first_plan, "with_bound": with_bound}
    exec(blocks(DOCS / "CONTRIBUTING.md", "python")[0], scope)
    run = Run(px.load("tiny-6-1"), Options("polished", "tight", 0, 1), Budget(30))
    result = execute(run, scope["polished"])
    assert result.lower_bound <= result.objective and "polishing" in [stage.name for stage in result.stages]


def test_the_worked_estimates():
    model = px.Model(horizon=1)
    room = model.add_room()
    for _ in range(2):
        model.add_therapy(room, 1, preparation=16, beam=14, exit=5)
    estimates = [px.estimate(model.instance(), estimator=name) for name in ("trivial", "paper", "tight")]
    assert [estimate.required["beam"] for estimate in estimates] == [28, 65, 65]


def test_the_worked_walk():
    """The beam has hours to spare, so only the room pays."""
    hours = Hours("beam", "beam", (0, 200), ()), Hours("room", "room", (0, 60), ((25, 35),))
    day = Day((0, 200), hours, (px.Treatment(20, (px.Use("room", 0, 20), px.Use("beam", 0, 20))),) * 3)
    clock = clock_of(day, layout_of(day, np.ones(3), 0, 1000), [["room"]], {"beam": 200, "room": 60})
    assert best_walk(clock, earnings_at(clock, whole_prices(clock, np.full(3, 20.0)))) == 45 * WALK_UNIT
    assert (load_bound(day, "extended", least_ends(day)), day_optimum(day)) == (10, 15)


def test_a_list_in_the_format_of_the_published_flows_is_converted_and_measured(tmp_path):
    """A synthetic one. The room is full on Monday, so the new patient starts on Tuesday, a day late."""
    settings = "Name;x\nK;1\nS;12\nLambda;1\nT;9\nscope in days;9\nnoSimulationDays;1\ncurrent day;0\nno patients;2"
    patients = "header\n0;1;1;a;P4;1;-1;0;0;12;0;12\n1;2;2;b;P3;6;0;0;0;4;0;12"
    (tmp_path / "source.csv").write_text(f"{settings}\n{patients}\nfixed appointment;1\nheader\n0;0;0;0;11\n")
    for arguments in (["convert", tmp_path / "source.csv", tmp_path], ["measure", tmp_path]):
        done = subprocess.run(
            [sys.executable, DOCS / "flows.py", *arguments], capture_output=True, text=True, check=True
        )
    assert done.stdout.startswith("wait 1.00, late 1.000, objective 0.11, bound 0.11")


def test_every_link_leads_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
            target = page.parent / path if path else page
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
            assert target.exists() and anchor in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
            ], path


def test_every_public_name_is_documented():
    for name in px.__all__:
        assert (
            not inspect.getdoc(getattr(px, name)).startswith(f"{name}(")
            and f"`{name}`" in (DOCS / "api.md").read_text()
        )


def test_the_worked_bound():
    model = px.Model(regular=(480, 540), shared_beam=False, horizon=2)
    room = model.add_room()
    for _ in range(3):
        model.add_therapy(room, 1, preparation=6)
    multiplier = int(UNIT * Fraction("0.0004") * 60)
    root = Certificate(0, [CutName(0, "load", room.id, 480)], [[(0, multiplier)]], [0])
    assert Checker(model.instance()).bound(root) == Fraction(2, 300) and model.solve().objective == 0.01
