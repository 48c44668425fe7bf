"""What the commands print. Results go to standard output; progress and notices to standard error."""

import json
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Any

from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.text import printable
from ptpsp_exact.report.text_tables import cell_text


def time_left(time_limit: float, began: float) -> float:
    """The limit less the time that reading the input took. A bad limit is left for the solver to refuse."""
    return max(0.0, time_limit - (monotonic() - began)) if time_limit >= 0 else time_limit


def headline(instance: Instance) -> str:
    return f"{instance.name}: {instance.size_text}"


def say(text: object) -> None:
    print("\n".join(map(printable, str(text).split("\n"))))


def notify(text: object) -> None:
    for line in str(text).split("\n"):
        print(f"note: {printable(line)}", file=sys.stderr, flush=True)


def complain(error: object) -> None:
    for line in str(error).split("\n"):
        print(f"error: {printable(line)}", file=sys.stderr, flush=True)


def print_json(data: Mapping[str, Any]) -> None:
    print(json.dumps(data, allow_nan=False))


def print_json_text(text: str) -> None:
    """Escaped to ASCII as JSON does it, so that no locale can damage it."""
    print(re.sub(r"[^\x00-\x7f]+", lambda found: json.dumps(found[0])[1:-1], text), end="")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [[cell_text(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in (lines[0], ["-" * width for width in widths], *lines[1:]):
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def hold_interrupts() -> None:
    """From here on the command only saves and prints, and is not to be cut short."""
    for number in (signal.SIGINT, signal.SIGTERM):
        ours = signal.getsignal(number) not in (signal.SIG_DFL, signal.default_int_handler)
        if ours and threading.current_thread() is threading.main_thread():
            signal.signal(number, signal.SIG_IGN)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float, float], None]]:
    """Yields `show(text, done, total)`: a live bar on a terminal, else a line every few seconds."""
    if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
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
            print(f"{now:6.1f} s  {printable(text)}", file=sys.stderr, flush=True)

    yield show
