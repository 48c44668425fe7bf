"""The commands that list and make files: `instances`, `generate`, `import`, `export` and `report`."""

import tempfile
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, cast

from typer import Argument, Option

from ptpsp_exact.cli import options as opt
from ptpsp_exact.cli.output import headline, ledger_json, notify, print_json, print_json_text, print_table, say
from ptpsp_exact.cli.own_code import estimator_file, estimator_if_given
from ptpsp_exact.core.day import DayObjective
from ptpsp_exact.core.errors import InfeasibleError, InputError, check_choice
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.ledger import ledger, ledger_text
from ptpsp_exact.core.text import counted, first_few
from ptpsp_exact.files.calendar import write_calendar
from ptpsp_exact.files.clinic import facility_template, therapy_list
from ptpsp_exact.files.clinic.importer import imported
from ptpsp_exact.files.json.gaps import read_gap_rows, read_history
from ptpsp_exact.files.json.instance import instance_text, write
from ptpsp_exact.files.schedules import is_table, write_schedule
from ptpsp_exact.files.tables.cells import named
from ptpsp_exact.files.text import check_distinct, check_output, naming, write_atomically
from ptpsp_exact.instances import generator
from ptpsp_exact.instances.catalogue import SUITE, case_names, load, read_or_load
from ptpsp_exact.solvers.open_models import DayAssignment, day_model
from ptpsp_exact.solvers.runtime.effort import effort_of
from ptpsp_exact.solvers.solve import bound_run

InstanceOutput = Annotated[Path | None, Option("-o", "--output", help="The instance file; by default it is printed.")]


def instances(as_json: opt.Json = False) -> None:
    """List the bundled instances, which are all synthetic. Every command takes their names in place of a file."""
    cases = {name: load(name) for name in case_names()}
    if as_json:
        print_json({"cases": list(cases), "suite": list(SUITE), "families": list(generator.FAMILIES)})
        return
    rows = [(name, len(i.therapies), i.num_treatments, len(i.rooms), len(i.working_days)) for name, i in cases.items()]
    print_table(("name", "therapies", "treatments", "rooms", "working days"), rows)
    say("\nThe benchmark suite:")
    for _, group in groupby(SUITE, lambda name: name.rpartition("-")[0]):
        first, *_, last = group
        say(f"  {first} to {last}")
    say(f"\nOr FAMILY:SIZE:SEED, as in clinic:200:7, with the families {', '.join(generator.FAMILIES)}.")


def generate(
    family: Annotated[str, Argument(help=f"The kind of instance: {', '.join(generator.FAMILIES)}.")],
    size: Annotated[int, Argument(help="The number of therapies.")],
    seed: opt.Seed = 1,
    rooms: Annotated[int | None, Option(help="The number of rooms.")] = None,
    room_mix: Annotated[str | None, Option(help="The rooms' shares, such as 45,33,22.")] = None,
    load: Annotated[
        float, Option(help="A factor on how fast therapies arrive: above 1, the facility is busier.")
    ] = 1.0,
    output: InstanceOutput = None,
    as_json: opt.Json = False,
    before: Annotated[str | None, Option(help="The least and the most minutes before the room, such as 5,15.")] = None,
    preparation: Annotated[str | None, Option(help="The same for the preparation in the room, such as 12,20.")] = None,
    beam: Annotated[str | None, Option(help="The mean and deviation of the beam's minutes, such as 13.5,4.")] = None,
    leaving: Annotated[str | None, Option("--exit", help="The least and the most minutes to leave the room.")] = None,
    after: Annotated[str | None, Option(help="The least and the most minutes after the room.")] = None,
    room_ratio: Annotated[
        float | None, Option(help="Scale preparation and exit, to this mean room time over the mean beam time.")
    ] = None,
) -> None:
    """Generate a synthetic instance."""
    check_output(output)
    mix = None if room_mix is None else opt.numbers("--room-mix", room_mix)
    parts = {"before": before, "preparation": preparation, "beam": beam, "exit": leaving, "after": after}
    times: dict[str, Any] = {part: opt.numbers(f"--{part}", text) for part, text in parts.items() if text is not None}
    instance = generator.generate(
        family, size, seed=seed, rooms=rooms, room_mix=mix, load=load, room_ratio=room_ratio, **times
    )
    _deliver(instance, output, as_json)


def import_(
    therapies: Annotated[Path, Argument(help="The therapy list: CSV or XLSX.")],
    site: Annotated[Path, Argument(metavar="FACILITY", help="The facility file: TOML.")],
    tables: opt.Tables,
    output: InstanceOutput = None,
    booked: Annotated[Path | None, Option(help="A table of appointments that are made and must stay.")] = None,
    save_mapping: Annotated[
        Path | None, Option(help="Write how the tables are read, to correct it or to use it again as --mapping.")
    ] = None,
    templates: Annotated[bool, Option("--templates", help="Write the two files as templates instead.")] = False,
    as_json: opt.Json = False,
) -> None:
    """Build an instance from a therapy list and a facility file."""
    if templates:
        for path in (therapies, site):
            check_output(path)
            if path.exists() or therapies == site:
                raise InputError(f"{path}: exists already, and a template never replaces a file")
        therapy_list.write_template(therapies)
        write_atomically(site, facility_template.TEMPLATE)
        _written(as_json, therapies, site)
        return
    check_output(output, [therapies, site, booked, tables.mapping])
    check_distinct(output, save_mapping)
    instance, accounts = imported(therapies, site, tables, notify, booked, save_mapping)
    for name, table in (("list", therapies), ("bookings", booked)):
        if table:
            notify(f"{table.name}: {accounts[name]}")
    entries = ledger(instance)
    notify(ledger_text(entries))
    rows = {name: account._asdict() for name, account in accounts.items()}
    _deliver(instance, output, as_json, {"rows": rows, **ledger_json(entries)})


def _deliver(instance: Instance, output: Path | None, as_json: bool, more: Mapping[str, Any] | None = None) -> None:
    if output is None:
        print_json_text(instance_text(instance))
    else:
        write(instance, output)
        notify(headline(instance))
        _written(as_json, output, more=more)


def _written(as_json: bool, *paths: Path, more: Mapping[str, Any] | None = None) -> None:
    if as_json:
        print_json({"written": list(map(str, paths)), **(more or {})})
    else:
        say(f"wrote {', '.join(map(str, paths))}")


def export(
    source: opt.InstanceName,
    output: Annotated[Path, Option("-o", "--output", help="Its suffix says what to write.")],
    tables: opt.Tables,
    schedule: Annotated[Path | None, Argument(help="JSON, CSV or XLSX.")] = None,
    when: opt.DayName = None,
    objective: opt.Objective = "extended",
    estimator: opt.Estimator = None,
    room: Annotated[str | None, Option(help="Put only this room's appointments into an .ics file.")] = None,
    therapy: Annotated[str | None, Option(help="Put only this therapy's appointments into an .ics file.")] = None,
    previous: Annotated[
        Path | None, Option(help="The .ics file that this one replaces; its events that are gone are cancelled.")
    ] = None,
    frozen: Annotated[
        bool | None,
        Option(
            "--frozen/--exact",
            help="Fix the estimator's means and minima, or model them (the default up to 300 treatments).",
        ),
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """Write a schedule (.csv, .xlsx, .json, .ics), the day assignment (.lp, .mps) or a day in CP-SAT (.pbtxt, .pb).

    Without a schedule, .json writes the instance itself.
    """
    suffix = output.suffix.lower()
    check_choice("output suffix", suffix, (".csv", ".xlsx", ".json", ".ics", ".lp", ".mps", ".pbtxt", ".pb"))
    if suffix != ".ics" and (room, therapy, previous) != (None, None, None):
        raise InputError("--room, --therapy and --previous apply only to an .ics file")
    check_output(output, [source, schedule, estimator_file(estimator)])
    instance = read_or_load(source)
    given = opt.schedule_if_given(instance, schedule, tables)
    if suffix in (".lp", ".mps", ".pbtxt", ".pb"):
        with tempfile.TemporaryDirectory() as folder:
            draft = Path(folder) / f"model{suffix}"
            if suffix in (".lp", ".mps"):
                chosen = estimator_if_given(estimator)
                model = DayAssignment(instance, chosen, start=given, frozen=frozen, notify=notify).model
                # GLPK does not know the section OBJSENSE, and minimising is what its absence means.
                portable = {"skip_objective_sense": True} if suffix == ".mps" else {}
                model.write(str(draft), io_options={"symbolic_solver_labels": True, **portable})
            else:
                built = day_model(
                    instance, given, day=opt.day_if_given(instance, when), objective=cast(DayObjective, objective)
                )
                draft = draft.with_suffix(".txt" if suffix == ".pbtxt" else ".pb")
                built.model.export_to_file(str(draft))
            write_atomically(output, draft.read_bytes())
    elif given is not None and suffix == ".ics":
        room = room and named(room, instance.rooms)
        write_calendar(instance, given, output, room=room, therapy=therapy, previous=previous, notify=notify)
    elif given is not None:
        write_schedule(instance, given, output)
    elif suffix == ".json":
        write(instance, output)
    else:
        raise InputError(f"{output}: name the schedule to be written, after the instance")
    _written(as_json, output)


def report(
    source: opt.InstanceName,
    schedule: opt.ScheduleFile,
    tables: opt.Tables,
    output: Annotated[Path, Option("-o", "--output", help="The HTML page.")] = Path("report.html"),
    gaps: Annotated[Path | None, Option(help="The JSON of `ptpsp gap`, to show estimator errors.")] = None,
    plots: Annotated[Path | None, Option(help="A folder to get the plots as files too.")] = None,
    plot_format: Annotated[str, Option(help="The format of those files: png or svg.")] = "png",
    when: Annotated[
        str | None, Option("--day", help="The date or number of the day to draw among those files.")
    ] = None,
    first: Annotated[
        str | None, Option("--from", metavar="DATE", help="Where the future begins; by default where the replan did.")
    ] = None,
    time_limit: Annotated[float, Option(help="Seconds for the lower bound; 0 leaves it out.")] = 10,
    as_json: opt.Json = False,
) -> None:
    """Show a schedule, valid or not, as one HTML page that works offline."""
    from ptpsp_exact.report import figures, page
    from ptpsp_exact.report.plots import draw_day
    from ptpsp_exact.report.view import View

    check_choice("plot format", plot_format, ("png", "svg"))
    check_output(output, [source, schedule, gaps])
    instance = read_or_load(source)
    plan = opt.schedule_for(instance, schedule, tables)
    view = View(instance, plan, None if first is None else opt.day_in(instance, "--from", first))
    if (number := opt.day_if_given(instance, when)) is not None and number not in (*instance.working_days, *view.days):
        raise InputError(f"{instance.day_name(number)} is not a working day of {instance.name}")
    drawn = page.pictures(view, read_history(schedule), read_gap_rows(gaps) if gaps else ())
    lower_bound = None
    written = [output]
    try:
        if time_limit:
            lower_bound = bound_run(instance, effort_of(time_limit, None, None), notify).exact_bound
    except InfeasibleError as error:
        notify(f"no valid schedule exists: {error}")
    write_atomically(output, page.render(view, lower_bound, drawn, is_table(schedule)))
    if plots:
        with naming(plots):
            plots.mkdir(parents=True, exist_ok=True)
        drawn["day"] = draw_day(view, page.busiest_day(view) if number is None else number)
        for name, picture in drawn.items():
            written.append(plots / f"{name}.{plot_format}")
            figures.save(picture, written[-1])
            if plot_format == "png" and (letters := figures.letters_without_font(picture)):
                notify(f"{written[-1]}: no font has {first_few(letters)}; install one, or use --plot-format svg")
    if not view.validation.valid:
        notify(f"the schedule is invalid; the page marks its {counted(len(view.validation.violations), 'violation')}")
    _written(as_json, *written)
