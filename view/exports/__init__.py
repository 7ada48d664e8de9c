"""A recording as arrays, a table, a picture, a film or a report."""

from .formats import export

__all__ = ["export"]
