"""Sharing time and workers among many day solvers."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.workers import in_parallel
from ptpsp_exact.solvers.day.solver import DaySolver

Key = TypeVar("Key")


def solve_many(
    makers: Mapping[Key, Callable[[], DaySolver]],
    budget: Budget,
    workers: int,
    seed: int,
    after: Callable[[Key, DaySolver], object] = lambda *_: None,
) -> dict[Key, DaySolver]:
    """A short turn for each, then the rest of the time for those still unproven. `after` follows every turn.

    A solver that the time did not reach is missing from the result. An infeasible day ends the work.
    """
    solvers: dict[Key, DaySolver] = {}
    pending = list(makers)
    turn = 0

    def work(place: int) -> None:
        key = pending[place]
        if budget.expired:
            return
        solver = solvers[key] = solvers.get(key) or makers[key]()
        share = min(1, workers / (len(pending) - place))
        part = budget.part(share * 0.3, 0.3) if turn == 0 and len(pending) > workers else budget.part(share)
        after(key, solver.solve(part, max(1, workers // len(pending)), seed + turn))

    while pending and not budget.expired and all(solver.status != "infeasible" for solver in solvers.values()):
        in_parallel(work, range(len(pending)), workers)
        pending = [key for key in pending if key in solvers and solvers[key].bound < solvers[key].value]
        turn += 1
    return {key: solvers[key] for key in makers if key in solvers}
