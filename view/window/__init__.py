"""The interactive window on a run. docs/view.md lists its controls."""

from .loop import watch

__all__ = ["watch"]
