"""cbc and GLPK, as programs that get a model file and end with the run that started them."""

import math
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from time import monotonic
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.kernels.arrays import Floats
from ptpsp_exact.models.backends.highs import Program

_OWN_LIMIT = 0.85  # the share of the time after which a program should stop by itself and write what it has
_LINES_QUOTED = 4  # of the log of a program that failed

# Runs a command until it ends or this guard's input closes. That happens however the caller ends, even when killed.
_GUARD = """
import os, signal, subprocess, sys, threading
solver = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL)
threading.Thread(target=lambda: (os.read(0, 1), solver.kill()), daemon=True).start()
code = solver.wait()
if code:
    print("\\nit ended with", f"the signal {signal.Signals(-code).name}" if code < 0 else f"exit code {code}")
sys.exit(bool(code))
"""


class Verdict(NamedTuple):
    values: Floats | None
    optimal: bool = False
    infeasible: bool = False


def _cbc_arguments(seconds: float) -> list[str]:
    limit = ["-timeMode", "elapsed", "-seconds", f"{seconds:.2f}"]
    return ["model.mps", "-mipstart", "start", *limit, "-solve", "-solution", "solution"]


def _cbc_verdict(lines: list[str], columns: int) -> Verdict:
    status = lines[0].lower() if lines else ""
    if "infeasible" in status or "no integer solution" in status or not status.startswith(("optimal", "stopped")):
        return Verdict(None, infeasible="infeasible" in status)
    values = np.zeros(columns)
    for _, name, value, *_ in (line.lstrip("* ").split() for line in lines[1:]):
        values[int(name[1:])] = float(value)
    return Verdict(values, status.startswith("optimal"))


def _glpk_arguments(seconds: float) -> list[str]:
    return ["--freemps", "model.mps", "--tmlim", str(max(1, math.floor(seconds))), "--write", "solution"]


def _glpk_verdict(lines: list[str], columns: int) -> Verdict:
    rows = [line.split() for line in lines]
    _, kind, _, _, status, *_ = next(row for row in rows if row[0] == "s")
    if status not in "of":
        return Verdict(None, infeasible=status == "n")
    values = [float(row[2 if kind == "mip" else 3]) for row in rows if row[0] == "j"]
    return Verdict(np.array(values[:columns]), status == "o" or kind != "mip")


PROGRAMS: Mapping[str, tuple[str, Callable[[float], list[str]], Callable[[list[str], int], Verdict]]] = {
    "cbc": ("cbc", _cbc_arguments, _cbc_verdict),
    "glpk": ("glpsol", _glpk_arguments, _glpk_verdict),
}


def is_installed(name: str) -> bool:
    return shutil.which(PROGRAMS[name][0]) is not None


def solve_with(name: str, program: Program, start: Mapping[int, float], budget: Budget) -> Verdict:
    """Each call has a folder of its own, so several can run at once.

    cbc calls a model infeasible when the time runs out in its preprocessing. So that counts only if it came in time.
    """
    executable, arguments, verdict = PROGRAMS[name]
    with tempfile.TemporaryDirectory(prefix="ptpsp-") as folder:
        program.write(Path(folder, "model.mps"))
        Path(folder, "start").write_text("".join(f"{j} c{j} {value}\n" for j, value in start.items()))
        seconds = math.ceil(100 * _OWN_LIMIT * min(1e6, budget.remaining)) / 100
        command = [sys.executable, "-IS", "-c", _GUARD, executable, *arguments(seconds)]
        began = monotonic()
        with (
            Path(folder, "log").open("w") as log,
            subprocess.Popen(
                command, cwd=folder, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True
            ) as guard,
        ):
            assert guard.stdin is not None
            with budget.enforced_by(guard.stdin.close):
                guard.wait()
        if guard.returncode == 0 and (solution := Path(folder, "solution")).exists():
            found = verdict(solution.read_text().splitlines(), program.columns)
            return found._replace(infeasible=found.infeasible and monotonic() - began < seconds)
        if not budget.expired:
            lines = Path(folder, "log").read_text(errors="replace").strip().splitlines()
            lines += ["it wrote no solution"] * (guard.returncode == 0)
            last_words = "; ".join(filter(None, map(str.strip, lines[-_LINES_QUOTED:])))
            raise InputError(f"the MIP solver {name} failed: {last_words}. Try --mip-solver highs")
    return Verdict(None)
