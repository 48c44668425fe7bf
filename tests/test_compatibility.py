"""Programs written against a release, and files written by it, keep working."""

import json
import shutil
from pathlib import Path

import pytest
from released import surface
from support import ROOT

import ptpsp_exact as px
from ptpsp_exact.studies.presets import PRESETS
from ptpsp_exact.studies.tasks import BENCH_METHODS

RELEASED = ROOT / "tests" / "released"
VERSIONS = ["0.1.0", "0.2.0", "0.3.0"]


def surface_of(release):
    return json.loads((release / "surface.json").read_text())


@pytest.fixture(params=VERSIONS)
def release(request):
    return RELEASED / request.param


@pytest.fixture
def then(release):
    return surface_of(release)


def test_every_name_and_argument_is_still_there(then):
    now = surface.python_names()
    for name, before in then["python"].items():
        positional = [p for p in before if p[1] not in ("KEYWORD_ONLY", "VAR_KEYWORD")]
        assert now[name][: len(positional)] == positional, name
        defaults_before, defaults = ({key: default for key, _, default in own} for own in (before, now[name]))
        assert defaults_before.items() <= defaults.items(), name
        assert all(key in defaults_before or default is not None for key, default in defaults.items()), name


def test_every_command_flag_preset_and_method_is_still_there(then):
    now = surface.command_flags()
    for command, flags in then["flags"].items():
        assert {flag for flag in flags if flag.startswith("-")} <= set(now[command]), command
    assert set(then["presets"]) <= set(PRESETS) and set(then["methods"]) <= set(BENCH_METHODS)


@pytest.mark.slow
def test_every_json_key_is_still_there(cli):
    now = surface.json_keys()
    for version in VERSIONS:
        for line, keys in surface_of(RELEASED / version)["json"].items():
            assert set(keys) <= set(now[line]), (version, line)


@pytest.fixture
def files(cli, release):
    shutil.copytree(release, ".", dirs_exist_ok=True)


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_its_schedules_keep_their_objective(cli, files, suffix):
    answer = cli("validate", "instance.json", f"schedule.{suffix}", "--json")
    assert answer.code == 0 and answer.json["objective"] == json.loads(Path("schedule.json").read_text())["objective"]


def test_its_instances_are_written_as_they_were(files):
    for name in ("instance.json", "imported.json"):
        px.write(px.read(name), "again.json")
        assert Path("again.json").read_text() == Path(name).read_text()
    assert px.generate("odd", 4) == px.read("instance.json")


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_its_templates_import_as_they_did(files, suffix):
    assert px.import_instance(f"list.{suffix}", "facility.toml") == px.read("imported.json")


def test_its_gap_rows_reach_the_report(cli, files):
    assert cli("report", "instance.json", "schedule.json", "--gaps", "gaps.json", "--time-limit", 0).code == 0
    assert "Estimator errors" in Path("report.html").read_text()


def test_its_half_finished_study_resumes_with_a_notice(cli, files, release, in_this_process):
    (done,) = Path("study/runs").glob("*.json")
    before, answer = done.read_bytes(), cli(*surface.STUDY.split(), "--json")
    assert (answer.json["runs"], answer.json["failed"]) == (2, 0) and done.read_bytes() == before
    assert (
        len(list(Path("study/runs").glob("*.json"))) == 2 and f"mixes runs of ptpsp-exact {release.name}" in answer.err
    )


def test_the_second_releases_bookings_and_certificate_hold(cli):
    shutil.copytree(RELEASED / "0.2.0", ".", dirs_exist_ok=True)
    instance = px.read("in-operation.json")
    px.write(instance, "again.json")
    assert Path("again.json").read_text() == Path("in-operation.json").read_text()
    claim = json.loads(Path("certificate.json").read_text())["lower_bound"]
    assert claim > 0
    assert px.verify(instance, "certificate.json").lower_bound == claim


def test_the_third_releases_centre_and_estimator_open_whole(cli):
    shutil.copytree(RELEASED / "0.3.0", ".", dirs_exist_ok=True)
    px.write(px.read("centre.json"), "again.json")
    assert Path("again.json").read_text() == Path("centre.json").read_text()
    px.write_estimator(px.read_estimator("estimator.json"), "again.json")
    assert Path("again.json").read_text() == Path("estimator.json").read_text()
