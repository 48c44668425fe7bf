"""The method `mip-cp`: iterated greedy, the day-assignment MIP from that warm start, then the day solver."""

import numpy as np

from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.greedy import construct, first_plan, improve
from ptpsp_exact.solvers.steps.reassigning import reassign
from ptpsp_exact.solvers.steps.solving_days import sequence_days


def mip_cp(run: Run) -> None:
    plan, tuning = first_plan(run), run.tuning.mip_cp
    with run.stage("iterated greedy"):
        search = run.budget.part(tuning.greedy_share, tuning.greedy_seconds * len(run.problem.step_kind))
        with_bound(
            run, search.part(tuning.bound_share), lambda: improve(run, plan, search.part(), run.options.iterations)
        )
    if run.best is not None:
        plan.adopt(run.best)
    with run.stage("day assignment MIP"):
        others = [construct(run, worker) for worker in range(1, run.options.workers) if not run.budget.expired]
        reassign(run, [plan, *others], run.budget.part(tuning.mip_share))
    with run.stage("day solver"):
        incumbent, proposal = run.best, plan.timetable()
        if incumbent is None or not np.array_equal(incumbent.days, proposal.days):
            sequence_days(run, proposal, run.budget.part(0.5 if incumbent else 1))
        if incumbent is not None:
            sequence_days(run, incumbent, run.budget)
