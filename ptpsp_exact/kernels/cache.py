"""Where compiled kernels are kept.

Numba stamps a kernel with its own file alone, though it holds code from others (numba issue 8851). So the folder is
named after all sources that go into kernels, and a change to any of them starts a new one.
"""

import hashlib
import os
import re
import tempfile
from functools import cache
from importlib import import_module
from pathlib import Path

_GOES_INTO_KERNELS = re.compile(
    rb"^(@(kernel|helper|inner)$|(from|import) numba|# Compiled into kernels)", re.MULTILINE
)
_PACKAGES = ("kernels", "prepared", "heuristics", "models")


def sources_digest(folders: list[Path]) -> str:
    texts = (path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(b"".join(filter(_GOES_INTO_KERNELS.search, texts))).hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """Under NUMBA_CACHE_DIR, the user's cache folder or the package, whichever is writable first."""
    here = Path(__file__).parent
    folders = [Path(place) for name in _PACKAGES for place in import_module(f"ptpsp_exact.{name}").__path__]
    name = f"ptpsp-exact-{sources_digest(folders)}"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.environ.get("NUMBA_CACHE_DIR", "")
    for parent in filter(None, (chosen, home if os.path.isabs(home) else "", str(here / "__pycache__"))):
        try:
            (folder := Path(parent, name)).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None
