"""`solve` and `bound`."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.errors import InfeasibleError, InputError, check_choice
from ptpsp_exact.core.estimators import choose_estimator
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.result import Interrupted, Result, certified_text
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.files.text import FilePath, check_output, write_atomically
from ptpsp_exact.judge.certificate import certificate_text
from ptpsp_exact.solvers.methods import BOUND, METHODS, Method
from ptpsp_exact.solvers.runtime.run import Options, Progress, Run
from ptpsp_exact.solvers.runtime.supervision import check_effort, supervise

_AFTER_LOADING = 1.0  # seconds of a short limit that loading the solvers does not take away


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

    `method` is hybrid, exact, mip-cp, ig, greedy or cp. `estimator` is trivial, paper or tight; `workers` are threads.
    `mip_solver` is highs, cbc, glpk or another name that Pyomo knows, for mip-cp.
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
    if iterations is not None and (iterations < 0 or not METHODS[method].iterates):
        iterating = " and ".join(sorted(name for name in METHODS if METHODS[name].iterates))
        raise InputError(f"an iteration limit must not be negative, and applies only to the methods {iterating}")
    notices: list[str] = []
    estimator = choose_estimator(
        instance, estimator or (None if METHODS[method].follows_paper else "tight"), notices.append
    )
    if mip_solver != "highs":
        from ptpsp_exact.models.backends.mip import check_solver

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
    result = bound_run(instance, time_limit, workers, notify, certificate)
    assert result.lower_bound is not None
    if notify and result.certified_bound is not None:
        notify(f"the certificate {certified_text(result.certified_bound, result.lower_bound)}")
    return result.lower_bound


def exact_bound(instance: Instance, time_limit: float, workers: int | None = None) -> Fraction:
    return bound_run(instance, time_limit, workers).exact_bound


def bound_run(
    instance: Instance,
    time_limit: float,
    workers: int | None,
    notify: Callable[[str], None] | None = None,
    certificate: FilePath | None = None,
) -> Result:
    run = Run(instance, Options("bound", "tight", 0, check_effort(time_limit, workers)), Budget(time_limit))
    result = execute(run, BOUND, None, notify, certificate)
    if result.lower_bound is None:
        raise InfeasibleError(result.explanation)
    return result


def execute(
    run: Run,
    method: Method | Callable[[Run], None],
    progress: Callable[[Progress], None] | None = None,
    notify: Callable[[str], None] | None = None,
    certificate: FilePath | None = None,
) -> Result:
    """Run a method under supervision."""
    told = 0
    check_output(certificate)

    def work() -> None:
        try:
            _work(run, method, certificate is not None)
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
        from ptpsp_exact.solvers.steps.certifying import certificate_of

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


def _work(run: Run, method: Method | Callable[[Run], None], wants_certificate: bool) -> None:
    from ptpsp_exact.prepared.problem import Problem
    from ptpsp_exact.solvers.steps.bounding import with_bound
    from ptpsp_exact.solvers.steps.solving_days import solve_forced

    function = method.load() if isinstance(method, Method) else method
    run.budget.leave_at_least(_AFTER_LOADING)
    run.prepare(Problem(run.instance))
    if isinstance(method, Method):
        is_forced = method.proves_days and run.problem.is_forced
        if wants_certificate and (is_forced or not method.has_path_bound):
            with_bound(run, run.budget.part(run.tuning.bounding.extra_share))
        function = solve_forced if is_forced else function
    if not run.instance.weights.drift_hour:
        function(run)
    elif isinstance(method, Method) and method.steadies:
        from ptpsp_exact.solvers.steps.steady_days import plan_steadily

        with run.leaving_drift_out(run.tuning.steadying.first_share):
            function(run)
        with run.stage("steadying"):
            plan_steadily(run)
    else:
        if method is not BOUND:
            run.notices.append("this method prices drift but does not lower it; hybrid and exact do")
        with run.leaving_drift_out(1.0):
            function(run)
