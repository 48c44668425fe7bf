"""The search on the diary (heuristics/diary), as steps of a run: keep what was promised, and move where that pays."""

import math

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.parts import Booking
from ptpsp_exact.core.workers import in_parallel
from ptpsp_exact.heuristics.diary.keeper import Keeper, Told
from ptpsp_exact.solvers.runtime.run import Run

_MOVES_PER_CALL = 100
_MEETINGS = 8  # in a cooling; at each, all workers go on from the best of their diaries
_WORTH_MINUTES = 3  # the most extended minutes that heat is measured in, however dear a move is


def _told(run: Run) -> Told:
    """The appointments of the run's draft, which name their rooms; without one, the promises."""
    if run.draft is None:
        return {therapy.id: [Booking(*each) for each in sorted(therapy.promised)] for therapy in run.instance.therapies}
    told: dict[str, list[Booking]] = {}
    for row in sorted(run.draft.treatments, key=lambda row: row.day):
        told.setdefault(row.therapy, []).append(Booking(row.day, row.start, row.room))
    return told


def keep_everything(run: Run) -> None:
    """Offer the plan that keeps all that was told, with the rest fitted into its holes, if there is one."""
    keeper = Keeper(run.problem, _told(run), run.tuning, run.options.seed)
    if keeper.keep_everything():
        run.offer(keeper.timetable())


def leave_spare_days(run: Run) -> None:
    """The objective does not mind a spare day, so a search may have used one for nothing."""
    if (timetable := run.steadiest) is not None and run.problem.is_spare[timetable.days].any():
        keeper = Keeper(run.problem, _told(run), run.tuning, run.options.seed)
        keeper.adopt(timetable)
        keeper.leave_spare_days()
        run.offer(keeper.timetable())


def move_where_it_pays(run: Run, budget: Budget, workers: int) -> None:
    """One cooling from the best plan, on the whole objective."""
    if run.steadiest is None or budget.expired:
        return
    tuning = run.tuning.keeping
    tariff = run.problem.tariff
    unit = min(tariff.move or math.inf, max(run.problem.temperature, _WORTH_MINUTES * tariff.minute))
    told = _told(run)
    keepers = [Keeper(run.problem, told, run.tuning, run.options.seed, worker) for worker in range(workers)]
    budget = budget.part()

    def cool(keeper: Keeper) -> None:
        keeper.adopt(timetable)
        while not turn.expired:
            keeper.anneal(_MOVES_PER_CALL, unit * tuning.hot * (tuning.cold / tuning.hot) ** budget.progress)

    timetable = run.steadiest
    for meetings_left in range(_MEETINGS, 0, -1):
        turn = budget.part(1 / meetings_left)
        in_parallel(cool, keepers, workers)
        timetable = min(keepers, key=lambda keeper: keeper.cost).timetable()
        run.offer(timetable)
        if budget.expired:
            return
