"""From the truth to a choice: the sensor's noise, the robot's rule, and the two together."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtr, chdtrc, logit

from ...emulator.recording.records import Events
from ...model import Scenario
from ..acceptance import deficit_gap, move_probability
from ..event_log import chose_to_move, reading_errors, true_look
from .results import AcceptanceCurve, Check
from .tails import ENOUGH_DECISIONS, LEVEL, least_p, score_p
from .words import capital, counted, robots_named

_ENOUGH = ENOUGH_DECISIONS // 10
_ROUNDING = 1e-13  # Of a share of the swarm, in double precision.
_SINGLE_PRECISION = 1e-6  # A controller may compute with this relative error.
_REACH = 4  # The curve's outer bins take every gap beyond this.


def sensor_noise(decisions: Events, scenario: Scenario) -> Check:
    """The difference of two readings, less the truth, is normal with deviation σ."""
    name, noise, size = "sensor noise", scenario.settings.sensing.noise, len(decisions)
    if not size:
        return Check(name, "inconclusive", "There are no readings.", expected=noise)
    measured = float(np.sqrt(np.mean(reading_errors(decisions, scenario) ** 2)))
    if abs(measured - noise) < _ROUNDING * scenario.graph.patches:
        p = 1.0
    else:
        squares = size * min(measured / (noise or 1e-300), 1e100) ** 2
        p = min(2 * float(min(chdtr(size, squares), chdtrc(size, squares))), 1.0)
    found = f"The readings have noise {measured:.3g}"
    if p < LEVEL:
        verdict, detail = "fail", f"{found}, but sensing.noise is {noise:g}: calibrate the sensor."
    elif size < _ENOUGH:
        verdict, detail = "inconclusive", "There are too few readings to tell."
    else:
        verdict, detail = "pass", f"{found}, and sensing.noise is {noise:g}."
    return Check(name, verdict, detail, measured, noise, p)


def rule(decisions: Events, scenario: Scenario) -> Check:
    """Given its readings, a choice is no matter of chance: one wrong choice convicts a robot."""
    must_move, must_stay = _duties(decisions, scenario)
    wrong = np.where(chose_to_move(decisions), must_stay, must_move)
    if not wrong.any():
        if len(decisions) < _ENOUGH:
            return Check("rule", "inconclusive", "There are too few choices to tell.", p_value=1.0)
        detail = f"All {len(decisions):,} choices follow from the robots' readings."
        return Check("rule", "pass", detail, 0.0, 0.0, 1.0)

    robots = tuple(np.unique(decisions["robot"][wrong]).tolist())
    theirs = np.isin(decisions["robot"], robots)
    share = wrong.sum() / np.count_nonzero(theirs & (must_move | must_stay))
    who = capital(robots_named(robots))
    if len(robots) > max(len(np.unique(decisions["robot"])) / 2, 8):
        who = counted(len(robots), "robot")
    if share > 0.95:
        cause = "the rule is inverted; look for a flipped sign"
    elif _has_thresholds(decisions[theirs], scenario):
        cause = "the choices fit another target or setpoint"
    else:
        cause = "look for another rule, or for readings changed before use"
    detail = f"{who} broke the rule in {wrong.sum():,} of {theirs.sum():,} choices: {cause}."
    return Check("rule", "fail", detail, float(wrong.mean()), 0.0, 0.0, robots)


def acceptance(decisions: Events, scenario: Scenario) -> tuple[Check, AcceptanceCurve | None]:
    """Given the true counts, each choice is a coin of chance P(move)."""
    name = "acceptance curve"
    if not len(decisions):
        return Check(name, "inconclusive", "There are no choices."), None
    look = true_look(decisions, scenario)
    chance, moved = move_probability(scenario, *look), chose_to_move(decisions)
    excess, variance = moved - chance, chance * (1 - chance)

    unit, bins_a_unit = (scenario.sigma, 2) if scenario.sigma else (1 / scenario.swarm.robots, 1)
    gap = deficit_gap(scenario, *look).clip(-(_REACH + 1) * unit, (_REACH + 1) * unit) / unit
    place = np.floor(gap * bins_a_unit + 1e-6).clip(-_REACH * bins_a_unit - 1, _REACH * bins_a_unit)
    _, place, sizes = np.unique(place, return_inverse=True, return_counts=True)
    gaps, moves, due, variances = (np.bincount(place, x) for x in (gap, moved, chance, variance))

    # The log odds weigh each choice by what it says about the steepness of the curve.
    weight = logit(chance).clip(-4, 4) / 4
    steepness = np.sum(weight * excess)
    steepness_p = float(score_p(steepness, np.sum(weight**2 * variance)))
    level_p = float(score_p(excess.sum(), variance.sum()))
    bins_p = score_p(moves - due, variances)
    p = least_p([steepness_p, level_p, least_p(bins_p)])

    measured, expected = float(moved.mean()), float(chance.mean())
    shares = f"{measured:.1%} of decisions choose to move, and {expected:.1%} should"
    verdict = "fail" if p < LEVEL else "pass" if len(decisions) >= _ENOUGH else "inconclusive"
    if verdict != "fail":
        detail = f"{shares}." if verdict == "pass" else "There are too few choices to tell."
    elif not scenario.sigma and not excess[np.abs(gap) > 1e-6].any():
        detail = f"{counted(int(abs(excess).sum()), 'tie')} went the wrong way: ties must move."
    elif steepness_p <= level_p and steepness_p < LEVEL:
        shape, cause = ("steeper", "less") if steepness > 0 else ("flatter", "more")
        detail = f"The curve is {shape} than the model's, as if the robots saw {cause} noise."
    elif level_p < LEVEL:
        detail = f"{shares}: the curve is shifted."
    else:
        worst = bins_p.argmin()
        detail = (
            f"Of {sizes[worst]:,} decisions with much the same gap, {moves[worst]:,.0f} chose to "
            f"move, and {due[worst]:,.1f} should."
        )
    reach = 1.96 * np.sqrt(variances)
    low, high = np.floor(due - reach).clip(0), np.minimum(np.ceil(due + reach), sizes)
    curve = AcceptanceCurve(
        gaps / sizes,
        "σ" if scenario.sigma else "robots",
        sizes,
        *(total / sizes for total in (moves, due, low, high)),
    )
    return Check(name, verdict, detail, measured, expected, p), curve


def _duties(decisions: Events, scenario: Scenario) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Where a robot that takes its readings for the truth must move, and where it must stay."""
    exact = scenario.replace({"sensing.noise": 0.0})
    here, there = decisions["here"], decisions["there"]
    readings = decisions["reading_here"], decisions["reading_there"]
    terms = (*readings, scenario.setpoint[here], scenario.setpoint[there])
    doubt = _SINGLE_PRECISION * sum(map(np.abs, terms))
    low, high = (
        move_probability(exact, here, there, readings[0] + nudge, readings[1])
        for nudge in (-doubt, doubt)
    )
    return (low == 1) & (high == 1), (low == 0) & (high == 0)


def _has_thresholds(decisions: Events, scenario: Scenario) -> bool:
    """Whether on every link some difference of readings parts the moves from the stays."""
    pair = decisions["here"].astype(np.int64) * scenario.graph.patches + decisions["there"]
    links, link = np.unique(pair, return_inverse=True)
    lead, moved = decisions["reading_here"] - decisions["reading_there"], chose_to_move(decisions)
    least_moved, most_stayed = np.full(len(links), np.inf), np.full(len(links), -np.inf)
    np.minimum.at(least_moved, link[moved], lead[moved])
    np.maximum.at(most_stayed, link[~moved], lead[~moved])
    margin = least_moved - most_stayed
    return bool(np.isfinite(margin).any() and (margin > 0).all())
