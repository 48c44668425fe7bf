"""`solve` and `bound`."""

from collections.abc import Callable
from importlib import import_module

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.errors import InfeasibleError, InputError, check_choice
from ptpsp_exact.core.estimators import choose_estimator
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.result import Interrupted, Result
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.solvers.run import Options, Progress, Run
from ptpsp_exact.solvers.supervision import check_effort, supervise

# Each method is a function of a Run, in a module that is imported when it is needed.
METHODS = {
    "hybrid": "hybrid.hybrid",
    "exact": "exact.exact",
    "mip-cp": "mip_cp.mip_cp",
    "ig": "greedy.iterated_greedy",
    "greedy": "greedy.greedy",
    "cp": "plain.plain",
}
_PAPER_METHODS = ("mip-cp", "ig", "greedy")


def solve(
    instance: Instance,
    *,
    method: str = "hybrid",
    estimator: str | None = None,
    start: Schedule | None = None,
    time_limit: float = 60,
    seed: int = 0,
    workers: int | None = None,
    gap: float = 0.0,
    iterations: int | None = None,
    mip_solver: str = "highs",
    progress: Callable[[Progress], None] | None = None,
    notify: Callable[[str], None] | None = None,
) -> Result:
    """Plan an instance. The result's schedule is validated, no worse than `start`, and its bound is proven.

    The run ends at `time_limit` seconds of wall time, at a proof, or once the relative gap is at most `gap`.
    `iterations` limits the iterated greedy, which then repeats exactly for a `seed`. `progress` is called about 20
    times a second and `notify` with each notice, both from the calling thread. Ctrl-C raises `Interrupted`.
    """
    budget = Budget(time_limit)
    check_choice("method", method, METHODS)
    if not 0 <= gap <= 1:
        raise InputError(f"the gap is a fraction from 0 to 1, such as 0.05; got {gap}")
    if iterations is not None and (iterations < 0 or method not in ("ig", "mip-cp")):
        raise InputError("an iteration limit must not be negative, and applies only to the methods ig and mip-cp")
    notices: list[str] = []
    estimator = choose_estimator(instance, estimator or (None if method in _PAPER_METHODS else "tight"), notices.append)
    if mip_solver != "highs":
        from ptpsp_exact.models.mip import check_solver

        check_solver(mip_solver)
        if method != "mip-cp":
            notices.append(f"only the method mip-cp uses the MIP solver {mip_solver}")
    options = Options(method, estimator, seed, check_effort(time_limit, workers), iterations, gap, mip_solver)
    run = Run(instance, options, budget, start)
    run.notices += notices
    return execute(run, METHODS[method], progress, notify)


def bound(
    instance: Instance,
    *,
    time_limit: float = 60,
    workers: int | None = None,
    notify: Callable[[str], None] | None = None,
) -> float:
    """A proven lower bound on the objective. Raises InfeasibleError if it proves that no schedule exists."""
    run = Run(instance, Options("bound", "tight", 0, check_effort(time_limit, workers)), Budget(time_limit))
    result = execute(run, "exact.bound_only", None, notify)
    if result.lower_bound is None:
        raise InfeasibleError(result.explanation)
    return result.lower_bound


def execute(
    run: Run,
    method: str | Callable[[Run], None],
    progress: Callable[[Progress], None] | None = None,
    notify: Callable[[str], None] | None = None,
) -> Result:
    """Run a method under supervision."""
    told = 0

    def work() -> None:
        from ptpsp_exact.heuristics.problem import Problem

        try:
            run.prepare(Problem(run.instance))
            if isinstance(method, str):
                module, function = method.split(".")
                getattr(import_module(f"ptpsp_exact.solvers.{module}"), function)(run)
            else:
                method(run)
        except InfeasibleError as error:
            run.explanation = str(error)

    def poll() -> None:
        nonlocal told
        while notify and told < len(run.notices):
            notify(run.notices[told])
            told += 1
        if progress:
            progress(run.progress())

    try:
        if not run.is_all_booked:
            supervise(work, run.budget, notify, poll)
        return run.result()
    except KeyboardInterrupt:
        raise Interrupted(run.result()) from None
