"""Every command and block of code in the manual runs, with less time and data. `.ci/docs` runs the notebooks."""

import json
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from archive import write_archive
from pages import DOCS, PAGES, blocks
from support import CASES, ROOT
from typer.main import get_command

import ptpsp_exact as px
from ptpsp_exact.cli import benchmarking
from ptpsp_exact.cli.main import app
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.solvers.runtime.run import Options, Run
from ptpsp_exact.solvers.solve import execute
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.greedy import first_plan
from ptpsp_exact.studies.bench import tasks_of

# The pages of each group are followed one after the other, in one folder.
QUICK = [("api",), ("../README",)]
SLOW = [
    ("first-plan", "every-week", "booking", "running-long"),
    ("index", "certificates", "instances"),
    ("estimators",),
    ("commands",),
    ("paper",),
    ("benchmarks",),
]

SET_UP = ("python3 -m venv", "pip install", "bash .ci/test")  # .ci/run does these, and would call itself from here
LEAST_EFFORT = {
    "ptpsp_exact.experiments.flows measure": "--seconds 0.2",
    "ptpsp_exact.experiments.arrivals clinics": "--seconds 0.2",
    "ptpsp_exact.experiments.arrivals timing": "--seconds 0.2",
    "ptpsp_exact.experiments.operation": "--seconds 0.1",
    "ptpsp_exact.experiments.constraints": "--seconds 0.5 --known-seconds 0.5",
    "ptpsp_exact.experiments.robust paddings": "--seconds 0.5 --screening 0.1",
    "ptpsp_exact.experiments.robust tradeoff": "--seconds 0.5",
    "ptpsp_exact.experiments.fitted": "--count 1 --fitting 1 --measuring 0.3 --planning 0.05",
}


def commands(page):
    """Each as a list of words. Generated clinics have at most 60 therapies, and a range has two seeds."""
    for block in blocks(page, "sh"):
        for line in re.split(r"\n| && ", block.replace("\\\n", "").replace(".venv/bin/", "")):
            if line.strip() and not line.startswith(SET_UP):
                line = re.sub(r":\d{3,4}:", ":60:", line)
                yield shlex.split(re.sub(r"_checks.py 0 \d+", "_checks.py 0 2", line), comments=True)


def run_ptpsp(cli, name, *arguments):
    flags = {flag for option in get_command(app).commands[name].params for flag in option.opts}
    limit = (
        ["--work", 0.5]
        if "--work" in flags
        else ["--time-limit", 0.5] * (name == "report" or "--time-limit" in arguments)
    )
    answer = cli(name, *arguments, *limit)
    assert answer.code == 0, answer.err
    assert name != "bench" or ", 0 failed" in answer.out, answer.out


def run_script(monkeypatch, *words):
    """A file, or with -m a module."""
    is_module = words[0] == "-m"
    script, *arguments = words[is_module:]
    path = ROOT / (script.replace(".", "/") + ".py" if is_module else script)
    line = " ".join([script, *arguments])
    effort = [word for start, words in LEAST_EFFORT.items() if line.startswith(start) for word in words.split()]
    monkeypatch.setattr(sys, "argv", [script, *arguments, *effort])
    with pytest.raises(SystemExit) as ended:
        runpy.run_path(str(path), run_name="__main__")
    assert not ended.value.code, line


@pytest.fixture
def follow(cli, monkeypatch, tmp_path, in_this_process):
    """Do what a page says, in a folder that has the data which the pages name. A study takes one instance and seed."""
    shutil.copytree(DOCS / "example", ".", dirs_exist_ok=True)
    shutil.copytree(CASES / "centre", "tests/cases/centre")
    write_archive(tmp_path / "data")

    def few_tasks(grids, outside):
        return tasks_of([grid._replace(instances=grid.instances[:1], seeds=1, work=0.05) for grid in grids], outside)

    monkeypatch.setattr(benchmarking, "tasks_of", few_tasks)

    def follow_page(page):
        assert blocks(page, "sh") or blocks(page, "python")
        for program, *words in commands(page):
            assert program in ("ptpsp", "python")
            if program == "ptpsp":
                run_ptpsp(cli, *words)
            else:
                run_script(monkeypatch, *words)
        scope = {}
        for block in blocks(page, "python"):
            exec(re.sub(r"time_limit=(\d|10)\b", "work=0.5", block), scope)  # longer ones end with a proof
        assert all(run["status"] != "failed" for run in scope.get("runs", ()))

    return follow_page


@pytest.mark.parametrize(
    "names", [*QUICK, *(pytest.param(names, marks=pytest.mark.slow) for names in SLOW)], ids="+".join
)
def test_the_commands_and_code_of_a_page_run(follow, names):
    for name in names:
        follow(DOCS / f"{name}.md")


def test_no_page_with_code_is_left_out():
    followed = {(DOCS / f"{name}.md").resolve() for names in QUICK + SLOW for name in names}
    with_code = {page.resolve() for page in PAGES if blocks(page, "sh") or blocks(page, "python")}
    assert with_code - followed == {(DOCS / "CONTRIBUTING.md").resolve()}


def test_the_schemas_are_written_as_they_are_published(cli, monkeypatch):
    Path("docs").mkdir()
    ((_, *words),) = commands(DOCS / "CONTRIBUTING.md")
    run_script(monkeypatch, *words)
    for name in ("instance.schema.json", "schedule.schema.json"):
        assert json.loads(Path("docs", name).read_text()) == json.loads((DOCS / name).read_text())


def test_the_example_of_a_method_runs():
    scope = {"Run": Run, "first_plan": first_plan, "with_bound": with_bound}
    exec(blocks(DOCS / "CONTRIBUTING.md", "python")[0], scope)
    run = Run(px.load("tiny-6-1"), Options("polished", "tight", 0, 1), Budget(work=30))
    result = execute(run, scope["polished"])
    assert result.lower_bound <= result.objective and "polishing" in [stage.name for stage in result.stages]


def test_the_example_files_can_be_read(put):
    instance_text, schedule_text = blocks(DOCS / "files.md", "json")
    instance = px.read(put("instance.json", instance_text))
    assert px.read_schedule(put("schedule.json", schedule_text), instance).treatments[0].start == 420
