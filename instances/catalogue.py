"""Instances by name: the cases that ship, the benchmark suite, and anything the generator can make."""

import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ptpsp_exact.core.errors import InputError, suggestion
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.files.json.instance import read
from ptpsp_exact.files.provenance import checksum
from ptpsp_exact.instances.generator import generate

_CASES = Path(__file__).parent / "data"
SUITE_FOLDER = Path(__file__).parent / "suite"
_RECIPE = re.compile(r"([a-z]+):(\d{1,6}):(\d{1,18})" + 2 * r"(?::(\d{1,2}(?:\.\d+)?))?")

CLINIC_SIZES = (50, 70, 100, 150, 200, 300)
SUITE = {
    **{f"suite-{size}-{seed:02}": ("clinic", size, seed) for size in CLINIC_SIZES for seed in range(1, 6)},
    **{f"suite-calibrated-{n}-{seed:02}": ("calibrated", n, seed) for n in CLINIC_SIZES[2:] for seed in range(1, 6)},
    **{f"suite-small-{size}-{seed:02}": ("small", size, seed) for size in (12, 16, 20) for seed in (1, 2)},
    **{f"suite-{family}-60-{seed:02}": (family, 60, seed) for family in ("day", "skewday") for seed in range(1, 21)},
}


class BestKnown(NamedTuple):
    objective: float
    lower_bound: float


def case_names() -> list[str]:
    return sorted(path.stem for path in _CASES.glob("*.json"))


def load(name: str) -> Instance:
    """A synthetic instance by name: `clinic-100-1`, `suite-100-01`, or `FAMILY:SIZE:SEED[:LOAD[:RATIO]]`."""
    if name in SUITE:
        instance = generate_suite(name)
        if checksum(instance) != _checksums()[name]:
            raise InputError(f"{name}: the generated instance differs from the suite's checksum; reinstall ptpsp-exact")
        return instance
    if name in case_names():
        return read(_CASES / f"{name}.json")
    if recipe := _RECIPE.fullmatch(name):
        ratio = float(recipe[5]) if recipe[5] else None
        return generate(recipe[1], int(recipe[2]), seed=int(recipe[3]), load=float(recipe[4] or 1), room_ratio=ratio)
    raise InputError(f"{name}: no such file or bundled instance{suggestion(name, [*case_names(), *SUITE])}")


def read_or_load(source: str) -> Instance:
    """A file if the text names or looks like one, else an instance by name."""
    looks_like_name = _RECIPE.fullmatch(source) or re.fullmatch(r"[\w-]{1,60}", source)
    return load(source) if looks_like_name and not Path(source).is_file() else read(source)


def generate_suite(name: str) -> Instance:
    family, size, seed = SUITE[name]
    return replace(generate(family, size, seed=seed), name=name)


def best_known(folder: Path = SUITE_FOLDER) -> dict[str, BestKnown]:
    path = folder / "best.json"
    return {name: BestKnown(*row) for name, row in json.loads(path.read_text()).items()} if path.exists() else {}


@cache
def _checksums() -> dict[str, str]:
    return dict(json.loads((SUITE_FOLDER / "checksums.json").read_text()))
