"""The experiment `flows` turns the archive's lists into our tables."""

import pytest
from archive import FLOWS, write_archive

import ptpsp_exact as px
from ptpsp_exact.experiments import flows


@pytest.fixture(autouse=True)
def archive(tmp_path):
    write_archive(tmp_path)


def test_a_generated_list_is_converted_and_measured(tmp_path, capsys):
    flows.convert(tmp_path / FLOWS[0], tmp_path / "flow")
    flows.measure(tmp_path / "flow")
    assert capsys.readouterr().out.startswith("wait 1.00, late 1.000, objective 0.11, bound 0.11")


@pytest.mark.parametrize(("any_room", "room"), [(False, "Linac 2"), (True, "any")])
def test_the_real_list_takes_its_rooms_from_the_greedy_plan_which_is_valid(tmp_path, any_room, room):
    real = tmp_path / "real_ins"
    flows.convert_real(real / "realins.csv", real / "results" / "realins-greedy.sol", tmp_path, any_room)
    last_row = (tmp_path / "patients.csv").read_text().splitlines()[-1]
    assert last_row == f"C0002,{room},2,20,P3,2027-01-04,2027-01-04,2027-03-01"
    instance = px.import_instance(tmp_path / "patients.csv", tmp_path / "facility.toml", booked=tmp_path / "booked.csv")
    verdict = px.validate(instance, px.read_schedule(tmp_path / "published.csv", instance))
    assert verdict.valid
    assert verdict.objective == 0.04  # a day of delay and a day late, each at the weight 2 of its priority
