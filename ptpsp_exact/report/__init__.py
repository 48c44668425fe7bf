"""Plots and the HTML page. Only the plot functions are public. The first use of one loads matplotlib."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ptpsp_exact.report.plots import plot_calendar, plot_convergence, plot_day, plot_load

__all__ = ["plot_calendar", "plot_convergence", "plot_day", "plot_load"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ptpsp_exact.report import plots

    return getattr(plots, name)


def __dir__() -> list[str]:
    """So that `help`, tab completion and the manual see the names before they are loaded."""
    return sorted({*globals(), *__all__})
