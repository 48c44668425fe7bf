from pathlib import Path

import pytest

from ptpsp_exact.studies.estimator_map import Effect, effects_of


def run(seed, estimator, objective, suffix="-load-0.8-ratio-2.5"):
    instance = f"synthetic-calibrated-100-{seed}{suffix}"
    effort = {"method": "ig", "time_limit": 5, "workers": 1}
    return effort | {"instance": instance, "estimator": estimator, "objective": objective}


def test_an_effect_is_the_geometric_mean_over_instances_with_its_t_interval():
    records = [run(seed, "trivial", 10.0) for seed in (1, 2, 3)]
    records += [run(1, "paper", 4.0), run(1, "paper", 6.0), run(2, "paper", 10.0), run(3, "paper", 20.0)]
    # The logarithms are -ln 2, 0 and ln 2, so the half width is 4.3027 ln 2 / sqrt 3 = 1.7219.
    assert effects_of(records) == [Effect("ig", 2.5, 0.8, "paper", 3, 0.0, -82.1, 459.5)]


def test_runs_without_a_ratio_a_baseline_or_a_cost_are_left_out():
    records = [run(1, "trivial", 2.0, ""), run(1, "tight", 1.0, ""), run(2, "tight", 1.0)]
    records += [run(3, "trivial", 0.0), run(3, "tight", 1.0), run(4, "trivial", 1.0), run(4, "tight", 0.0)]
    records += [run(5, "trivial", 2.0, "-ratio-2"), run(5, "tight", 1.0, "-ratio-2"), run(5, "paper", None, "-ratio-2")]
    assert effects_of(records) == [Effect("ig", 2, 1, "tight", 1, -50.0, None, None)]


@pytest.mark.slow
def test_a_study_of_generated_files_gives_the_map(cli, in_this_process):
    for seed in (1, 2):
        cli("generate", "small", 20, "--seed", seed, "--beam", "12,3", "--room-ratio", 3, "-o", f"{seed}.json")
    methods = ["--method", "greedy", "--estimator", "trivial", "--estimator", "paper", "--estimator", "tight"]
    rows = cli("bench", "1.json", "2.json", *methods, "--json").json["tables"]["map"]
    assert [(row["room ratio"], row["load"], row["estimator"], row["instances"]) for row in rows] == [
        (3, 1, "paper", 2),
        (3, 1, "tight", 2),
    ]
    assert all(row["from"] <= row["change %"] <= row["to"] for row in rows)
    assert Path("study/map.png").read_bytes().startswith(b"\x89PNG")
