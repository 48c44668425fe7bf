import json
import math
import random
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
from brute_force import plan_optimum
from hypothesis import assume, given
from strategies import SEEDS, random_instance, with_rooms_and_hours
from support import CASES, EXPECTED

import ptpsp_exact as px
from ptpsp_exact.core.course import open_courses
from ptpsp_exact.judge.certificate import UNIT, Certificate, CutName, Split, read_certificate
from ptpsp_exact.judge.checker import Checker
from ptpsp_exact.judge.cuts import CUTS, FLOW_CUTS
from ptpsp_exact.models.paths.cuts import day_cuts
from ptpsp_exact.prepared.problem import Problem


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("certificate") / "c.json"
    return path, px.bound(px.load("clinic-100-2"), work=4, certificate=path)


@pytest.mark.slow
def test_a_clinics_bound_is_verified(cli, written):
    answer = cli("verify", "clinic-100-2", written[0], "--json")
    assert answer.code == 0 and 0.95 * written[1] <= answer.json["lower_bound"] <= EXPECTED["clinic-100-2"]["best"]


def test_a_raised_claim_or_another_instance_fails(cli, put, written):
    cli("bound", "odd-6-1", "--certificate", "c.json")
    raised = put("raised.json", json.loads(Path("c.json").read_text()) | {"lower_bound": 9})
    for name, path in (("odd-6-1", raised), ("tiny-6-2", written[0])):
        answer = cli("verify", name, path, "--json")
        assert answer.code == 1 and answer.json["lower_bound"] < EXPECTED[name]["best"] + 1e-6 and "only" in answer.err


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 4}, "version.*upgrade"), ({"version": "1"}, "whole number"), ({"version": 1.0}, "whole number"),
     ({"lower_bound": math.nan}, "finite"), ({"tree": [[1]]}, r"tree\[0\]"),
     ({"multipliers": [[[0, 0.5]]]}, r"multipliers\[0\]\[0\]\[1\]"), ({"tree": [0] * 3000}, "limit"),
     ({"cuts": 1}, "cuts")],
)  # fmt: skip
def test_a_malformed_certificate_is_refused(put, written, change, message):
    with pytest.raises(px.InputError, match=message):
        px.verify(px.load("tiny-6-1"), put("c.json", json.loads(written[0].read_text()) | change))


@pytest.mark.parametrize(
    "arguments", ["tiny-6-1", pytest.param("tiny-6-1 --method cp", marks=pytest.mark.slow), "day-10-2"]
)
def test_the_output_says_which_part_is_certified(cli, arguments):
    answer = cli("solve", *arguments.split(), "--certificate", "c.json", "--json").json
    assert 0 < answer["certified_bound"] <= answer["lower_bound"]
    assert cli("verify", arguments.split()[0], "c.json", "--json").json["lower_bound"] >= answer["certified_bound"]


def test_a_proof_that_the_checker_cannot_redo_is_said_to_be_uncertified(cli):
    """The day solver proves this plan, which is too large for the sweep."""
    answer = cli("solve", "day-15-1", "--work", 3, "--certificate", "c.json")
    assert "the rest of the bound comes from a search" in answer.out


@given(SEEDS)
def test_the_checker_rebuilds_the_solvers_cuts(seed):
    instance = with_rooms_and_hours(random_instance(seed, therapies=10, horizon=3, always_fits=True), seed)
    assume(open_courses(instance))
    problem, checker = Problem(instance), Checker(instance)
    for place, day in enumerate(instance.working_days):
        kinds = [problem.kinds[kind] for kind in problem.graph.slot_kind[problem.slots_by_day[place]]]
        for cut in day_cuts(problem, place):
            own = checker.cut(None, None, CutName(day, cut.rule, instance.resources[cut.about].id, cut.number))
            usage = {t.as_kind(): float(amount) for t, amount in own.usage.items()}
            assert [usage.get(kind, 0) for kind in kinds] == pytest.approx(cut.usage)
            assert [float(own.charges.get(r.id, 0)) for r in instance.resources] == pytest.approx(cut.extended)
            assert float(own.allowance) == pytest.approx(cut.allowance)


def altered(certificate, instance, draw):
    """With other multipliers, cuts and branches, made up or left out."""

    resources = [resource.id for resource in instance.resources] or ["none"]

    def number():
        return draw.choice([0, draw.randint(-5, 70)])

    def cut():
        return CutName(draw.randint(0, 6), draw.choice([*CUTS, *FLOW_CUTS]), draw.choice(resources), number())

    cuts = [c._replace(number=number()) if draw.random() < 0.2 else c for c in certificate.cuts] + [
        cut() for _ in range(9)
    ]
    factors = [1, 1, 1, 0, -1, 2, 50]
    lists = [[(place, n * draw.choice(factors)) for place, n in pairs] for pairs in certificate.multipliers]
    lists.append([(draw.randint(-1, len(cuts)), int(UNIT * draw.random())) for _ in range(draw.randint(1, 4))])
    tree = [node for node in certificate.tree if draw.random() < 0.8]
    for _ in range(draw.randint(0, 4)):
        split = Split(draw.choice(instance.therapies).id, draw.randint(0, 3), draw.randint(-1, 6))
        tree.insert(draw.randint(0, len(tree)), draw.choice([split, draw.randint(-1, len(lists)), len(lists) - 1]))
    return Certificate(0, cuts, lists, tree, certificate.flow)


@given(SEEDS)
def test_no_altered_certificate_proves_more_than_the_optimum(tmp_path, seed):
    instance, other = (random_instance(s, therapies=4, treatments=2, horizon=6) for s in (seed, seed + 1))
    px.solve(instance, method="greedy", workers=1, certificate=tmp_path / "c.json")
    certificate, draw = read_certificate(tmp_path / "c.json"), random.Random(seed)
    for target in (instance, other):
        checker, optimum = Checker(target), plan_optimum(target)
        for trial in (certificate, *(altered(certificate, target, draw) for _ in range(40))):
            assert (math.inf if (bound := checker.bound(trial)) is None else bound) <= optimum


def test_a_missing_branch_proves_nothing(written):
    checker, certificate = Checker(px.load("clinic-100-2")), read_certificate(written[0])
    assert checker.bound(certificate._replace(tree=[Split("T001", 1, 7000), 0])) > Fraction(3, 2)  # no plan is later
    assert checker.bound(certificate._replace(tree=[Split("T001", 1, -1), 0])) == 0


def test_the_judge_loads_with_the_standard_library_alone():
    code = "import sys; known = set(sys.modules); import ptpsp_exact.judge.verification, ptpsp_exact.judge.validator\n"
    code += (
        "print({m.split('.')[0] for m in set(sys.modules) - known if '_sysconfig' not in m} - sys.stdlib_module_names)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "{'ptpsp_exact'}\n"


@pytest.mark.parametrize("method", ["greedy", "ig", "hybrid"])
def test_a_certificate_that_holds_the_whole_bound_is_said_to(cli, method):
    """The objective and the exact bound of this case round to different floats."""
    case = CASES / "wholly-certified.json"
    assert "covers the whole bound" in cli("solve", case, "--method", method, "--certificate", "c.json").out
    assert cli("verify", case, "c.json").code == 0


@pytest.mark.parametrize("command", ["verify", "bound", "solve"])
def test_a_bound_too_large_for_a_float_is_an_error(cli, command):
    certificate = [CASES / "huge-weight.certificate.json"] * (command == "verify")
    answer = cli(command, CASES / "huge-weight.json", *certificate)
    assert answer.code == 2 and "too large for a float" in answer.err


def test_a_key_given_twice_is_refused(put, written):
    twice = written[0].read_text().replace('"tree"', '"lower_bound":0,"tree"')
    with pytest.raises(px.InputError, match="'lower_bound' is given twice"):
        px.verify(px.load("clinic-100-2"), put("c.json", twice))


def test_a_certificate_that_asks_for_hours_is_given_up(cli, put):
    """Each of its thousand leaves has multipliers of its own, on cuts that all differ."""
    cuts = [[number % 5, "load", "beam", number] for number in range(100_000)]
    lists = [[[cut, 1] for cut in range(100 * leaf, 100 * leaf + 100)] for leaf in range(1000)]
    tree = [node for leaf in range(999) for node in (["T001", 1, leaf], leaf)] + [999]
    data = {"format": "ptpsp-certificate", "version": 1, "lower_bound": 0, "cuts": cuts, "multipliers": lists}
    answer = cli("verify", "clinic-300-1", put("c.json", data | {"tree": tree}), "--time-limit", 1)
    assert answer.code == 2 and "time limit of 1 s" in answer.err
