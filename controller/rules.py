"""The rule that each robot follows: a pure function of what it sees.

Rules keep to scalar arithmetic, so that numba can compile the same function for the engine.
"""

from collections.abc import Callable
from typing import NamedTuple

# Gaps this small are ties that rounding has split: one robot in a billion is a gap of 1e-9.
TIE = 1e-14


class Look(NamedTuple):
    """What a robot knows at one decision. Readings and setpoints are shares of the swarm."""

    reading_here: float
    reading_there: float
    setpoint_here: float
    setpoint_there: float


Rule = Callable[[Look], bool]


def paper(look: Look) -> bool:
    """Move if the neighbour is at least as far below its setpoint as this patch is (Eq. 1)."""
    deficit_here = look.setpoint_here - look.reading_here
    deficit_there = look.setpoint_there - look.reading_there
    return deficit_there - deficit_here >= -TIE


RULES: dict[str, Rule] = {"paper": paper}
