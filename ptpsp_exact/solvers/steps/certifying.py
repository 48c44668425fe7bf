"""From the bound's multipliers and branches to a certificate that the judge can check."""

from collections.abc import Iterable
from fractions import Fraction

from ptpsp_exact.judge.certificate import UNIT, Certificate, CutName, Flow, Split
from ptpsp_exact.judge.checker import round_up
from ptpsp_exact.judge.cuts import FLOW_CUTS
from ptpsp_exact.models.paths.flow_cuts import FlowCuts
from ptpsp_exact.models.paths.master import Evidence
from ptpsp_exact.models.paths.tree import Branch
from ptpsp_exact.solvers.runtime.run import Run

_ARCS_TO_CHECK = 15_000_000  # over all leaves; the checker takes about a second for two million
_MOST_LEAVES = 300
_MOST_MULTIPLIERS = 500_000
_ROUNDING = Fraction(1, 10**7)  # in the tariff's scale; far more than whole multipliers and the checker's floors lose


def certificate_of(run: Run) -> Certificate:
    """For as much of the run's branching as can be checked in a few seconds."""
    if run.tree is None:
        return Certificate(float(run.proven * run.is_all_booked), [], [], [])
    problem, names = run.problem, run.tree.master.cut_names
    root = run.tree.root
    by_size = _ARCS_TO_CHECK // (1 + len(problem.graph.arc_head)), _MOST_MULTIPLIERS // (1 + len(root.evidence.cuts))
    splits = max(0, min(_MOST_LEAVES, *by_size) - 1)
    bound = root.bound_within(splits)
    claim = round_up(run.unscaled(max(Fraction(0), Fraction(bound) - _ROUNDING)), run.tariff.without_drift().prices)
    certificate, cuts, lists = Certificate(float(claim), [], [], []), dict[int, int](), dict[int, int]()

    def place_of(evidence: Evidence) -> int:
        if id(evidence) not in lists:
            lists[id(evidence)] = len(certificate.multipliers)
            pairs = zip(evidence.cuts.tolist(), evidence.multipliers.tolist(), strict=True)
            certificate.multipliers.append([(cuts.setdefault(cut, len(cuts)), int(m * UNIT)) for cut, m in pairs])
        return lists[id(evidence)]

    pending: list[Branch] = [root]
    while pending:
        branch = pending.pop()
        if branch.evidence.bound >= bound:
            certificate.tree.append(place_of(branch.evidence))
        else:
            early, _ = branch.children
            step, _, last = early.limits[-1]
            certificate.tree.append(Split(*problem.step_names[step], run.instance.working_days[last]))
            pending += reversed(branch.children)
    potentials: dict[int, int] = {}
    for day, rule, resource, number in map(names.__getitem__, cuts):
        number = potentials.setdefault(number, len(potentials)) if rule in FLOW_CUTS else number
        certificate.cuts.append(
            CutName(run.instance.working_days[day], rule, run.instance.resources[resource].id, number)
        )
    flow = run.tree.tightening and run.tree.tightening.flow
    return certificate._replace(flow=flow_table(flow, potentials)) if flow and potentials else certificate


def flow_table(flow: FlowCuts, potentials: Iterable[int]) -> Flow:
    assert flow.graph is not None
    names = tuple(flow.problem.instance.resources[r].id for r in flow.resources)
    states, values = flow.graph.states.tolist(), [flow.potentials[number].tolist() for number in potentials]
    return Flow(names, tuple(flow.floors.tolist()), tuple(map(tuple, states)), tuple(map(tuple, values)))
