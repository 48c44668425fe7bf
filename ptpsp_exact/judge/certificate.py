"""The certificate file: its shape and its limits. Nothing here says that its content is true."""

import json
import math
import os
import sys
from functools import partial
from typing import Any, NamedTuple

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.judge.deadline import NO_DEADLINE, Deadline

FORMAT = "ptpsp-certificate"
VERSION = 3  # a file is written in the lowest version that can hold it
UNIT = 2**50  # a multiplier of this size is the largest of the objective's prices
FLOW_UNIT = 256  # a potential, or a price for walks, of this size is a minute


class CutName(NamedTuple):
    day: int
    rule: str
    resource: str
    number: int


class Split(NamedTuple):
    """Two branches follow: the plans with this treatment on or before `day`, then those with it after."""

    therapy: str
    treatment: int
    day: int


class Flow(NamedTuple):
    """The states of some resources, and lists of a potential for each state; see flow.py."""

    resources: tuple[str, ...] = ()
    floors: tuple[int, ...] = ()
    states: tuple[tuple[int, ...], ...] = ()
    potentials: tuple[tuple[int, ...], ...] = ()


class WalkTable(NamedTuple):
    """What a walk follows, and what treatments earn; see walks.py. Each price comes after its treatment's signature."""

    resources: tuple[str, ...]
    floors: tuple[int, ...]
    memory: int
    prices: tuple[tuple[int, tuple[int, int], tuple[tuple[str, int, int], ...], int], ...]


class DayPrices(NamedTuple):
    """For sweep.py: the most that a set is `worth` on a day. Each price comes after a therapy and a signature."""

    day: int
    worth: int
    prices: tuple[tuple[str, int, tuple[int, int], tuple[tuple[str, int, int], ...], int], ...]


_SIGNATURE = int, (int, int), [(str, int, int)]
_WALK_TABLE = [str], [int], int, [(*_SIGNATURE, int)]
_DAY_PRICES = int, int, [(str, *_SIGNATURE, int)]


class Certificate(NamedTuple):
    """`tree` is in preorder. A leaf is a place in `multipliers`, whose lists pair a place in `cuts` with a number.

    An infinite `claim` says that no schedule exists.
    """

    claim: float
    cuts: list[CutName]
    multipliers: list[list[tuple[int, int]]]
    tree: list[Split | int]
    flow: Flow = Flow()
    walks: tuple[WalkTable, ...] = ()
    sweep: tuple[DayPrices, ...] | None = None


class DayCertificate(NamedTuple):
    """The `claim` is in minutes. Each of the `treatments` is a therapy, a number, and a room or "" for none."""

    claim: float
    day: int
    objective: str
    treatments: tuple[tuple[str, int, str], ...]


def certificate_text(certificate: Certificate | DayCertificate, instance_name: str) -> str:
    if isinstance(certificate, DayCertificate):
        version = 3
        keys = ["day", "objective", "treatments"]
    else:
        version = 3 if certificate.sweep is not None or certificate.claim == math.inf else 2 if certificate.walks else 1
        keys = ["tree", "cuts", "multipliers", "flow"]
        keys += ["walks"] * bool(certificate.walks) + ["sweep"] * (certificate.sweep is not None)
    claim = None if certificate.claim == math.inf else certificate.claim
    head = {"format": FORMAT, "version": version, "instance": instance_name, "lower_bound": claim}
    return json.dumps(head | {key: getattr(certificate, key) for key in keys}, separators=(",", ":")) + "\n"


def read_certificate(path: str | os.PathLike[str], deadline: Deadline = NO_DEADLINE) -> Certificate | DayCertificate:
    try:
        with open(path, "rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
        limits.check_limit("size", len(data), "bytes", limits.FILE_BYTES)
        return _certificate(json.loads(data, object_pairs_hook=_without_repeated_keys), deadline)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {'' if isinstance(error, InputError) else 'not valid JSON: '}{error}") from None


def _without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A reader would see one claim, and the checker judge another."""
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise InputError(f"the key {key!r} is given twice")
        members[key] = value
    return members


def _certificate(data: Any, deadline: Deadline) -> Certificate | DayCertificate:
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"expected a JSON object with format {FORMAT!r}")
    if type(data.get("version")) is not int or data["version"] < 1:
        raise InputError(f"version: should be a whole number from 1 to {VERSION}, without quotes or a decimal point")
    if data["version"] > VERSION:
        raise InputError(f"version: this program reads versions 1 to {VERSION}; upgrade ptpsp-exact")
    claim: Any = data.get("lower_bound")
    if data["version"] >= 3 and claim is None and "lower_bound" in data:
        claim = math.inf
    elif type(claim) not in (int, float) or not abs(claim) <= sys.float_info.max:
        raise InputError("lower_bound: should be a finite number")
    shaped = partial(_shaped, deadline)
    if "day" in data:
        return _day_certificate(data, claim, deadline)
    cuts, multipliers, tree = (shaped(key, data.get(key), [None]) for key in ("cuts", "multipliers", "tree"))
    limits.check_limit("tree", len(tree), "nodes", limits.CERTIFICATE_NODES)
    limits.check_limit("cuts", len(cuts), "cuts", limits.CERTIFICATE_CUTS)
    return Certificate(
        claim=claim,
        cuts=[CutName(*shaped(f"cuts[{i}]", cut, (int, str, str, int))) for i, cut in enumerate(cuts)],
        multipliers=[shaped(f"multipliers[{i}]", pairs, [(int, int)]) for i, pairs in enumerate(multipliers)],
        tree=[
            node if type(node) is int else Split(*shaped(f"tree[{i}]", node, (str, int, int)))
            for i, node in enumerate(tree)
        ],
        flow=Flow(*shaped("flow", data["flow"], ([str], [int], [[int]], [[int]]))) if "flow" in data else Flow(),
        walks=tuple(map(WalkTable._make, shaped("walks", data.get("walks", []), [_WALK_TABLE]))),
        sweep=tuple(map(DayPrices._make, shaped("sweep", data["sweep"], [_DAY_PRICES]))) if "sweep" in data else None,
    )


def _day_certificate(data: dict[str, Any], claim: float, deadline: Deadline) -> DayCertificate:
    if data.get("objective") not in ("extended", "makespan"):
        raise InputError("objective: should be 'extended' or 'makespan'")
    treatments = _shaped(deadline, "treatments", data.get("treatments"), [(str, int, str)])
    if len({(therapy, number) for therapy, number, _ in treatments}) < len(treatments):
        raise InputError("treatments: one is named twice")
    return DayCertificate(claim, _shaped(deadline, "day", data["day"], int), data["objective"], treatments)


def _shaped(deadline: Deadline, place: str, value: Any, shape: Any) -> Any:
    """The value, if it has the shape: a type, a tuple of shapes, a list of one shape, or None for anything."""
    deadline.check()
    if isinstance(value, list):
        is_flat = shape == [int] or shape == (int,) * len(value)
        if is_flat and all(type(number) is int and abs(number) < UNIT**2 for number in value):
            return tuple(value)
        if isinstance(shape, list):
            return tuple(_shaped(deadline, f"{place}[{i}]", item, shape[0]) for i, item in enumerate(value))
        if isinstance(shape, tuple) and len(value) == len(shape):
            return tuple(_shaped(deadline, f"{place}[{i}]", item, shape[i]) for i, item in enumerate(value))
    if shape is None or (type(value) is shape and (shape is str or abs(value) < UNIT**2)):
        return value
    wanted = "text" if shape is str else "a whole number below 2**100" if shape is int else "a list"
    raise InputError(f"{place}: should be {wanted}{f' of {len(shape)}' if isinstance(shape, tuple) else ''}")
