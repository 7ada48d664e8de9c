"""The `patchswarm` command. Its flags and JSON keys are public; its Python names are not."""

from .app import main

__all__ = ["main"]
