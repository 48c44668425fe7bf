"""What the commands print. Results go to standard output; progress and notices to standard error."""

import json
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any, TextIO, cast

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.ledger import Fractions, totals_of
from ptpsp_exact.core.text import printable
from ptpsp_exact.report.text_tables import cell_text


def headline(instance: Instance) -> str:
    return f"{instance.name}: {instance.size_text}"


def ledger_json(entries: Sequence[Fractions]) -> dict[str, Any]:
    return {"fractions": totals_of(entries), "ledger": [each._asdict() for each in entries]}


def _write(stream: TextIO | None, text: str) -> OSError | None:
    """Returns the error if the stream is closed or full. It then leads nowhere, so that it fails only once."""
    try:
        if stream is not None:
            stream.write(text)
            stream.flush()
    except OSError as error:
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), cast(TextIO, stream).fileno())
        return error
    return None


def _print(text: str) -> None:
    """A reader that has gone, such as `head`, wants no more. That is no error."""
    error = _write(sys.stdout, text)
    if error and not isinstance(error, BrokenPipeError):
        raise InputError(f"the result could not be printed: standard output: {error.strerror}")


def say(text: object) -> None:
    _print("".join(f"{printable(line)}\n" for line in str(text).split("\n")))


def notify(text: object) -> None:
    """Like all that goes to standard error, it is dropped if it cannot be written: no plan must be lost over it."""
    _write(sys.stderr, "".join(f"note: {printable(line)}\n" for line in str(text).split("\n")))


def complain(error: object) -> None:
    _write(sys.stderr, "".join(f"error: {printable(line)}\n" for line in str(error).split("\n")))


def print_json(data: Mapping[str, Any]) -> None:
    _print(json.dumps(data, allow_nan=False) + "\n")


def print_json_text(text: str) -> None:
    """Escaped to ASCII as JSON does it, so that no locale can damage it."""
    _print(re.sub(r"[^\x00-\x7f]+", lambda found: json.dumps(found[0])[1:-1], text))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [[cell_text(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in (lines[0], ["-" * width for width in widths], *lines[1:]):
        say("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def hold_interrupts() -> None:
    """From here on the command only saves and prints, and is not to be cut short."""
    for number in (signal.SIGINT, signal.SIGTERM):
        ours = signal.getsignal(number) not in (signal.SIG_DFL, signal.default_int_handler)
        if ours and threading.current_thread() is threading.main_thread():
            signal.signal(number, signal.SIG_IGN)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float, float], None]]:
    """Yields `show(text, done, total)`: a live bar on a terminal, else a line every few seconds."""
    if sys.stderr and sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("")
            yield lambda text, done, total: bar.update(task, description=printable(text), completed=done, total=total)
        return
    began = monotonic()
    last_text = ""
    last_time = -10.0

    def show(text: str, done: float, total: float) -> None:
        nonlocal last_text, last_time
        if text != last_text and (now := monotonic() - began) - last_time >= min(5, 0.5 + now / 4):
            last_text = text
            last_time = now
            _write(sys.stderr, f"{now:6.1f} s  {printable(text)}\n")

    yield show
