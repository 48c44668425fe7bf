"""The day assignment with real cbc and GLPK; those tests are skipped where the programs are missing."""

import re
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from support import COMMAND

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.models.backends import programs
from ptpsp_exact.models.backends.highs import Program

NEEDS = {name: pytest.mark.skipif(not shutil.which(name), reason=f"needs {name}") for name in ("cbc", "glpsol")}
PROGRAMS = [pytest.param("cbc", marks=NEEDS["cbc"]), pytest.param("glpk", marks=NEEDS["glpsol"])]


def optimum(solver):
    assignment = px.DayAssignment(px.load("tiny-6-2"), "trivial")
    assert assignment.solve(mip_solver=solver).schedule and assignment.assignment_is_optimal
    return assignment.model.objective()


@pytest.mark.parametrize("solver", PROGRAMS)
def test_solves_at_once_reach_the_optimum(solver):
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(optimum, [solver] * 3)) == pytest.approx([optimum("highs")] * 3, abs=1e-6)


@pytest.mark.parametrize("solver", ["highs", "appsi_highs", *PROGRAMS])
@pytest.mark.parametrize("total", [2, 0.5], ids=["as an LP", "in whole numbers"])
def test_an_infeasible_model_is_called_so(solver, total):
    assignment = px.DayAssignment(px.load("tiny-6-2"), "trivial")
    first = [variable for (t, n, _), variable in assignment.model.x.items() if (t, n) == (0, 1)]
    assignment.model.mine = pyo.Constraint(expr=first[0] == total)
    result = assignment.solve(mip_solver=solver)
    assert (result.status, result.schedule, assignment.assignment_is_optimal) == ("infeasible", None, False)


def test_a_forbidden_day_has_no_variable():
    model = px.DayAssignment(px.load("tiny-6-2")).model
    with pytest.raises(KeyError):
        model.x[0, 1, 5]
    assert (0, 1, 5) not in model.x


def read_by(program, path):
    if program == "highs":
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(path)
        highs.run()
        return highs.getInfo().objective_function_value
    form = "--lp" if path.endswith("lp") else "--freemps"
    command = ["cbc", path, "-solve", "-solution", "out"] if program == "cbc" else ["glpsol", form, path, "-o", "out"]
    subprocess.run(command, check=True, capture_output=True)
    return float(re.search(r"(?:Optimal - objective value|objective =) +(\S+)", Path("out").read_text())[1])


@pytest.mark.parametrize("program", ["highs", *PROGRAMS])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_every_program_reads_the_exported_model(cli, program, suffix):
    assert cli("export", "tiny-6-2", "--estimator", "trivial", "-o", f"model.{suffix}").code == 0
    assert read_by(program, f"model.{suffix}") == pytest.approx(optimum("highs"), abs=1e-5)


@pytest.mark.slow
@NEEDS["glpsol"]
def test_a_killed_run_leaves_no_solver_behind(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    Path(tmp_path, "glpsol").write_text(f"#!/bin/sh\necho $$ > {tmp_path}/pid\nexec sleep 600\n")
    Path(tmp_path, "glpsol").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    arguments = "solve tiny-6-1 --method mip-cp --iterations 0 --mip-solver glpk --time-limit 600"
    with subprocess.Popen([*COMMAND, *arguments.split()]) as run:
        while run.poll() is None and not (Path(tmp_path, "pid").exists() and Path(tmp_path, "pid").read_text()):
            time.sleep(0.05)
        solver = Path("/proc", Path(tmp_path, "pid").read_text().strip())
        run.kill()
    for _ in range(600):
        time.sleep(0.05 * solver.exists())
    assert not solver.exists()


def solve_with_stand_in(tmp_path, monkeypatch, script, seconds):
    """A shell script stands in for cbc."""
    Path(tmp_path, "cbc").write_text(f"#!/bin/sh\n{script}\n")
    Path(tmp_path, "cbc").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    monkeypatch.setattr(programs, "_OWN_LIMIT", seconds / 600)
    return px.DayAssignment(px.load("tiny-6-2"), "trivial").solve(mip_solver="cbc", time_limit=600)


def test_infeasible_after_the_time_ran_out_is_not_believed(tmp_path, monkeypatch):
    script = "sleep 0.3; echo 'Integer infeasible - objective value 0' > solution"
    assert solve_with_stand_in(tmp_path, monkeypatch, script, seconds=0.1).status == "unknown"
    assert solve_with_stand_in(tmp_path, monkeypatch, script, seconds=500).status == "infeasible"


@pytest.mark.parametrize(
    ("script", "cause"), [("kill -SEGV $$", "SIGSEGV"), ("exit 3", "exit code 3"), ("true", "wrote no solution")]
)
def test_a_solver_that_fails_is_reported_with_the_cause(tmp_path, monkeypatch, script, cause):
    with pytest.raises(px.InputError, match=cause):
        solve_with_stand_in(tmp_path, monkeypatch, script, seconds=500)


def test_a_partial_start_counts_however_long_highs_has_run():
    """The rows are too hard for HiGHS to meet in time, so the start is the only solution that it can have."""
    draw = np.random.default_rng(0)
    weights = draw.integers(1, 1000, (8, 60))
    chosen = draw.integers(0, 2, 60)
    program = Program(presolve="off")
    program.add_rows(weights @ chosen, weights @ chosen)
    program.add_rows([0], np.inf)
    program.add_columns(np.zeros(60), np.vstack([weights, -np.ones(60)]), upper=1.0)
    program.add_columns([1.0], np.eye(9)[:, [8]])
    program.make_integer(range(60))
    assert program.solve(Budget(1.0)) is None
    program.start_from(range(60), chosen)
    assert program.solve(Budget(0.5)).objective == pytest.approx(chosen.sum())
