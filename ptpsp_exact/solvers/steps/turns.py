"""Sharing time among searches that all improve the best plan.

Which search gains most depends on the instance, and changes as the plan gets better. So each gets one turn. After
that a turn goes to the one that has lately gained most for its time, where a search's claim doubles with each turn that
it has waited.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ptpsp_exact.core.budget import Budget


def take_turns(
    searches: Sequence[Callable[[Budget], object]], cost: Callable[[], float], budget: Budget, units: float
) -> None:
    """Each turn lasts so many `units`. `cost` tells that of the plan which they work on."""
    rates = np.full(len(searches), math.inf)
    waited = np.zeros(len(searches))
    while not budget.expired:
        choice = int(np.argmax((rates + 1e-9) * 2**waited))
        waited += 1
        waited[choice] = 0
        before = cost()
        turn = budget.part(at_most=units)
        searches[choice](turn)
        rate = (before - cost() if before < math.inf else 0.0) / (turn.elapsed + 1e-9)
        rates[choice] = max(0.0, rate) if rates[choice] == math.inf else (max(0.0, rate) + rates[choice]) / 2
