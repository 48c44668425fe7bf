"""The one place where bytes become text, and where files are written."""

import math
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from charset_normalizer import from_bytes

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.notices import Notify, log_notice

FilePath = str | os.PathLike[str]

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]  # with more, short lists are misread


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the file's name before each line of any input error, and turn system errors into such."""
    try:
        yield
    except InputError as error:
        error.args = ("\n".join(f"{path}: {line}" for line in str(error).split("\n")),)
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def read_bytes(path: FilePath) -> bytes:
    limits.check_limit("size", os.stat(path).st_size, "bytes", limits.FILE_BYTES)
    with open(path, "rb") as file:
        data = file.read(limits.FILE_BYTES + 1)  # a pipe has no size to ask for
    limits.check_limit("size", len(data), "bytes", limits.FILE_BYTES)
    return data


def decode(data: bytes, encoding: str | None = None, notify: Notify = log_notice) -> str:
    return decoded(data, encoding, notify)[0]


def decoded(data: bytes, encoding: str | None, notify: Notify) -> tuple[str, str]:
    """The text and its encoding: the given one unless the bytes are clearly Unicode, or else the one that fits.

    Any code page passes for Western text, so `notify` hears when that is taken.
    """
    found = from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False).best()
    if found is not None and (encoding is None or found.bom or (found.encoding == "utf_8" and not data.isascii())):
        encoding = found.encoding
        if encoding == "cp1252" and not data.isascii():
            notify(
                "it is not UTF-8, and was read as Western European text (cp1252); "
                "if letters look wrong, save it as UTF-8 or name its code page, as in --encoding cp1251"
            )
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        raise InputError(f"not readable as text ({error}); save it as UTF-8, or give --encoding") from None
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), encoding or "utf-8"


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """A reader, or a crash, sees the old file or the new one and never a part."""
    data = content.encode() if isinstance(content, str) else content
    with naming(path):
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)  # a device or a pipe must not be replaced
            return
        target = Path(path).resolve()
        draft = target.with_name(f".ptpsp-{secrets.token_hex(6)}.tmp")
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def check_output(path: FilePath | None, inputs: Iterable[FilePath | None] = ()) -> None:
    """Refuse, before any work, an output that cannot be written or that is one of the inputs."""
    if path is None:
        return
    with naming(path):
        target = Path(path).resolve()
        if target.is_dir():
            raise InputError("is a folder, not a file")
        if not target.exists() or target.is_file():
            if any(p is not None and target.exists() and Path(p).exists() and target.samefile(p) for p in inputs):
                raise InputError("is also an input; choose another output")
            if not target.parent.is_dir():
                raise InputError(f"cannot be written: the folder {target.parent} does not exist")
            if target.exists() and not os.access(target, os.W_OK):
                raise InputError("cannot be written: it is read-only")
            probe = target.with_name(f".ptpsp-{secrets.token_hex(6)}.tmp")
            probe.touch()
            probe.unlink()


def check_distinct(*outputs: FilePath | None) -> None:
    targets = [Path(path).resolve() for path in outputs if path is not None]
    for target in targets:
        if targets.count(target) > 1:
            raise InputError(f"{target}: is named for two outputs")
