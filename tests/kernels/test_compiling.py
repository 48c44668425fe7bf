"""Compiling: what a command waits for, how that is announced, and a cache that cannot do harm."""

import os
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import COMMAND

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.workers import compiling
from ptpsp_exact.heuristics.sequencing.annealing import copy_order
from ptpsp_exact.heuristics.sequencing.order_moves import Move, apply
from ptpsp_exact.kernels import cache

CP = [*COMMAND, "solve", "tiny-6-1", "--method", "cp", "--json"]


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def compiled_modules(folder):
    return {path.parent.name.rsplit(".", 2)[1] for path in folder.rglob("checksum")}


@pytest.mark.slow
def test_cp_waits_for_the_graph_alone_and_only_once(empty_cache):
    assert "compiling the search kernels, once" in run(*CP).stderr
    assert compiled_modules(empty_cache) == {"graph", "graph_building"}
    assert "compiling" not in run(*CP).stderr


@pytest.mark.slow
def test_a_bound_compiles_no_search(empty_cache):
    run(*COMMAND, "bound", "clinic:60:1", "--work", "1")
    assert compiled_modules(empty_cache) <= {"graph", "graph_building", "beam_states", "potentials"}


@pytest.mark.slow
def test_compiling_is_announced_from_python(empty_cache):
    done = run(sys.executable, "-c", "import ptpsp_exact as px; px.solve(px.load('tiny-6-1'), method='cp')")
    assert done.stdout == "" and done.stderr.startswith("compiling the search kernels")


@pytest.mark.slow
def test_a_damaged_cache_is_rebuilt(empty_cache):
    """Each of three kernels has another kind of damage that a crash can leave."""
    run(*CP)
    indexes = sorted(empty_cache.rglob("*.nbi"))
    codes = sorted(empty_cache.rglob("*.nbc"))
    indexes[0].write_bytes(b"")
    codes[1].write_bytes(codes[1].read_bytes()[:500])
    whole = codes[2].read_bytes()
    codes[2].write_bytes(whole[:300] + bytes(1000) + whole[1300:])
    done = run(*CP)
    assert '"status": "optimal"' in done.stdout and "compiling" in done.stderr
    assert "compiling" not in run(*CP).stderr


@pytest.mark.slow
def test_processes_can_compile_at_once(empty_cache):
    processes = [subprocess.Popen(CP, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) for _ in range(3)]
    for process in processes:
        assert '"status": "optimal"' in process.communicate()[0]
    assert '"status": "optimal"' in run(*CP).stdout


@pytest.mark.slow
def test_without_a_writable_folder_kernels_compile_uncached_with_a_notice(empty_cache):
    code = """if True:
        import tempfile
        def refuse(*_, **__): raise PermissionError
        tempfile.TemporaryFile = refuse
        import ptpsp_exact as px
        print(px.solve(px.load("tiny-6-1"), method="cp", notify=print).status)"""
    output = run(sys.executable, "-c", code).stdout
    assert output.startswith("compiling the search kernels, in every run") and output.endswith("optimal\n")
    assert not list(empty_cache.rglob("*.nbi"))


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_a_change_to_any_source_changes_the_cache(tmp_path, line_end):
    digests = set()
    for value in (b"1", b"2"):
        Path(tmp_path, "inlined.py").write_bytes(line_end.join([b"@inline", b"def b(): return " + value, b""]))
        digests.add(cache.sources_digest([tmp_path]))
    assert len(digests) == 2


def test_while_a_call_compiles_its_own_time_and_searches_stand_still_and_no_others():
    budget = Budget(1000)
    other = Budget(1000)
    searching = threading.Thread(target=budget.team.run, args=[lambda: budget.expired])

    def compile_something():
        with compiling():
            before = budget.elapsed
            others_before = other.elapsed
            searching.start()
            searching.join(0.05)
            assert searching.is_alive()
            assert budget.elapsed == before
            assert other.elapsed > others_before

    budget.team.run(compile_something)
    searching.join()


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["NUMBA_BOUNDSCHECK", "NUMBA_DISABLE_JIT"])
def test_the_kernels_hold_with_checked_indices_and_as_plain_python(setting):
    """A bad index stops the process in the first case, and raises in the second."""
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-p",
        "no:cacheprovider",
        Path(__file__).with_name("test_every_kernel.py"),
    ]
    done = subprocess.run(command, env=os.environ | {setting: "1"}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]


def test_python_in_a_checkout_takes_every_package_from_it(tmp_path):
    """Here another copy is installed, which is the one under test."""
    source = Path(cache.__file__).parent.parent / "__init__.py"
    Path(tmp_path, "ptpsp_exact").mkdir()
    Path(tmp_path, "ptpsp_exact", "__init__.py").write_text(source.read_text())
    Path(tmp_path, "heuristics").mkdir()
    Path(tmp_path, "heuristics", "__init__.py").write_text("print('from the checkout')")
    installed = tmp_path / "site" / "ptpsp_exact" / "heuristics"
    installed.mkdir(parents=True)
    Path(installed, "__init__.py").write_text("print('installed')")
    Path(installed.parent, "__init__.py").touch()
    command = [sys.executable, "-c", "import ptpsp_exact.heuristics"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == "from the checkout\n"


def test_a_record_is_shared_with_kernels_and_copied_by_replace():
    move = Move(left=0, left_size=1, right=2, right_size=1)
    other = replace(move, right=1)
    order = np.arange(3)
    apply(move, order, np.zeros(3, int))
    assert order.tolist() == [2, 1, 0] and (move.right, other.right, other.left_size) == (2, 1, 1)


@pytest.mark.parametrize("wrong", [np.zeros(4), np.zeros(8, int)[::2], np.zeros((2, 2), int)], ids=str)
def test_a_kernel_refuses_an_array_that_it_would_misread(wrong):
    with pytest.raises(TypeError, match="expected a contiguous array"):
        copy_order(wrong, np.zeros(4, int))
