"""`solve` and `bound`."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.errors import InfeasibleError, InputError, check_choice
from ptpsp_exact.core.estimating import EstimatorChoice, NamedEstimator, choose_estimator, named, require_rows
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.notices import log_notice
from ptpsp_exact.core.result import Interrupted, Result, certified_text
from ptpsp_exact.core.rules import require_support
from ptpsp_exact.core.schedule import Draft, Schedule
from ptpsp_exact.core.variation import variation_of
from ptpsp_exact.core.workers import Cancelled
from ptpsp_exact.files.text import FilePath, check_output, write_atomically
from ptpsp_exact.judge.certificate import certificate_text
from ptpsp_exact.judge.validator import require_valid
from ptpsp_exact.solvers.methods import BOUND, METHODS, Method
from ptpsp_exact.solvers.runtime.effort import USUAL_SECONDS, Effort, effort_of
from ptpsp_exact.solvers.runtime.run import Options, Progress, Run
from ptpsp_exact.solvers.runtime.supervision import supervise

_AFTER_LOADING = 1.0  # seconds of a short limit that loading the solvers does not take away
_GRACE = 1.0  # seconds past the time limit in which a method may wind up; then it is cancelled, if it has a schedule


@with_checked_arguments
def solve(
    instance: Instance,
    *,
    method: str = "hybrid",
    estimator: EstimatorChoice | None = None,
    start: Schedule | None = None,
    time_limit: float | None = USUAL_SECONDS,
    work: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    gap: float = 0.0,
    iterations: int | None = None,
    mip_solver: str = "highs",
    progress: Callable[[Progress], None] | None = None,
    notify: Callable[[str], None] | None = None,
    certificate: FilePath | None = None,
    robust: bool = False,
) -> Result:
    """Plan an instance. The result's schedule is validated, no worse than `start`, and its bound is proven.

    Args:
        instance: The clinic to plan.
        method: One of hybrid, exact, mip-cp, ig, greedy and cp.
        estimator: One of trivial, paper and tight, or your own: a function of a `Day`, or for mip-cp a
            `PiecewiseLinear`. By default hybrid and exact use tight, cp uses none, and the others use paper.
        start: A valid schedule to improve.
        time_limit: Seconds of wall time. Compiling the kernels does not count. A proof ends the run sooner.
        work: Units of counted work for each worker, each about a second of an idle core. The run then repeats exactly,
            and has no time limit unless one is given.
        seed: For the random choices.
        workers: The number of threads; by default one for each core, up to eight.
        gap: The run also ends once the relative gap is at most this fraction.
        iterations: A limit on the iterated greedy, which then repeats exactly for a seed.
        mip_solver: For mip-cp: highs, cbc, glpk or another name that Pyomo knows.
        progress: Called with the run's state about 20 times a second, from the calling thread.
        notify: Called with each notice, from the calling thread.
        certificate: A file to which the evidence for the bound is written, for `verify`.
        robust: Lower the expected objective, for durations that vary. The `method` and its options then
            make only the first plan.

    Raises:
        InputError: If an option is bad, or the method does not support a rule that the instance uses.
        Interrupted: On Ctrl-C, with the best result so far.
    """
    seed = converted("seed", seed, int)
    iterations = converted("iterations", iterations, int | None)
    gap = converted("gap", gap, float)
    effort = effort_of(time_limit, work, workers)
    budget = effort.budget()
    check_choice("method", method, METHODS)
    if not 0 <= gap <= 1:
        raise InputError(f"the gap is a fraction from 0 to 1, such as 0.05; got {gap}")
    if iterations is not None and (iterations < 0 or not METHODS[method].iterates):
        iterating = " and ".join(sorted(name for name in METHODS if METHODS[name].iterates))
        raise InputError(f"an iteration limit must not be negative, and applies only to the methods {iterating}")
    notices: list[str] = []
    estimator = estimator_of(instance, method, estimator, notices.append)
    if mip_solver != "highs":
        from ptpsp_exact.models.backends.pyomo_solvers import check_solver

        check_solver(mip_solver, is_counted=work is not None and method == "mip-cp", notify=notices.append)
        if method != "mip-cp":
            notices.append(f"only the method mip-cp uses the MIP solver {mip_solver}")
    options = Options(method, estimator, seed, effort.workers, iterations, gap, mip_solver)
    if converted("robust", robust, bool):
        return _solve_robustly(
            Run(instance, options, budget, is_robust=True), start, notices, progress, notify, certificate
        )
    run = Run(instance, options, budget, start)
    run.notices += notices
    return execute(run, METHODS[method], progress, notify, certificate)


def _solve_robustly(
    run: Run,
    start: Schedule | None,
    notices: list[str],
    progress: Callable[[Progress], None] | None,
    notify: Callable[[str], None] | None,
    certificate: FilePath | None,
) -> Result:
    from ptpsp_exact.solvers.robust import RobustSearch, with_expectation

    instance = run.instance
    require_support(instance, METHODS[run.options.method].rules, f"the method {run.options.method}")
    if start is not None and not isinstance(start, Draft):
        require_valid(instance, start, "the start schedule")
    variation = variation_of(instance, notices.append)
    run.notices += notices
    try:
        result = execute(run, lambda _: RobustSearch(run, variation).search(start), progress, notify, certificate)
    except Interrupted as interrupt:
        assert isinstance(interrupt.result, Result)
        raise Interrupted(with_expectation(instance, variation, interrupt.result)) from None
    return with_expectation(instance, variation, result)


def estimator_of(
    instance: Instance, method: str, wanted: EstimatorChoice | None, notify: Callable[[str], None] | None = None
) -> NamedEstimator | None:
    """The estimator that a method plans on, if the user has asked for this one."""
    usual = METHODS[method].estimator
    chosen = None if wanted is None else named(wanted)
    if usual is None:
        if chosen and notify:
            notify(f"the method {method} uses no estimator")
        return None
    if chosen and METHODS[method].needs_rows:
        require_rows(chosen, f"the method {method}")
    return choose_estimator(instance, chosen or (None if usual == "paper" else usual), notify)


@with_checked_arguments
def bound(
    instance: Instance,
    *,
    time_limit: float | None = USUAL_SECONDS,
    work: float | None = None,
    workers: int | None = None,
    notify: Callable[[str], None] | None = None,
    certificate: FilePath | None = None,
) -> float:
    """A proven lower bound on the objective.

    Args:
        instance: The clinic to bound.
        time_limit: Seconds of wall time. The bound is valid whenever the work stops.
        work: Units of counted work in place of the time, as for `solve`.
        workers: The number of threads.
        notify: Called with each notice, such as how much of the bound a certificate covers.
        certificate: A file to which the evidence is written, for `verify`.

    Raises:
        InfeasibleError: If it proves that no schedule exists.
    """
    result = bound_run(instance, effort_of(time_limit, work, workers), notify, certificate)
    assert result.lower_bound is not None
    if result.certified_bound is not None:
        (notify or log_notice)(f"the certificate {certified_text(result.certified_bound, result.lower_bound)}")
    return result.lower_bound


def bound_run(
    instance: Instance, effort: Effort, notify: Callable[[str], None] | None = None, certificate: FilePath | None = None
) -> Result:
    """Only the result's bound is of use. It leaves out drift and jumps, which can only add to the objective.

    No rule on days may be left out like that: a therapy could then finish earlier, and its delay count from there.
    """
    relaxed = replace(instance, weights=replace(instance.weights, drift_hour=0.0, jump_hour=0.0))
    options = Options("bound", BOUND.estimator, 0, effort.workers)
    run = Run(relaxed, options, effort.budget())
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
    check_output(certificate)
    if isinstance(method, Method):
        require_support(run.instance, method.rules, f"the method {run.options.method}")
    tell = notify or log_notice
    told = 0

    def work() -> None:
        try:
            _work(run, method, certificate is not None)
        except InfeasibleError as error:
            run.explanation = str(error)
            run.refutation = error
        finally:
            run.note_end()

    def poll() -> None:
        nonlocal told
        while told < len(run.notices):
            tell(run.notices[told])
            told += 1
        if progress:
            progress(run.progress())
        if run.seconds_overdue > _GRACE and run.has_schedule:
            run.budget.team.cancel()

    def result() -> Result:
        outcome = run.result() if certificate is None else _certified_result(run, certificate)
        for notice in outcome.notices[told:]:
            tell(notice)
        return outcome

    try:
        if not run.is_all_booked:
            with suppress(Cancelled):
                supervise(work, run.budget, notify, poll)
        return result()
    except KeyboardInterrupt:
        run.ending = "interrupt"
        raise Interrupted(result()) from None


def _certified_result(run: Run, path: FilePath) -> Result:
    """Write the certificate. The result's two bounds are equal as floats only if they are as exact numbers."""
    from ptpsp_exact.solvers.steps.certifying import certificate_of

    result = run.result()
    bound = None if result.lower_bound is None else result.exact_bound
    certificate, exact_claim = certificate_of(run, bound)
    is_whole = exact_claim is None or (bound is not None and exact_claim >= bound)
    certified = 0.0 if exact_claim is None else certificate.claim
    if result.lower_bound is not None:
        certified = result.lower_bound if is_whole else min(certified, math.nextafter(result.lower_bound, 0))
        certificate = certificate._replace(claim=min(certificate.claim, certified))
    text = certificate_text(certificate, run.instance.name)
    try:
        write_atomically(path, text)
    except InputError as error:  # the schedule must not be lost over it
        run.notices.append(f"the certificate was not written: {error}")
        return run.result()
    return replace(result, certified_bound=certified, is_certified=is_whole)


def _work(run: Run, method: Method | Callable[[Run], None], wants_certificate: bool) -> None:
    from ptpsp_exact.prepared.problem import Problem
    from ptpsp_exact.solvers.methods.running import run_method

    function = method.load() if isinstance(method, Method) else method
    run.prepare(Problem(run.instance))
    run.budget.leave_at_least(_AFTER_LOADING)
    if run.is_robust:
        function(run)
    else:
        run_method(run, method, wants_certificate)
