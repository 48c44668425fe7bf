"""The greedy plan, and the iterated greedy from it."""

from time import monotonic

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.assignment.capacity import Capacity
from ptpsp_exact.heuristics.iterated_greedy import iterate
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.solvers.runtime.run import Run


def new_plan(run: Run, worker: int = 0) -> Plan:
    return Plan(run.problem, run.options.estimator, run.options.seed, worker, tuning=run.tuning)


def capacity_for(run: Run, plan: Plan) -> Capacity | None:
    """Only the tight estimator is corrected by what a run learns."""
    kinds: list[str] = [resource.kind for resource in run.instance.resources]
    return Capacity(plan.assignment, kinds, run.tuning.learning) if run.options.estimator == "tight" else None


def construct(run: Run, worker: int = 0) -> Plan:
    """The user's start schedule, or else a greedy plan, as a plan to search from."""
    plan = new_plan(run, worker)
    if run.best is None:
        plan.construct()
    else:
        plan.adopt(run.best)
    run.offer_plan(plan)
    return plan


def first_plan(run: Run) -> Plan:
    with run.stage("greedy"):
        plan = construct(run)
        plan.polish_all(run.tuning.greedy.first_effort, run.budget)
        run.offer_plan(plan)
    return plan


def improve(run: Run, plan: Plan, budget: Budget, iterations: int | None = None, heat: float = 1.0) -> None:
    """Iterate while cooling, by the count of iterations if that is given, else by the clock."""
    unit, done, offered = heat * run.problem.temperature, 0, monotonic()
    best, tuning = None, run.tuning.greedy
    while not budget.expired and (iterations is None or done < iterations):
        share = budget.progress if iterations is None else done / iterations
        batch = tuning.batch if iterations is None else min(tuning.batch, iterations - done)
        temperature = unit * tuning.hot * (tuning.cold / tuning.hot) ** share
        iterate(plan.assignment, plan.sequences, batch, temperature, plan.random)
        done += batch
        if plan.cost < (best.cost if best else run.cost) - 1e-9:
            best = plan.snapshot()
        if best and monotonic() - offered > tuning.offer_seconds * len(best.path):
            run.offer(plan.timetable(best))
            best, offered = None, monotonic()
    if best:
        run.offer(plan.timetable(best))
