import json
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

from ptpsp_exact.cli.main import run
from ptpsp_exact.solvers.runtime import supervision
from ptpsp_exact.studies.tasks import load_kernels

# Examples are seeds, which shrinking would not make any simpler.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=600)
settings.load_profile("seeded")


def pytest_configure(config):
    """Compile once, before the test processes start. Tests are not timed, so a slow machine may overrun a limit."""
    load_kernels()
    supervision._GRACE = 120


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
