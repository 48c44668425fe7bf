"""The one place where bytes become text, and where files are written."""

import codecs
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError

FilePath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]")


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


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text by its byte-order mark, else `encoding`, else UTF-16 or UTF-8 by its look, else Windows-1252."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if marked is None and data[:200].count(0) > len(data[:200]) // 5:
        marked = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        try:
            text = data.decode(marked or "utf-8")
        except UnicodeDecodeError:
            if marked:
                raise
            text = _western(data)
    except UnicodeError as error:
        raise InputError(f"not readable as text ({error}); save it as UTF-8, or give --encoding") from None
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _western(data: bytes) -> str:
    """Windows-1252, unless the bytes look like another script or like damaged UTF-8."""
    if found := _NOT_WESTERN.search(data):
        line = data.count(b"\n", 0, found.start()) + 1
        raise InputError(
            f"line {line}: neither valid UTF-8 nor Western European text; "
            "save it as UTF-8, or name its code page, as in --encoding cp1251"
        )
    return data.decode("cp1252")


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
