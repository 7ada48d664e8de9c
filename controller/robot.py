"""One robot's mind: when it wakes, where it looks, and whether it goes. It does no I/O."""

import math
import struct
from hashlib import blake2b

from ..protocol.mission import Mission
from .body import PatchBody
from .rules import Look, Rule

_THREE_WORDS = struct.Struct("<3Q")


class Robot:
    """Robot `number` of a mission. Its decisions are numbered from 0; `turn` is the next one.

    A turn's draws are a hash of the seed, the robot and the turn, so a controller that is restarted
    draws the same.
    """

    __slots__ = ("_planned", "mission", "number", "rule", "turn")

    def __init__(self, number: int, mission: Mission, rule: Rule, turn: int = 0) -> None:
        self.number, self.mission, self.rule, self.turn = number, mission, rule, turn
        self._planned: dict[int, tuple[float, float]] = {}  # So that a turn is hashed once.

    def plan(self, turn: int) -> tuple[float, float]:
        """The exponential wait before `turn`, and the uniform draw that picks its neighbour."""
        counter = _THREE_WORDS.pack(self.mission.seed, self.number, turn)
        first, second, third = _THREE_WORDS.unpack_from(blake2b(counter).digest())
        pick = (second >> 11) * 2**-53
        self._planned[turn] = pick, (third >> 11) * 2**-53
        return -math.log(1 - (first >> 11) * 2**-53) / self.mission.decision_rate, pick

    def take_turn(self, body: PatchBody, t: float = 0.0) -> None:
        """Look at one neighbour at time `t`, and go there if the rule says so."""
        mission, offsets = self.mission, self.mission.offsets
        if self.turn not in self._planned:
            self.plan(self.turn)
        pick, chance = self._planned.pop(self.turn)
        self.turn += 1
        here = body.locate()
        there, setpoint = mission.neighbour(here, pick), mission.setpoint_at(t)
        reading_here, reading_there = body.read(here, there)
        look = Look(
            reading_here,
            reading_there,
            setpoint[here],
            setpoint[there],
            1 / mission.robots,
            offsets[here + 1] - offsets[here],
            offsets[there + 1] - offsets[there],
            chance,
        )
        if self.rule(look):
            body.drive(there)
