"""The command `bench`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from ptpsp_exact.cli import options as opt
from ptpsp_exact.cli.output import notify, print_json, print_table, progress_bar, say
from ptpsp_exact.cli.own_code import estimators_from, function_from
from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.estimators import ESTIMATORS
from ptpsp_exact.core.text import counted
from ptpsp_exact.files.tables.writer import write_table
from ptpsp_exact.files.text import write_atomically
from ptpsp_exact.report.text_tables import latex, markdown
from ptpsp_exact.studies.bench import USUAL_RUN_SECONDS, Grid, run_study, tasks_of
from ptpsp_exact.studies.best_known import record_best
from ptpsp_exact.studies.estimator_map import Effect
from ptpsp_exact.studies.presets import PRESETS
from ptpsp_exact.studies.tables import Table, grouped, tables_of
from ptpsp_exact.studies.tasks import OwnMethod, Record, base_of, label_of, settings_of

_MOST_PRINTED_RUNS = 40


def bench(
    instances: Annotated[list[str] | None, Argument(help="Files or names, in place of a preset's.")] = None,
    preset: Annotated[str | None, Option(help=f"A study from the manual: {', '.join(PRESETS)}.")] = None,
    methods: Annotated[
        list[str] | None,
        Option(
            "--method", help="Such as hybrid, ig/paper, hybrid+annealing.hot=0.5 or FILE.py:FUNCTION; may be repeated."
        ),
    ] = None,
    estimators: Annotated[
        list[str] | None,
        Option("--estimator", help=f"Run greedy, ig and mip-cp under this one; may be repeated. {opt.OWN_ESTIMATOR}"),
    ] = None,
    seeds: Annotated[
        int | None, Option(min=1, max=10_000, help="Runs for each instance and method; 1 by default.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(help="Seconds for each run; 10 by default, or none with --work.")
    ] = None,
    work: opt.Work = None,
    workers: Annotated[int | None, Option(help="Cores for each run; 1 by default.")] = None,
    jobs: Annotated[int | None, Option(min=1, help="The most local runs at once.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    outside: Annotated[
        list[str] | None,
        Option(metavar="NAME=FOLDER", help="Enter a folder of another program's schedules as a method."),
    ] = None,
    best: Annotated[Path | None, Option("--record-best", help="Update the best known values in this folder.")] = None,
    folder: Annotated[Path, Option("-o", "--output", help="The study's folder; a study in it resumes.")] = Path(
        "study"
    ),
    as_json: opt.Json = False,
) -> None:
    """Run a study of instances by methods by estimators by seeds, and write its tables."""
    if preset is not None:
        check_choice("preset", preset, PRESETS)
    elif not instances:
        raise InputError(f"name instances, or a --preset: {', '.join(PRESETS)}")
    given: dict[str, object] = {
        "instances": instances or None,
        "methods": [function_from(word) if ":" in word else word for word in methods or ()] or None,
        "estimators": estimators_from(estimators) or None,
        "seeds": seeds,
        "time_limit": time_limit,
        "workers": workers,
    }
    has_own_estimator = any(word not in ESTIMATORS for word in estimators or ())
    usual = Grid((), ["ig" if has_own_estimator else "hybrid"], USUAL_RUN_SECONDS)
    changes = {key: value for key, value in given.items() if value is not None}
    if work is not None:  # in place of a preset's time limit too
        changes |= {"work": work, "time_limit": time_limit}
    grids = [grid._replace(**changes) for grid in (PRESETS[preset] if preset else [usual])]  # type: ignore[arg-type]
    tasks, unread = tasks_of(grids, {name: Path(path) for name, path in opt.pairs("--outside", outside).items()})
    own_names = {method.name for grid in grids for method in grid.methods if isinstance(method, OwnMethod)}
    for method in dict.fromkeys(task.method for task in tasks if task.method not in own_names):
        settings_of(method, notify)
    with progress_bar() as show:

        def finished(record: Record, done: int, total: int) -> None:
            show(f"{done} of {total} runs; {record['instance']} {label_of(record)}: {record['status']}", done, total)

        try:
            records = run_study(tasks, folder, scheduler, jobs, finished) + unread
        except KeyboardInterrupt:
            notify(f"stopped; the finished runs are in {folder}, and the same command resumes")
            raise
    if len(versions := sorted({record["versions"]["ptpsp-exact"] for record in records})) > 1:
        notify(f"{folder} mixes runs of ptpsp-exact {' and '.join(versions)}; use a new folder for figures to publish")
    tables = tables_of(records)
    _write(folder, tables, records)
    if best:
        notify(f"new best known values or bounds: {', '.join(record_best(folder, best)) or 'none'}")
    failed = sum(record["status"] == "failed" for record in records)
    if as_json:
        rows = {table.name: table.records() for table in tables}
        print_json({"runs": len(records), "failed": failed, "tables": rows})
    else:
        for table in filter(_is_worth_printing, tables):
            say(f"\n{table.caption}")
            print_table(table.header, table.rows)
        say(f"\n{counted(len(records), 'run')}, {failed} failed; all tables are in {folder / 'tables.md'}")
    raise Exit(int(failed == len(records)))


def _is_worth_printing(table: Table) -> bool:
    """The terminal gets the summaries, and no tests that lacked the runs to decide anything. The folder has all."""
    if table.name == "wins":
        return any(row["first lower"] or row["second lower"] or row["neither"] for row in table.records())
    if table.name.endswith("runs"):
        return len(table.rows) <= _MOST_PRINTED_RUNS
    return table.name in ("overview", "map", "days", "failures")


def _write(folder: Path, tables: list[Table], records: list[Record]) -> None:
    from ptpsp_exact.report import figures, study_plots

    for suffix in ("csv", "tex"):  # a resumed study may have no failures left
        (folder / f"failures.{suffix}").unlink(missing_ok=True)
    for table in tables:
        write_table(folder / f"{table.name}.csv", table.header, table.rows)
        write_atomically(folder / f"{table.name}.tex", latex(table.header, table.rows))
    sections = [f"## {table.name}\n\n{table.caption}\n\n{markdown(table.header, table.rows)}" for table in tables]
    write_atomically(folder / "tables.md", "\n".join(sections))
    if effects := [row for table in tables for row in table.rows if isinstance(row, Effect)]:
        cells = {effect[1:4]: effect[5:] for effect in effects if effect.method == effects[0].method}
        figures.save(study_plots.plot_map(effects[0].method, cells), folder / "map.png")
    timed = grouped(
        [record for record in records if record.get("history") and base_of(record["method"]) != "day-makespan"]
    )
    histories = {name: {label: [r["history"] for r in runs] for label, runs in g.items()} for name, g in timed.items()}
    if histories:
        figures.save(study_plots.plot_study(dict(list(histories.items())[:100])), folder / "convergence.png")
