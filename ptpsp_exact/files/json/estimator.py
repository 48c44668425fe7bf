"""Fitted estimators as JSON. Such a file holds numbers only, and never names any code."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, Strict

from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.fitted import FEATURES, FittedEstimator, StoredTerm
from ptpsp_exact.files.json.documents import check_header, checked, dump_rows, parse_json
from ptpsp_exact.files.json.schema import Text
from ptpsp_exact.files.text import FilePath, decode, naming, read_bytes, write_atomically

_FORMAT = "ptpsp-estimator"
_MOST_TERMS = 2000
_Number = Annotated[float, Strict(), Field(ge=-1e6, le=1e6)]


class _TermEntry(BaseModel):
    model_config = ConfigDict(extra="forbid")

    resource: Text
    constant: _Number = 0
    load: dict[Text, _Number] = {}
    count: dict[Text, _Number] = {}
    lead: dict[Text, _Number] = {}


class _EstimatorFile(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: Literal["ptpsp-estimator"]
    version: Literal[1]
    name: Annotated[Text, Field(min_length=1, max_length=100)]
    resources: list[Text]
    terms: list[_TermEntry] = Field(max_length=_MOST_TERMS)
    errors: list[dict[str, Any]] = []


def read_estimator(path: FilePath) -> FittedEstimator:
    """Read a fitted estimator from the JSON file at `path`."""
    with naming(path):
        data = parse_json(decode(read_bytes(path)))
        check_header(data, _FORMAT, 1)
        file = checked(_EstimatorFile, data)
        terms: dict[str, list[StoredTerm]] = {resource: [] for resource in file.resources}
        for place, entry in enumerate(file.terms):
            weights = {(name, each): weight for name in FEATURES for each, weight in getattr(entry, name).items()}
            try:
                for resource in (entry.resource, *(each for _, each in weights)):
                    check_choice("resource", resource, terms)
            except InputError as error:
                raise InputError(f"terms[{place}]: {error}") from None
            terms[entry.resource].append(StoredTerm(entry.constant, weights))
    return FittedEstimator(file.name, terms, file.errors)


def write_estimator(estimator: FittedEstimator, path: FilePath) -> None:
    """Write a fitted `estimator` to `path` as JSON, atomically."""
    if not isinstance(estimator, FittedEstimator):
        raise InputError("only an estimator from `fit` can be stored; keep any other in a Python file")
    rows = []
    for resource, terms in estimator.stored_terms.items():
        for term in terms:
            row: dict[str, Any] = {"resource": resource, "constant": term.constant}
            for (feature, other), weight in term.weights.items():
                row.setdefault(feature, {})[other] = weight
            rows.append(row)
    head = {"format": _FORMAT, "version": 1, "name": estimator.__name__, "resources": list(estimator.stored_terms)}
    write_atomically(path, dump_rows(head, {"terms": rows, "errors": estimator.errors}))
