"""The planning methods. A new one is a file with a function of a `Run`, and an entry in `METHODS`."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from ptpsp_exact.solvers.runtime.run import Run


class Method(NamedTuple):
    function: str  # as module.function in this package; solvers are imported only when they are needed
    summary: str
    rules: frozenset[str]  # those of core/rules.py that it obeys and prices. It refuses an instance with any other
    estimator: str | None = "tight"  # that it plans on by default; None if it has no use for one
    iterates: bool = False  # it takes a limit on the iterated greedy's iterations
    proves_days: bool = True  # where every treatment has only one possible day, the day solver stands in for it
    has_path_bound: bool = True
    needs_rows: bool = False  # of its estimator, so that a plain function will not do
    has_promises_inside: bool = False  # it prices their starts itself, and needs no help from timed.py
    lowers: frozenset[str] = frozenset({"move"})  # the timed terms that it searches on; it only prices the others

    @property
    def follows_paper(self) -> bool:
        """Whether it plans on the paper's estimator by default. Studies vary the estimator of those that do."""
        return self.estimator == "paper"

    def load(self) -> Callable[[Run], None]:
        module, name = self.function.split(".")
        function: Callable[[Run], None] = getattr(import_module(f"{__name__}.{module}"), name)
        return function


# These are spelled out, so that every method refuses a new rule until someone has taught it that rule.
_UNTIMED = frozenset(
    {"booked", "excused", "weekly_break", "weight", "target", "alternatives", "unbroken", "hours", "follows", "fixed"}
    | {"capacity", "switch_minutes", "start_weekdays", "week_start", "spare_days", "stretch_day"}
)
_TIMED = frozenset({"drift_hour", "move", "jump_hour"})
_PRICED = _UNTIMED | _TIMED

METHODS = {
    "hybrid": Method("hybrid.hybrid", "the best plans", _PRICED, lowers=_TIMED),
    "exact": Method("exact.exact", "proofs for small instances", _PRICED, lowers=_TIMED),
    "mip-cp": Method(
        "mip_cp.mip_cp",
        "a MIP for the days, then our search and CP-SAT for the times",
        _PRICED,
        "paper",
        iterates=True,
        needs_rows=True,
    ),
    "ig": Method("ig.ig", "the iterated greedy", _PRICED, "paper", iterates=True, proves_days=False),
    "greedy": Method("greedy.greedy", "one quick plan", _PRICED, "paper", proves_days=False, lowers=frozenset()),
    "cp": Method(
        "plain.plain",
        "one plain CP-SAT model",
        _PRICED,
        None,
        proves_days=False,
        has_path_bound=False,
        has_promises_inside=True,
    ),
}
BOUND = Method("exact.bound_only", "the bound alone", _UNTIMED | {"move"}, lowers=frozenset())
DAY_ASSIGNMENT_RULES = _PRICED  # of the Pyomo model that users can add to
