"""What a program can see of the package. Run by a release in an empty folder, it writes that release's files."""

import contextlib
import inspect
import io
import json
from pathlib import Path

import typer.main

import ptpsp_exact as px
from ptpsp_exact import report
from ptpsp_exact.cli.main import app, run

STUDY = "bench tiny-6-1 --method greedy --method ig/paper --time-limit 0.3 -o study"
LINES = [
    "import --templates list.csv facility.toml",
    "import --templates list.xlsx other.toml",
    "import list.csv facility.toml -o imported.json",
    "generate odd 4 -o instance.json",
    "solve instance.json --time-limit 20 -o schedule.json",
    "export instance.json schedule.json -o schedule.csv",
    "export instance.json schedule.json -o schedule.xlsx",
    "validate instance.json schedule.json",
    "validate tiny-6-1 schedule.json",
    "bound instance.json --time-limit 1",
    "day day-10-2",
    "estimate day-10-2",
    "gap instance.json schedule.json --decision --time-limit 5 -o gaps.json",
    "sweep --sizes 4 --room-mix 1,1,1 --days 1 --time-limit 2",
    "report instance.json schedule.json --gaps gaps.json --time-limit 0",
    STUDY,
]
_BY_NAME = ("by_day", "by_resource", "delays", "required", "estimates")  # their keys are data


def parameters(function):
    """Name, kind and default of each."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def python_names():
    named = {name: getattr(module, name) for module in (px, report) for name in module.__all__}
    named["Cost"] = type(
        px.validate(px.Instance("", px.load("tiny-6-1").start_date, (0, 1), (), (), ()), px.Schedule("", ())).cost
    )
    members = {
        f"{name}.{key}": value
        for name, item in named.items()
        for key, value in (inspect.getmembers(item) if inspect.isclass(item) else ())
        if not key.startswith("_")
    }
    # Whether a method that Python itself gives to every error has a signature depends on Python's version.
    members |= {name: None for name in members if name.endswith((".add_note", ".with_traceback"))}
    return {name: parameters(item) if callable(item) else [] for name, item in (named | members).items()}


def command_flags():
    commands = typer.main.get_command(app).commands
    return {name: sorted(f for p in c.params for f in p.opts + p.secondary_opts) for name, c in commands.items()}


def key_paths(value, path=""):
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, path)}
    if isinstance(value, dict) and not path.endswith(_BY_NAME):
        return {found for key, item in value.items() for found in key_paths(item, f"{path}.{key}")} | {path}
    return {path}


def json_keys():
    keys = {}
    for line in LINES:
        with contextlib.redirect_stdout(io.StringIO()) as out:
            run([*line.split(), "--json"])
        keys[line] = sorted(key_paths(json.loads(out.getvalue())))
    return keys


if __name__ == "__main__":
    from ptpsp_exact.studies.presets import PRESETS
    from ptpsp_exact.studies.tasks import BENCH_METHODS

    surface = {"python": python_names(), "flags": command_flags(), "json": json_keys()}
    surface |= {"presets": list(PRESETS), "methods": list(BENCH_METHODS)}
    rows = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in surface.items())
    Path("surface.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
    for path in ("report.html", "other.toml", *Path("study").glob("*.*"), *Path("study/runs").glob("*_ig_*")):
        Path(path).unlink()  # the study is left half finished
