"""The method `mip-cp`: iterated greedy, the day-assignment MIP from that warm start, then the day solver."""

import numpy as np

from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.greedy import first_plan, for_all_workers, improve
from ptpsp_exact.solvers.steps.reassigning import reassign
from ptpsp_exact.solvers.steps.solving_days import sequence_days

_GREEDY_UNITS = 0.1  # for each treatment, after which the iterated greedy has nothing left to find


def mip_cp(run: Run) -> None:
    tuning = run.tuning.mip_cp
    plan = first_plan(run)
    with run.stage("iterated greedy"):
        search = run.budget.part(tuning.greedy_share, at_most=_GREEDY_UNITS * run.problem.step_count)
        with_bound(run, search.part(0.5), lambda: improve(run, plan, search.part(), run.options.iterations))
    if run.best is not None:
        plan.adopt(run.best)
    with run.stage("day assignment MIP"):
        is_settled = reassign(run, for_all_workers(run, plan), run.budget.part(tuning.mip_share))
    with run.stage("day solver"):
        # The MIP's plan may look worse than the best one only because its days are not yet sequenced well.
        best = run.best
        proposal = plan.timetable()
        if best is None or not np.array_equal((best.days, best.kinds), (proposal.days, proposal.kinds)):
            sequence_days(run, proposal, run.budget.part(0.5 if best else 1))
        if best is not None:
            sequence_days(run, best, run.budget)
    if is_settled:
        run.ending = "done"
