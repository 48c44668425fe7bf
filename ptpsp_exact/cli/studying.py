"""The commands that measure estimators: `gap`, `sweep` and `fit`."""

import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ptpsp_exact.cli import options as opt
from ptpsp_exact.cli.output import notify, print_json, print_table, progress_bar, say
from ptpsp_exact.cli.own_code import estimator_file, estimators_from
from ptpsp_exact.core.cost import bound_text, gap_percent
from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.files.json.estimator import write_estimator
from ptpsp_exact.files.json.gaps import gap_rows
from ptpsp_exact.files.schedules import is_table, write_schedule
from ptpsp_exact.files.tables.writer import write_table
from ptpsp_exact.files.text import check_distinct, check_output, write_atomically
from ptpsp_exact.instances.catalogue import read_or_load
from ptpsp_exact.studies import fitting, gaps, sweep as sweeps
from ptpsp_exact.studies.decision_gap import DecisionStudy
from ptpsp_exact.studies.errors import ErrorSummary, interval_text
from ptpsp_exact.studies.questions import Tick, summaries

Outputs = Annotated[
    list[Path] | None,
    Option("-o", "--output", help="Also write .json, .csv, .xlsx, .png, .svg or .pdf; may be repeated."),
]
_SUMMARY = ("days", "proven", "bias", "mean abs.", "deviation", "bias %", "mean abs. %", "deviation %")


def gap(
    source: opt.InstanceName,
    schedule: opt.ScheduleFile,
    effort: opt.Limits,
    tables: opt.Tables,
    estimator: opt.OwnEstimators = None,
    solved: opt.Solved = None,
    outputs: Outputs = None,
    resequenced: Annotated[Path | None, Option(help="Write the schedule with every day at its best found.")] = None,
    days: Annotated[bool, Option("--days", help="Print every day and resource, not just the summary.")] = False,
    decision: Annotated[bool, Option("--decision", help="Also find what planning on each estimator loses.")] = False,
    summary_table: Annotated[Path | None, Option(help="Write the summary of the errors, as CSV or XLSX.")] = None,
    decision_table: Annotated[Path | None, Option(help="Write the figures of --decision, as CSV or XLSX.")] = None,
    certificates: Annotated[Path | None, Option(help="Write certificates for each day into this folder.")] = None,
    played: Annotated[bool, Option("--played", help="Also measure against the days when durations vary.")] = False,
    as_json: opt.Json = False,
) -> None:
    """Certify a schedule's gap, and measure the estimators against the optima of its days."""
    inputs = [source, schedule, *map(estimator_file, estimator or ())]
    _check_outputs(outputs, inputs)
    for output in (resequenced, summary_table, decision_table):
        check_output(output, inputs)
    decision = decision or decision_table is not None
    check_distinct(resequenced, solved, summary_table, decision_table, *set(outputs or ()))
    own = estimators_from(estimator)
    instance = read_or_load(source)
    given = opt.schedule_for(instance, schedule, tables)
    with progress_bar() as show:
        study = gaps.study_gaps(
            instance,
            given,
            estimators=own,
            decision=decision,
            certificates=certificates,
            played=played,
            solved=solved,
            tick=_ticker(show),
            notify=notify,
            **effort.arguments(),
        )
    data = study.to_json()
    if study.warning:
        notify(study.warning)
    for table, records in ((summary_table, study.summary_records()), (decision_table, study.decision_records())):
        if table:
            write_table(table, *_flat(records))
    if resequenced:
        write_schedule(instance, study.resequenced, resequenced)
    for path in _write_numbers(outputs, data, _day_table(instance, study)):
        from ptpsp_exact.report import figures, study_plots

        figures.save(study_plots.plot_errors(gap_rows(data)), path)
    if as_json:
        print_json(data)
        return
    if days:
        print_table(*_day_table(instance, study))
    say("\nEstimate less reference, in minutes. A range stands for days whose optimum is not proven.")
    rows = [(*key, *_summary_cells(summary)) for *key, summary in summaries(study.rows, study.played)]
    print_table(("subject", "estimator", "reference", *_SUMMARY), rows)
    bound = bound_text(study.lower_bound, study.objective)
    say(f"\nobjective {study.objective:.4f}, lower bound {bound}, gap {gap_percent(data['gap'])}%")
    saved = interval_text(*study.savings, 0)
    say(f"resequencing alone saves {saved} extended minutes; the best found gives {study.resequenced_objective:.4f}")
    if study.certified is not None:
        whole = sum(study.certification(row)["is_certified"] for row in study.rows)
        say(f"{whole} of the {len(study.certified)} optima of extended minutes and makespan are certified")
    if study.decisions:
        _print_decisions(study.decisions)


def _flat(records: Sequence[dict[str, Any]]) -> tuple[list[str], list[list[Any]]]:
    """A header and rows. An interval takes two columns."""
    intervals = {key for record in records for key, value in record.items() if isinstance(value, tuple)}
    keys = list(records[0]) if records else []
    header = [name for key in keys for name in ([f"{key}_low", f"{key}_high"] if key in intervals else [key])]
    rows = [
        [each for key in keys for each in (record[key] or (None, None) if key in intervals else [record[key]])]
        for record in records
    ]
    return header, rows


def _day_table(instance: Instance, study: gaps.GapStudy) -> tuple[list[str], list[list[object]]]:
    rows = study.rows
    names = list(dict.fromkeys(name for row in rows for name in row.estimates))
    header = ["day", "date", "question", "resource", "role", "treatments", "used", "best", "bound", *names]
    header += study.further_cells(rows[0]) if rows else ()
    return header, [
        [
            row.day,
            instance.date_of(row.day),
            *row[1:-1],
            *(round(row.estimates[n], 2) if n in row.estimates else None for n in names),
            *study.further_cells(row).values(),
        ]
        for row in rows
    ]


def _print_decisions(study: DecisionStudy) -> None:
    say(f"\nPlanning on an estimator, against the true optimum of {interval_text(*study.optimum, 4)}:")
    rows = []
    for each in study.decisions:
        estimates = (None if value is None else round(value, 4) for value in (each.estimate, each.estimate_bound))
        objective = "no valid schedule" if each.objective is None else round(each.objective, 4)
        loss = each.loss and interval_text(*each.loss, 4)
        rows.append((each.estimator, each.assignment_optimal, each.days_optimal, objective, loss, *estimates))
    print_table(("estimator", "assignment proven", "days proven", "objective", "loss", "estimate", "its bound"), rows)


def sweep(
    effort: opt.Limits,
    sizes: Annotated[str, Option(help="The numbers of treatments on a day, with commas between them.")] = ",".join(
        map(str, sweeps.SIZES)
    ),
    mixes: Annotated[
        list[str] | None,
        Option("--room-mix", help="The rooms' shares of the treatments, such as 45,33,22; may be repeated."),
    ] = None,
    days: Annotated[int, Option(min=1, max=1000, help="How many days to generate for each size and mix.")] = 5,
    estimator: opt.OwnEstimators = None,
    solved: opt.Solved = None,
    outputs: Outputs = None,
    as_json: opt.Json = False,
) -> None:
    """Measure the estimators on generated days, by size and room mix."""
    _check_outputs(outputs, [solved, *map(estimator_file, estimator or ())])
    own = estimators_from(estimator)
    counts = opt.numbers("--sizes", sizes)
    if not all(count.is_integer() for count in counts):
        raise InputError(f"--sizes: expected whole numbers, got {sizes!r}")
    shares = [tuple(opt.numbers("--room-mix", mix)) for mix in mixes] if mixes else sweeps.MIXES
    with progress_bar() as show:
        cells = sweeps.cells_of(list(map(int, counts)), shares, days, own, effort, solved, _ticker(show), notify)
    data = {"cells": [cell._asdict() | {"errors": cell.errors._asdict()} for cell in cells]}
    table = ("size", "mix", "subject", "estimator", *_SUMMARY), [(*c[:-1], *_summary_cells(c.errors)) for c in cells]
    for path in _write_numbers(outputs, data, table):
        from ptpsp_exact.report import figures, study_plots

        bias: dict[tuple[str, str], dict[tuple[str, int], float]] = {}
        for cell in cells:
            bias.setdefault((cell.subject, cell.estimator), {})[cell.mix, cell.size] = sum(cell.errors.bias) / 2
        figures.save(study_plots.plot_sweep(bias), path)
    if as_json:
        print_json(data)
    else:
        print_table(*table)


def fit(
    source: opt.InstanceName,
    effort: opt.Limits,
    output: Annotated[Path, Option("-o", "--output", help="The estimator, for --estimator.")] = Path("estimator.json"),
    name: Annotated[str, Option(help="Its name in tables and plots.")] = "fitted",
    days: Annotated[
        int | None, Option(help="How many days to draw; by default one for each second and worker.")
    ] = None,
    seed: opt.Seed = 0,
    solved: opt.Solved = None,
    as_json: opt.Json = False,
) -> None:
    """Fit an estimator to a facility: draw days from the instance, solve them, and fit terms to their optima."""
    check_choice("output suffix", output.suffix.lower(), (".json",))
    check_output(output, [source, solved])
    with progress_bar() as show:
        options: dict[str, Any] = {"name": name, "days": days, "seed": seed, "solved": solved, **effort.arguments()}
        estimator = fitting.fit(read_or_load(source), tick=_ticker(show), notify=notify, **options)
    write_estimator(estimator, output)
    if as_json:
        print_json({"written": [str(output)], "errors": estimator.errors})
        return
    say("Estimate less optimum in minutes, on days that the fit did not see. A range stands for unproven optima.")
    rows = [
        (
            *(each[key] for key in ("subject", "estimator", "days", "proven")),
            *(interval_text(each[f"{key}_low"], each[f"{key}_high"]) for key in ("bias", "absolute")),
            round(each["absolute_to_best"], 1),
        )
        for each in estimator.errors
    ]
    print_table(("subject", "estimator", "days", "proven", "bias", "mean abs.", "mean abs. to best found"), rows)
    say(f"wrote {output}; give it as --estimator {output}")


def _check_outputs(outputs: list[Path] | None, inputs: Sequence[Path | str | None]) -> None:
    for path in outputs or ():
        check_choice("output suffix", path.suffix.lower(), (".json", ".csv", ".xlsx", ".png", ".svg", ".pdf"))
        check_output(path, inputs)


def _write_numbers(outputs: list[Path] | None, data: object, table: tuple[Any, Any]) -> Iterator[Path]:
    """Yields the other outputs, which are pictures."""
    for path in outputs or ():
        if path.suffix.lower() == ".json":
            write_atomically(path, json.dumps(data))
        elif is_table(path):
            write_table(path, *table)
        else:
            yield path


def _ticker(show: Callable[[str, float, float], None]) -> Tick:
    return lambda done, total: show(f"{done} of {total} optima proven", done, total)


def _summary_cells(summary: ErrorSummary) -> list[object]:
    pairs = [value if isinstance(value, tuple) else (value, value) for value in summary[2:]]
    texts = [interval_text(*pair) for pair in pairs]
    return [summary.days, summary.proven, *(text if " " in text else float(text) for text in texts)]
