"""The figures in the manual's worked examples are what the code gives."""

from fractions import Fraction

import numpy as np
from brute_force import day_optimum

import ptpsp_exact as px
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Hours
from ptpsp_exact.judge.certificate import UNIT, Certificate, CutName
from ptpsp_exact.judge.checker import Checker
from ptpsp_exact.models.day.load_bound import least_ends, load_bound
from ptpsp_exact.models.walks.clock import UNIT as WALK_UNIT, best_walk, whole_prices
from ptpsp_exact.models.walks.layout import clock_of, layout_of


def test_the_worked_estimates():
    model = px.Model(horizon=1)
    room = model.add_room()
    for _ in range(2):
        model.add_therapy(room, 1, preparation=16, beam=14, exit=5)
    estimates = [px.estimate(model.instance(), estimator=name) for name in ("trivial", "paper", "tight")]
    assert [estimate.required["beam"] for estimate in estimates] == [28, 65, 65]


def test_the_worked_walk():
    """The beam has hours to spare, so only the room pays."""
    hours = Hours("beam", "beam", (0, 200), ()), Hours("room", "room", (0, 60), ((25, 35),))
    day = Day((0, 200), hours, (px.Treatment(20, (px.Use("room", 0, 20), px.Use("beam", 0, 20))),) * 3)
    clock = clock_of(day, layout_of(day, np.ones(3), 0, 1000), [["room"]], {"beam": 200, "room": 60})
    assert best_walk(clock, whole_prices(clock, np.full(3, 20.0))) == 45 * WALK_UNIT
    assert (load_bound(day, "extended", least_ends(day)), day_optimum(day)) == (10, 15)


def test_the_worked_bound():
    model = px.Model(regular=(480, 540), shared_beam=False, horizon=2)
    room = model.add_room()
    for _ in range(3):
        model.add_therapy(room, 1, preparation=6)
    multiplier = int(UNIT * Fraction("0.0004") * 60)
    root = Certificate(0, [CutName(0, "load", room.id, 480)], [[(0, multiplier)]], [0])
    assert Checker(model.instance()).bound(root) == Fraction(2, 300) and model.solve().objective == 0.01
