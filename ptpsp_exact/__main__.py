"""The command `ptpsp`, and `python -m ptpsp_exact`."""

import signal
import sys


def main() -> None:
    """An interrupt within an import could look like a broken library, so it is only noted until all is loaded."""
    interrupts = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: interrupts.append(number))
    from ptpsp_exact.cli.main import main as command

    if interrupts:
        sys.exit(130)
    command()


if __name__ == "__main__":
    main()
