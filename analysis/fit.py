"""The model's three parameters, estimated from a run's events by maximum likelihood."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np
from scipy.optimize import brentq, fminbound
from scipy.special import chdtri, gammaincinv

from ..emulator.recording import Recording, load_recording
from ..emulator.recording.records import Events
from ..model import InputError, Scenario
from .acceptance import move_probability
from .event_log import (
    chose_to_move,
    ejection_exposure,
    find_activity,
    read_event_log,
    reading_errors,
    true_look,
)

# The noises tried first. Those past either end count as zero and as infinite.
_LOG_NOISES = np.log(np.geomspace(1e-6, 1e6, 13))
_MOST_CHOICES = 200_000


@dataclass(frozen=True)
class Estimate:
    """The likeliest `value`, in a confidence interval that may reach to infinity."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Fit:
    """Estimates of `swarm.decision_rate` (α), `swarm.collision_rate` (β) and `sensing.noise` (σM).

    `noise` is that of the recorded readings. `effective_noise` ignores the readings, and is what
    the robots' choices imply given the true counts: it takes in what a controller adds or filters.
    """

    decision_rate: Estimate
    collision_rate: Estimate
    noise: Estimate
    effective_noise: Estimate
    confidence: float
    decisions: int
    ejections: int


def fit(recording: Recording | str | Path, confidence: float = 0.95) -> Fit:
    """Estimate the rates and the noise of an emulation or a run on robots.

    The intervals of the rates (Poisson) and of the noise (chi-square) are exact, and that of the
    effective noise is the likelihood ratio's. Time for which a robot was lost does not count.
    """
    if not 0 < confidence < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {confidence:g}.")
    if not isinstance(recording, Recording):
        recording = load_recording(recording)
    if recording.origin.producer != "emulation":
        raise InputError(
            f"{recording.path} has no events to fit: `simulate` records only frames, so use `run`."
        )
    scenario, log = recording.scenario, read_event_log(recording)
    decisions, activity = log.decisions.events, find_activity(recording, log)
    if not len(decisions):
        end = recording.t[-1]
        raise InputError(f"{recording.path} has no decision to fit: it ends at t = {end:g}.")
    active = activity.likely.sum(), activity.least.sum(), activity.most.sum()
    exposure = ejection_exposure(log.crowding, scenario)
    tail = (1 - confidence) / 2
    return Fit(
        _rate(log.decisions.total, *active, tail=tail),
        _rate(log.ejections.total, exposure, exposure, exposure, tail),
        _noise(decisions, scenario, tail),
        _effective_noise(decisions[:: math.ceil(len(decisions) / _MOST_CHOICES)], scenario, tail),
        confidence,
        log.decisions.total,
        log.ejections.total,
    )


def _rate(count: int, likely: float, least: float, most: float, tail: float) -> Estimate:
    """Garwood's interval, for an exposure known to lie from `least` to `most`."""
    low = gammaincinv(count, tail) / most if count else 0.0
    high = gammaincinv(count + 1, 1 - tail) / least if least else math.inf
    return Estimate(float(count / (likely or most)), float(low), float(high))


def _noise(decisions: Events, scenario: Scenario, tail: float) -> Estimate:
    squares, size = np.sum(reading_errors(decisions, scenario) ** 2), len(decisions)
    divisors = size, chdtri(size, tail), chdtri(size, 1 - tail)
    return Estimate(*(math.sqrt(squares / divisor) for divisor in divisors))


def _effective_noise(decisions: Events, scenario: Scenario, tail: float) -> Estimate:
    look, moved = true_look(decisions, scenario), chose_to_move(decisions)

    def deviance(log_noise: float) -> float:
        chance = move_probability(scenario.replace({"sensing.noise": math.exp(log_noise)}), *look)
        # P(stay) is known no better than this, being 1 - P(move).
        return -2 * np.log(np.where(moved, chance, 1 - chance).clip(1e-16)).sum()

    grid, values = _LOG_NOISES, np.array([deviance(x) for x in _LOG_NOISES])
    # Without noise the likelihood is level towards zero, but for rounding.
    place = 0 if values[0] < values.min() + 0.01 else values.argmin()
    best = grid[place]
    if 0 < place < len(grid) - 1:
        best = cast(float, fminbound(deviance, grid[place - 1], grid[place + 1]))
    limit = deviance(best) + chdtri(1, 2 * tail)

    def edge(side: int) -> float:
        outside = grid[(values > limit) & (side * (grid - best) > 0)][::side]
        if not outside.size:
            return math.exp(side * math.inf)
        root = brentq(lambda x: deviance(x) - limit, best, outside[0], xtol=1e-6)
        return math.exp(cast(float, root))

    value = 0.0 if place == 0 else math.inf if place == len(grid) - 1 else math.exp(best)
    return Estimate(value, edge(-1), edge(1))
