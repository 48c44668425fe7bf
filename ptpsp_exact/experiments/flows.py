"""The patient lists of Pham et al. (archive INFORMSJoC/2021.0342): convert them to our tables, and measure a plan.

Ours are the dates, the clock, the latest start and all weights. Run this with --help.
"""

import csv
from collections import Counter
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from pathlib import Path
from statistics import fmean
from typing import Annotated

import typer

import ptpsp_exact as px
from ptpsp_exact.experiments.pham import MONDAY, UNDER_WAY, Source, Visit, date_of, read_source, room_name

app = typer.Typer(add_completion=False)

_OPENS = timedelta(hours=8)

_FLOW_WAIT = timedelta(weeks=16)  # from the earliest start to the latest
_FLOW_HEADER = "id room fractions duration priority unbroken admitted earliest_start target_start latest_start"
_FLOW_PRICES = """\
weights = { extended_hour = 1.0, finish_day = 0.01, late_day = 0.1 }
priorities = { P1 = 100, P2 = 100, P3 = 1, P4 = 1 }
"""

_REAL_DAYS = 60  # working days whose admissions are taken
_REAL_WAIT = timedelta(weeks=8)
_REAL_HEADER = "id room fractions duration priority earliest_start target_start latest_start"
_REAL_CLOSES = "20:00"
_REAL_PRICES = """\
weights = { extended_hour = 1.0, finish_day = 0.01, late_day = 0.01 }
priorities = { P1 = 10, P2 = 5, P3 = 2, P4 = 1 }
"""

_VISIT_HEADER = "therapy treatment start room"


def _visit_rows(visits: Iterable[Visit], id_form: str) -> list[list[object]]:
    """The source's model has no clock, so each room's visits of a day are packed from its opening, in this order."""
    used = Counter[tuple[int, int]]()  # minutes, by day and room
    given = Counter[int]()
    rows = []
    for visit in visits:
        cell = visit.day, visit.room
        start = datetime.combine(date_of(visit.day), time()) + _OPENS + timedelta(minutes=used[cell])
        used[cell] += visit.minutes
        given[visit.patient] += 1
        rows.append([id_form.format(visit.patient), given[visit.patient], start, room_name(visit.room)])
    return rows


def _write(path: Path, header: str, rows: list[list[object]]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header.split(), *rows])


def _write_facility(folder: Path, name: str, source: Source, prices: str, closes: str | None = None) -> None:
    """Without a time at which it `closes`, the facility works no overtime."""
    folder.mkdir(parents=True, exist_ok=True)
    regular_end = _OPENS + timedelta(minutes=source.regular_minutes)
    rooms = [room_name(room) for room in range(source.rooms)]
    (folder / "facility.toml").write_text(
        f'name = "{name}"\n'
        f"rooms = {rooms}\n"
        "shared_beam = false\n"
        'opens = "08:00"\n'
        f'regular_end = "{regular_end}"\n'
        f'closes = "{closes or regular_end}"\n'
        f"start_date = {MONDAY}\n"
        f"{prices}"
    )


@app.command()
def convert(source: Path, folder: Path) -> None:
    """Write patients.csv, booked.csv and facility.toml into a folder, for one of the generated lists."""
    flow = read_source(source)
    id_form = "F{:03}"
    booked = Counter(visit.patient for visit in flow.bookings)
    rows = []
    for patient in flow.patients:
        name = id_form.format(patient.number)
        ready = date_of(patient.ready)
        if patient.admitted != UNDER_WAY:
            dates = date_of(patient.admitted), ready, date_of(patient.due), ready + _FLOW_WAIT
            rows.append([name, "any", patient.fractions, patient.minutes, patient.priority, "yes", *dates])
        elif booked[patient.number]:
            rows.append([name, "any", booked[patient.number], patient.minutes, patient.priority, "", "", ready, "", ""])
    _write_facility(folder, "flow", flow, _FLOW_PRICES)
    _write(folder / "patients.csv", _FLOW_HEADER, rows)
    _write(folder / "booked.csv", _VISIT_HEADER, _visit_rows(flow.bookings, id_form))


@app.command()
def convert_real(
    source: Path,
    greedy: Path,
    folder: Path,
    any_room: Annotated[bool, typer.Option("--any-room", help="Let every new patient use any room.")] = False,
) -> None:
    """The same for the first twelve weeks of the real list. The authors' greedy plan becomes published.csv.

    The list names no rooms, so each patient gets the first room that the bookings or the greedy plan give them.
    """
    real = read_source(source)
    id_form = "C{:04}"
    patients = {patient.number: patient for patient in real.patients if patient.admitted < _REAL_DAYS}
    planned = []
    for line in greedy.read_text().splitlines():
        if line.strip() and not line.startswith("#"):
            day, room, number = map(int, line.split(","))
            if number in patients:
                planned.append(Visit(day, room, number, patients[number].minutes))
    first_room = {visit.patient: visit.room for visit in reversed(real.bookings + planned)}
    booked = Counter(visit.patient for visit in real.bookings)
    rows = []
    for patient in patients.values():
        name = id_form.format(patient.number)
        own_room = room_name(first_room[patient.number])
        ready = date_of(patient.ready)
        if patient.admitted == UNDER_WAY:
            rows.append([name, own_room, booked[patient.number], patient.minutes, patient.priority, ready, "", ""])
        else:
            dates = ready, date_of(patient.due), ready + _REAL_WAIT
            rows.append(
                [name, "any" if any_room else own_room, patient.fractions, patient.minutes, patient.priority, *dates]
            )
    _write_facility(folder, "CHUM", real, _REAL_PRICES, _REAL_CLOSES)
    _write(folder / "patients.csv", _REAL_HEADER, rows)
    _write(folder / "booked.csv", _VISIT_HEADER, _visit_rows(real.bookings, id_form))
    _write(folder / "published.csv", _VISIT_HEADER, _visit_rows(real.bookings + planned, id_form))


@app.command()
def measure(folder: Path, seconds: float = 60, seed: int = 0) -> None:
    """Plan a generated list that has been converted. Wait and lateness are mean calendar days over the new patients."""
    instance = px.import_instance(folder / "patients.csv", folder / "facility.toml", booked=folder / "booked.csv")
    result = px.solve(instance, time_limit=seconds, seed=seed, certificate=folder / "certificate.json")
    assert result.schedule is not None
    begins = {row.therapy: instance.date_of(row.day) for row in result.schedule.treatments if row.treatment == 1}
    with (folder / "patients.csv").open(newline="") as file:
        new = [row for row in csv.DictReader(file) if row["admitted"]]

    def mean_days_after(column: str) -> float:
        return fmean(max(0, (begins[row["id"]] - date.fromisoformat(row[column])).days) for row in new)

    print(f"wait {mean_days_after('admitted'):.2f}, late {mean_days_after('target_start'):.3f},", end=" ")
    print(f"objective {result.objective:.2f}, bound {result.lower_bound:.2f}, certified {result.certified_bound:.2f}")


if __name__ == "__main__":
    app()
