"""A study: instances by methods by estimators by seeds, stored run by run so that it can resume."""

import json
import lzma
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import NamedTuple

from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.estimating import EstimatorChoice, NamedEstimator, all_named, named
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.files.json.documents import check_header
from ptpsp_exact.files.json.instance import instance_text
from ptpsp_exact.files.json.schedule import schedule_text
from ptpsp_exact.files.schedules import read_schedule
from ptpsp_exact.files.text import naming, write_atomically
from ptpsp_exact.instances.catalogue import read_or_load
from ptpsp_exact.solvers.methods import METHODS
from ptpsp_exact.solvers.runtime.effort import Effort, UsualSeconds, effort_of
from ptpsp_exact.studies.executors import run_locally, run_on_dask
from ptpsp_exact.studies.tasks import BENCH_METHODS, OwnMethod, Parcel, Record, Task, base_of, failure, settings_of

USUAL_RUN_SECONDS = UsualSeconds(10)


class Grid(NamedTuple):
    """A method may name its estimator, as in `ig/paper`; otherwise it is crossed with `estimators`."""

    instances: Sequence[str | Instance]
    methods: Sequence[str | OwnMethod]
    time_limit: float | None
    workers: int = 1
    seeds: int = 1
    estimators: Sequence[EstimatorChoice] = ()
    work: float | None = None


def tasks_of(grids: Sequence[Grid], outside: Mapping[str, Path]) -> tuple[list[Task], list[Record]]:
    """The runs to do, and the failures of those outside schedules that cannot even be read."""
    instances: dict[str, Instance] = {}  # by name
    texts: dict[str, str] = {}
    tasks = []
    failures = []
    for grid in grids:
        effort = effort_of(grid.time_limit, grid.work, grid.workers)
        methods = _methods(grid)
        for source in grid.instances:
            instance = source if isinstance(source, Instance) else read_or_load(source)
            instances[instance.name] = instance
            text = instance_text(instance)
            if texts.setdefault(instance.name, text) != text:
                raise InputError(f"two different instances are both named {instance.name!r}; rename one")
            for (method, estimator, own), seed in product(methods, range(grid.seeds)):
                task = Task(instance.name, method, estimator, seed, effort, text, own=own)
                if seed == 0 or method != "bound" or "bound" in grid.methods:
                    tasks.append(task)
    for (method, folder), instance in product(outside.items(), instances.values()):
        if base_of(method) in BENCH_METHODS or not folder.is_dir():
            raise InputError(f"--outside {method}={folder}: needs a name that is not one of ours, and a folder")
        for seed, path in enumerate(_outside_files(folder, instance) or [folder / f"{instance.name}.json"]):
            head = (instance.name, method, None, seed, Effort(0.0, None, 1), texts[instance.name])
            try:
                tasks.append(Task(*head, schedule_text(read_schedule(path, instance))))
            except InputError as error:
                failures.append(failure(Task(*head), error))
    return list({task.key: task for task in tasks}.values()), failures


def _methods(grid: Grid) -> list[tuple[str, str | None, Parcel | None]]:
    """Each with its estimator's name, and any code of the user's. A user's method brings a run for a bound."""
    given = {each.name: each for each in all_named(grid.estimators)}
    own_methods = [method for method in grid.methods if isinstance(method, OwnMethod)]
    names = [method.name for method in own_methods]
    if clash := [name for name in names if base_of(name) in BENCH_METHODS or names.count(name) > 1]:
        raise InputError(f"the name {clash[0]!r} is another method's already; rename yours")
    found: list[tuple[str, str | None, Parcel | None]] = [(own.name, None, Parcel.of(own)) for own in own_methods]
    found += [("bound", None, None)] * bool(own_methods)
    for word in (method for method in grid.methods if isinstance(method, str)):
        method, _, name = word.partition("/")
        base, _ = settings_of(method)
        check_choice("method", base, BENCH_METHODS)
        estimators: list[NamedEstimator] = []
        if name:
            estimators = [given.get(name) or named(name)]
        elif base in METHODS and METHODS[base].follows_paper:
            estimators = list(given.values())
        found += [(method, each.name, None if each.built_in else Parcel.of(each)) for each in estimators]
        found += [(method, None, None)] * (not estimators)
    used = {name for _, name, _ in found}
    if unused := [name for name, each in given.items() if not each.built_in and name not in used]:
        raise InputError(f"no method plans on the estimator {unused[0]}; add ig, or name it as in hybrid/{unused[0]}")
    return found


def _outside_files(folder: Path, instance: Instance) -> list[Path]:
    """NAME.json, or NAME.1.json, NAME.2.json and so on for several runs; likewise CSV and XLSX."""
    return sorted(
        path
        for path in folder.iterdir()
        if path.suffix.lower() in (".json", ".csv", ".xlsx")
        and (path.stem == instance.name or (path.stem.rpartition(".")[0] == instance.name and path.stem[-1].isdigit()))
    )


def run_study(
    tasks: Sequence[Task],
    folder: Path,
    scheduler: str | None = None,
    jobs: int | None = None,
    finished: Callable[[Record, int, int], None] | None = None,
) -> list[Record]:
    """The records of all tasks. Those in the folder are reused, unless they failed."""
    with naming(folder):
        (folder / "runs").mkdir(parents=True, exist_ok=True)
    paths = {task.key: folder / "runs" / f"{task.key}.json" for task in tasks}
    records = {key: record for key, path in paths.items() if (record := read_record(path))}
    records = {key: record for key, record in records.items() if record["status"] != "failed"}
    if todo := [task for task in tasks if task.key not in records]:
        with closing(run_on_dask(todo, scheduler) if scheduler else run_locally(todo, jobs)) as results:
            for task, record in results:
                if schedule := record.pop("schedule", None):
                    write_atomically(schedule_path(paths[task.key]), lzma.compress(schedule.encode(), preset=1))
                write_atomically(paths[task.key], json.dumps(record))
                records[task.key] = record
                if finished:
                    finished(record, len(records), len(paths))
    return [records[key] for key in paths]


def schedule_path(record_path: Path) -> Path:
    return record_path.with_suffix(".schedule.json.xz")


def read_record(path: Path) -> Record | None:
    """None if the file is missing or damaged: the run is then done again."""
    try:
        record = json.loads(path.read_text())
    except (OSError, ValueError):
        return None
    with naming(path):
        check_header(record, "ptpsp-run", 1)
    return dict(record) if "status" in record else None
