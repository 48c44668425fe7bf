"""The method `greedy`: the first plan, and a quick bound."""

from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.greedy import first_plan


def greedy(run: Run) -> None:
    first_plan(run)
    with run.stage("bound"):
        with_bound(run, run.budget.part(at_most=1 + run.tuning.greedy.bound_seconds * len(run.problem.step_kind)))
