"""The command `what-if`."""

from typing import Annotated

from typer import Option

from ptpsp_exact.cli import options as opt
from ptpsp_exact.cli.output import headline, notify, print_json, print_table, say
from ptpsp_exact.files.tables.cells import named
from ptpsp_exact.instances.catalogue import read_or_load
from ptpsp_exact.studies import what_if as study

_VERDICTS = {
    "helps": "proven to help: its plan costs less than any plan of the clinic as it is",
    "hurts": "proven to cost: none of its plans is as good as the one for the clinic as it is",
    "no difference": "proven to make no difference",
    "not proven": "the bounds overlap, so the difference is not proven; more time may settle it",
}


def what_if(
    source: opt.InstanceName,
    hours: Annotated[list[float] | None, Option(help="Regular hours end so much later, or with -1 sooner.")] = None,
    rooms: Annotated[
        list[int] | None, Option(help="So many twins of the busiest room; with -1, the quietest is closed.")
    ] = None,
    without: Annotated[list[str] | None, Option(metavar="ROOM", help="This room is closed.")] = None,
    patients: Annotated[list[int] | None, Option(help="So many more patients like those waiting, or fewer.")] = None,
    other: Annotated[list[str] | None, Option(metavar="INSTANCE", help="Any other instance to compare.")] = None,
    time_limit: Annotated[
        float | None, Option(help="Seconds for each scenario; by default 20, or none with --work.")
    ] = None,
    work: opt.Work = None,
    seed: opt.Seed = 0,
    workers: opt.Workers = None,
    as_json: opt.Json = False,
) -> None:
    """Compare a clinic with changes to it, each with its bounds. Every option is one scenario, and may be repeated."""
    instance = read_or_load(source)
    scenarios = study.what_if(
        instance,
        hours=hours or (),
        rooms=rooms or (),
        without=[named(room, instance.rooms) for room in without or ()],
        patients=patients or (),
        others={name: read_or_load(name) for name in other or ()},
        time_limit=study.USUAL_SCENARIO_SECONDS if time_limit is None else time_limit,
        work=work,
        seed=seed,
        workers=workers,
        notify=notify,
    )
    if as_json:
        print_json({"scenarios": [scenario.record() for scenario in scenarios]})
        return
    say(f"{headline(instance)}\n")
    header = ("scenario", "minutes of overtime", "days of waiting", "objective")
    print_table(header, [(scenario.name, *scenario.cells()) for scenario in scenarios])
    say("")
    for scenario in scenarios:
        if scenario.verdict:
            say(f"{scenario.name}: {_VERDICTS[scenario.verdict]}.")
        if scenario.result.explanation:
            notify(f"{scenario.name}: {scenario.result.explanation}")
