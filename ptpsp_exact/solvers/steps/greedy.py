"""The greedy plan, and the iterated greedy from it."""

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.assignment.capacity import Capacity
from ptpsp_exact.heuristics.plan import Plan, Snapshot
from ptpsp_exact.heuristics.sequencing.orders import OVERRUN
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.solvers.runtime.run import Run

_ITERATIONS_PER_CALL = 50
_OFFER_UNITS = 2e-5  # for each treatment, between two reports of a better plan


def new_plan(run: Run, worker: int = 0, problem: Problem | None = None) -> Plan:
    """A `problem` is the run's, but for the costs of its nodes."""
    assert run.estimator is not None
    return Plan(problem or run.problem, run.estimator, run.options.seed, worker, tuning=run.tuning)


def capacity_for(run: Run, plan: Plan) -> Capacity | None:
    """Only the tight estimator is corrected by what a run learns."""
    return Capacity(plan, run.tuning.learning) if run.estimator and run.estimator.built_in == "tight" else None


def construct(run: Run, worker: int = 0, problem: Problem | None = None) -> Plan:
    """The best schedule so far, such as the user's start, or else a greedy plan; as a plan to search from."""
    plan = new_plan(run, worker, problem)
    if run.best is None:
        plan.construct()
    else:
        plan.adopt(run.best)
    run.offer_plan(plan)
    return plan


def first_plan(run: Run, problem: Problem | None = None) -> Plan:
    with run.stage("greedy"):
        plan = construct(run, problem=problem)
        plan.polish_all(run.tuning.sweeps.efforts[0], run.budget)
        run.offer_plan(plan)
        if run.best is None:  # some day runs past closing, and a first plan is worth overrunning the limit
            for day in run.problem.overruns(plan.timetable()).tolist():
                plan.polish(day, OVERRUN - 1, run.tuning.sweeps.efforts[-1], Budget())
                if plan.minutes[day] >= OVERRUN:
                    break
            run.offer_plan(plan)
    return plan


def for_all_workers(run: Run, plan: Plan) -> list[Plan]:
    """This plan, and one for each further worker that there is time to make."""
    return [plan, *(construct(run, worker) for worker in range(1, run.options.workers) if not run.budget.expired)]


def improve(run: Run, plan: Plan, budget: Budget, iterations: int | None = None, heat: float = 1.0) -> None:
    """Iterate while cooling, by the count of iterations if that is given, else by the budget."""
    tuning = run.tuning.greedy
    done = 0
    unreported: Snapshot | None = None  # the best plan, while the run does not have it yet
    reported_at = budget.elapsed
    while not budget.expired and (iterations is None or done < iterations):
        progress = budget.progress if iterations is None else done / iterations
        batch = _ITERATIONS_PER_CALL if iterations is None else min(_ITERATIONS_PER_CALL, iterations - done)
        plan.iterate(batch, heat * run.problem.temperature * tuning.hot * (tuning.cold / tuning.hot) ** progress)
        done += batch
        if plan.cost < (unreported.cost if unreported else run.cost) - 1e-9:
            unreported = plan.snapshot()
        if unreported and budget.elapsed - reported_at > _OFFER_UNITS * run.problem.step_count:
            run.offer(plan.timetable(unreported))
            unreported = None
            reported_at = budget.elapsed
    if unreported:
        run.offer(plan.timetable(unreported))
    if iterations is not None and done < iterations and not budget.has_reached_goal:
        run.notices.append(
            f"the {budget.binding_limit} limit ended the iterated greedy after {done:,} of {iterations:,} iterations"
        )
