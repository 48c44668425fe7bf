"""The command `ptpsp`, and `python -m ptpsp_exact`."""

import os
import signal


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # while the program loads, there is nothing to save
        signal.signal(number, lambda *_: os._exit(130))
    from ptpsp_exact.cli.main import main as command

    command()


if __name__ == "__main__":
    main()
