"""Where a notice goes if the caller does not take it."""

import logging
from collections.abc import Callable

Notify = Callable[[str], None]


def log_notice(notice: str) -> None:
    """Never a warning of the module `warnings`, since a program may have turned those into errors."""
    logging.getLogger("ptpsp_exact").warning("%s", notice)
