"""Where each estimator errs: generated days by size and room mix."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.day import Day, select_day
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.estimating import Estimators, all_named, estimators_for
from ptpsp_exact.files.text import FilePath
from ptpsp_exact.instances.generator import generate
from ptpsp_exact.solvers.runtime.effort import USUAL_SECONDS, Effort, effort_of
from ptpsp_exact.solvers.runtime.supervision import supervise
from ptpsp_exact.studies.errors import ErrorSummary
from ptpsp_exact.studies.questions import Tick, answer, estimates_of, one_after_another, rows_of, summaries
from ptpsp_exact.studies.solved import Shelf

SIZES = (10, 20, 30, 45, 60)
MIXES = ((34, 33, 33), (40, 35, 25), (45, 33, 22), (50, 50, 0), (60, 25, 15), (80, 10, 10))


class Cell(NamedTuple):
    size: int
    mix: str
    subject: str
    estimator: str
    errors: ErrorSummary


def sweep(
    sizes: Sequence[int] = SIZES,
    mixes: Sequence[Sequence[float]] = MIXES,
    days: int = 5,
    *,
    estimators: Estimators | None = None,
    time_limit: float | None = USUAL_SECONDS,
    work: float | None = None,
    workers: int | None = None,
    solved: FilePath | None = None,
    tick: Tick | None = None,
    notify: Callable[[str], None] | None = None,
) -> list[dict[str, Any]]:
    """Measure estimators against the optima of synthetic days, as `ptpsp sweep` does.

    Returns a record for each size, mix, subject and estimator, as `pandas.DataFrame` takes them. An error is the
    estimate less the optimum. One that depends on unproven optima is a range, from its `_low` to its `_high` column.

    Args:
        sizes: The numbers of treatments on a day.
        mixes: The rooms' shares of the treatments.
        days: How many days to generate for each size and mix.
        estimators: Your own, by name, to be measured beside the built-in ones.
        time_limit: Seconds for solving all days. A second call on the same days solves nothing, unless it is longer.
        work: Units of counted work in place of the time, as for `solve`.
        workers: The number of threads.
        solved: A JSON file in which the solved days are kept from one process to the next.
        tick: Hears how many optima are proven, of how many.
        notify: Hears of compiling.
    """
    cells = cells_of(sizes, mixes, days, estimators, effort_of(time_limit, work, workers), solved, tick, notify)
    return [dict(zip(Cell._fields[:-1], cell[:-1], strict=True)) | cell.errors.record() for cell in cells]


def cells_of(
    sizes: Sequence[int],
    mixes: Sequence[Sequence[float]],
    days: int,
    estimators: Estimators | None,
    effort: Effort,
    solved: FilePath | None,
    tick: Tick | None,
    notify: Callable[[str], None] | None,
) -> list[Cell]:
    budget = effort.budget()
    shares = converted("mixes", mixes, tuple[tuple[float, ...], ...])
    groups = list(product(converted("sizes", sizes, tuple[int, ...]), shares))
    drawn = list(product(groups, range(1, converted("days", days, int) + 1)))
    if not drawn:
        raise InputError("a sweep needs at least one size, one room mix and one day")
    instances = [generate("day", size, seed=seed, room_mix=mix) for (size, mix), seed in drawn]
    cases = {
        number: one_after_another(
            Day.holding(instance, *select_day(instance, None, None)),
            f"the generated day of size {size}, room mix {_mix_text(mix)} and seed {seed}",
        )
        for number, (instance, ((size, mix), seed)) in enumerate(zip(instances, drawn, strict=True))
    }
    own = all_named(estimators)
    estimates = estimates_of(cases, min((estimators_for(instance, own) for instance in instances), key=len))
    shelf = Shelf(cases, effort, solved)
    answers = shelf.find() or supervise(lambda: answer(cases, budget, effort.workers, tick), budget, notify)
    shelf.keep(answers)
    rows = rows_of(cases, answers, estimates)
    return [
        Cell(size, _mix_text(mix), subject, name, summary)
        for size, mix in groups
        for subject, name, reference, summary in summaries([row for row in rows if drawn[row.day][0] == (size, mix)])
        if reference == "optimum"
    ]


def _mix_text(mix: Sequence[float]) -> str:
    return "/".join(f"{share:g}" for share in mix)
