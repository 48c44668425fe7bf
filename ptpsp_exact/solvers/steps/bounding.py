"""The lower bound for the whole plan, as a stage of a run."""

from collections.abc import Callable

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.workers import side_by_side
from ptpsp_exact.models.paths.master import PathMaster
from ptpsp_exact.models.paths.tightening import Tightening
from ptpsp_exact.models.paths.tree import PathTree
from ptpsp_exact.solvers.runtime.run import Run

_COLD_START = 500  # treatments; up to here the linear program is quicker than the ascent


def with_bound(run: Run, budget: Budget, search: Callable[[], object] = lambda: None, branch: bool = False) -> PathTree:
    """Compute the path bound within `budget`: beside `search`, or before it if there is only one worker."""
    tuning = run.tuning.bounding
    ascent_share = tuning.ascent_share if run.problem.step_count > _COLD_START else 0.0
    if run.problem.is_long:  # its linear program gets only the time that the ascent leaves
        ascent_share = 1.0

    def compute() -> None:
        run.tree = PathTree(PathMaster(run.problem, budget), Tightening(tuning.potentials, tuning.walks))
        run.tree.bound_root(ascent_share, budget, run.raise_bound)
        if branch:
            run.tree.grow(budget, run.raise_bound)

    side_by_side([compute, search], run.options.workers)
    assert run.tree is not None
    return run.tree
