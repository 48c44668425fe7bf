"""From the bound's multipliers and branches to a certificate that the judge can check."""

import math
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from typing import TYPE_CHECKING

from ptpsp_exact.core.cost import Amounts
from ptpsp_exact.core.course import promises_settled
from ptpsp_exact.core.day import open_days
from ptpsp_exact.core.errors import as_float
from ptpsp_exact.judge.certificate import UNIT, Certificate, CutName, DayPrices, Flow, Split, WalkTable
from ptpsp_exact.judge.checker import Checker, round_up
from ptpsp_exact.judge.cuts import FLOW_CUTS
from ptpsp_exact.judge.deadline import Deadline, TooLongError
from ptpsp_exact.judge.verification import swept_bound
from ptpsp_exact.judge.walks import WALK_CUT, signature
from ptpsp_exact.models.paths.flow_cuts import FlowCuts
from ptpsp_exact.models.paths.lagrangian import Evidence
from ptpsp_exact.models.paths.overbooking import OverbookedError
from ptpsp_exact.models.paths.tree import PathTree
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.decomposition import is_small

if TYPE_CHECKING:
    from ptpsp_exact.models.paths.walk_cuts import PricedWalks

_ARCS_TO_CHECK = 15_000_000  # over all leaves; the checker takes about a second for four million
_MOST_LEAVES = 300
_STEPS_PER_UNIT = 150_000  # of the checker's sweep
_LEAST_SWEEP = 1.0  # units for trying it, even if the run has none left
_MOST_SWEEP = 20.0  # half of what `verify` allows by default
_MOST_MULTIPLIERS = 500_000
_ROUNDING = Fraction(1, 10**7)  # in the tariff's scale; far more than whole multipliers and the checker's floors lose


def certificate_of(run: Run, bound: Fraction | None) -> tuple[Certificate, Fraction | None]:
    """For as much of a proven `bound` as can be checked, with its claim as an exact number. None means no schedule.

    Where the tree falls short on a small instance, the checker's sweep is tried. So the claim is one that it reaches.
    """
    if isinstance(run.refutation, OverbookedError):
        certificate = _of_overbooking(run, run.refutation)
        if Checker(run.instance).bound(certificate) is None:
            return certificate, None
    certificate, claim = _of_tree(run)
    if (bound is not None and claim >= bound) or run.is_all_booked or (run.is_prepared and not is_small(run)):
        return certificate, claim
    target = math.inf if bound is None else as_float(bound)
    certificate = certificate._replace(claim=target, sweep=_day_prices(run))
    units = _LEAST_SWEEP if run.ending == "interrupt" else min(_MOST_SWEEP, max(_LEAST_SWEEP, run.units_left))
    with suppress(TooLongError):
        swept = swept_bound(run.instance, Checker(run.instance), certificate, Deadline(steps=units * _STEPS_PER_UNIT))
        if swept is None or swept > claim:
            return certificate._replace(claim=math.inf if swept is None else as_float(swept)), swept
    return certificate._replace(claim=as_float(claim), sweep=None), claim


def _of_overbooking(run: Run, error: OverbookedError) -> Certificate:
    """Multipliers this large raise the bound above the cost of any plan."""
    instance = run.instance
    cuts = [
        CutName(instance.working_days[day], rule, instance.resources[resource].id, number)
        for (day, rule, resource, number), _ in error.multipliers
    ]
    multipliers = [(place, int(share * UNIT**2 / 2)) for place, (_, share) in enumerate(error.multipliers)]
    return Certificate(math.inf, cuts, [multipliers], [0])


def _day_prices(run: Run) -> tuple[DayPrices, ...]:
    """Those of the decomposition. Without them, the sweep has to look at all plans below the claim."""
    if run.pricing is None:
        return ()
    problem = run.problem
    found = []
    for day, slots, worth in zip(run.instance.working_days, problem.slots_by_day, run.pricing.best_value, strict=True):
        table = []
        for kind, price in zip(problem.graph.slot_kind[slots], run.pricing.prices[slots], strict=True):
            if price > 0:
                chain = problem.chains[problem.kind_therapy[kind]]
                table.append((chain[0].therapy.id, *signature(problem.kinds[kind]), int(price * UNIT)))
        found.append(DayPrices(day, int(worth * UNIT), tuple(table)))
    return tuple(each for each in found if each.prices)


def _of_tree(run: Run) -> tuple[Certificate, Fraction]:
    """For as much of the run's branching as can be checked in a few seconds, with its claim as an exact number."""
    tree = run.tree
    if tree is None:
        claim = _all_booked_claim(run) if run.is_all_booked else Fraction(0)
        return Certificate(as_float(claim), [], [], []), claim
    leaves = min(
        _MOST_LEAVES,
        _ARCS_TO_CHECK // (1 + len(run.problem.graph.arc_head)),
        _MOST_MULTIPLIERS // (1 + len(tree.root.evidence.cuts)),
    )
    bound = tree.root.bound_within(max(0, leaves - 1))
    claim = round_up(run.unscaled(max(Fraction(0), Fraction(bound) - _ROUNDING)), run.tariff.untimed().prices)
    writer = _Writer(run, tree)
    branches = writer.branches(bound)
    flow = tree.tightening.flow
    table = flow_table(flow, writer.potentials) if flow and writer.potentials else Flow()
    walks = tuple(walk_table(tree.tightening.walks[number]) for number in writer.walks)
    return Certificate(as_float(claim), writer.cuts, writer.multipliers, branches, table, walks), claim


def _all_booked_claim(run: Run) -> Fraction:
    """The objective of the bookings, less the timed amounts, which the checker leaves out."""
    _, minutes = open_days(run.instance)
    return run.tariff.exact(Amounts(minutes=minutes, promises_broken=promises_settled(run.instance, ())))


class _Writer:
    """Lists each cut, potential and list of multipliers once, and only if some leaf needs it."""

    def __init__(self, run: Run, tree: PathTree) -> None:
        self._run = run
        self._tree = tree
        self.cuts: list[CutName] = []
        self.multipliers: list[list[tuple[int, int]]] = []
        self.potentials: dict[int, int] = {}  # from the run's numbers to the certificate's
        self.walks: dict[int, int] = {}  # likewise
        self._cut_places: dict[int, int] = {}
        self._evidence_places: dict[int, int] = {}

    def branches(self, bound: float) -> list[Split | int]:
        """The tree in preorder, down to the branches that reach the bound."""
        nodes: list[Split | int] = []
        pending = [self._tree.root]
        while pending:
            branch = pending.pop()
            if branch.evidence.bound >= bound:
                nodes.append(self._place_of_evidence(branch.evidence))
            else:
                early, late = branch.children
                limit = early.limits[-1]
                nodes.append(
                    Split(*self._run.problem.step_names[limit.step], self._run.instance.working_days[limit.last])
                )
                pending += [late, early]
        return nodes

    def _place_of_evidence(self, evidence: Evidence) -> int:
        if id(evidence) not in self._evidence_places:
            self._evidence_places[id(evidence)] = len(self.multipliers)
            pairs = zip(evidence.cuts.tolist(), evidence.multipliers.tolist(), strict=True)
            self.multipliers.append([(self._place_of_cut(cut), int(multiplier * UNIT)) for cut, multiplier in pairs])
        return self._evidence_places[id(evidence)]

    def _place_of_cut(self, cut: int) -> int:
        if cut not in self._cut_places:
            self._cut_places[cut] = len(self.cuts)
            instance = self._run.instance
            day, rule, resource, number = self._tree.master.pool.names[cut]
            if rule in FLOW_CUTS:
                number = self.potentials.setdefault(number, len(self.potentials))
            elif rule == WALK_CUT:
                number = self.walks.setdefault(number, len(self.walks))
            self.cuts.append(CutName(instance.working_days[day], rule, instance.resources[resource].id, number))
        return self._cut_places[cut]


def flow_table(flow: FlowCuts, potentials: Iterable[int]) -> Flow:
    """The states, with the potentials of these numbers."""
    assert flow.graph is not None
    return Flow(
        resources=tuple(flow.problem.instance.resources[resource].id for resource in flow.resources),
        floors=tuple(flow.floors.tolist()),
        states=tuple(map(tuple, flow.graph.states.tolist())),
        potentials=tuple(tuple(flow.potentials[number].tolist()) for number in potentials),
    )


def walk_table(walks: "PricedWalks") -> WalkTable:
    return WalkTable(
        resources=tuple(walks.floors),
        floors=tuple(walks.floors.values()),
        memory=walks.memory,
        prices=tuple((*signature(treatment), price) for treatment, price in walks.prices.items()),
    )
