"""Courses that follow each other: a patient's further rows, and the column `follows`."""

from collections.abc import Sequence
from datetime import date
from itertools import count, pairwise

from ptpsp_exact.core.checks import faults_in_following
from ptpsp_exact.files.clinic.facility import Facility
from ptpsp_exact.files.clinic.prescription import Prescription
from ptpsp_exact.files.tables import cells
from ptpsp_exact.files.tables.reader import Table, rows_named

UNDATED = date.max  # the earliest start of a row that leaves it to the course before


def linked(prescriptions: Sequence[Prescription], table: Table) -> list[Prescription]:
    """Each with an id of its own, and with that of the course before it. Refuses the table if they cannot follow."""
    named = _with_own_ids(prescriptions, table)
    before = _implied(named)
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
    for first, second in _pairs_in_order(list(by_id.values())):
        if by_id[second].earliest == UNDATED:
            by_id[second] = by_id[second]._replace(earliest=by_id[first].earliest)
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


def _with_own_ids(prescriptions: Sequence[Prescription], table: Table) -> list[Prescription]:
    """A further course is named like `17 (2)`. One with the start and length of an earlier row was entered twice."""
    taken = {each.patient for each in prescriptions}
    first_rows: dict[str, int] = {}
    alike: dict[tuple[str, date, int], int] = {}
    named = []
    for each in prescriptions:
        twin = alike.setdefault((each.patient, each.earliest, each.given["fractions"]), each.row)
        if twin != each.row and each.earliest != UNDATED and "follows" not in table.rows[each.row]:
            cause = f"{each.patient!r} is already in row {twin}; delete one, or give a further course a later start"
            table.complain(each.row, "id", cause)
        own = each.patient
        if (first_row := first_rows.setdefault(each.patient, each.row)) != each.row:
            own = next(name for number in count(2) if (name := f"{each.patient} ({number})") not in taken)
            taken.add(own)
            table.notices.append(
                f"row {each.row}: a further course of {each.patient!r} (row {first_row}), named {own!r}"
            )
        named.append(each._replace(id=own))
    return named


def _implied(prescriptions: Sequence[Prescription]) -> dict[str, str]:
    """By id, the same patient's course before it. They go by earliest start, and otherwise by row."""
    courses: dict[str, list[tuple[date, int, str]]] = {}
    for each in prescriptions:
        own = courses.setdefault(each.patient, [])
        begins = own[-1][0] if own and each.earliest == UNDATED else each.earliest
        own.append((begins, each.row, each.id))
    return {second: first for own in courses.values() for (*_, first), (*_, second) in pairwise(sorted(own))}
