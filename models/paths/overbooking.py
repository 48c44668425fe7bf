"""Telling the user that, and where, the therapies cannot fit before closing."""

import numpy as np

from ptpsp_exact.core.errors import InfeasibleError
from ptpsp_exact.kernels.arrays import Floats
from ptpsp_exact.models.paths.lagrangian import proves_overbooking
from ptpsp_exact.models.paths.pool import CutPool
from ptpsp_exact.prepared.problem import Problem

_NOTABLE = 1e-3  # of the largest multiplier
_DAYS_NAMED = 10


class OverbookedError(InfeasibleError):
    """Its proof is a multiplier of at most 1 for some cuts, each of which is named as in the pool."""

    multipliers: list[tuple[tuple[int, str, int, int], float]]


def check_overbooking(problem: Problem, pool: CutPool, duals: Floats) -> None:
    """Raise InfeasibleError if the closing cuts' duals prove it. The notable ones go first, to name fewer days."""
    multipliers = np.where(pool.is_closing, np.maximum(0, duals), 0)
    multipliers /= multipliers.max(initial=0) or 1
    for trial in (np.where(multipliers > _NOTABLE, multipliers, 0), multipliers):
        if proves_overbooking(problem, pool, trial):
            error = OverbookedError(_described(problem, pool, trial))
            error.multipliers = [(pool.names[cut], float(trial[cut])) for cut in np.flatnonzero(trial)]
            raise error


def _described(problem: Problem, pool: CutPool, multipliers: Floats) -> str:
    instance = problem.instance
    parts = []
    for resource in np.unique(pool.resource[multipliers > 0]).tolist():
        places = np.unique(pool.day[(multipliers > 0) & (pool.resource == resource)])
        named = ", ".join(instance.day_name(instance.working_days[place]) for place in places[:_DAYS_NAMED])
        if len(places) > _DAYS_NAMED:
            named += f" and {len(places) - _DAYS_NAMED} more"
        parts.append(f"{instance.resources[resource].id} is overbooked on {named}")
    return f"{'; '.join(parts)}: wherever the therapies are placed, their work does not fit before closing"
