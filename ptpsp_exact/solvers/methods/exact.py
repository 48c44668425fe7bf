"""The method `exact`: a short search for a cutoff, then nearly all of the time for the proof."""

from ptpsp_exact.solvers.methods.hybrid import Hybrid
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.decomposition import is_small


def exact(run: Run) -> None:
    search, tuning = Hybrid(run), run.tuning.proving
    if not search.prove(tuning.share):
        if len(run.problem.step_kind) <= tuning.plain_treatments:
            from ptpsp_exact.solvers.methods.plain import solve_plain

            with run.stage("CP-SAT"):
                solve_plain(run, run.budget.part(tuning.plain_share))
        else:
            run.notices.append("too many therapies can meet on one day for the exact decomposition; going on as hybrid")
    search.search()


def bound_only(run: Run) -> None:
    """Small instances get the exact method's bound, which needs good plans as its cutoff."""
    if is_small(run):
        exact(run)
    else:
        with_bound(run, run.budget, branch=True)
