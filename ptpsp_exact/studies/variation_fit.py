"""`fit_variation`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean, stdev

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Phase, Variation
from ptpsp_exact.core.notices import log_notice
from ptpsp_exact.files.clinic.treatment_log import read_log
from ptpsp_exact.files.tables.mapping import TableOptions
from ptpsp_exact.files.text import FilePath

LEAST_ROWS = 50  # with these, a spread is known to about a tenth of itself


@dataclass(frozen=True)
class VariationFit:
    """The `variation` that a log shows. Of its `rows`, so many are `used`; `left_out` has the others' numbers by rule.

    `factors` has, for each phase that was fitted, each row's actual minutes over its planned ones. Printed, it is the
    block for the facility file.
    """

    variation: Variation
    rows: int
    used: int
    left_out: Mapping[str, Sequence[int]]
    factors: Mapping[str, Sequence[float]] = field(repr=False)

    def __str__(self) -> str:
        phases = {name: vars(self.variation)[name] for name in self.factors}
        lines = [
            f"{name} = {{ spread = {phase.spread}, mean = {phase.mean} }}  # from {len(self.factors[name]):,} rows"
            for name, phase in phases.items()
        ]
        return "\n".join(["[variation]", *lines])


def fit_variation(
    log: FilePath, options: TableOptions | None = None, notify: Callable[[str], None] | None = None
) -> VariationFit:
    """Learn how durations vary, from the mean and the deviation of the actual minutes over the planned ones.

    Args:
        log: A table of planned and actual times, as CSV or XLSX.
        options: Settle what is ambiguous in it.
        notify: Hears of the rows and columns that were left out, and of a phase that the log lacks.

    Raises:
        InputError: If a phase has some rows, but too few, or if most rows are left out.
    """
    notify = notify or log_notice
    factors, account = read_log(log, options or TableOptions(), notify)
    if account.used < account.rows / 2:
        raise InputError(f"{log}: most rows cannot be used; is a unit wrong, or a column? ({account})")
    present = {name: own for name, own in factors.items() if own}
    for name, own in (present or factors).items():
        if len(own) < LEAST_ROWS:
            raise InputError(f"{log}: a fit needs {LEAST_ROWS} rows, and the {name} has only {len(own)} ({account})")
    for name in sorted(factors.keys() - present.keys()):
        notify(f"the log has no times for the {name}, so that is taken to keep its length")
    phases = {name: Phase(round(stdev(own) / fmean(own), 3), round(fmean(own), 3)) for name, own in present.items()}
    return VariationFit(Variation(**phases), account.rows, account.used, account.left_out, present)
