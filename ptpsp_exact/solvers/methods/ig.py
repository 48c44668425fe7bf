"""The method `ig`: the iterated greedy on one thread, with the bound beside it."""

from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.greedy import first_plan, improve


def ig(run: Run) -> None:
    plan = first_plan(run)
    iterations = run.options.iterations
    has_spare_worker = run.options.workers > 1 and iterations is None
    with run.stage("iterated greedy"):
        bounding = run.budget.part(run.tuning.bounding.share)
        with_bound(run, bounding, lambda: improve(run, plan, run.budget.part(), iterations), branch=has_spare_worker)
    if iterations is not None:
        run.ending = "iterations"
