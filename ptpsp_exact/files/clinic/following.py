"""Courses that follow each other: a patient's further rows, and the column `follows`."""

from collections.abc import Sequence
from datetime import date

from ptpsp_exact.core.checks import faults_in_following
from ptpsp_exact.core.identity import further_id, id_key
from ptpsp_exact.files.clinic.facility import Facility
from ptpsp_exact.files.clinic.prescription import Prescription
from ptpsp_exact.files.tables import cells
from ptpsp_exact.files.tables.reader import Table, rows_named

UNDATED = date.max  # the earliest start of a row that leaves it to the course before


def linked(prescriptions: Sequence[Prescription], table: Table) -> list[Prescription]:
    """Each with an id of its own, and with that of the course before it. Refuses the table if they cannot follow.

    A patient's further course is named like `17 (2)`, and follows the one before it unless its row names another.
    """
    _check_twins(prescriptions, table)
    taken = {each.patient for each in prescriptions}
    ids = {}  # by row
    before = {}
    for first, *further in _by_patient(prescriptions):
        last = first.patient
        for each in further:
            ids[each.row] = name = further_id(each.patient, taken)
            taken.add(name)
            before[name] = last
            last = name
            table.note([each.row], f"a further course of {each.patient!r} (row {first.row}), named {name!r}")
    named = [each._replace(id=ids.get(each.row, each.patient)) for each in prescriptions]
    match = cells.matcher(each.id for each in named)
    for each in named:
        stated = table.optional(each.row, "follows", match)
        if stated is not None and (stated != each.patient or each.id not in before):
            before[each.id] = stated
    by_id = {each.id: each for each in named}
    for name, cause in faults_in_following(before, by_id):
        table.complain(by_id[name].row, "follows" if "follows" in table.headers else "id", cause)
    for each in named:
        if each.earliest == UNDATED and each.id not in before:
            table.complain(each.row, "earliest_start", "the cell is empty")
    table.check()
    by_id = {name: each._replace(follows=before.get(name)) for name, each in by_id.items()}
    for leader, follower in _pairs_in_order(list(by_id.values())):
        if by_id[follower].earliest == UNDATED:
            by_id[follower] = by_id[follower]._replace(earliest=by_id[leader].earliest)
    if idle := [each.row for each in by_id.values() if not each.follows and {"min_rest", "max_rest"} & {*each.given}]:
        table.notices.append(f"{rows_named(idle)}: the rest is ignored, since the course follows no other")
    return list(by_id.values())


def with_time_to_follow(prescriptions: Sequence[Prescription], site: Facility) -> list[Prescription]:
    """A course without a latest start may wait for the one before it, however late that one ends."""
    by_id = {each.id: each for each in prescriptions}
    for first, second in _pairs_in_order(prescriptions):
        free_from = by_id[first].last_day(site) + by_id[second].rest[0]
        by_id[second] = by_id[second]._replace(free_from=date.fromordinal(min(free_from, date(9000, 1, 1).toordinal())))
    return list(by_id.values())


def _pairs_in_order(prescriptions: Sequence[Prescription]) -> list[tuple[str, str]]:
    """The ids of a course and its follower, each chain from its beginning."""
    follower = {each.follows: each.id for each in prescriptions if each.follows}
    pairs = []
    for name in (each.id for each in prescriptions if not each.follows):
        last = name
        while last in follower:
            pairs.append((last, follower[last]))
            last = follower[last]
    return pairs


def named_after(others: Sequence[Prescription], cancelled: Sequence[Prescription]) -> list[Prescription]:
    """Cancelled courses, each with an id that the others leave. Its patient is spelled as they spell it."""
    taken = {each.id for each in others}
    spellings = {id_key(each.patient): each.patient for each in others}
    named = []
    for each in sorted(cancelled, key=lambda each: each.earliest):
        patient = spellings.setdefault(id_key(each.patient), each.patient)
        named.append(each._replace(patient=patient, id=further_id(patient, taken) if patient in taken else patient))
        taken.add(named[-1].id)
    return named


def _check_twins(prescriptions: Sequence[Prescription], table: Table) -> None:
    """Refuse a row that repeats another's start and length, and ids that may be one patient's or two."""
    spellings: dict[str, Prescription] = {}
    alike: dict[tuple[str, date, int], int] = {}
    for each in prescriptions:
        other = spellings.setdefault(id_key(each.patient), each)
        if other.patient != each.patient:
            cause = f"{each.patient!r} differs from {other.patient!r} in row {other.row} only in case, spaces or zeros"
            table.complain(each.row, "id", f"{cause}; write them alike for one patient, or clearly apart for two")
        twin = alike.setdefault((each.patient, each.earliest, each.given["fractions"]), each.row)
        if twin != each.row and each.earliest != UNDATED and "follows" not in table.rows[each.row]:
            cause = f"{each.patient!r} is already in row {twin}; delete one, or give a further course a later start"
            table.complain(each.row, "id", cause)


def _by_patient(prescriptions: Sequence[Prescription]) -> list[list[Prescription]]:
    """Each patient's courses by their earliest start. One without a date comes right after the row before it."""
    courses: dict[str, list[tuple[date, Prescription]]] = {}
    for each in prescriptions:
        own = courses.setdefault(each.patient, [])
        own.append((own[-1][0] if own and each.earliest == UNDATED else each.earliest, each))
    return [[each for _, each in sorted(own, key=lambda pair: pair[0])] for own in courses.values()]
