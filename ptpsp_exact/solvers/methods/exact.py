"""The method `exact`: a short search for a plan to beat, then nearly all of the time for the proof."""

from ptpsp_exact.solvers.methods.hybrid import Hybrid
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.decomposition import is_small

_NEARLY_ALL = 0.95  # if the proof fails, the rest still buys a good plan


def exact(run: Run) -> None:
    tuning = run.tuning.proving
    search = Hybrid(run)
    if not search.prove(_NEARLY_ALL):
        if run.problem.step_count <= tuning.plain_treatments:
            from ptpsp_exact.solvers.methods.plain import solve_plain

            with run.stage("CP-SAT"):
                solve_plain(run, run.budget.part(tuning.share))
        else:
            run.notices.append("too many therapies can meet on one day for the exact decomposition; going on as hybrid")
    search.search()


def bound_only(run: Run) -> None:
    """Small instances get the exact method's bound, which needs good plans to beat."""
    if is_small(run):
        exact(run)
    elif with_bound(run, run.budget, branch=True).finished:
        run.ending = "done"
