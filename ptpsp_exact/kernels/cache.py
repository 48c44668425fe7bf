"""Where compiled kernels are kept, and whether they can be trusted.

Numba stamps a kernel with its own file alone, though it holds code from others (numba issue 8851). So the folder is
named after all sources that can go into kernels, and a change to any of them starts a new one.

Numba does not sync what it writes (numba issue 10434), so a crash can leave a file empty or partly written. Each kernel
therefore has a folder with a checksum, and is compiled anew unless that is right. No lock is needed: two processes that
write the same kernel at once can at worst leave a wrong checksum.
"""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path

import llvmlite.binding
import numba

_PACKAGES_WITH_KERNELS = ("kernels", "prepared", "heuristics", "models")


def sources_digest(folders: Iterable[Path]) -> str:
    """It changes with the sources, with their place, and with whatever else makes numba compile anew."""
    processor = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    digest = hashlib.sha256(repr([sys.version, numba.__version__, numba.config.BOUNDSCHECK, processor]).encode())
    for folder in folders:
        for path in sorted(folder.rglob("*.py")):
            digest.update(os.fsencode(path) + path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """Under NUMBA_CACHE_DIR, the user's cache folder or the package, whichever is writable first."""
    packages = [import_module(f"ptpsp_exact.{name}") for name in _PACKAGES_WITH_KERNELS]
    digest = sources_digest(Path(place) for package in packages for place in package.__path__)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    parents = [
        os.environ.get("NUMBA_CACHE_DIR"),
        home if os.path.isabs(home) else None,
        str(Path(__file__).parent / "__pycache__"),
    ]
    for parent in filter(None, parents):
        folder = Path(parent, f"ptpsp-exact-{digest}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class Entry:
    """The cached files of the kernel `name`, which is defined in the file `source`."""

    def __init__(self, name: str, source: str) -> None:
        self._name = name
        self._source = source

    @property
    def _folder(self) -> Path:
        parent = cache_folder()
        if parent is None:
            raise PermissionError("no folder is writable for the kernels")
        return parent / self._name

    def _checksum(self) -> bytes:
        """It covers the source's time too, since numba drops its files when that changes."""
        digest = hashlib.sha256(str(os.stat(self._source).st_mtime_ns).encode())
        for path in sorted(self._folder.rglob("*.nb[ic]")):
            digest.update(path.read_bytes())
        return digest.digest()

    def is_intact(self) -> bool:
        try:
            return (self._folder / "checksum").read_bytes() == self._checksum()
        except OSError:
            return False

    @contextmanager
    def used(self) -> Iterator[None]:
        """Within this, numba caches in the entry's folder. The user's own functions keep theirs."""
        usual = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(self._folder)
        try:
            yield
        finally:
            numba.config.CACHE_DIR = usual

    @contextmanager
    def rewritten(self) -> Iterator[None]:
        """The same with the folder emptied first, and its checksum written afterwards."""
        shutil.rmtree(self._folder, ignore_errors=True)
        with self.used():
            yield
        (self._folder / "checksum").write_bytes(self._checksum())
