"""Made-up certificates against brute force. `python tests/certificate_checks.py FIRST STOP` checks a range of seeds."""

import math
import random
import sys
from dataclasses import replace

from brute_force import centre_optimum, day_optimum, plan_optimum
from strategies import centre_instance, random_day, random_instance
from support import on_two_days

from ptpsp_exact.judge.certificate import UNIT, Certificate, CutName, DayCertificate, DayPrices, Split
from ptpsp_exact.judge.checker import Checker
from ptpsp_exact.judge.cuts import CUTS, Floor
from ptpsp_exact.judge.day_bounds import Tails, least_ends
from ptpsp_exact.judge.day_checker import day_bound
from ptpsp_exact.judge.deadline import NO_DEADLINE
from ptpsp_exact.judge.orders import Orders
from ptpsp_exact.judge.verification import swept_bound
from ptpsp_exact.judge.walks import signature


def or_infinity(bound):
    return math.inf if bound is None else bound


def made_up_prices(instance, draw):
    def number():
        return draw.choice([0, -UNIT, int(UNIT * draw.random()), int(30 * UNIT * draw.random())])

    ways = [(own.id, way) for own in instance.therapies for each in own.treatments for way in own.ways_of(each)]
    tables = {day: [(name, *signature(way), number()) for name, way in ways] for day in instance.working_days}
    return tuple(DayPrices(day, number(), table) for day, table in tables.items() if draw.random() < 0.8)


def made_up_tree(instance, draw):
    days = instance.working_days or [0]
    resources = [resource.id for resource in instance.resources] or ["none"]
    cuts = [CutName(draw.choice(days), rule, draw.choice(resources), draw.randint(0, 70)) for rule in [*CUTS] * 2]
    sizes = [UNIT // 100, UNIT, UNIT**2 // 2]
    lists = [[(draw.randrange(len(cuts)), draw.randrange(size)) for _ in range(2)] for size in sizes]
    split = Split(draw.choice(instance.therapies).id, draw.randint(1, 2), draw.choice(days))
    return Certificate(0, cuts, lists, [split, draw.randrange(3), draw.randrange(3)][draw.randrange(2) :])


def check_plan(seed):
    """Returns whether the sweep has reached the optimum, which it may miss only where it relaxes something."""
    draw = random.Random(seed)
    instance = centre_instance(seed) if seed % 2 else random_instance(seed, therapies=4, treatments=2, horizon=6)
    optimum = centre_optimum(instance) if seed % 2 else plan_optimum(instance)
    checker = Checker(instance)
    for _ in range(5):
        assert or_infinity(checker.bound(made_up_tree(instance, draw))) <= optimum
    reached = set()
    for claim in (math.inf, float(optimum), float(optimum) + 1):
        certificate = Certificate(claim, [], [], [], sweep=made_up_prices(instance, draw))
        bound = or_infinity(swept_bound(instance, checker, certificate))
        assert bound <= optimum
        reached.add(bound == optimum)
    return all(reached)


def check_day(seed):
    """With few treatments the checker is exact. The tails, which it keeps for full days, are tried by themselves."""
    day = random_day(seed)
    instance = replace(on_two_days(day), working_days=(0,))
    named = tuple((therapy.id, 1, "") for therapy in instance.therapies)
    floor = Floor(instance, 0, [])
    for objective in ("extended", "makespan"):
        optimum = day_optimum(day, objective)
        assert or_infinity(day_bound(instance, DayCertificate(math.inf, 0, objective, named))) == optimum
        orders = Orders(floor, day.treatments, objective == "makespan", NO_DEADLINE)
        tails = Tails(orders, least_ends(floor, day.treatments), NO_DEADLINE)
        chosen = tuple(sorted(map(orders.number, day.treatments)))
        bound = max(tails.bounds(chosen, 0), default=0)
        assert bound == optimum if orders.is_exact_for(chosen) else bound <= optimum


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:3]))
    for seed in seeds:
        check_day(seed)
    print(f"no bound is too high, and the sweep reaches {sum(map(check_plan, seeds))} of {len(seeds)} optima")
    sys.exit(0)
