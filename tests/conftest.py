import gc
import json
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

from ptpsp_exact.cli.main import run
from ptpsp_exact.studies.tasks import load_kernels, run_task

# Examples are seeds, which shrinking would not make any simpler.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=600)
settings.load_profile("seeded")

COMPILE_THE_WALKS = """
import ptpsp_exact.solvers.day.flow, ptpsp_exact.solvers.day.walks, ptpsp_exact.heuristics.buffering.days
from ptpsp_exact.kernels.compiled import load_imported_kernels
load_imported_kernels()
"""


def pytest_configure(config):
    """Compile once, on two cores, before the test processes start."""
    if not hasattr(config, "workerinput"):
        with subprocess.Popen([sys.executable, "-c", COMPILE_THE_WALKS]):
            load_kernels()


def pytest_collection_finish():
    """The solvers' libraries hold millions of objects, which each collection of garbage would go through."""
    gc.freeze()


class Answer:
    def __init__(self, code, out, err):
        self.code, self.out, self.err = code, out, err

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        return Answer(code, *capsys.readouterr())

    return call


@pytest.fixture
def put(tmp_path):
    def write(name, content):
        path = Path(tmp_path, name)
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def in_this_process(monkeypatch):
    """A study does its runs here, which saves the seconds that each of its workers takes to start."""
    monkeypatch.setattr(
        "ptpsp_exact.studies.bench.run_locally", lambda tasks, jobs: ((task, run_task(task)) for task in tasks)
    )
