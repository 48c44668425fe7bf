"""The method `ig`: the iterated greedy on one thread, with the bound beside it."""

from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.greedy import first_plan, improve


def ig(run: Run) -> None:
    plan, iterations = first_plan(run), run.options.iterations
    with run.stage("iterated greedy"):
        limited, spare = run.budget.part(run.tuning.greedy.bound_share), run.options.workers > 1 and iterations is None
        with_bound(run, limited, lambda: improve(run, plan, run.budget.part(), iterations), branch=spare)
