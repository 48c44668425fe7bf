"""A round of planning: anneal the day assignment, sequence its days, and learn from them how much really fits."""

from collections.abc import Sequence

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.kernels.arrays import as_ints
from ptpsp_exact.models.paths.master import Guide
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.annealing import best_annealed
from ptpsp_exact.solvers.steps.resequencing import resequence

_SAMPLED_DAYS = 60


def do_round(run: Run, team: Sequence[Plan], guide: Guide | None, budget: Budget, is_trial: bool = False) -> None:
    """All plans of the team end alike.

    A trial is there to learn from, so of a long plan it sequences only some days with care.
    """
    apply_lessons(run, team)
    plan = best_annealed(team, guide, budget.part(run.tuning.hybrid.annealing_share), run.tuning.annealing)
    sample = None
    if is_trial and run.problem.is_long:
        plan.follow()
        sample = as_ints(np.arange(0, len(plan.minutes), len(plan.minutes) // _SAMPLED_DAYS))
    resequence(team, plan, budget, run.tuning.sweeps.efforts, sample)
    run.offer(plan.timetable())
    if run.capacity and not run.budget.expired:
        run.capacity.learn(plan, sample)


def apply_lessons(run: Run, team: Sequence[Plan]) -> None:
    if run.capacity:
        for plan in team:
            run.capacity.apply(plan.adjustments)
