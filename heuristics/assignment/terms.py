"""A declared estimator (core/piecewise.py) as tables, and the kernel that works its terms out.

The totals that it needs are kept by loads.py beside the plain loads, and its minima as further traits. A term is a run
of *entries*, each a weight on one column of either.
"""

import numpy as np

from ptpsp_exact.core.piecewise import PiecewiseLinear
from ptpsp_exact.heuristics.assignment.loads import Extras, Loads, own_trait_count
from ptpsp_exact.kernels.arrays import NEVER, Floats, Ints, as_ints, ints
from ptpsp_exact.kernels.compiled import Record, kernel
from ptpsp_exact.prepared.problem import Problem


class TermTable(Record):
    resource: Ints  # by term
    constant: Floats
    first_entry: Ints  # term t owns the entries from first_entry[t] up to first_entry[t + 1]
    is_least: Ints  # by entry: whether its column is a trait, and not a total
    column: Ints
    weight: Floats


def no_terms() -> TermTable:
    empty = np.zeros(0)
    return TermTable(
        resource=ints(0), constant=empty, first_entry=ints(1), is_least=ints(0), column=ints(0), weight=empty
    )


def tables_of(estimator: PiecewiseLinear, problem: Problem) -> tuple[TermTable, Extras]:
    facility = problem.days[0]
    by_resource, features = estimator.terms(facility)
    totals = [feature for feature in features if feature.operation == "total"]
    minima = [feature for feature in features if feature.operation == "least"]
    column = {feature: place for place, feature in enumerate(totals)}
    column |= {feature: place for place, feature in enumerate(minima, start=own_trait_count(problem.shapes))}
    terms = [(place, term) for place, name in enumerate(facility.hours) for term in by_resource.get(name, ())]
    entries = [entry for _, term in terms for entry in term.weights.items()]
    table = TermTable(
        resource=as_ints([place for place, _ in terms]),
        constant=np.array([term.constant for _, term in terms], float),
        first_entry=as_ints(np.cumsum([0, *(len(term.weights) for _, term in terms)])),
        is_least=as_ints([feature.operation == "least" for feature, _ in entries]),
        column=as_ints([column[feature] for feature, _ in entries]),
        weight=np.array([weight for _, weight in entries], float),
    )
    kinds = problem.kinds
    values = [[feature.of(kind) or 0.0 for feature in totals] for kind in kinds]
    traits = [[NEVER if (value := feature.of(kind)) is None else value for feature in minima] for kind in kinds]
    return table, Extras(np.array(values, float), as_ints(traits), first_day=ints(len(kinds)), days=1)


@kernel
def raise_to_terms(terms: TermTable, loads: Loads, day: int, required: Floats) -> None:
    for term in range(len(terms.resource)):
        resource = terms.resource[term]
        if loads.load[day, resource] > 0:
            value = terms.constant[term]
            for entry in range(terms.first_entry[term], terms.first_entry[term + 1]):
                column = terms.column[entry]
                if not terms.is_least[entry]:
                    value += terms.weight[entry] * loads.totals[day, column]
                elif loads.least[day, column] != NEVER:
                    value += terms.weight[entry] * loads.least[day, column]
            required[resource] = max(required[resource], value)
