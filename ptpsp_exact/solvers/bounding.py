"""Lower bounds for the whole plan, as stages of a run."""

from collections.abc import Callable

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.models.path_master import PathMaster
from ptpsp_exact.models.path_tree import PathTree
from ptpsp_exact.solvers.run import Run
from ptpsp_exact.solvers.supervision import in_parallel

_COLD_START_TREATMENTS = 500  # up to this size the LP is quicker than the ascent


def with_bound(run: Run, budget: Budget, search: Callable[[], object], branch: bool = False) -> PathTree:
    """Compute the path bound within `budget`: beside `search`, or before it if there is only one worker."""

    def compute() -> None:
        try:
            run.tree = tree = PathTree(PathMaster(run.problem, budget))
            tree.bound_root(len(run.problem.step_kind) > _COLD_START_TREATMENTS, budget, run.raise_bound)
            if branch:
                tree.grow(budget, run.raise_bound)
        except BaseException:
            run.budget.stop()
            raise

    in_parallel(lambda job: job(), [compute, search], run.options.workers)
    assert run.tree is not None
    return run.tree
