import pickle
from dataclasses import replace

import pytest
from brute_force import plan_optimum
from hypothesis import given, settings
from proof_checks import check, check_proofs, check_searches, decomposition
from strategies import SEEDS, random_instance, scattered_instance
from support import CASES

import ptpsp_exact as px
from ptpsp_exact.core.cost import bound_text, gap_percent


@pytest.mark.slow
@settings(max_examples=120)
@given(SEEDS)
def test_exact_searches_prove_the_optimum_from_poor_starts(seed):
    check_proofs(seed)


@settings(max_examples=15)
@given(SEEDS)
def test_no_proof_rests_on_the_beam_search_for_plans(seed):
    instance = scattered_instance(seed)
    result = decomposition(instance, beam_distance=0.0, beam_labels=1, beam_states=1)
    check(instance, result, plan_optimum(instance), must_prove=True)


@settings(max_examples=25)
@given(SEEDS)
def test_no_method_claims_too_much(seed):
    instance = scattered_instance(seed)
    check_searches(instance, plan_optimum(instance), seed, 0.05)


@pytest.mark.slow
@settings(max_examples=40)
@given(SEEDS)
def test_exact_methods_agree_with_brute_force_on_longer_courses(seed):
    instance = random_instance(seed, therapies=4, treatments=2 + seed % 2, horizon=7)
    optimum = plan_optimum(instance)
    for result in (decomposition(instance), *(px.solve(instance, method=m, workers=1) for m in ("exact", "cp"))):
        check(instance, result, optimum, must_prove=True)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_optimum_of_zero_is_not_skipped(workers):
    instance = px.read(CASES / "false-optimal.json")
    best = px.read_schedule(CASES / "false-optimal.schedule.json")
    later = (best.replacing([a._replace(start=a.start + 1)]) for a in best.treatments)
    start = next(s for s in later if (v := px.validate(instance, s)).valid and v.cost.amounts[:3] == (1, 0, 0))
    result = decomposition(instance, workers, start)
    assert (result.status, result.objective) == ("optimal", 0)


@pytest.mark.parametrize("method", ["exact", "cp", "hybrid"])
def test_a_weight_of_a_third(method):
    result = px.solve(px.read(CASES / "odd-weight.json"), method=method)
    assert (result.status, result.objective, result.gap) == ("optimal", 0.15, 0)


def test_weights_beyond_floats_are_refused():
    with pytest.raises(px.InputError, match="too large for a float"):
        px.solve(replace(px.load("tiny-6-1"), weights=px.Weights(1e308, 1e308)), method="greedy")


def test_what_is_shown_is_still_a_bound():
    assert (bound_text(2.87669), bound_text(0.29), bound_text(2.87669, 2.87669)) == ("2.8766", "0.2900", "2.8767")
    assert (gap_percent(1e-12), gap_percent(0.0), gap_percent(0.056)) == (0.1, 0, 5.6)


def test_an_interrupt_can_be_pickled():
    result = px.solve(px.load("tiny-6-1"), method="greedy")
    assert pickle.loads(pickle.dumps(px.Interrupted(result))).result == result
