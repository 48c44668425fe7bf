"""The manual's links lead somewhere, and it leaves out nothing that users can reach."""

import inspect
import re

from pages import DOCS, PAGES
from typer.main import get_command

import ptpsp_exact as px
from ptpsp_exact.cli.main import app
from ptpsp_exact.studies.presets import PRESETS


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


def test_every_command_is_documented():
    text = (DOCS / "commands.md").read_text()
    assert [name for name in get_command(app).commands if f"| `{name}" not in text] == []


def test_every_preset_is_documented():
    text = (DOCS / "benchmarks.md").read_text() + (DOCS / "paper.md").read_text()
    assert [name for name in PRESETS if f"`{name}`" not in text and f"--preset {name} " not in text] == []
