"""The methods `greedy` and `ig`."""

from time import monotonic

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.iterated_greedy import iterate
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.solvers.bounding import with_bound
from ptpsp_exact.solvers.run import Run

_HOT, _COLD = 7.0, 0.5  # in days of delay
_SEQUENCING_STEPS = 2000
_BATCH = 50


def construct(run: Run, worker: int = 0) -> Plan:
    """The user's start schedule, or else a greedy plan, as a plan to search from."""
    plan = Plan(run.problem, run.options.estimator, run.options.seed, worker)
    if run.best is None:
        plan.construct()
    else:
        plan.adopt(run.best)
    run.offer_plan(plan)
    return plan


def first_plan(run: Run) -> Plan:
    with run.stage("greedy"):
        plan = construct(run)
        plan.polish_all(2, run.budget)
        run.offer_plan(plan)
    return plan


def improve(run: Run, plan: Plan, budget: Budget, iterations: int | None = None, heat: float = 1.0) -> None:
    """Iterate while cooling, by the count of iterations if that is given, else by the clock."""
    unit, done, offered = heat * run.problem.temperature, 0, monotonic()
    best = None
    while not budget.expired and (iterations is None or done < iterations):
        share = budget.progress if iterations is None else done / iterations
        batch = _BATCH if iterations is None else min(_BATCH, iterations - done)
        temperature = unit * _HOT * (_COLD / _HOT) ** share
        iterate(plan.assignment, plan.sequences, batch, temperature, _SEQUENCING_STEPS, plan.random)
        done += batch
        if plan.cost < (best.cost if best else run.cost) - 1e-9:
            best = plan.snapshot()
        if best and monotonic() - offered > 2e-5 * len(best.path):
            run.offer(plan.timetable(best))
            best, offered = None, monotonic()
    if best:
        run.offer(plan.timetable(best))


def greedy(run: Run) -> None:
    first_plan(run)
    with run.stage("bound"):
        with_bound(run, run.budget.part(at_most=1 + len(run.problem.step_kind) / 20_000), lambda: None)


def iterated_greedy(run: Run) -> None:
    plan = first_plan(run)
    with run.stage("iterated greedy"):
        limited, spare = run.budget.part(0.15), run.options.workers > 1 and run.options.iterations is None
        with_bound(run, limited, lambda: improve(run, plan, run.budget.part(), run.options.iterations), branch=spare)
