"""The planning methods. A new one is a file with a function of a `Run`, and a line in `METHODS`."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from ptpsp_exact.solvers.runtime.run import Run


class Method(NamedTuple):
    function: str  # as module.function in this package; solvers are imported only when they are needed
    summary: str
    follows_paper: bool = False  # it plans on the paper's estimator by default, and studies vary that
    iterates: bool = False  # it takes a limit on the iterated greedy's iterations
    proves_days: bool = True  # where every treatment has only one possible day, the day solver stands in for it
    has_path_bound: bool = True
    steadies: bool = False  # it lowers drift, where that has a price

    def load(self) -> Callable[[Run], None]:
        module, name = self.function.split(".")
        function: Callable[[Run], None] = getattr(import_module(f"{__name__}.{module}"), name)
        return function


METHODS = {
    "hybrid": Method("hybrid.hybrid", "the best plans", steadies=True),
    "exact": Method("exact.exact", "proofs for small instances", steadies=True),
    "mip-cp": Method("mip_cp.mip_cp", "a MIP for the days, CP-SAT for the times", follows_paper=True, iterates=True),
    "ig": Method("ig.ig", "the iterated greedy", follows_paper=True, iterates=True, proves_days=False),
    "greedy": Method("greedy.greedy", "one quick plan", follows_paper=True, proves_days=False),
    "cp": Method("plain.plain", "one plain CP-SAT model", proves_days=False, has_path_bound=False),
}
BOUND = Method("exact.bound_only", "the bound alone")
