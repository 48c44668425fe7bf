"""Running a method where the starts themselves have a price: promises, drift, or jumps between weeks.

The methods choose days and orders for the untimed objective. So there are two ways to a plan. *Keeping* starts from
the promises, and fits the rest into their holes. Planning *afresh* runs the method and then steadies its weeks; it
breaks nearly every promise, so it gets time only if that could pay. Either way, the rest of the time goes to the diary,
which moves single appointments on the whole objective.
"""

from collections.abc import Callable

from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.bounding import with_bound

_TERMS = {"drift_hour": "drift", "move": "broken promises", "jump_hour": "jumps between weeks"}
_BOUNDED_PER_UNIT = 1000  # treatments; the first bound needs no more time than this allows
_LEAST_UNITS = 0.1
_DIARY_SHARE = 0.15  # that is left for it after planning afresh


def priced_terms(run: Run) -> set[str]:
    """The names of the timed weights that can add to the run's objective."""
    has_promises = any(therapy.promised for therapy in run.instance.therapies)
    return {name for name in _TERMS if getattr(run.instance.weights, name) and (has_promises or name != "move")}


def note_what_is_left(run: Run, lowers: frozenset[str]) -> None:
    if left := [_TERMS[name] for name in _TERMS if name in priced_terms(run) - lowers]:
        run.notices.append(f"this run prices {' and '.join(left)}, but does not lower that")


def with_timed_costs(run: Run, method: Callable[[Run], None], lowers: frozenset[str], proves: bool) -> None:
    """`lowers` names the terms to search on. A method that `proves` hands a small case with promises to CP-SAT."""
    lowered = priced_terms(run) & lowers
    if not lowered or run.options.iterations is not None:  # the second must repeat exactly, which no cooling does
        with run.leaving_times_out(1.0):
            method(run)
        return
    from ptpsp_exact.solvers.steps.keeping import move_where_it_pays

    is_proving = proves and "move" in lowered and run.problem.step_count <= run.tuning.proving.plain_treatments
    if "move" in lowered and run.steadiest is not None:
        with run.stage("keeping"):
            first = run.budget.part(
                run.tuning.steadying.first_share, at_most=run.problem.step_count / _BOUNDED_PER_UNIT + _LEAST_UNITS
            )
            with_bound(run, first, lambda: move_where_it_pays(run, first, 1))
    if "move" not in lowered or is_proving or _afresh_may_pay(run):
        _plan_afresh(run, method, steadies=bool(lowered - {"move"}), is_proving=is_proving)
    with run.stage("single moves"):
        move_where_it_pays(run, run.budget, run.options.workers)


def _afresh_may_pay(run: Run) -> bool:
    """Whether a plan at the bound would beat the best, if it broke every promise."""
    promises = sum(len(course.promised) for course in run.problem.courses)
    return run.bound + run.problem.tariff.move * promises < run.whole_cost


def _plan_afresh(run: Run, method: Callable[[Run], None], steadies: bool, is_proving: bool) -> None:
    share = run.tuning.steadying.first_share if steadies or is_proving else 1 - _DIARY_SHARE
    with run.leaving_times_out(share):
        method(run)
    if is_proving:
        from ptpsp_exact.solvers.methods.plain import solve_plain

        with run.stage("CP-SAT"):
            solve_plain(run, run.budget.part(0.5 if steadies else 1 - _DIARY_SHARE))
    if steadies:
        from ptpsp_exact.solvers.steps.steady_days import plan_steadily

        with run.stage("steadying"):
            plan_steadily(run, run.budget.part(1 - _DIARY_SHARE))
