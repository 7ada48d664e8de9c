"""The rules that a robot can follow: pure functions of what it sees.

Rules keep to scalar arithmetic, so that numba can compile the same function for the engine.
The built-in ones are made from closed forms, which the engine and the theory use too. Those also
take a `Look` of NumPy arrays.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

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
ClosedForm = Callable[[Look], Any]


def paper_margin(look: Look) -> Any:
    """How much further below its setpoint the neighbour is than this patch."""
    deficit_here = look.setpoint_here - look.reading_here
    deficit_there = look.setpoint_there - look.reading_there
    return deficit_there - deficit_here


def paper(look: Look) -> bool:
    """Move if the neighbour is at least as far below its setpoint as this patch is (Eq. 1)."""
    return paper_margin(look) >= -TIE


def count_aware_margin(look: Look) -> Any:
    return paper_margin(look) - look.one_robot


def count_aware(look: Look) -> bool:
    """As `paper`, but the robot leaves itself out of its own patch's reading."""
    return count_aware_margin(look) >= -TIE


def metropolis_probability(look: Look) -> Any:
    """forth / back, held between 0 and 1; and 1 from a patch where nobody is wanted."""
    forth, back = look.setpoint_there * look.degree_here, look.setpoint_here * look.degree_there
    is_sure = (back <= 0) | (forth >= back)  # Products stand for `if`, which arrays do not take.
    return is_sure + (forth > 0) * (forth < back) * forth / (abs(back) + is_sure)


def metropolis(look: Look) -> bool:
    """Sense nothing, and walk so that each robot by itself samples the setpoint."""
    return look.chance < metropolis_probability(look)


RULES: dict[str, Rule] = {"paper": paper, "count-aware": count_aware, "metropolis": metropolis}

# These rules move just when margin(look) ≥ −TIE. A margin is `reading_here` less `reading_there`
# plus terms without readings or chance, so P(move) = Φ(margin / σ) at the true densities.
MARGINS: dict[Rule, ClosedForm] = {paper: paper_margin, count_aware: count_aware_margin}

# These rules use no reading, and move just when `look.chance` < probability(look).
PROBABILITIES: dict[Rule, ClosedForm] = {metropolis: metropolis_probability}
