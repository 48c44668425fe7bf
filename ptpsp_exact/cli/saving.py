"""Writing a run's best schedule while it goes on, and at its end."""

import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ptpsp_exact import __version__
from ptpsp_exact.cli.output import notify
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.result import COST_PARTS, DayResult, Result
from ptpsp_exact.files.provenance import software
from ptpsp_exact.files.schedules import write_validated
from ptpsp_exact.solvers.runtime.run import Progress

_INTERVAL = 4.0
_POINTS_KEPT = 300


def summary_of(result: Result) -> dict[str, Any]:
    keys = ("status", "objective", "lower_bound", "gap", *COST_PARTS)
    of_run = ("runtime", "stopped_by", "method", "estimator", "seed", "certified_bound", "is_certified")
    is_robust = result.expected_objective is not None
    expected = ("expected_objective", "expected_objective_error", "expected_lower_bound") * is_robust
    return {key: getattr(result, key) for key in (*keys, *expected, *of_run)}


class Saver:
    def __init__(self, instance: Instance, path: Path, options: Mapping[str, Any]) -> None:
        """The file records the `options` of the command, as far as they are set."""
        self.instance = instance
        given = {name: value for name, value in options.items() if value is not None}
        self._options = given | {name: str(value) for name, value in given.items() if isinstance(value, Path)}
        self.path = path
        self._objective = math.inf
        self._seconds = -math.inf
        self._can_rewrite = path.is_file() or not path.exists()  # a pipe takes only the final schedule

    def update(self, progress: Progress) -> None:
        improved = progress.objective is not None and progress.objective != self._objective
        if improved and self._can_rewrite and progress.seconds - self._seconds >= _INTERVAL:
            self._seconds = progress.seconds
            result = progress.result()
            try:
                self._write(result, self.path, has_ended=False)
            except InputError as error:
                notify(f"could not save the best schedule so far; trying again later: {error}")

    def finish(self, result: Result | DayResult) -> None:
        try:
            self._write(result, self.path)
        except InputError as error:
            rescue = Path(tempfile.mkdtemp(prefix="ptpsp-")) / self.path.name
            self._write(result, rescue)
            raise InputError(f"{error}; the schedule was saved as {rescue} instead") from None

    def _write(self, result: Result | DayResult, path: Path, has_ended: bool = True) -> None:
        if result.schedule is None or result.objective is None:
            return
        notes: dict[str, Any] = {"written_by": f"ptpsp-exact {__version__}", "options": self._options, **software()}
        if isinstance(result, Result):
            points = [
                *result.history[:: 1 + len(result.history) // _POINTS_KEPT],
                (result.runtime, *result.history[-1][1:]),
            ]
            notes |= summary_of(result) | {"history": [(round(seconds, 3), *rest) for seconds, *rest in points]}
        notes["stopped_by"] = result.stopped_by if has_ended else None
        write_validated(self.instance, result.schedule, path, notes)
        self._objective = result.objective


def require_certificate(path: Path | None, result: Result | DayResult) -> None:
    """Call this last: a certificate that could not be written is an error, but must not cost the schedule."""
    if path is not None and result.certified_bound is None:
        raise InputError(f"{path}: the certificate was not written")
