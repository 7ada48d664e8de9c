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

from ...controller.rules import Look, Rule

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


@cache
def compilable(function: Function) -> Function:
    """Let kernels call `function`, which stays a plain function for Python."""
    register_jitable(error_model="numpy")(function)
    return function


def compile_kernel(kernel: Function, rule: Rule) -> Function:
    """`kernel`, which calls `rule`, as machine code that runs without the interpreter's lock.

    Numba notices edits to a kernel's own file only. It names cache files after the function, so
    a digest of every source that goes into the kernel is made part of that name.
    """
    try:
        kernel.__qualname__ = f"{kernel.__name__}_{_digest(rule)}"
        return numba.njit(cache=True, **_OPTIONS)(kernel)
    except (OSError, RuntimeError) as error:  # The rule has no file, or no folder is writable.
        log.debug("Compiling without a cache: %s", error)
        return numba.njit(**_OPTIONS)(kernel)


def _digest(rule: Rule) -> str:
    files = [*sorted(Path(__file__).parent.glob("*.py")), *map(inspect.getfile, (Look, rule))]
    sources = b"".join(Path(file).read_bytes() for file in files)
    return hashlib.sha256(rule.__qualname__.encode() + sources).hexdigest()[:16]
