"""What a result was made from and with, so that someone else can make it again."""

import hashlib
import platform
from importlib import metadata

from ptpsp_exact.core.instance import Instance
from ptpsp_exact.files.json.instance import instance_text

_PACKAGES = ("ptpsp-exact", "numba", "numpy", "scipy", "ortools", "highspy", "pyomo")


def checksum(instance: Instance) -> str:
    """The SHA-256 of the instance's file as `write` gives it."""
    return hashlib.sha256(instance_text(instance).encode()).hexdigest()


def software() -> dict[str, object]:
    versions = {name: metadata.version(name) for name in _PACKAGES} | {"python": platform.python_version()}
    return {"versions": versions, "machine": platform.machine()}
