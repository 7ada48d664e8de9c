"""How an arena and its clients talk. docs/protocol.md is the specification, and the promise.

This package needs only pyzmq and msgpack.
"""

from .errors import LinkError, SetupError
from .keys import make_keys

__all__ = ["LinkError", "SetupError", "make_keys"]
