"""A study: instances by methods by estimators by seeds, stored run by run so that it can resume."""

import json
import lzma
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import NamedTuple

from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.estimators import ESTIMATORS
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.files.json.documents import check_header
from ptpsp_exact.files.json.instance import instance_text
from ptpsp_exact.files.json.schedule import schedule_text
from ptpsp_exact.files.schedules import read_schedule
from ptpsp_exact.files.text import naming, write_atomically
from ptpsp_exact.instances.catalogue import read_or_load
from ptpsp_exact.solvers.methods import METHODS
from ptpsp_exact.solvers.runtime.supervision import check_effort
from ptpsp_exact.studies.executors import run_locally, run_on_dask
from ptpsp_exact.studies.tasks import BENCH_METHODS, Record, Task, failure, settings_of


class Grid(NamedTuple):
    """A method may name its estimator, as in `ig/paper`; otherwise it is crossed with `estimators`."""

    instances: Sequence[str]
    methods: Sequence[str]
    time_limit: float
    workers: int = 1
    seeds: int = 1
    estimators: Sequence[str] = ()


def tasks_of(grids: Sequence[Grid], outside: Mapping[str, Path]) -> tuple[list[Task], list[Record]]:
    """The runs to do, and the failures of those outside schedules that cannot even be read."""
    instances = {source: read_or_load(source) for grid in grids for source in grid.instances}
    texts = {source: instance_text(instance) for source, instance in instances.items()}
    by_name: dict[str, str] = {}
    for source, instance in instances.items():
        if texts[by_name.setdefault(instance.name, source)] != texts[source]:
            raise InputError(f"{by_name[instance.name]} and {source} are both named {instance.name!r}; rename one")
    tasks = []
    failures = []
    for grid in grids:
        check_effort(grid.time_limit, grid.workers)
        for source, (method, estimator), seed in product(grid.instances, _methods(grid), range(grid.seeds)):
            name = instances[source].name
            tasks.append(Task(name, method, estimator, seed, float(grid.time_limit), grid.workers, texts[source]))
    for (method, folder), source in product(outside.items(), by_name.values()):
        if method in BENCH_METHODS or not folder.is_dir():
            raise InputError(f"--outside {method}={folder}: needs a name that is not one of ours, and a folder")
        instance = instances[source]
        for seed, path in enumerate(_outside_files(folder, instance) or [folder / f"{instance.name}.json"]):
            head = (instance.name, method, None, seed, 0.0, 1, texts[source])
            try:
                tasks.append(Task(*head, schedule_text(read_schedule(path, instance))))
            except InputError as error:
                failures.append(failure(Task(*head), error))
    return list({task.key: task for task in tasks}.values()), failures


def _methods(grid: Grid) -> list[tuple[str, str | None]]:
    pairs: list[tuple[str, str | None]] = []
    for word in grid.methods:
        method, _, named = word.partition("/")
        base, _ = settings_of(method)
        check_choice("method", base, BENCH_METHODS)
        estimators = [named] if named else grid.estimators if base in METHODS and METHODS[base].follows_paper else ()
        for estimator in estimators:
            check_choice("estimator", estimator, ESTIMATORS)
        pairs += [(method, estimator) for estimator in estimators] or [(method, None)]
    return pairs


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
