"""One robot's mind: when it wakes, where it looks, and whether it goes. It does no I/O."""

import math
import struct
from hashlib import blake2b

from ..protocol.mission import Mission
from .body import Body
from .rules import Look, Rule

_THREE_WORDS = struct.Struct("<3Q")


class Robot:
    """Robot `number` of a mission. Its decisions are numbered from 0; `turn` is the next one."""

    def __init__(self, number: int, mission: Mission, rule: Rule, turn: int = 0) -> None:
        self.number, self.mission, self.rule, self.turn = number, mission, rule, turn

    def plan(self, turn: int) -> tuple[float, float]:
        """The exponential wait before `turn`, and the uniform draw that picks its neighbour.

        They are a hash of the seed, the robot and the turn, so a restarted controller carries on
        exactly where the dead one stopped.
        """
        counter = _THREE_WORDS.pack(self.mission.seed, self.number, turn)
        first, second, _ = _THREE_WORDS.unpack(blake2b(counter, digest_size=24).digest())
        draw, pick = (first >> 11) * 2**-53, (second >> 11) * 2**-53
        return -math.log(1 - draw) / self.mission.decision_rate, pick

    def take_turn(self, body: Body) -> None:
        """Look at one neighbour, and go there if the rule says so."""
        _, pick = self.plan(self.turn)
        self.turn += 1
        here = body.locate()
        there = self.mission.neighbour(here, pick)
        setpoint = self.mission.setpoint
        if self.rule(Look(*body.read(here, there), setpoint[here], setpoint[there])):
            body.drive(there)
