"""Physical floors: simulators and fleets that drive robots. docs/platforms.md is the guide."""

from .platform import Platform, Point, Setup

__all__ = ["Platform", "Point", "Setup"]
