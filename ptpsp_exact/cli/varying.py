"""The commands for durations that vary: `simulate` and `fit-variation`."""

from dataclasses import asdict
from datetime import timedelta
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ptpsp_exact.cli import options as opt
from ptpsp_exact.cli.output import headline, notify, print_json, print_table, say
from ptpsp_exact.core.errors import check_choice
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.files.tables.reader import Account
from ptpsp_exact.files.tables.writer import write_table
from ptpsp_exact.files.text import check_output
from ptpsp_exact.instances.catalogue import read_or_load
from ptpsp_exact.solvers import simulating
from ptpsp_exact.studies import variation_fit

_ROWS_SHOWN = 10


def simulate(
    source: opt.InstanceName,
    schedule: opt.ScheduleFile,
    tables: opt.Tables,
    draws: Annotated[int, Option(help="How often each day is played.")] = simulating.USUAL_DRAWS,
    seed: opt.Seed = 0,
    output: Annotated[
        Path | None, Option("-o", "--output", help="Write a row for each day and resource, as CSV or XLSX.")
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """Play a schedule with durations that vary, and show its overtime and waiting."""
    if output:
        check_choice("output suffix", output.suffix.lower(), (".csv", ".xlsx"))
    check_output(output, [source, schedule])
    instance = read_or_load(source)
    plan = opt.schedule_for(instance, schedule, tables)
    result = simulating.simulate(instance, plan, draws=draws, seed=seed, notify=notify)
    if output:
        write_table(output, ("date", *simulating.PlayedEnd._fields[1:]), [_row(instance, end) for end in result.ends])
    if as_json:
        print_json(vars(result) | {"ends": result.records()})
    else:
        _print_simulation(instance, result)


def _row(instance: Instance, end: simulating.PlayedEnd) -> list[object]:
    times = (end.regular_end, end.planned_end, end.mean_end, end.safe_end)
    figures = round(end.chance_late, 3), round(end.extended_minutes, 1)
    return [instance.date_of(end.day), end.resource, *(timedelta(minutes=round(each)) for each in times), *figures]


def _print_simulation(instance: Instance, result: simulating.Simulation) -> None:
    from ptpsp_exact.report.played import longest_waits, risky_days

    say(f"{headline(instance)}\n{result}")
    if days := risky_days(instance, result):
        say(
            f"\nOf {len(days):,} days that may run late, these are the likeliest. -o FILE lists all days and resources."
        )
        header = ("day", "resource", "chance, %", "planned end", "ends by, 9 times in 10")
        print_table(header, [day[1:] for day in days[:_ROWS_SHOWN]])
    if waits := longest_waits(result, _ROWS_SHOWN):
        say("\nThese patients wait most.")
        print_table(("therapy", "minutes for each treatment"), waits)


def fit_variation(
    log: Annotated[Path, Argument(help="Planned and actual times, with a row for each treatment: CSV or XLSX.")],
    tables: opt.Tables,
    plot: Annotated[Path | None, Option(help="Draw the fit: .png, .svg or .pdf.")] = None,
    as_json: opt.Json = False,
) -> None:
    """Learn from a log how durations vary, and print the block for the facility file."""
    check_output(plot, [log])
    fit = variation_fit.fit_variation(log, tables, notify)
    notify(f"{log.name}: {Account(fit.rows, fit.used, {rule: list(rows) for rule, rows in fit.left_out.items()})}")
    if plot:
        from ptpsp_exact.report import figures, study_plots

        figures.save(study_plots.plot_variation(fit.factors, fit.variation), plot)
    if as_json:
        print_json({"variation": asdict(fit.variation), "rows": fit.rows, "used": fit.used, "left_out": fit.left_out})
    else:
        say(fit)
