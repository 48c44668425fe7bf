"""Where compiled kernels are kept.

Numba stamps a kernel with its own file alone, though it holds code from others (numba issue 8851). So the folder is
named after all sources that go into kernels, and a change to any of them starts a new one.
"""

import hashlib
import os
import re
import tempfile
from functools import cache
from pathlib import Path

_GOES_INTO_KERNELS = re.compile(rb"^(@(kernel|helper|inner)$|(from|import) numba|PAIR = )", re.MULTILINE)


def sources_digest(folders: list[Path]) -> str:
    texts = (path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(b"".join(filter(_GOES_INTO_KERNELS.search, texts))).hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """Under NUMBA_CACHE_DIR, the user's cache folder or the package, whichever is writable first."""
    here = Path(__file__).parent
    name = f"ptpsp-exact-{sources_digest([here, here.parent / 'models'])}"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), os.path.isabs(home) and home, here / "__pycache__")):
        try:
            (folder := Path(parent, name)).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None
