"""Loading every kernel from numba's cache, or compiling it, before the clock matters."""

import threading
from collections.abc import Iterator
from time import monotonic
from typing import Any

import numpy as np
from numba.core import event

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics import iterated_greedy
from ptpsp_exact.heuristics.assignment import moves as day_moves
from ptpsp_exact.heuristics.assignment import state
from ptpsp_exact.heuristics.learning import Steadying
from ptpsp_exact.heuristics.parameters import WeekMoves
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.heuristics.sequencing.orders import Cooling, anneal_day, workspace_for
from ptpsp_exact.heuristics.sequencing.week_parts import Part
from ptpsp_exact.instances.generator import generate
from ptpsp_exact.kernels.compiled import NEVER, as_ints, ints, seeded
from ptpsp_exact.models.day import flow_graph, subset_search, tail_search
from ptpsp_exact.models.day.ordered import ordered
from ptpsp_exact.models.paths.flow_cuts import FlowCuts
from ptpsp_exact.models.whole_days.sets import DaySets
from ptpsp_exact.prepared.arrays import calendar_of
from ptpsp_exact.prepared.problem import Problem

_lock = threading.Lock()
_loaded = threading.Event()
_compiling = threading.Event()  # in whichever thread holds the lock


class _Alarm(event.Listener):  # type: ignore[misc]
    def __init__(self, compiling: threading.Event) -> None:
        self._compiling = compiling

    def on_start(self, _: Any) -> None:
        _compiling.set()
        self._compiling.set()

    def on_end(self, _: Any) -> None:
        """Compiling counts as going on until all kernels are there."""


def load_kernels(budget: Budget | None = None, compiling: threading.Event | None = None) -> None:
    """`compiling` is set while any thread compiles them, and that time is taken off the budget's clock."""
    compiling, began = compiling or threading.Event(), monotonic()
    while not _lock.acquire(timeout=0.02):
        if _compiling.is_set():
            compiling.set()
    try:
        if not _loaded.is_set():
            with event.install_listener("numba:compile", _Alarm(compiling)):
                for _ in _exercise():
                    if budget and budget.stopped:
                        return
            _loaded.set()
    finally:
        _compiling.clear()
        _lock.release()
    if budget and compiling.is_set():
        budget.discount(monotonic() - began)
    compiling.clear()


def _exercise() -> Iterator[object]:
    """Call each kernel once, with the types of real use."""
    problem, random = Problem(generate("day", 2)), seeded(0)
    plan = Plan(problem, "tight", 0)
    plan.construct()
    yield plan
    plan.adopt(plan.timetable())
    yield state.recost(plan.assignment)
    yield iterated_greedy.iterate(plan.assignment, plan.sequences, 0, 1.0, random)
    yield day_moves.anneal_days(plan.assignment, 0, 1.0, 0, 1, random)
    yield plan.margins()
    Part(problem, plan.timetable(), as_ints([0, 1]), Steadying(), WeekMoves()).lay(random)
    yield state.tabulate_slopes(plan.assignment, np.zeros((0, 0)))
    yield problem.cheapest(np.zeros(2))
    day, order, resources = problem.day_with(0, [0, 1]), as_ints([0, 1]), len(problem.instance.resources)
    kinds, calendar = ordered(day, day.treatments), calendar_of([day])
    yield anneal_day(kinds.shapes, calendar, order, workspace_for(2, calendar), Cooling(0, 1.0, 1.0, 0, 0), random)
    yield tail_search.search_tails(tail_search.tails_for(day, kinds, calendar, False), 0, 1, 1, random)
    yield subset_search.solve_small_day(kinds, calendar, False, NEVER, subset_search.labels_for(2, resources, 9), order)
    yield DaySets(problem, kinds, 0).search(np.ones(2), 0.0, 1, Budget())
    yield FlowCuts(problem, np.ones(2), Budget()).add_potential(0, np.ones(2), Budget())
    if graph := flow_graph.flow_graph(day, Budget()):
        values, choice = np.zeros(len(graph.head)), ints(len(graph.head))
        yield flow_graph.relax(graph, order, 0.0, np.zeros(2), values, values, choice)
        yield flow_graph.cycles(graph, choice, choice.copy(), ints(1, 2), ints(1))
