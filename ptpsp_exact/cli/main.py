"""The command `ptpsp`."""

import contextlib
import io
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from ptpsp_exact import __version__
from ptpsp_exact.cli import benchmarking, booking, checking, exchange, planning, replanning, studying, varying, what_if
from ptpsp_exact.cli.options import with_groups
from ptpsp_exact.cli.output import complain, hold_interrupts, print_json, say
from ptpsp_exact.core.errors import InfeasibleError, InputError, InvalidScheduleError
from ptpsp_exact.files.tables.reader import TableError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "solve": planning.solve,
    "replan": replanning.replan,
    "offer": booking.offer,
    "replay": booking.replay,
    "what-if": what_if.what_if,
    "validate": checking.validate,
    "simulate": varying.simulate,
    "bound": planning.bound,
    "verify": checking.verify,
    "day": planning.day,
    "estimate": checking.estimate,
    "gap": studying.gap,
    "sweep": studying.sweep,
    "fit": studying.fit,
    "fit-variation": varying.fit_variation,
    "instances": exchange.instances,
    "generate": exchange.generate,
    "import": exchange.import_,
    "export": exchange.export,
    "report": exchange.report,
    "bench": benchmarking.bench,
}
for name, command in _COMMANDS.items():
    app.command(name)(with_groups(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"ptpsp-exact {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Particle therapy patient scheduling with proven bounds. A planning aid, not a medical device."""


def run(arguments: list[str] | None = None) -> int:
    """Carry out a command line and return its exit code."""
    try:
        app(arguments, prog_name="ptpsp")
    except SystemExit as end:
        return end.code if isinstance(end.code, int) else int(end.code is not None)
    except (InvalidScheduleError, InfeasibleError) as error:
        complain(error)
        return 1
    except InputError as error:
        complain(error)
        if isinstance(error, TableError) and "--json" in (sys.argv if arguments is None else arguments):
            with contextlib.suppress(InputError):  # standard output may be full
                print_json({"error": str(error), "faults": [fault._asdict() for fault in error.faults]})
        return 2
    except OSError as error:  # such as help that cannot be printed
        complain(error)
        return 2
    except MemoryError:
        complain("the input is too large for the memory of this machine")
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def main() -> None:
    def interrupt(*_: object) -> None:
        hold_interrupts()  # a second signal must not cut the saving short
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    sys.exit(run())
