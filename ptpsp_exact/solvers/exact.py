"""The method `exact`: a short search for a cutoff, then nearly all of the time for the proof."""

from ptpsp_exact.solvers.bounding import with_bound
from ptpsp_exact.solvers.decomposition import is_small
from ptpsp_exact.solvers.hybrid import Hybrid
from ptpsp_exact.solvers.plan_days import solve_forced
from ptpsp_exact.solvers.run import Run

_PLAIN_MODEL_TREATMENTS = 200


def exact(run: Run) -> None:
    if run.problem.is_forced:
        solve_forced(run)
        return
    search = Hybrid(run)
    if not search.prove(0.95):
        if run.instance.num_treatments <= _PLAIN_MODEL_TREATMENTS:
            from ptpsp_exact.solvers.plain import solve_plain

            with run.stage("CP-SAT"):
                solve_plain(run, run.budget.part(0.7))
        else:
            run.notices.append("too many therapies can meet on one day for the exact decomposition; going on as hybrid")
    search.search()


def bound_only(run: Run) -> None:
    """Small instances get the exact method's bound, which needs good plans as its cutoff."""
    if run.problem.is_forced or is_small(run):
        exact(run)
    else:
        with_bound(run, run.budget, lambda: None, branch=True)
