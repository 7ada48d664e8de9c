"""One robot's mind: when it wakes, where it looks, and whether it goes. It does no I/O."""

import math
import struct
from hashlib import blake2b

from ..protocol.mission import Mission
from .body import PatchBody
from .rules import Look, Rule

_THREE_WORDS = struct.Struct("<3Q")


class Robot:
    """Robot `number` of a mission. Its decisions are numbered from 0; `turn` is the next one."""

    def __init__(self, number: int, mission: Mission, rule: Rule, turn: int = 0) -> None:
        self.number, self.mission, self.rule, self.turn = number, mission, rule, turn

    def plan(self, turn: int) -> tuple[float, float]:
        """The exponential wait before `turn`, and the uniform draw that picks its neighbour."""
        draw, pick, _ = self._draws(turn)
        return -math.log(1 - draw) / self.mission.decision_rate, pick

    def take_turn(self, body: PatchBody, t: float = 0.0) -> None:
        """Look at one neighbour at time `t`, and go there if the rule says so."""
        mission, (_, pick, chance) = self.mission, self._draws(self.turn)
        self.turn += 1
        here = body.locate()
        there, setpoint = mission.neighbour(here, pick), mission.setpoint_at(t)
        readings, degrees = body.read(here, there), (mission.degree(here), mission.degree(there))
        look = Look(
            *readings, setpoint[here], setpoint[there], 1 / mission.robots, *degrees, chance
        )
        if self.rule(look):
            body.drive(there)

    def _draws(self, turn: int) -> tuple[float, float, float]:
        """A hash of the seed, the robot and the turn: a restarted controller draws the same."""
        counter = _THREE_WORDS.pack(self.mission.seed, self.number, turn)
        first, second, third = _THREE_WORDS.unpack(blake2b(counter, digest_size=24).digest())
        return (first >> 11) * 2**-53, (second >> 11) * 2**-53, (third >> 11) * 2**-53
