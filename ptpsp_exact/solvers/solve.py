"""`solve` and `bound`."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from importlib import import_module

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.errors import InfeasibleError, InputError, check_choice
from ptpsp_exact.core.estimators import choose_estimator
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.result import Interrupted, Result, certified_text
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.files.text import FilePath, check_output, write_atomically
from ptpsp_exact.judge.certificate import certificate_text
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
    certificate: FilePath | None = None,
) -> Result:
    """Plan an instance. The result's schedule is validated, no worse than `start`, and its bound is proven.

    The run ends at `time_limit` seconds of wall time, at a proof, or once the relative gap is at most `gap`.
    `iterations` limits the iterated greedy, which then repeats exactly for a `seed`. `progress` is called about 20
    times a second and `notify` with each notice, both from the calling thread. Ctrl-C raises `Interrupted`.
    The evidence for the bound is written to the file `certificate`, for `verify`.
    """
    seed, iterations = converted("seed", seed, int), converted("iterations", iterations, int | None)
    gap, time_limit = converted("gap", gap, float), converted("time_limit", time_limit, float)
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
    return execute(run, METHODS[method], progress, notify, certificate)


def bound(
    instance: Instance,
    *,
    time_limit: float = 60,
    workers: int | None = None,
    notify: Callable[[str], None] | None = None,
    certificate: FilePath | None = None,
) -> float:
    """A proven lower bound on the objective, found within `time_limit` seconds on `workers` threads.

    Writes the evidence to the file `certificate`, for `verify`; `notify` hears how much of the bound that covers.
    Raises InfeasibleError if it proves that no schedule exists.
    """
    result = bound_run(instance, time_limit, workers, notify, certificate)[1]
    assert result.lower_bound is not None
    if notify and result.certified_bound is not None:
        notify(f"the certificate {certified_text(result.certified_bound, result.lower_bound)}")
    return result.lower_bound


def exact_bound(instance: Instance, time_limit: float, workers: int | None = None) -> Fraction:
    return bound_run(instance, time_limit, workers)[0].proven


def bound_run(
    instance: Instance,
    time_limit: float,
    workers: int | None,
    notify: Callable[[str], None] | None = None,
    certificate: FilePath | None = None,
) -> tuple[Run, Result]:
    run = Run(instance, Options("bound", "tight", 0, check_effort(time_limit, workers)), Budget(time_limit))
    result = execute(run, "exact.bound_only", None, notify, certificate)
    if result.lower_bound is None:
        raise InfeasibleError(result.explanation)
    return run, result


def execute(
    run: Run,
    method: str | Callable[[Run], None],
    progress: Callable[[Progress], None] | None = None,
    notify: Callable[[str], None] | None = None,
    certificate: FilePath | None = None,
) -> Result:
    """Run a method under supervision."""
    told = 0
    check_output(certificate)

    def work() -> None:
        from ptpsp_exact.heuristics.problem import Problem
        from ptpsp_exact.solvers.bounding import with_bound

        try:
            run.prepare(Problem(run.instance))
            if certificate is not None and (run.problem.is_forced or run.options.method == "cp"):
                with_bound(run, run.budget.part(0.2), lambda: None)  # these would not compute it by themselves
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

    def result() -> Result:
        if certificate is None:
            return run.result()
        from ptpsp_exact.solvers.certifying import certificate_of

        evidence = certificate_of(run)  # before the result, whose bound a late worker can only raise
        outcome = run.result()
        claim = evidence.claim if outcome.lower_bound is None else min(evidence.claim, outcome.lower_bound)
        try:
            write_atomically(certificate, certificate_text(evidence._replace(claim=claim), run.instance.name))
        except InputError as error:  # the schedule must not be lost over it
            run.notices.append(f"the certificate was not written: {error}")
            poll()
            return run.result()
        return replace(outcome, certified_bound=claim)

    try:
        if not run.is_all_booked:
            supervise(work, run.budget, notify, poll)
        return result()
    except KeyboardInterrupt:
        raise Interrupted(result()) from None
