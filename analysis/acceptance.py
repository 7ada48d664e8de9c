"""The rule averaged over the sensor noise: how likely a decision is to end in a move.

Each function takes the patch where the robot stands, the neighbour that it looks at, and their true
densities, as arrays that broadcast together. Capacity plays no part: a robot does not know of it.
"""

import math

import numpy as np
from scipy.special import ndtr

from ..controller.rules import TIE
from ..model import InputError, Scenario
from ..model.graph import Floats, Integers

# Below this `sensing.noise`, P(move) is too steep for the solvers, and theory takes the limit.
LEAST_NOISE = 1e-6


def is_noiseless(scenario: Scenario) -> bool:
    """Whether theory treats the sensors as perfect."""
    return scenario.settings.sensing.noise < LEAST_NOISE


def require_noise(scenario: Scenario, what: str) -> None:
    """Refuse perfect sensors, for `what` rests on the slope of P(move)."""
    if is_noiseless(scenario):
        raise InputError(f"{what} needs a sensing.noise of at least {LEAST_NOISE:g}.")


def deficit_gap(
    scenario: Scenario,
    here: Integers,
    there: Integers,
    density_here: Floats,
    density_there: Floats,
) -> Floats:
    """How much further below its setpoint the neighbour is than the robot's own patch."""
    setpoint = scenario.setpoint
    return (setpoint[there] - density_there) - (setpoint[here] - density_here)


def move_probability(
    scenario: Scenario,
    here: Integers,
    there: Integers,
    density_here: Floats,
    density_there: Floats,
) -> Floats:
    """P(move) = Φ(gap / σ), the paper's C(ẑ = 0). Without noise it is 0 or 1, and ties move."""
    gap = deficit_gap(scenario, here, there, density_here, density_there)
    return ndtr(gap / scenario.sigma) if scenario.sigma else (gap >= -TIE).astype(float)


def move_slopes(
    scenario: Scenario,
    here: Integers,
    there: Integers,
    density_here: Floats,
    density_there: Floats,
) -> tuple[Floats, Floats]:
    """The derivatives of P(move) by the density here and by the density there. Needs noise."""
    score = deficit_gap(scenario, here, there, density_here, density_there) / scenario.sigma
    slope = np.exp(-0.5 * score**2) / (math.sqrt(2 * math.pi) * scenario.sigma)
    return slope, -slope
