"""The offline benchmark of Pham et al. (archive INFORMSJoC/2021.0342): convert a list, and measure a plan for it.

A source file has semicolons. Nine lines of settings and a header are followed by a row for each patient, two more
lines, and a row for each booking. Its days are working days from a Monday, and its times are blocks of five minutes.
Ours are the dates, the clock, the latest start and all weights. Run this with --help.
"""

import csv
from collections import Counter
from datetime import date, datetime, time, timedelta
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import typer

import ptpsp_exact as px

app = typer.Typer(add_completion=False)

_MONDAY = date(2027, 1, 4)
_OPENS = timedelta(hours=8)
_BLOCK = 5  # minutes
_SETTINGS = 9  # lines
_LONGEST_WAIT = timedelta(weeks=16)
_UNDER_WAY = -1  # as a day of admission
_HEADER = "id room fractions duration priority unbroken admitted earliest_start target_start latest_start"
_FACILITY = """\
name = "flow"
rooms = {rooms}
shared_beam = false
opens = "08:00"
regular_end = "{closes}"
closes = "{closes}"
start_date = {monday}
weights = {{ extended_hour = 1.0, finish_day = 0.01, late_day = 0.1 }}
priorities = {{ P1 = 100, P2 = 100, P3 = 1, P4 = 1 }}
"""


class _Booking(NamedTuple):
    day: int
    room: int
    patient: int
    first_block: int
    last_block: int


def _date(working_day: int) -> date:
    weeks, weekday = divmod(working_day, 5)
    return _MONDAY + timedelta(weeks=weeks, days=weekday)


def _patient_row(cells: list[str], booked: Counter[int]) -> list[object]:
    index, _, _, _, priority, *numbers = cells[:10]
    fractions, admitted, ready, due, blocks = map(int, numbers)
    name = f"F{int(index):03}"
    if admitted == _UNDER_WAY:
        return [name, "any", booked[int(index)], blocks * _BLOCK, priority, "", "", _date(ready), "", ""]
    dates = _date(admitted), _date(ready), _date(due), _date(ready) + _LONGEST_WAIT
    return [name, "any", fractions, blocks * _BLOCK, priority, "yes", *dates]


def _booking_rows(bookings: list[_Booking]) -> list[list[object]]:
    """The source's model has no clock, so each room's bookings of a day are packed from its opening."""
    used = Counter[tuple[int, int]]()  # minutes, by day and room
    given = Counter[int]()
    rows = []
    for booking in sorted(bookings, key=lambda booking: (booking.day, booking.first_block)):
        cell = booking.day, booking.room
        start = datetime.combine(_date(booking.day), time()) + _OPENS + timedelta(minutes=used[cell])
        used[cell] += _BLOCK * (booking.last_block - booking.first_block + 1)
        given[booking.patient] += 1
        rows.append([f"F{booking.patient:03}", given[booking.patient], start, f"Linac {booking.room + 1}"])
    return rows


def _write(path: Path, header: str, rows: list[list[object]]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header.split(), *rows])


@app.command()
def convert(source: Path, folder: Path) -> None:
    """Write patients.csv, booked.csv and facility.toml into a folder."""
    lines = [line.split(";") for line in source.read_text(errors="replace").splitlines() if line.strip()]
    settings = {key: value for key, value, *_ in lines[:_SETTINGS]}
    end_of_patients = _SETTINGS + 1 + int(settings["no patients"])
    bookings = [_Booking(*map(int, cells[:5])) for cells in lines[end_of_patients + 2 :]]
    booked = Counter(booking.patient for booking in bookings)
    patients = [_patient_row(cells, booked) for cells in lines[_SETTINGS + 1 : end_of_patients]]
    folder.mkdir(parents=True, exist_ok=True)
    _write(folder / "patients.csv", _HEADER, [row for row in patients if row[_HEADER.split().index("fractions")]])
    _write(folder / "booked.csv", "therapy treatment start room", _booking_rows(bookings))
    closes = _OPENS + timedelta(minutes=_BLOCK * int(settings["S"]))
    rooms = [f"Linac {room + 1}" for room in range(int(settings["K"]))]
    (folder / "facility.toml").write_text(_FACILITY.format(rooms=rooms, closes=closes, monday=_MONDAY))


@app.command()
def measure(folder: Path, seconds: float = 60, seed: int = 0) -> None:
    """Plan a converted list. Wait and lateness are mean calendar days over the new patients."""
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
