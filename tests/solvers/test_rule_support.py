"""A method refuses the rules that it has not been taught, and a bound may relax them."""

from dataclasses import replace

import pytest
from support import clinic, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.core.rules import RULES
from ptpsp_exact.solvers.methods import METHODS

INSTANCE = clinic(replace(therapy("A", treatment(count=3)), excused=(1,)), weights=px.Weights(drift_hour=0.1))


def test_a_method_refuses_a_rule_by_name(monkeypatch):
    monkeypatch.setitem(METHODS, "ig", METHODS["ig"]._replace(rules=frozenset({"booked"})))
    with pytest.raises(px.InputError, match="the method ig does not support excused, drift_hour, which small uses"):
        px.solve(INSTANCE, method="ig")


def test_methods_name_only_rules_that_exist():
    assert all(method.rules <= RULES.keys() for method in METHODS.values())


def test_a_bound_leaves_out_drift_but_no_rule_on_days():
    """Excused on day 1, the therapy ends a day later than it otherwise could. That is no delay."""
    assert px.bound(INSTANCE, work=5) == px.solve(INSTANCE, method="exact", work=5).objective == 0
