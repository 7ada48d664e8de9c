"""What a simulator or a fleet must do to serve as a floor, and how it is found by name."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata

from ...model import InputError, Scenario

ENTRY_POINTS = "patchswarm.platforms"

Point = tuple[float, float]  # World coordinates in metres, with y up.


@dataclass(frozen=True)
class Setup:
    """What a platform is opened with.

    A simulator puts its robots at `starts`, and builds the `walls`, which include the floor's
    edge. Real robots start where they stand. `address` is the user's --address, if any.
    """

    scenario: Scenario
    radius: float
    speed: float
    starts: Sequence[Point]
    walls: Sequence[tuple[Point, Point]]
    address: str | None = None
    time_scale: float = 1.0


class Platform(ABC):
    """Robots that report positions and drive short straight lines. They are numbered from 0.

    `radius` (m) and `speed` (m/s) are the defaults of the scenario's `[platform]` keys. Any method
    may raise `OSError` if the link is down, and should do so within two seconds.
    """

    radius: float
    speed: float

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @abstractmethod
    def observe(self, t: float) -> Mapping[int, Point]:
        """Where each robot is, `t` seconds into the run. Leave out those with no fresh position."""

    @abstractmethod
    def drive(self, goals: Mapping[int, Point]) -> None:
        """Set robots off, each to stop by itself within half a radius of its goal. Do not wait."""

    @abstractmethod
    def stop(self, robots: Sequence[int]) -> None:
        """Stop these robots where they are."""

    def close(self) -> None:  # noqa: B027
        """Release what was opened. The robots have been told to stop."""


def find_platform(name: str) -> type[Platform]:
    """The platform that an installed package registers under `name`."""
    known = metadata.entry_points(group=ENTRY_POINTS)
    if name not in known.names:
        raise InputError(f"--platform must be {' or '.join(sorted(known.names))}, not {name!r}.")
    return known[name].load()
