"""Particle therapy patient scheduling with proven bounds. The names in `__all__` are the public API."""

from importlib import import_module
from importlib.util import find_spec
from pkgutil import extend_path
from typing import TYPE_CHECKING

# Python started in a checkout finds this folder first, and the mapped packages only in the installed copy.
__path__ = extend_path(__path__, __name__)
__version__ = "0.2.0"

if TYPE_CHECKING:
    from ptpsp_exact.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        """The API is loaded on first use, so that the command starts at once and the judge loads without the rest."""
        if name == "__all__" or not (name.startswith("_") or find_spec(f"{__name__}.{name}")):
            api = import_module(f"{__name__}.api")
            globals().update({key: getattr(api, key) for key in ("__all__", *api.__all__)})
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()})
