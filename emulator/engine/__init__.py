"""The exact engine: the emulation's stochastic process, compiled, without messages."""

from .runs import ensemble, frames, simulate

__all__ = ["ensemble", "frames", "simulate"]
