"""What is known of some rules beyond how to call them. A rule needs none of it to run.

A rule has a *margin* if it moves just when margin(look) ≥ 0, and the margin is `reading_here` less
`reading_there` plus terms without readings. The two readings' noises then act as one normal of
standard deviation σ, and P(move) = Φ(margin / σ) at the true densities.
"""

from collections.abc import Callable

from ...controller.rules import TIE, Look, Rule, paper

Margin = Callable[[Look], float]


def _paper_margin(look: Look) -> float:
    deficit_here = look.setpoint_here - look.reading_here
    deficit_there = look.setpoint_there - look.reading_there
    return deficit_there - deficit_here + TIE


MARGINS: dict[Rule, Margin] = {paper: _paper_margin}
