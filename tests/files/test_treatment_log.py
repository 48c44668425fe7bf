"""Fitting how durations vary. All logs here are synthetic."""

import random
from datetime import datetime, timedelta
from pathlib import Path

import pytest

import ptpsp_exact as px
from ptpsp_exact.core.variation import lognormal
from ptpsp_exact.files.tables.writer import write_table

TRUTH = px.Variation(px.Phase(0.3, 1.1), px.Phase(0.12, 0.95), px.Phase(0.2, 1.0))
PLANNED = "planned_preparation,planned_beam,planned_exit"


def drawn(count):
    """Each row's planned minutes and actual seconds."""
    draw = random.Random(0)
    for _ in range(count):
        planned = [draw.randint(12, 20), draw.randint(5, 25), draw.randint(3, 6)]
        factors = (draw.lognormvariate(*lognormal(phase)) for phase in vars(TRUTH).values())
        yield planned, [round(60 * minutes * factor) for minutes, factor in zip(planned, factors, strict=True)]


def lengths(count, unit="(s)", text=str):
    header = f"{PLANNED},Actual preparation {unit},Actual beam {unit},Actual exit {unit}\n"
    return header + "".join(
        ",".join([*map(str, planned), *map(text, actual)]) + "\n" for planned, actual in drawn(count)
    )


def moments(count):
    """They run past midnight."""
    for planned, actual in drawn(count):
        yield [*planned, *(datetime(2027, 1, 4, 23, 40) + timedelta(seconds=sum(actual[:done])) for done in range(4))]


def test_the_fit_recovers_means_and_spreads_and_goes_into_the_facility_file(cli, put):
    answer = cli("fit-variation", put("log.csv", lengths(2000)), "--plot", "fit.svg")
    facility = put("site.toml", f'rooms = ["A"]\n{answer.out}')
    instance = px.import_instance(put("list.csv", "id,fractions,earliest_start\nP,3,2027-01-04\n"), facility)
    for fitted, true in zip(vars(instance.variation).values(), vars(TRUTH).values(), strict=True):
        assert fitted.mean == pytest.approx(true.mean, rel=0.02) and fitted.spread == pytest.approx(
            true.spread, rel=0.1
        )
    assert "2,000 used" in answer.err and "lognormal fit" in Path("fit.svg").read_text()
    px.write(instance, "clinic.json")
    assert px.read("clinic.json") == instance


def test_lengths_and_moments_in_any_form_give_the_same_fit(put, tmp_path):
    header = [*PLANNED.split(","), "Room in", "Beam on", "Beam off", "Room out"]
    logs = [put("clock.csv", lengths(60, "(mm:ss)", lambda seconds: f"{seconds // 60}:{seconds % 60:02}"))]
    for number, form in enumerate(("%H:%M:%S", "%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %I:%M:%S %p")):
        rows = [[*row[:3], *(each.strftime(form) for each in row[3:])] for row in moments(60)]
        write_table(path := tmp_path / f"moments-{number}.{'xlsx' if number else 'csv'}", header, rows)
        logs.append(path)
    expected = px.fit_variation(put("seconds.csv", lengths(60))).variation
    assert [px.fit_variation(log).variation for log in logs] == [expected] * 4


def test_rows_that_cannot_be_used_are_named(put):
    fit = px.fit_variation(put("log.csv", lengths(60) + "15,10,4,,,\n15,10,4,900,0,240\n15,10,4,900,60000,240\n"))
    assert (fit.rows, fit.used, list(fit.left_out.values())) == (63, 60, [[62], [63], [64]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lengths(49), "needs 50 rows, and the preparation has only 49"),
        (lengths(60) + "15,10,4,900,soon,240\n", r"row 62, column 'Actual beam \(s\)'"),
        (lengths(60, "", lambda seconds: f"{seconds // 60}:{seconds % 60:02}"), "minutes and seconds"),
        (lengths(60, ""), "is a unit wrong"),
        ("id,minutes\n1,2\n", "planned_beam, actual_beam"),
    ],
    ids=["few", "bad cell", "ambiguous", "seconds as minutes", "no header"],
)
def test_a_log_that_cannot_be_fitted_is_refused(put, text, message):
    with pytest.raises(px.InputError, match=message):
        px.fit_variation(put("log.csv", text))
