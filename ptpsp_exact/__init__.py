"""Particle therapy patient scheduling with proven bounds. The names in `__all__` are the public API."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

# In a checkout, `models`, `heuristics` and `instances` lie beside this folder, and installed they lie inside it. Python
# that is started in a checkout must take them from there too, and not from some installed copy.
_FOLDER = Path(__file__).parent
if not (_FOLDER / "heuristics" / "__init__.py").exists():
    __path__.append(str(_FOLDER.parent))

__version__ = "0.4.0"

if TYPE_CHECKING:
    from ptpsp_exact.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        """The API is loaded on first use, so that the command starts at once and the judge loads without the rest."""
        if name == "__all__" or not (name.startswith("_") or find_spec(f"{__name__}.{name}")):
            api = {key: value for key, value in vars(import_module(f"{__name__}.api")).items() if key[0] != "_"}
            globals().update(api, __all__=sorted(api))
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()})
