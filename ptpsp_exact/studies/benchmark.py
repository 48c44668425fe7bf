"""`bench`: a study from Python."""

import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.cost import relative_gap
from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.estimating import Estimators, all_named
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.notices import log_notice
from ptpsp_exact.files.text import FilePath
from ptpsp_exact.studies.bench import USUAL_RUN_SECONDS, Grid, run_study, tasks_of
from ptpsp_exact.studies.tables import best_bounds, tables_of
from ptpsp_exact.studies.tasks import DAY_METHODS, OwnMethod, Record, base_of, label_of, settings_of

Method = str | Callable[..., Any]

_SETTINGS = ("instance", "method", "estimator", "seed")
_OUTCOME = ("status", "objective", "lower_bound", "extended_minutes", "runtime", "stopped_by", "error")


class Benchmark(list[Record]):
    """What `bench` gives: a list with a record for each run, as `pandas.DataFrame` takes it.

    A record's `gap` is against the best bound that the study has proven for its instance. That is
    `gap_bound`, and `gap_bound_from` names the run that proved it. A method of your own has it as `lower_bound` too.
    One whose `status` is "failed" has an `error`.
    """

    def __init__(self, runs: list[Record]) -> None:
        of_plans = best_bounds(run for run in runs if base_of(run["method"]) not in DAY_METHODS)
        super().__init__({key: run.get(key) for key in (*_SETTINGS, *_OUTCOME)} for run in runs)
        for record in self:
            objective = record["objective"]
            bound, source = of_plans[record["instance"]]
            if base_of(record["method"]) in DAY_METHODS:  # it counts minutes
                bound, source = record["lower_bound"], label_of(record)
            elif objective is not None and record["lower_bound"] is None:  # a user's method
                record["lower_bound"] = bound
            record |= {"gap_bound": bound, "gap_bound_from": source}
            record["gap"] = None if objective is None else relative_gap(objective, bound)
        self._tables = {table.name: table for table in tables_of(runs)}

    def records(self) -> list[Record]:
        """The same as a plain list."""
        return list(self)

    def table(self, name: str) -> list[Record]:
        """The rows of one of the tables of `ptpsp bench`, such as overview, wilcoxon or estimator-errors."""
        check_choice("table of this study", name, self._tables)
        return self._tables[name].records()


def bench(
    instances: Iterable[Instance | FilePath],
    methods: Iterable[Method] | Mapping[str, Method] | None = None,
    *,
    estimators: Estimators | None = None,
    time_limit: float | None = USUAL_RUN_SECONDS,
    work: float | None = None,
    seeds: int = 1,
    workers: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    folder: FilePath | None = None,
    notify: Callable[[str], None] | None = None,
) -> Benchmark:
    """Run instances by methods by estimators by seeds, each in a process of its own, as `ptpsp bench` does.

    Args:
        instances: Instances, or their files or names.
        methods: Names such as "ig" or "hybrid/paper", or your own functions from an instance and a time limit to a
            schedule; in a mapping, those get its keys as their names. Their schedules are validated, and their gaps
            come from our bound. One with a parameter `seed` or `work` gets the run's. By default ig if there are
            estimators, and else hybrid.
        estimators: Names and your own, under each of which greedy, ig and mip-cp are run.
        time_limit: Seconds for each run.
        work: Units of counted work in place of the time, as for `solve`.
        seeds: Runs for each instance and method.
        workers: Cores for each run.
        jobs: The most local runs at once.
        scheduler: The address of a Dask scheduler to run on.
        folder: Keeps every run with its schedule, even an invalid one, so that the study can resume. By default nothing
            is kept.
        notify: Hears of each run as it ends.
    """
    sources = [instances] if isinstance(instances, Instance | str | Path) else instances
    named_estimators = all_named(estimators)
    grid = Grid(
        instances=[source if isinstance(source, Instance) else str(source) for source in sources],
        methods=_methods(["ig" if named_estimators else "hybrid"] if methods is None else methods, notify),
        time_limit=USUAL_RUN_SECONDS if time_limit is None else time_limit,
        work=work,
        workers=workers,
        seeds=converted("seeds", seeds, int),
        estimators=named_estimators,
    )
    tasks, _ = tasks_of([grid], {})
    if not tasks:
        raise InputError("a study needs at least one instance, one method and one seed")

    def finished(record: Record, done: int, total: int) -> None:
        if notify:
            notify(f"{done} of {total} runs; {record['instance']} {label_of(record)}: {record['status']}")

    with tempfile.TemporaryDirectory() as scratch:
        return Benchmark(run_study(tasks, Path(folder or scratch), scheduler, jobs, finished))


def _methods(
    methods: Iterable[Method] | Mapping[str, Method], notify: Callable[[str], None] | None
) -> list[str | OwnMethod]:
    listed = [methods] if isinstance(methods, str) or callable(methods) else methods
    pairs = (
        listed.items() if isinstance(listed, Mapping) else [(getattr(each, "__name__", "own"), each) for each in listed]
    )
    found: list[str | OwnMethod] = []
    for name, method in pairs:
        if isinstance(method, str):
            settings_of(method.partition("/")[0], notify or log_notice)
        elif not callable(method):
            raise InputError(f"a method is a name or a function of an instance and a time limit, not {method!r:.50}")
        found.append(method if isinstance(method, str) else OwnMethod(name.strip("<>"), method))
    return found
