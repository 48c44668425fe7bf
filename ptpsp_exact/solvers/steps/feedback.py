"""Improving a plan by feedback: make the estimate agree with each day's sequence, reassign on it, and resequence.

The estimate is off by a few minutes on each full day, and at the end of a search those minutes are all there is to
gain. So each day gets a *bias* that makes its estimate meet the minutes that its order really has. Reassigning then
takes work off the days that turned out hard. Every bias also sinks a little each time, so that a day without overtime
is tried with more, until its sequence objects.

Sequencing is the dear part, and a bias holds only for a day that stays much as it is. So the assignment is annealed
with *inertia*: a treatment pays a little for being where it was not before, and only changes that gain remain.
"""

from collections.abc import Callable, Sequence
from functools import partial
from operator import call

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.assignment.moves import DESCENT
from ptpsp_exact.heuristics.plan import Plan, inertia
from ptpsp_exact.kernels.arrays import Flags, Floats, Ints
from ptpsp_exact.prepared.shapes import NO_BEAM
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.annealing import move_together
from ptpsp_exact.solvers.steps.resequencing import resequence
from ptpsp_exact.solvers.tuning import Feedback

_WIDEST_BIAS = 120.0  # minutes
_BISECTIONS = 10
_STAGES = 4  # of a cooling


def feed_back(
    run: Run, team: Sequence[Plan], budget: Budget, make: Callable[[Callable[[], None]], None] = call
) -> None:
    """Improve the first plan of a team, whose other plans are for the workers that help to sequence.

    The search goes on from a worse plan too, for a while: its days that do not fit are the next step's lesson. It
    ends on the best plan. A step that has begun is finished, as long as the run has time. Each reassignment
    is handed to `make`, which may put limits on it.
    """
    tuning = run.tuning.feedback
    plan = team[0]
    best = plan.snapshot()
    fruitless = 0
    while not budget.expired:
        probe(plan, tuning)
        before = plan.path.copy()
        make(partial(_reassign, run, team, boldness=tuning.daring ** min(fruitless, 3)))
        sequence_changes(run, team, run.problem.days_that_differ(before, plan.path), plan.hoped_minutes())
        fruitless += 1
        if plan.cost < best.cost - 1e-9:
            fruitless = 0
            run.offer_plan(plan)
        if plan.cost <= best.cost:
            best = plan.snapshot()
        if fruitless >= tuning.patience:
            plan.restore(best)
            fruitless = 0
    plan.restore(best)


def sequence_changes(run: Run, team: Sequence[Plan], days: Ints, hoped: Ints) -> None:
    """Sequence these days of the team's first plan. A long run can afford more effort for those that stay late."""
    tuning = run.tuning.feedback
    plan = team[0]
    resequence(team, plan, run.budget, tuning.efforts, days, hoped)
    late = days[plan.minutes[days] > hoped[days]]
    if len(late):
        further = run.budget.part(at_most=tuning.further_share * run.budget.limit)
        resequence(team, plan, further, tuning.further_efforts, late, hoped)


def _reassign(run: Run, team: Sequence[Plan], boldness: float) -> None:
    """The bolder it is, the longer and hotter is the cooling, and the less holds it back."""
    tuning = run.tuning.feedback
    unit = run.problem.temperature
    moves = int(boldness * tuning.steps * run.problem.step_count) // (_STAGES + 1)
    heats = np.geomspace(boldness * tuning.hot, tuning.hot / 10, _STAGES)
    with inertia(team, unit * tuning.inertia / boldness):
        for temperature in [*(unit * heats).tolist(), DESCENT]:
            if not run.budget.expired:
                move_together(team, moves, temperature)


def probe(plan: Plan, tuning: Feedback, steps: int = 1) -> None:
    """Let the biases sink by some steps, and then bring the estimate of each day back to its sequenced minutes.

    Far from its hours a day says nothing about what fits, so there a bias sinks no further than to 0.
    """
    bias = plan.adjustments.bias
    least = np.full(bias.shape[1], -_WIDEST_BIAS)
    if plan.assignment.estimator.is_tight:  # it ignores any lower bias, which would only delay the next correction
        least = -tuning.full * (np.arange(bias.shape[1]) == plan.problem.shapes.beam)
    is_full = plan.excess().max(axis=1, keepdims=True) > -tuning.full
    bias -= steps * tuning.probing * (is_full | (bias > 0))
    _calibrate(plan, least)


def _calibrate(plan: Plan, least: Floats) -> None:
    """Move each day's biases as little as makes its estimate meet its sequenced minutes, by bisection on all at once.

    An estimate that is too high is lowered everywhere. One that is too low is raised on the beam, which the rooms
    follow. Without a shared beam, it is raised on the resources that are late.
    """
    bias = plan.adjustments.bias
    truth = plan.finite_minutes
    sign = np.sign(truth - plan.estimated_minutes())
    direction = np.where(sign[:, None] > 0, _to_blame(plan), sign[:, None])
    start = bias.copy()
    too_little = np.zeros(len(bias))
    enough = np.full(len(bias), 2 * _WIDEST_BIAS)
    for _ in range(_BISECTIONS):
        middle = (too_little + enough) / 2
        bias[:] = start + direction * middle[:, None]
        is_short = sign * (truth - plan.estimated_minutes()) > 0
        too_little = np.where(is_short, middle, too_little)
        enough = np.where(is_short, enough, middle)
    bias[:] = np.clip(start + direction * enough[:, None], least, _WIDEST_BIAS)


def _to_blame(plan: Plan) -> Flags:
    """By resource, or by day and resource."""
    beam = plan.problem.shapes.beam
    if beam != NO_BEAM:
        return np.asarray(np.arange(len(plan.problem.instance.resources)) == beam)
    is_overdue = plan.problem.extended_by_resource(plan.timetable()) > 0
    return np.asarray(is_overdue | ~is_overdue.any(axis=1, keepdims=True))
