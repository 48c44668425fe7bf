"""The command `replan`."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import timedelta
from pathlib import Path
from time import monotonic
from typing import Annotated

from typer import Exit, Option

from ptpsp_exact.cli import options as opt
from ptpsp_exact.cli.output import complain, hold_interrupts, notify, progress_bar, say
from ptpsp_exact.cli.own_code import estimator_file, estimator_if_given
from ptpsp_exact.cli.planning import print_result, show_progress
from ptpsp_exact.cli.saving import Saver, require_certificate
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Appointment, treatment_of
from ptpsp_exact.core.text import counted
from ptpsp_exact.files.json.instance import write
from ptpsp_exact.files.tables.writer import write_table
from ptpsp_exact.files.text import check_distinct, check_output
from ptpsp_exact.instances.catalogue import read_or_load
from ptpsp_exact.replanning import replan as replanning
from ptpsp_exact.replanning.moves import Move

_HEADER = ("therapy", "change", "old date", "old start", "new date", "new start", "room", "treatment")
_PATIENTS_SHOWN = 40


def replan(
    source: opt.InstanceName,
    schedule: opt.ScheduleFile,
    first: Annotated[
        str, Option("--from", metavar="DATE", help='The first day to plan, or the first minute: "2027-03-10 10:00".')
    ],
    search: opt.Search,
    effort: opt.Limits,
    tables: opt.Tables,
    keep_until: Annotated[str | None, Option(metavar="DATE", help="Up to this day, keep what still fits.")] = None,
    missed: Annotated[
        list[str] | None, Option(metavar="THERAPY=DATE", help="A treatment that was not given; may be repeated.")
    ] = None,
    move_price: Annotated[
        float | None,
        Option(help="The cost of moving a later appointment. By default weights.move, or 0.08 hours of overtime."),
    ] = None,
    output: opt.Output = None,
    instance_out: Annotated[Path | None, Option(help="Write the instance that was solved, for the next time.")] = None,
    moves: Annotated[Path | None, Option(help="Write whom to call and why: CSV, or XLSX by the suffix.")] = None,
    all_moves: Annotated[Path | None, Option(help="Write a table with a row for each appointment that moved.")] = None,
    estimator: opt.Estimator = None,
    start: Annotated[Path | None, Option(help="A valid schedule to start from, in place of the old plan.")] = None,
    certificate: opt.Certificate = None,
    as_json: opt.Json = False,
) -> None:
    """Plan again from an old schedule. INSTANCE is the clinic as it is now, with its new patients and outages."""
    began = monotonic()
    outputs = (output, instance_out, moves, all_moves, certificate)
    for path in outputs:
        check_output(path, [source, schedule, start, estimator_file(estimator)])
    check_distinct(*outputs)
    instance = read_or_load(source)
    old = opt.schedule_for(instance, schedule, tables, outdated=True)
    absences = [_absence(word) for word in missed or ()]
    with progress_bar() as show:
        outcome = replanning.replan(
            instance,
            old,
            opt.moment_in(instance, "--from", first),
            keep_until=None if keep_until is None else opt.day_in(instance, "--keep-until", keep_until),
            missed=[(name, opt.day_in(instance, "--missed", day)) for name, day in absences],
            move_price=move_price,
            estimator=estimator_if_given(estimator),
            start=opt.schedule_if_given(instance, start, tables),
            certificate=certificate,
            progress=lambda state: show_progress(show, state),
            notify=notify,
            **search,
            **effort.after(monotonic() - began).arguments(),
        )
        hold_interrupts()
    present = outcome.instance
    result = outcome.result
    if output:
        options = search | {"estimator": estimator, "start": start, "schedule": schedule, "from": first}
        options |= {"keep_until": keep_until, "missed": missed, "move_price": move_price}
        Saver(present, output, options | effort.arguments()).finish(result)
    if instance_out:
        write(present, instance_out)
    if result.schedule:
        planned = {(each.therapy, each.treatment): each for each in result.schedule.treatments}
        if all_moves:
            write_table(all_moves, _HEADER, [_row(present, planned, move) for move in outcome.moves])
        if moves:
            write_table(moves, (*_HEADER, "changes", "what", "why"), _call_rows(outcome, planned))
    print_result(
        present, result, as_json, {"moves": outcome.records(), "calls": [call._asdict() for call in outcome.calls]}
    )
    if result.schedule is None:
        complain(result.explanation)
    elif not as_json:
        _print_calls(outcome)
    if result.schedule and not (output and instance_out):
        notify("give -o FILE and --instance-out FILE to keep the plan, and to replan from it")
    require_certificate(certificate, result)
    raise Exit(130 if outcome.interrupted else int(result.schedule is None))


def _absence(word: str) -> tuple[str, str]:
    """An id may itself hold an equals sign."""
    name, _, day = word.rpartition("=")
    if not (name and day):
        raise InputError(f"--missed: expected THERAPY=DATE, got {word!r}")
    return name, day


def _row(instance: Instance, planned: Mapping[tuple[str, int], Appointment], move: Move) -> list[object]:
    cells: list[object] = [move.therapy, move.change]
    for day, start in ((move.old_day, move.old_start), (move.new_day, move.new_start)):
        cells += [None] * 2 if day is None or start is None else [instance.date_of(day), timedelta(minutes=start)]
    if move.treatment is None:
        return [*cells, None, None]
    room = instance.room_of(treatment_of(instance, planned[move.therapy, move.treatment]))
    return [*cells, room, instance.therapy_by_id[move.therapy].given_before + move.treatment]


def _call_rows(
    outcome: replanning.Replanning, planned: Mapping[tuple[str, int], Appointment]
) -> Iterator[list[object]]:
    """Each patient's soonest move, the number of their moves, and the call in words."""
    by_therapy: dict[str, list[Move]] = {}
    for move in outcome.moves:
        by_therapy.setdefault(move.therapy, []).append(move)
    for call in outcome.calls:
        own = by_therapy[call.therapy]
        soonest = next(move for move in own if call.day in (move.old_day, move.new_day))
        yield [*_row(outcome.instance, planned, soonest), len(own), call.what, call.why]


def _print_calls(outcome: replanning.Replanning) -> None:
    if not outcome.moves:
        say("\nNo appointment has moved.")
        return
    totals = Counter(move.change for move in outcome.moves)
    say(f"\nAppointments: {', '.join(f'{count:,} {change}' for change, count in totals.items())}")
    say(f"{counted(len(outcome.calls), 'patient')} to call, soonest first:")
    for call in outcome.calls[:_PATIENTS_SHOWN]:
        say(f"{call.therapy}: {call.what} ({call.why})")
    if len(outcome.calls) > _PATIENTS_SHOWN:
        say("These are the soonest; --moves FILE or --json lists all.")
