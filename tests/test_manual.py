"""The manual's tutorials run, and its links and worked figures hold."""

import inspect
import re
import subprocess
import sys
from fractions import Fraction

import nbclient
import nbformat
import pytest
from support import ROOT

import ptpsp_exact as px
from ptpsp_exact.judge.certificate import UNIT, Certificate, CutName
from ptpsp_exact.judge.checker import Checker

DOCS = ROOT / "docs"


@pytest.mark.parametrize("path", sorted(DOCS.glob("tutorials/*.ipynb")), ids=lambda path: path.stem)
def test_a_tutorial_runs(path):
    book = nbformat.read(path, 4)
    assert all(cell.outputs for cell in book.cells if cell.cell_type == "code")
    nbclient.NotebookClient(book, timeout=600).execute()
    assert any("text/html" in output.get("data", {}) for cell in book.cells for output in cell.get("outputs", ()))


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
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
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
