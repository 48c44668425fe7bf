"""Lower bounds for the whole plan, as stages of a run."""

from collections.abc import Callable

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.models.paths.master import PathMaster
from ptpsp_exact.models.paths.tree import PathTree
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.runtime.supervision import in_parallel


def with_bound(run: Run, budget: Budget, search: Callable[[], object] = lambda: None, branch: bool = False) -> PathTree:
    """Compute the path bound within `budget`: beside `search`, or before it if there is only one worker."""

    def compute() -> None:
        try:
            run.tree = tree = PathTree(PathMaster(run.problem, budget))
            tuning = run.tuning.bounding
            tree.bound_root(
                tuning.ascent_share * (len(run.problem.step_kind) > tuning.cold_start), budget, run.raise_bound
            )
            if branch:
                tree.grow(budget, run.raise_bound)
        except BaseException:
            run.budget.stop()
            raise

    in_parallel(lambda job: job(), [compute, search], run.options.workers)
    assert run.tree is not None
    return run.tree
