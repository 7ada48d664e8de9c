"""The rules that a robot can follow: pure functions of what it sees.

Rules keep to scalar arithmetic, so that numba can compile the same function for the engine.
"""

from collections.abc import Callable
from typing import NamedTuple

# Gaps this small are ties that rounding has split: one robot in a billion is a gap of 1e-9.
TIE = 1e-14


class Look(NamedTuple):
    """What a robot knows at one decision. Readings and setpoints are shares of the swarm.

    `one_robot` is one robot's share, 1/N. A degree is a patch's number of neighbours. `chance` is
    a fresh uniform draw from [0, 1), for rules that toss a coin.
    """

    reading_here: float
    reading_there: float
    setpoint_here: float
    setpoint_there: float
    one_robot: float = 0.0
    degree_here: int = 1
    degree_there: int = 1
    chance: float = 0.5


Rule = Callable[[Look], bool]


def paper(look: Look) -> bool:
    """Move if the neighbour is at least as far below its setpoint as this patch is (Eq. 1)."""
    deficit_here = look.setpoint_here - look.reading_here
    deficit_there = look.setpoint_there - look.reading_there
    return deficit_there - deficit_here >= -TIE


def count_aware(look: Look) -> bool:
    """As `paper`, but the robot leaves itself out of its own patch's reading."""
    deficit_here = look.setpoint_here - (look.reading_here - look.one_robot)
    deficit_there = look.setpoint_there - look.reading_there
    return deficit_there - deficit_here >= -TIE


def metropolis(look: Look) -> bool:
    """Sense nothing, and walk so that each robot by itself samples the setpoint."""
    if look.setpoint_here <= 0:
        return True
    return look.chance * look.setpoint_here * look.degree_there < (
        look.setpoint_there * look.degree_here
    )


RULES: dict[str, Rule] = {"paper": paper, "count-aware": count_aware, "metropolis": metropolis}
