"""The day assignment with real cbc and GLPK; those tests are skipped where the programs are missing."""

import re
import shutil
import subprocess
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import numpy as np
import psutil
import pyomo.environ as pyo
import pytest
from pyomo.common import Executable

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.models.backends import pyomo_solvers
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


def stand_in_for_cbc(tmp_path, monkeypatch, script):
    """A shell script, which finds its solution file's name in `$solution`. The real cbc answers for its version."""
    lines = [
        "#!/bin/sh",
        f'case "$*" in *-import*) ;; *) exec {shutil.which("cbc")} "$@";; esac',
        "for solution; do :; done",
        script,
    ]
    Path(tmp_path, "cbc").write_text("\n".join(lines))
    Path(tmp_path, "cbc").chmod(0o755)
    monkeypatch.setattr(Executable("cbc"), "path", lambda: str(tmp_path / "cbc"))
    return px.DayAssignment(px.load("tiny-6-2"), "trivial")


@NEEDS["cbc"]
def test_a_solver_that_ignores_its_limit_is_stopped(tmp_path, monkeypatch):
    assignment = stand_in_for_cbc(tmp_path, monkeypatch, f"echo $$ > {tmp_path}/pid; while :; do sleep 0.1; done")
    assert assignment.solve(mip_solver="cbc", time_limit=3).stopped_by == "time"
    assert not psutil.pid_exists(int(Path(tmp_path, "pid").read_text()))


@NEEDS["cbc"]
def test_infeasible_after_the_time_ran_out_is_not_believed(tmp_path, monkeypatch):
    script = "sleep 1.1; echo 'Integer infeasible - objective value 0' > $solution"
    assignment = stand_in_for_cbc(tmp_path, monkeypatch, script)
    assert assignment.solve(mip_solver="cbc", time_limit=600).status == "infeasible"
    monkeypatch.setattr(pyomo_solvers, "_OWN_LIMIT", 1 / 600)
    assert assignment.solve(mip_solver="cbc", time_limit=600).status == "feasible"  # its start comes back
    assert not assignment.assignment_is_optimal


@NEEDS["cbc"]
@pytest.mark.parametrize(
    ("script", "cause"), [("kill -SEGV $$", "return code .-11"), ("exit 3", "return code .3"), ("true", "no solution")]
)
def test_a_solver_that_fails_is_reported_with_the_cause(tmp_path, monkeypatch, script, cause):
    with pytest.raises(px.InputError, match=cause):
        stand_in_for_cbc(tmp_path, monkeypatch, script).solve(mip_solver="cbc")


@NEEDS["cbc"]
@pytest.mark.slow
def test_cbc_counts_nodes_and_repeats():
    first, again = (
        px.DayAssignment(px.load("small-12-2"), "trivial").solve(mip_solver="cbc", work=1) for _ in range(2)
    )
    assert first.schedule == again.schedule is not None


@NEEDS["glpsol"]
def test_glpk_cannot_count_and_says_so():
    notices = []
    px.DayAssignment(px.load("tiny-6-2"), "trivial", notify=notices.append).solve(mip_solver="glpk", work=5)
    assert any("may not repeat" in notice for notice in notices)


def test_another_pyomo_solver_gets_a_time_limit_and_a_gap_of_0(monkeypatch):
    given = {}
    run = highspy.Highs.run

    def watched(highs):
        given.update({name: highs.getOptionValue(name)[1] for name in ("time_limit", "mip_rel_gap")})
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", watched)
    px.DayAssignment(px.load("tiny-6-2"), "trivial").solve(mip_solver="appsi_highs", time_limit=100)
    assert given["mip_rel_gap"] == 0
    assert 0 < given["time_limit"] < 100


def test_what_highs_refuses_is_an_error():
    assignment = px.DayAssignment(px.load("tiny-6-2"), "trivial")
    first, second, *_ = assignment.model.x.values()
    assignment.model.mine = pyo.Constraint(expr=1e15 * first >= second)
    with pytest.raises(px.InputError, match="below 1e15"):
        assignment.solve()


@pytest.mark.parametrize("solver", ["highs", *PROGRAMS])
def test_a_second_objective_is_refused_by_name(solver):
    assignment = px.DayAssignment(px.load("tiny-6-2"), "trivial")
    assignment.model.mine = pyo.Objective(expr=next(iter(assignment.model.x.values())))
    with pytest.raises(px.InputError, match="exactly one active objective, and has objective, mine"):
        assignment.solve(mip_solver=solver)
    assignment.model.objective.deactivate()
    assert assignment.solve(mip_solver=solver).schedule is not None


@pytest.mark.slow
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
    assert program.solve(Budget(4.0)) is None
    program.start_from(range(60), chosen)
    assert program.solve(Budget(3.0, work=0.1)).objective == pytest.approx(chosen.sum())


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["appsi_highs", *PROGRAMS])
def test_each_solver_repairs_a_row_in_the_decomposition(solver):
    instance = px.load("clinic:20:1")
    assignment = px.DayAssignment(instance, "tight")
    model = assignment.model
    firsts = [(t, n, d) for t, n, d in model.x if n == 1]
    model.few_starts = pyo.ConstraintList()
    for day in sorted({d for _, _, d in firsts}):
        model.few_starts.add(sum(model.x[t, n, d] for t, n, d in firsts if d == day) <= 6)
    schedule = assignment.solve(mip_solver=solver, work=1.5, workers=1).schedule
    assert len(schedule.treatments) > 300
    assert max(Counter(row.day for row in schedule.treatments if row.treatment == 1).values()) == 6
