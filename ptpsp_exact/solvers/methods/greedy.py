"""The method `greedy`: the first plan, and a quick bound."""

from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.greedy import first_plan

_TREATMENTS_PER_UNIT = 20_000  # the bound gets one unit of the budget, and another for each so many


def greedy(run: Run) -> None:
    first_plan(run)
    with run.stage("bound"):
        with_bound(run, run.budget.part(at_most=1 + run.problem.step_count / _TREATMENTS_PER_UNIT))
    run.ending = "done"
