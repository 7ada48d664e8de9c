"""Floors on which a move is a drive, and the truth is whatever is measured."""

from ....model import Scenario
from ...recording import Kind, Outcome
from ...recording.records import ABSENT
from ..truth import Sighting
from .floor import Floor


class PhysicalFloor(Floor):
    """`patches` has where each robot was last measured, or ABSENT.

    A choice to move is recorded twice: as SET_OFF at once, and as the decision when its outcome is
    known. Until then, `drives` holds what the robot had read.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.patches = [ABSENT] * scenario.swarm.robots
        self.drives: dict[int, Sighting] = {}
        self.truth.capacity = scenario.swarm.robots  # A robot is where it is, room or no room.

    def sees(self, robot: int) -> bool:
        return self.patches[robot] != ABSENT

    def decide(self, t: float, robot: int, sighting: Sighting, to: int) -> None:
        if to == sighting[0] or self.truth.patch_of[robot] != sighting[0]:
            self._events.append(self.truth.decide(t, robot, sighting, to))
        else:
            self._events.append((t, Kind.SET_OFF, Outcome.STAYED, robot, *sighting))
            self.drives[robot] = sighting

    def halt(self, t: float, robot: int) -> None:
        self._fail(t, robot)

    def _find(self, t: float, robot: int, patch: int) -> None:
        """Take in that a robot is in `patch`: it has arrived, been pushed there, or not moved."""
        self.patches[robot] = patch
        if self.truth.patch_of[robot] in (patch, ABSENT):
            return
        sighting = self.drives.pop(robot, None)
        if sighting is None or patch != sighting[1]:
            self._events.append(self.truth.eject(t, robot, patch))
        if sighting:
            self._events.append(self.truth.decide(t, robot, sighting, sighting[1]))

    def _fail(self, t: float, robot: int) -> None:
        """End a robot's drive, if it has one, short of the border."""
        if sighting := self.drives.pop(robot, None):
            self.truth.decisions += 1
            self._events.append((t, Kind.DECISION, Outcome.BLOCKED, robot, *sighting))
