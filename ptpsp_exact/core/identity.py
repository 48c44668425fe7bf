"""What makes a course the same course from one week to the next.

A therapy's id is only its name in one list. A spreadsheet may change its case or drop its zeros, and a patient's second
course is `17 (2)` only while the first is listed. So a course is known by its patient and its earliest start.
"""

import re
from collections.abc import Container
from datetime import date
from itertools import count
from typing import NamedTuple
from unicodedata import normalize

from ptpsp_exact.core.instance import Instance, Therapy


class CourseRecord(NamedTuple):
    """What a plan stores of a course. None stands for what is not known."""

    first_id: str  # its id in the first plan that had it
    ready: date | None = None  # its earliest start, as prescribed
    fractions: int | None = None  # as prescribed
    given_before: int | None = None  # those that came before the plan's first


def record_of(instance: Instance, therapy: Therapy) -> CourseRecord:
    window = therapy.entries[0].window
    ready = instance.date_of(window[0]) if window and instance.has_date(window[0]) else None
    return CourseRecord(therapy.id, ready, instance.prescribed[therapy.id], therapy.given_before)


def patient_of(name: str) -> str:
    """A therapy's id without the number of a further course."""
    return re.sub(r" \(\d+\)$", "", name)


def further_id(patient: str, taken: Container[str]) -> str:
    return next(name for number in count(2) if (name := f"{patient} ({number})") not in taken)


def id_key(text: str) -> str:
    """What is left of an id when a spreadsheet has changed its case, its spaces or its zeros."""
    return re.sub(r"^(\d+)\.0+$", r"\1", "".join(normalize("NFKC", text).casefold().split())).lstrip("0")
