"""Loading what `--estimator` and `--method` name. No other part of the package runs a user's file."""

import hashlib
import importlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from types import ModuleType

from ptpsp_exact.core.errors import InputError, suggestion
from ptpsp_exact.core.estimating import NamedEstimator, cause_of, named
from ptpsp_exact.core.estimators import ESTIMATORS
from ptpsp_exact.files.json.estimator import read_estimator
from ptpsp_exact.files.text import naming, read_bytes
from ptpsp_exact.studies.tasks import OwnMethod


def estimator_from(word: str) -> NamedEstimator:
    """A built-in name, a fitted estimator's JSON file, FILE.py:FUNCTION or MODULE:FUNCTION."""
    if word.lower().endswith(".json"):
        return replace(named(read_estimator(word)), version=_digest(Path(word)))
    if ":" in word:
        name, function, version = function_from(word)
        return replace(named(function, name), version=version)
    if word not in ESTIMATORS:
        own = "your own is given as FILE.py:FUNCTION, MODULE:FUNCTION or FILE.json"
        raise InputError(f"unknown estimator {word!r}{suggestion(word, ESTIMATORS)} ({own})")
    return named(word)


def estimator_if_given(word: str | None) -> NamedEstimator | None:
    return None if word is None else estimator_from(word)


def estimator_file(word: str | None) -> str | None:
    """The file that a word may name, which no output must replace."""
    return (word and (word if word.lower().endswith(".json") else word.rpartition(":")[0])) or None


def estimators_from(words: Sequence[str] | None) -> list[NamedEstimator]:
    return [estimator_from(word) for word in dict.fromkeys(words or ())]


def function_from(word: str) -> OwnMethod:
    source, _, name = word.rpartition(":")
    is_file = source.lower().endswith(".py")
    with naming(source):
        code = read_bytes(source) if is_file else b""
    folder = Path(source).resolve().parent if is_file else Path.cwd()
    try:
        with _importing_from(folder), redirect_stdout(sys.stderr):
            module = _run_file(source, code) if is_file else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"{source}: it cannot be loaded: {cause_of(error)}") from None
    if not callable(function := getattr(module, name, None)):
        known = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        raise InputError(f"{source}: it has no function {name!r}{suggestion(name, known)}")
    return OwnMethod(name, function, _digest(Path(getattr(module, "__file__", None) or source)))


def _run_file(source: str, code: bytes) -> ModuleType:
    """It is a module only while it runs. So a worker of `bench` is sent its functions, and does not look for it."""
    module = ModuleType(f"_ptpsp_own_{Path(source).stem}")
    module.__file__ = source
    sys.modules[module.__name__] = module
    try:
        exec(compile(code, source, "exec"), vars(module))
    finally:
        del sys.modules[module.__name__]
    return module


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """The modules that are found in this folder travel with a study's runs, since its workers may not have them."""
    import cloudpickle

    before = set(sys.modules)
    sys.path.append(str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
    for name in set(sys.modules) - before:
        file = Path(getattr(sys.modules[name], "__file__", None) or "")
        if "." not in name and folder in (file.parent, file.parent.parent):
            cloudpickle.register_pickle_by_value(sys.modules[name])


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes() if path.is_file() else b"").hexdigest()
