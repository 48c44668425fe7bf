"""Keeping the answers about solved days, so that measuring a further estimator on them needs no solving.

The answers of a study are filed under a digest of all that they depend on. They are used again if all are proven, or if
they had at least as much time as is asked for now. A study with counted work must repeat, so it takes only answers of
the very same effort. The last few studies of a process are kept by themselves. A file keeps them for longer; it holds
only digests and minutes, and is trusted like any cache, once its checksum shows that it is as it was written.
"""

import hashlib
import json
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.files.json.documents import check_header, checked, parse_json
from ptpsp_exact.files.json.schema import Text, Whole
from ptpsp_exact.files.text import FilePath, check_output, decode, naming, read_bytes, write_atomically
from ptpsp_exact.solvers.runtime.effort import Effort

_FORMAT = "ptpsp-solved-days"
_KEPT_IN_MEMORY = 16


class Answers(BaseModel):
    """`minutes` has the day, question, resource, best and bound of each row. `better` has starts with less overtime."""

    time_limit: float  # or the work
    minutes: list[tuple[Whole, Text, Text | None, Whole, Whole]]
    better: dict[int, list[Whole]] = {}
    lower_bound: Annotated[str, Field(pattern=r"^\d{1,900}(/[1-9]\d{0,900})?$")] = "0"  # on the instance, as a fraction


class _SolvedFile(BaseModel):
    format: Literal["ptpsp-solved-days"]
    version: Literal[1]
    checksum: str
    studies: dict[str, Answers]


_recent: dict[str, Answers] = {}


class Shelf:
    """The place of one study, which is about the `subject`."""

    def __init__(self, subject: object, effort: Effort, path: FilePath | None) -> None:
        check_output(path)
        self._effort = effort
        subject = subject if effort.work is None else (subject, effort)
        self._key = hashlib.sha256(repr(subject).encode(errors="backslashreplace")).hexdigest()
        self._path = path
        self._on_file: dict[str, Answers] = {}
        if path is not None and Path(path).exists():
            with naming(path):
                data = parse_json(decode(read_bytes(path)))
                check_header(data, _FORMAT, 1)
                file = checked(_SolvedFile, data)
                if file.checksum != _checksum(file.studies):
                    raise InputError(
                        "it has been changed since it was written; delete it, and the days are solved anew"
                    )
                self._on_file = file.studies

    def find(self) -> Answers | None:
        for answers in filter(None, (self._on_file.get(self._key), _recent.get(self._key))):
            if answers.time_limit >= self._effort.units or all(best == bound for *_, best, bound in answers.minutes):
                return answers
        return None

    def keep(self, answers: Answers) -> None:
        is_from_file = answers is self._on_file.get(self._key)
        if is_from_file:
            return
        answers.time_limit = max(answers.time_limit, self._effort.units)
        _recent[self._key] = answers
        while len(_recent) > _KEPT_IN_MEMORY:
            del _recent[next(iter(_recent))]
        if self._path is not None:
            studies = self._on_file | {self._key: answers}
            file = _SolvedFile(format="ptpsp-solved-days", version=1, checksum=_checksum(studies), studies=studies)
            write_atomically(self._path, file.model_dump_json())


def _checksum(studies: dict[str, Answers]) -> str:
    text = json.dumps({key: answers.model_dump() for key, answers in studies.items()}, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()
