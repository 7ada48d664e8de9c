"""Compiling a kernel around a rule, with a cache on disk that is never stale."""

import hashlib
import inspect
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable
from numpy.random import Generator

from ...controller import rules
from ...model import InputError, sensing
from .threads import in_threads

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def compilable(function: Function) -> Function:
    """Let kernels call `function`, which stays a plain function for Python."""
    options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    register_jitable(**options)(function)
    return function


_SHARED = rules, sensing  # Kernels may call any function of these modules.
for _module in _SHARED:
    for _, _function in inspect.getmembers(_module, inspect.isfunction):
        if _function.__module__ == _module.__name__:
            compilable(_function)


@cache
def compiled(kernel: Callable[..., Any], rule: rules.Rule, variant: str) -> Callable[..., Any]:
    """`kernel`, given its first three arguments, as machine code that needs no interpreter lock.

    They are `rule`, and its margin and its probability, or None for what it lacks. Each `variant`
    names one set of types for the other arguments. Compilation waits for the first call.
    """
    margin, probability = rules.MARGINS.get(rule), rules.PROBABILITIES.get(rule)
    compilable(kernel)

    # In a tuple, the generator would keep numba from its fast way to tell the arguments' types.
    def entry(random: Generator, arguments: tuple[Any, ...]) -> Any:
        return kernel(rule, margin, probability, random, *arguments)

    options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True}
    try:
        # Numba notices edits to this file only, but it names its cache files after the function.
        entry.__qualname__ = f"{kernel.__name__}_{_digest(rule.__qualname__, variant)}"
        machine_code: Any = numba.njit(cache=True, **options)(entry)
    except (OSError, RuntimeError) as error:  # There is no source, or no writable folder.
        log.debug("Compiling without a cache: %s", error)
        machine_code = numba.njit(**options)(entry)

    def call(random: Generator, *arguments: Any) -> Any:
        if not machine_code.overloads:
            # Not in the main thread, where LLVM's calls back to Python would swallow a Ctrl-C.
            signature = numba.typeof(random), numba.typeof(arguments)
            in_threads(lambda types, _: machine_code.compile(types), [signature], 1)
        try:
            return machine_code(random, arguments)
        except Exception as error:
            if rule in rules.RULES.values():
                raise
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"The rule {rule.__name__} fails: {cause}.") from error

    return call


def _digest(*names: str) -> str:
    """Of `names` and of all our sources that go into a kernel. A user's rule brings its own."""
    files = [*sorted(Path(__file__).parent.glob("*.py")), *map(inspect.getfile, _SHARED)]
    sources = b"".join(Path(file).read_bytes() for file in files)
    return hashlib.sha256(repr(names).encode() + sources).hexdigest()[:16]
