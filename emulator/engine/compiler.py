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

from ...controller.rules import Look, Rule, paper_margin
from .margins import MARGINS
from .threads import in_threads

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def compilable(function: Function) -> Function:
    """Let kernels call `function`, which stays a plain function for Python."""
    options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    register_jitable(**options)(function)
    return function


@cache
def compiled(kernel: Callable[..., Any], rule: Rule) -> Callable[..., Any]:
    """`partial(kernel, rule, margin)` as machine code that runs without the interpreter's lock.

    `margin` is the rule's, or None. Compilation waits for the first call.
    """
    margin = MARGINS.get(rule)
    for function in filter(None, (kernel, rule, margin, paper_margin)):
        compilable(function)

    # In a tuple, the generator would keep numba from its fast way to tell the arguments' types.
    def entry(random: Generator, arguments: tuple[Any, ...]) -> Any:
        return kernel(rule, margin, random, *arguments)

    options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True}
    try:
        # Numba notices edits to this file only, but it names its cache files after the function.
        entry.__qualname__ = f"{kernel.__name__}_{_digest(rule)}"
        machine_code: Any = numba.njit(cache=True, **options)(entry)
    except (OSError, RuntimeError) as error:  # The rule has no file, or no folder is writable.
        log.debug("Compiling without a cache: %s", error)
        machine_code = numba.njit(**options)(entry)

    def call(random: Generator, *arguments: Any) -> Any:
        if not machine_code.overloads:
            # Not in the main thread, where LLVM's calls back to Python would swallow a Ctrl-C.
            signature = numba.typeof(random), numba.typeof(arguments)
            in_threads(lambda types, _: machine_code.compile(types), [signature], 1)
        return machine_code(random, arguments)

    return call


def _digest(rule: Rule) -> str:
    files = [*sorted(Path(__file__).parent.glob("*.py")), *map(inspect.getfile, (Look, rule))]
    sources = b"".join(Path(file).read_bytes() for file in files)
    return hashlib.sha256(rule.__qualname__.encode() + sources).hexdigest()[:16]
