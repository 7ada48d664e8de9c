"""One moment of a run as a picture. The window and the exported pictures and films all draw it."""

from .picture import Scene

__all__ = ["Scene"]
