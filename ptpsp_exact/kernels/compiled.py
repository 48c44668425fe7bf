"""`kernel` and `inline`, the two ways to have a function compiled, and `Record` for the state that it works on.

A kernel is compiled once, by itself, to a C function. Python and other kernels call that same function by its address.
So the time to compile grows with the code, and not with the number of its callers. It happens at the first call, and
only for that kernel and those that it calls, so a method waits for nothing that it does not use. That time counts
against no limit.

The annotations are the signature: each parameter is a number, a record, or an array of arrays.py. Kernels allocate
nothing and raise nothing. They run without the GIL, so threads can work in parallel.
"""

import ctypes
import dis
import gc
import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import update_wrapper
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba import extending, types

from ptpsp_exact.core.caching import cached_property
from ptpsp_exact.core.workers import compiling
from ptpsp_exact.kernels.arrays import Layout
from ptpsp_exact.kernels.cache import Entry
from ptpsp_exact.kernels.lowering import numba_type
from ptpsp_exact.kernels.records import NUMBERS, Form, Record as Record, address_of, forms_of

Function = TypeVar("Function", bound=Callable[..., Any])

_kernels: list["_Kernel"] = []
_inlined: list[Callable[..., Any]] = []
_loading = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile a function that Python and other kernels can call."""
    return function if numba.config.DISABLE_JIT else cast(Function, _Kernel(function))


def vector_kernel(function: Function) -> Function:
    """The same for one whose inner loops are long and plain, so that vectorising them pays."""
    return function if numba.config.DISABLE_JIT else cast(Function, _Kernel(function, vectorises=True))


def inline(function: Function) -> Function:
    """Compile a function into each kernel that calls it. That suits small, hot ones, and those that return tuples."""
    _inlined.append(function)
    return cast(Function, extending.register_jitable(error_model="numpy", forceinline=True)(function))


def load_imported_kernels() -> None:
    """Get every kernel of the modules imported so far ready, so that a measurement includes no loading."""
    for each in _kernels:
        each.load()


class _Kernel:
    def __init__(self, function: Callable[..., Any], vectorises: bool = False) -> None:
        update_wrapper(self, function)
        self._vectorises = vectorises
        self._function = function
        self._name = f"{function.__module__}.{function.__name__}"
        self._parameters = forms_of(function)
        self._result = self._parameters.pop("return")
        self._compiled: Any = None  # numba's object, which owns the machine code
        self._call: Any = None
        _kernels.append(self)

    def __call__(self, *arguments: Any) -> Any:
        if self._call is None:
            self.load()
        words: list[Any] = []
        for form, argument in zip(self._parameters.values(), arguments, strict=True):
            if isinstance(form, Layout):
                words += form.words_of(argument)
            else:
                words.append(form(argument) if form in NUMBERS else address_of(argument, form))
        return self._call(*words)

    @cached_property
    def external(self) -> Any:
        """How other kernels see it. Truth values cross as whole numbers, on whose width all callers agree."""
        forms = [int if form is bool else form for form in (self._result, *self._parameters.values())]
        result, *parameters = map(numba_type, forms)
        return types.ExternalFunction(self._name, result(*parameters))

    def load(self) -> None:
        """Load or compile the kernels that this one calls, and then itself."""
        for callee in _callees(self._function):
            if callee._call is None:
                callee.load()
        with _loading:
            if self._call is None:
                self._compiled = self._from_cache_or_anew()
                llvmlite.binding.add_symbol(self._name, self._compiled.address)
                words = [word for form in self._parameters.values() for word in _c_types(form)]
                self._call = ctypes.CFUNCTYPE(NUMBERS.get(cast(type, self._result)), *words)(self._compiled.address)

    def _from_cache_or_anew(self) -> Any:
        """The cache only saves time. Whatever goes wrong with it, the kernel is compiled without it."""
        entry = Entry(self._name, inspect.getfile(self._function))
        if entry.is_intact():
            with suppress(Exception), entry.used():
                return self._compile(cache=True)
        with compiling(), _quick_settings(self._vectorises):
            with suppress(OSError, EOFError, RuntimeError), entry.rewritten():
                return self._compile(cache=True)
            return self._compile(cache=False)

    def _compile(self, cache: bool) -> Any:
        return numba.cfunc(self.external.sig, cache=cache, error_model="numpy")(self._function)


@contextmanager
def _quick_settings(vectorises: bool) -> Iterator[None]:
    """Most loops run over a few resources, so vectorising only costs time. So does collecting garbage meanwhile."""
    usual = numba.config.LOOP_VECTORIZE
    collects = gc.isenabled()
    numba.config.LOOP_VECTORIZE = vectorises and usual
    gc.disable()
    try:
        yield
    finally:
        numba.config.LOOP_VECTORIZE = usual
        if collects:
            gc.enable()


def _callees(function: Callable[..., Any]) -> Iterator[_Kernel]:
    """Kernels call each other by their plain names, as imported with `from ... import`."""
    names = (each.argval for each in dis.get_instructions(function) if each.opname == "LOAD_GLOBAL")
    for value in map(function.__globals__.get, names):
        if isinstance(value, _Kernel):
            yield value
        elif inspect.isfunction(value) and value in _inlined:
            yield from _callees(value)


def _c_types(form: Form) -> list[Any]:
    if isinstance(form, Layout):
        return [ctypes.c_int64] * (1 + form.dimensions)
    return [ctypes.c_double if form is float else ctypes.c_int64]


extending.typeof_impl.register(_Kernel)(lambda value, context: value.external)
