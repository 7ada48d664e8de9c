"""Compiling with numba: with a cache on disk that is never stale, and without deafness to Ctrl-C."""

import hashlib
import inspect
import logging
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numba

from ..model import sensing
from .engine.compiler import compilable
from .engine.threads import in_threads

log = logging.getLogger(__name__)

compilable(sensing.covariance)
compilable(sensing.read)


def machine_code(
    function: Callable[..., Any], sample: Sequence[Any], sources: Sequence[Any]
) -> Callable[..., Any]:
    """`function` compiled for arguments like `sample`. `sources` are the modules that it calls."""
    return _compile(function, tuple(map(numba.typeof, sample)), tuple(sources))


@cache
def _compile(function: Any, signature: tuple[Any, ...], sources: tuple[Any, ...]) -> Any:
    text = b"".join(Path(inspect.getfile(source)).read_bytes() for source in sources)
    # Numba notices edits to the function's own file only, but it names its cache after the function.
    function.__qualname__ = f"{function.__name__}_{hashlib.sha256(text).hexdigest()[:16]}"

    def build(cached: bool) -> Any:
        code: Any = numba.njit(cache=cached, no_cfunc_wrapper=True, _nrt=False)(function)
        in_threads(lambda types, _: code.compile(types), [signature], 1)
        return code

    try:
        return build(cached=True)
    except (OSError, RuntimeError) as error:  # No folder is writable.
        log.debug("Compiling without a cache: %s", error)
        return build(cached=False)
