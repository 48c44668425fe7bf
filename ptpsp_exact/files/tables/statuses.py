"""What the statuses of a hospital's export mean.

Only a whole text that is known has a meaning. A part says nothing: "cancellation reversed" begins like "cancelled", and
"not completed" ends like "completed".
"""

import re
from typing import Literal

from ptpsp_exact.files.tables.cells import Cell, plain

Meaning = Literal["active", "given", "cancelled", "missed", "unknown"]

MEANINGS = ("active", "given", "cancelled", "missed")
COLUMNS = {
    "cancelled": "canceled is_cancelled is_canceled cancelled_on cancellation_date storniert",
    "status": "appointment_status appt_status booking_status course_status therapy_status",
}

_KNOWN: dict[Meaning, str] = {
    "active": "active|scheduled|booked|confirmed|planned|open|pending|waiting|new|ready|approved|tentative|in progress"
    "|arrived|checked in|in treatment|on treatment|ongoing|geplant|bestätigt",
    "given": "(manually )?completed?|done|given|treated|delivered|attended|finished|fulfilled|erledigt",
    "cancelled": "(patient |pt |clinic |hospital )?(cancell?ed|storniert|abgesagt|annulée?|withdrawn)"
    "( by (the )?(patient|clinic|hospital|doctor|physician|provider))?",
    "missed": "(patient |pt )?(no ?show|did not attend|missed)|dna|not attended|nicht erschienen",
}
_NOT_COMING = re.compile(
    r"cancel|storn|annul|abgesagt|withdr|no ?show|not attend|\bmissed|\bdna\b|nicht erschienen"
    r"|deceased|\bdied|discontinu|\bstopped|abort|abgebrochen|terminated|deleted|declined|on hold|suspended"
)


def status_key(cell: Cell) -> str:
    """Without case and punctuation."""
    return " ".join(re.findall(r"[^\W_]+", plain(cell)[:200])) or plain(cell)


def meaning_of(cell: Cell) -> Meaning:
    key = status_key(cell).removeprefix("x ")  # by which some systems sort a status last
    return next((meaning for meaning, words in _KNOWN.items() if re.fullmatch(words, key)), "unknown")


def meaning_in_a_list(cell: Cell) -> Meaning:
    """A course is planned unless it is cancelled. So only a status that speaks of not coming needs to be known."""
    if meaning_of(cell) == "cancelled":
        return "cancelled"
    return "unknown" if speaks_of_not_coming(cell) else "active"


def speaks_of_not_coming(cell: Cell) -> bool:
    return _NOT_COMING.search(status_key(cell)) is not None
