"""Lower bounds for the whole plan, as stages of a run."""

from collections.abc import Callable

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels.compiled import Floats
from ptpsp_exact.models.paths.master import Guide, PathMaster
from ptpsp_exact.models.paths.tightening import Tightening
from ptpsp_exact.models.paths.tree import PathTree
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.runtime.supervision import in_parallel


def with_bound(run: Run, budget: Budget, search: Callable[[], object] = lambda: None, branch: bool = False) -> PathTree:
    """Compute the path bound within `budget`: beside `search`, or before it if there is only one worker."""

    def compute() -> None:
        try:
            run.tree = tree = PathTree(PathMaster(run.problem, budget), Tightening(run.tuning.bounding.potentials))
            tree.bound_root(_ascent_share(run), budget, run.raise_bound)
            if branch:
                tree.grow(budget, run.raise_bound)
        except BaseException:
            run.budget.stop()
            raise

    in_parallel(lambda job: job(), [compute, search], run.options.workers)
    assert run.tree is not None
    return run.tree


def guide_within(run: Run, margins: Floats, budget: Budget) -> Guide:
    """What the LP suggests if the regular hours are shorter by these margins. No bound comes of it."""
    tree = PathTree(PathMaster(run.problem, budget, margins))
    tree.bound_root(_ascent_share(run), budget, lambda _: None)
    return tree.guide


def _ascent_share(run: Run) -> float:
    return run.tuning.bounding.ascent_share * (len(run.problem.step_kind) > run.tuning.bounding.cold_start)
