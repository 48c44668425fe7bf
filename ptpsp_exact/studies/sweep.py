"""Where each estimator errs: generated days by size and room mix."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate, product
from typing import NamedTuple

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day, select_day
from ptpsp_exact.core.estimators import estimators_for
from ptpsp_exact.instances.generator import generate
from ptpsp_exact.solvers.runtime.supervision import check_effort, supervise
from ptpsp_exact.studies.errors import ErrorSummary
from ptpsp_exact.studies.gaps import Row, Tick, measure_days, summaries

SIZES = (10, 20, 30, 45, 60)
MIXES = ((34, 33, 33), (40, 35, 25), (45, 33, 22), (50, 50, 0), (60, 25, 15), (80, 10, 10))


class Cell(NamedTuple):
    size: int
    mix: str
    subject: str
    estimator: str
    errors: ErrorSummary


def sweep(
    sizes: Sequence[int],
    mixes: Sequence[Sequence[float]],
    days_each: int,
    time_limit: float,
    workers: int | None = None,
    tick: Tick | None = None,
    notify: Callable[[str], None] | None = None,
) -> list[Cell]:
    """The errors against each subject's own optimum."""
    threads = check_effort(time_limit, workers)
    budget = Budget(time_limit)
    cases = list(product(sizes, mixes, range(1, days_each + 1)))
    instances = [generate("day", size, seed=seed, room_mix=mix) for size, mix, seed in cases]
    days = {}
    for number, instance in enumerate(instances):
        day = Day.holding(instance, *select_day(instance, None, None))
        *starts, end = accumulate((t.duration for t in day.treatments), initial=day.opening[0])  # one after another
        days[number] = replace(day, opening=(day.opening[0], end)), starts
    usable = min(map(estimators_for, instances), key=len)
    rows = list[Row]()
    supervise(
        lambda: rows.extend(measure_days(days, usable, budget, threads, None, tick)), budget, notify, strict=False
    )
    return [
        Cell(size, "/".join(f"{share:g}" for share in mix), subject, name, summary)
        for size, mix in product(sizes, mixes)
        for subject, name, reference, summary in summaries([row for row in rows if cases[row.day][:2] == (size, mix)])
        if reference == "optimum"
    ]
