import numpy as np

import ptpsp_exact as px
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.models.assignment.additions import Additions
from ptpsp_exact.models.assignment.path_choice import PathChoice
from ptpsp_exact.prepared.problem import Problem


def test_the_loads_alone_move_a_patient_off_an_overfull_day():
    room = px.Resource("room", "room", (480, 540))
    treatment = px.Treatment(25, (px.Use("room", 0, 25),), window=(0, 1))
    therapies = [px.Therapy(name, (treatment,), 1, 5, 1, 5, 1) for name in "abc"]
    instance = px.Instance(
        name="three",
        start_date=px.load("tiny-6-1").start_date,
        opening=(480, 700),
        working_days=(0, 1),
        resources=(room,),
        therapies=therapies,
    )
    problem = Problem(instance)
    all_on_monday = problem.path_of(np.zeros(3, int))
    model = PathChoice(problem, all_on_monday, np.random.default_rng(0), Additions.none(problem))
    path = model.improve(all_on_monday, np.arange(3), Budget(), "highs", 50)
    assert sorted(problem.graph.node_day[path]) == [0, 0, 1]
