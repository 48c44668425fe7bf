"""Reading a patient list of Pham et al. (archive INFORMSJoC/2021.0342).

A source file has semicolons. Nine lines of settings and a header are followed by a row for each patient, two more
lines, and a row for each booking. Its days are working days from a Monday, and its times are blocks of five minutes.
"""

from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

MONDAY = date(2027, 1, 4)  # our choice for their first day
UNDER_WAY = -1  # as a day of admission

_BLOCK = 5  # minutes
_SETTINGS = 9  # lines


class Patient(NamedTuple):
    number: int
    priority: str
    fractions: int
    admitted: int
    ready: int
    due: int
    minutes: int


class Visit(NamedTuple):
    day: int
    room: int
    patient: int
    minutes: int


class Source(NamedTuple):
    rooms: int
    regular_minutes: int
    patients: list[Patient]
    bookings: list[Visit]  # by day, and then by their time in the source


def read_source(path: Path) -> Source:
    lines = [line.split(";") for line in path.read_text(errors="replace").splitlines() if line.strip()]
    settings = {key: value for key, value, *_ in lines[:_SETTINGS]}
    end_of_patients = _SETTINGS + 1 + int(settings["no patients"])
    patients = []
    for number, _, _, _, priority, *numbers in lines[_SETTINGS + 1 : end_of_patients]:
        fractions, admitted, ready, due, blocks = map(int, numbers[:5])
        priority = "P" + priority.removeprefix("P")  # the real list has only the digit
        patients.append(Patient(int(number), priority, fractions, admitted, ready, due, _BLOCK * blocks))
    timed = []
    for cells in lines[end_of_patients + 2 :]:
        day, room, patient, first_block, last_block = map(int, cells[:5])
        timed.append((day, first_block, Visit(day, room, patient, _BLOCK * (last_block - first_block + 1))))
    bookings = [visit for _, _, visit in sorted(timed)]
    return Source(int(settings["K"]), _BLOCK * int(settings["S"]), patients, bookings)


def calendar_day(working_day: int) -> int:
    weeks, weekday = divmod(working_day, 5)
    return 7 * weeks + weekday


def date_of(working_day: int) -> date:
    return MONDAY + timedelta(days=calendar_day(working_day))


def room_name(room: int) -> str:
    return f"Linac {room + 1}"
