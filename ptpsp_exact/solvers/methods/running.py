"""Running a method, with the steps that go before and after every one."""

from collections.abc import Callable

from ptpsp_exact.solvers.methods import BOUND, Method
from ptpsp_exact.solvers.methods.timed import note_what_is_left, priced_terms, with_timed_costs
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.solving_days import solve_forced


def run_method(run: Run, method: Method | Callable[[Run], None], wants_certificate: bool = False) -> None:
    """The run must be prepared."""
    function = method.load() if isinstance(method, Method) else method
    lowers = method.lowers if isinstance(method, Method) else frozenset()
    if method is not BOUND:
        note_what_is_left(run, lowers)
    if not isinstance(method, Method):  # it may have rules of its own, so no other step may offer a plan
        with_timed_costs(run, function, lowers, proves=False)
        return
    if run.draft or ("move" in priced_terms(run) and method is not BOUND):
        from ptpsp_exact.solvers.steps.keeping import keep_everything

        keep_everything(run)
    is_forced = method.proves_days and run.problem.is_forced
    if wants_certificate and (is_forced or not method.has_path_bound):
        with_bound(run, run.budget.part(run.tuning.bounding.share))
    if method.has_promises_inside:
        function(run)
    else:
        with_timed_costs(run, solve_forced if is_forced else function, lowers, proves=method.proves_days)
    if run.instance.spare_days and method is not BOUND:
        from ptpsp_exact.solvers.steps.keeping import leave_spare_days

        leave_spare_days(run)
