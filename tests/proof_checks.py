"""Every method and bound against brute force. `python tests/proof_checks.py FIRST STOP` checks a range of seeds.

With `--bounds` after those, it leaves out the methods and checks only bounds and certificates, which is quicker.
"""

import math
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from brute_force import centre_optimum, day_optimum, exact_cost, plan_optimum
from strategies import centre_instance, random_day, random_instance, scattered_instance

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.judge.certificate import read_certificate
from ptpsp_exact.models.paths.flow_cuts import FlowCuts
from ptpsp_exact.models.paths.master import PathMaster
from ptpsp_exact.models.paths.tightening import Tightening
from ptpsp_exact.models.paths.tree import PathTree
from ptpsp_exact.models.paths.walk_cuts import walk_cuts
from ptpsp_exact.solvers.day.walks import walk_bounds
from ptpsp_exact.solvers.methods import METHODS
from ptpsp_exact.solvers.runtime.effort import Effort
from ptpsp_exact.solvers.runtime.run import Options, Run
from ptpsp_exact.solvers.solve import bound_run, execute
from ptpsp_exact.solvers.steps.decomposition import Decomposition
from ptpsp_exact.solvers.tuning import Proving, Tuning

SEARCHES = [name for name, method in METHODS.items() if method.has_path_bound]


def check(instance, result, optimum, must_prove=False, must_plan=True):
    if must_prove:
        assert result.status == ("infeasible" if optimum == math.inf else "optimal")
    if optimum == math.inf:
        assert result.schedule is None
        return
    assert result.status != "infeasible" and result.lower_bound <= float(optimum) * (1 + 1e-15) + 1e-320
    assert result.schedule is not None or not must_plan
    if result.schedule:
        cost = exact_cost(instance.weights, *px.validate(instance, result.schedule).cost.charged)
        assert cost >= optimum and (result.status != "optimal" or cost == optimum)
        assert (result.gap == 0) == (result.status == "optimal")


def decomposition(instance, workers=1, start=None, **proving):
    """Without the search, which would hide a broken proof by finding the optimum first."""
    tuning = Tuning(proving=Proving(**proving))
    run = Run(instance, Options("exact", "tight", 0, workers, tuning=tuning), Budget(work=60), start)
    return execute(run, lambda run: Decomposition(run, np.zeros(len(run.problem.graph.slot_day))).prove(run.budget))


def poor_start(instance):
    """A valid schedule that was made without a care for its cost, if one is found."""
    careless = replace(instance, weights=px.Weights(0, 0))
    return px.solve(careless, method="greedy", workers=1, work=5).schedule


def check_proofs(seed):
    instance, workers = scattered_instance(seed), 1 + seed % 2
    optimum, start = plan_optimum(instance), poor_start(instance) if seed % 4 < 3 else None
    check(instance, decomposition(instance, workers, start), optimum, must_prove=True)
    check(instance, px.solve(instance, method="cp", workers=1, start=start), optimum, must_prove=True)
    return instance, optimum


def check_centre(seed):
    """The decomposition leaves promises out, so only `exact` and `cp` must prove what has a price on them."""
    instance = centre_instance(seed)
    optimum = centre_optimum(instance)
    has_promises = instance.weights.move > 0
    check(instance, decomposition(instance, 1 + seed % 2), optimum, must_prove=not has_promises)
    for method in ("cp", "exact") if has_promises else ("cp",):
        check(instance, px.solve(instance, method=method, workers=1), optimum, must_prove=True)
    return instance, optimum


def check_searches(instance, optimum, seed, work):
    statuses = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "certificate.json")
        for method in SEARCHES:
            wanted = path if method in ("greedy", "hybrid") else None
            result = px.solve(instance, method=method, work=work, workers=1 + seed % 2, certificate=wanted)
            check(instance, result, optimum)
            statuses.append(result.status)
            if wanted:
                verdict = px.verify(instance, path)
                assert verdict.holds and (math.inf if verdict.exact is None else verdict.exact) <= optimum
    try:
        assert bound_run(instance, Effort(None, work, 1)).exact_bound <= optimum
    except px.InfeasibleError:
        assert optimum == math.inf
    return statuses


def bound_with_all_cuts(instance, path, walks=True):
    """With a flow cut and a walk cut for every day, whether or not a search for cuts would find them."""

    def work(run):
        problem = run.problem
        master = PathMaster(problem, run.budget)
        tightening = Tightening(0)
        taken = np.ones(len(problem.graph.slot_day))
        tightening.flow = flow = FlowCuts(problem, taken, run.budget)
        for day, slots in enumerate(problem.slots_by_day):
            if flow.graph and len(slots):
                number = flow.add_potential(day, taken[slots], run.budget)
                master.add_cuts([(day, cut) for cut in flow.cuts(number, day)])
            weights = np.eye(len(problem.days))[day]
            if walks and (found := walk_cuts(problem, day, taken, weights, len(tightening.walks), run.budget)):
                tightening.walks.append(found.walks)
                master.add_cuts(found.cuts)
        run.tree = PathTree(master, tightening)
        run.tree.bound_root(0.0, run.budget, run.raise_bound)

    run = Run(instance, Options("bound", None, 0, 1), Budget(work=60))
    return execute(run, work, certificate=path).lower_bound


def check_bounds(seed):
    """Returns whether the certificate rests on a walk cut. Days close early, which keeps the walks short."""
    instance = centre_instance(seed) if seed % 2 else random_instance(seed, therapies=5, treatments=1, horizon=2)
    instance = replace(instance, opening=(10, min(90, instance.opening[1])))
    optimum = centre_optimum(instance) if seed % 2 else plan_optimum(instance)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "certificate.json")
        bound = bound_with_all_cuts(instance, path)
        assert optimum == math.inf or bound <= float(optimum) * (1 + 1e-15)
        verdict = px.verify(instance, path)
        assert verdict.holds and (math.inf if verdict.exact is None else verdict.exact) <= optimum
        has_walks = bool(read_certificate(path).walks)
    day = random_day(seed)
    if day.irradiations and (minutes := day_optimum(day)) < math.inf:
        assert max(walk_bounds(day, minutes + seed % 3 * 20, Budget())) <= minutes
    return has_walks


def check_methods(seed):
    return [status for proofs in (check_proofs, check_centre) for status in check_searches(*proofs(seed), seed, 0.03)]


if __name__ == "__main__":
    seen = Counter()
    for number in range(*map(int, sys.argv[1:3])):
        try:
            seen["with a walk cut"] += check_bounds(number)
            seen.update([] if "--bounds" in sys.argv else check_methods(number))
            seen["seeds"] += 1
        except Exception as error:
            seen["failed"] += 1
            print(number, repr(error), flush=True)
    print(dict(seen))
    sys.exit(bool(seen["failed"]))
