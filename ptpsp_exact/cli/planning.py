"""The commands that solve: `solve`, `bound` and `day`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from time import monotonic
from typing import Annotated, Any, cast

from typer import Exit, Option

from ptpsp_exact.cli import options as opt
from ptpsp_exact.cli.output import (
    complain,
    headline,
    hold_interrupts,
    ledger_json,
    notify,
    print_json,
    progress_bar,
    say,
)
from ptpsp_exact.cli.own_code import estimator_file, estimator_if_given
from ptpsp_exact.cli.saving import Saver, require_certificate, summary_of
from ptpsp_exact.core.cost import bound_text
from ptpsp_exact.core.day import DayObjective
from ptpsp_exact.core.errors import InfeasibleError
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.ledger import ledger, ledger_text
from ptpsp_exact.core.result import STOP_WORDS, DayResult, Interrupted, Result, certified_text, stage_words
from ptpsp_exact.core.service import fills_a_day
from ptpsp_exact.files.schedules import is_table
from ptpsp_exact.files.text import check_distinct, check_output
from ptpsp_exact.instances.catalogue import read_or_load
from ptpsp_exact.solvers import solve as methods
from ptpsp_exact.solvers.runtime.run import Progress
from ptpsp_exact.solvers.solve_day import solve_day


def solve(
    source: opt.InstanceName,
    search: opt.Search,
    effort: opt.Limits,
    tables: opt.Tables,
    estimator: opt.Estimator = None,
    start: Annotated[Path | None, Option(help="A valid schedule to improve.")] = None,
    output: opt.Output = None,
    certificate: opt.Certificate = None,
    as_json: opt.Json = False,
) -> None:
    """Plan an instance, with a proven lower bound."""
    began = monotonic()
    # Resuming a JSON schedule in place loses nothing; a spreadsheet may hold a user's own notes.
    check_output(output, [source, estimator_file(estimator), start if start and is_table(start) else None])
    check_output(certificate, [source, estimator_file(estimator), start])
    check_distinct(output, certificate)
    instance = read_or_load(source)
    schedule = opt.schedule_if_given(instance, start, tables)
    saver = output and Saver(instance, output, search | effort.arguments() | {"estimator": estimator, "start": start})
    code = 0
    with progress_bar() as show:

        def progress(state: Progress) -> None:
            if saver:
                saver.update(state)
            show_progress(show, state)

        try:
            result = methods.solve(
                instance,
                estimator=estimator_if_given(estimator),
                start=schedule,
                progress=progress,
                notify=notify,
                certificate=certificate,
                **search,
                **effort.after(monotonic() - began).arguments(),
            )
        except Interrupted as interrupt:
            result = cast(Result, interrupt.result)
            code = 130
        hold_interrupts()
    if saver:
        saver.finish(result)
    print_result(instance, result, as_json)
    if result.schedule is None:
        complain(result.explanation)
    else:
        notify(f"wrote the validated schedule to {output}" if output else "give -o FILE to keep the schedule")
    require_certificate(certificate, result)
    raise Exit(code or int(result.schedule is None))


def show_progress(show: Callable[[str, float, float], None], state: Progress) -> None:
    best = "no schedule yet" if state.objective is None else f"best {state.objective:.4f}"
    bound = bound_text(state.lower_bound, state.objective)
    show(f"{stage_words(state.stage)}: {best}, bound {bound}", state.share, 1)


def print_result(instance: Instance, result: Result, as_json: bool, more: Mapping[str, Any] | None = None) -> None:
    entries = ledger(instance, result.schedule)
    knows_today = result.schedule is not None and result.schedule.log.today is not None
    if as_json:
        stages = [stage._asdict() for stage in result.stages]
        told = {"stages": stages, "explanation": result.explanation, "notices": result.notices}
        print_json({**summary_of(result), **told, **ledger_json(entries), **(more or {})})
    else:
        say(f"{headline(instance)}\n{result}\n{ledger_text(entries, knows_today)}")
        if result.schedule and result.expected_objective is None and fills_a_day(instance, result.schedule):
            say(
                "Some days are full. `ptpsp simulate` shows what happens if treatments run long; --robust plans for it."
            )


def bound(
    source: opt.InstanceName, effort: opt.Limits, certificate: opt.Certificate = None, as_json: opt.Json = False
) -> None:
    """Prove a lower bound on the objective."""
    began = monotonic()
    code = 0
    check_output(certificate, [source])
    instance = read_or_load(source)
    try:
        result = methods.bound_run(instance, effort.after(monotonic() - began), notify, certificate)
    except Interrupted as interrupt:
        result = cast(Result, interrupt.result)
        code = 130
    except InfeasibleError as error:
        if as_json:
            print_json({"lower_bound": None, "status": "infeasible", "explanation": str(error), "stopped_by": "proof"})
        raise
    value = result.lower_bound or 0.0
    certified = result.certified_bound
    if as_json:
        bounds = {"lower_bound": value, "certified_bound": certified}
        print_json(bounds | {"runtime": monotonic() - began, "stopped_by": result.stopped_by})
    else:
        say(f"lower bound  {bound_text(value)}")
        if certified is not None:
            say(f"certificate  {certified_text(certified, value)}")
        say(f"stopped by   {STOP_WORDS[result.stopped_by]}")
    require_certificate(certificate, result)
    raise Exit(code)


def day(
    source: opt.InstanceName,
    effort: opt.Limits,
    tables: opt.Tables,
    schedule: opt.OfSchedule = None,
    when: opt.DayName = None,
    objective: opt.Objective = "extended",
    seed: opt.Seed = 0,
    output: opt.Output = None,
    certificate: opt.Certificate = None,
    as_json: opt.Json = False,
) -> None:
    """Sequence one day to proven optimality."""
    began = monotonic()
    code = 0
    check_output(output, [source, schedule])
    check_output(certificate, [source, schedule])
    check_distinct(output, certificate)
    instance = read_or_load(source)
    given = opt.schedule_if_given(instance, schedule, tables)
    saver = output and Saver(
        instance, output, {"schedule": schedule, "day": when, "objective": objective, "seed": seed} | effort.arguments()
    )
    try:
        result = solve_day(
            instance,
            given,
            day=opt.day_if_given(instance, when),
            objective=cast(DayObjective, objective),
            seed=seed,
            progress=saver.update if saver else None,
            notify=notify,
            certificate=certificate,
            **effort.after(monotonic() - began).arguments(),
        )
    except Interrupted as interrupt:
        result = cast(DayResult, interrupt.result)
        code = 130
    hold_interrupts()
    if saver:
        saver.finish(result)
    if as_json:
        print_json({key: value for key, value in vars(result).items() if key != "schedule"})
    else:
        say(result)
    if result.schedule is None:
        is_proven = result.status == "infeasible"
        complain("these treatments do not fit the day" if is_proven else "none was found within the limit")
    require_certificate(certificate, result)
    raise Exit(code or int(result.schedule is None))
