"""What theory says of a scenario before it is run, and which of the formulas hold there."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..model import InputError, Scenario
from ..model.graph import Floats
from ..model.output import new_file
from . import limiting_cases, small_fluctuations
from .fluctuations import finite_size_error, linear_noise_obstacle, reaches_capacity
from .mean_field import LEAST_STEADY_NOISE, relaxation_time, steady_state, trajectory

MAX_PREDICTED_PATCHES = 1_000_000
MAX_SAVED_DENSITIES = 250_000_000

# An approximation to the mean field holds if it is this close to the mean field itself.
_AGREEMENT = 0.25

REGIMES = {
    "capacity": "Patches fill up. The mean field is a guide; simulate for the error of a run.",
    "few robots": "Whole robots and their fluctuations set the error: a run lies well above the "
    "mean field, and more robots would help.",
    "strong collisions": "Collisions swamp decisions, so the swarm all but ignores the target.",
    "small fluctuations": "The swarm follows the mean field, and the paper's linear theory holds.",
    "nonlinear": "The swarm follows the mean field, but the paper's linear theory does not apply.",
}

# A formula's value, or the reason why it does not hold.
_Outcome = float | str


@dataclass(frozen=True, eq=False)
class Prediction:
    """The theory of one scenario. A value is None where its formula does not hold.

    `reasons` says why, by the value's name, and `cautions` qualifies values that are given.
    `regime` is a key of `REGIMES`. Errors are steady ones, on the scale of `Scenario.error`.
    """

    steady: Floats
    regime: str
    steady_error: float
    finite_size_error: float | None
    relaxation_time: float | None
    small_fluctuation_error: float | None
    small_fluctuation_time: float | None
    general_graph_error: float | None
    isolated_target_error: float | None
    rounding_error: float | None
    crossover_noise: float | None
    strong_collision_error: float | None
    reasons: dict[str, str]
    cautions: dict[str, str]


def predict(scenario: Scenario, out: str | Path | None = None, force: bool = False) -> Prediction:
    """Solve the mean field for its steady state, and evaluate each formula that holds.

    `out` names an .npz file for the arrays `t`, `density` (times, patches) and `steady`.
    """
    patches, times = scenario.graph.patches, scenario.frame_times()
    if patches > MAX_PREDICTED_PATCHES:
        raise InputError(
            f"The arena has {patches:,} patches, and predict takes up to {MAX_PREDICTED_PATCHES:,}."
        )
    if out is None:
        return _predict(scenario)
    if len(times) * patches > MAX_SAVED_DENSITIES:
        raise InputError(
            f"{out} would hold {len(times):,} frames of {patches:,} patches, which is over "
            f"{MAX_SAVED_DENSITIES:,} values: raise run.frame_interval."
        )
    with new_file(Path(out), [".npz"], force) as draft:
        prediction = _predict(scenario)
        np.savez(draft, t=times, density=trajectory(scenario, times), steady=prediction.steady)
    return prediction


def _predict(scenario: Scenario) -> Prediction:
    steady = steady_state(scenario)
    error = float(scenario.error(steady))
    is_full = reaches_capacity(scenario, steady)
    closed_forms = _linear_theory(scenario, error) | _limiting_cases(scenario, error)
    if is_full:
        closed_forms = dict.fromkeys(closed_forms, "patches fill up to their capacity")
    finite_size = linear_noise_obstacle(scenario, steady) or finite_size_error(scenario, steady)
    if isinstance(closed_forms["isolated_target_error"], float):
        finite_size = closed_forms["isolated_target_error"]
    outcomes = closed_forms | {
        "finite_size_error": finite_size,
        "relaxation_time": _relaxation(scenario, steady),
    }
    values = {name: None if isinstance(got, str) else got for name, got in outcomes.items()}
    return Prediction(
        steady,
        "capacity" if is_full else _regime(scenario, error, values),
        error,
        reasons={name: got for name, got in outcomes.items() if isinstance(got, str)},
        cautions=_cautions(scenario, is_full, values),
        **values,
    )


def _linear_theory(scenario: Scenario, error: float) -> dict[str, _Outcome]:
    is_regular = small_fluctuations.is_regular(scenario.graph)
    irregular = "the patches do not all have the same number of neighbours"
    if scenario.swarm.collision_rate and not is_regular:
        linear = "with collisions it needs a regular graph"
    else:
        cause = f"the target is too uneven (ε = {small_fluctuations.unevenness(scenario):.2g})"
        linear = _if_close(
            scenario, small_fluctuations.small_fluctuation_error(scenario), error, cause
        )
    if isinstance(linear, str):
        time = "the linear theory does not hold"
    elif not scenario.sigma:
        time = "it is zero without noise, which no swarm achieves"
    else:
        time = 1 / float(small_fluctuations.relaxation_modes(scenario).rates[0])
    return {
        "small_fluctuation_error": linear if is_regular else irregular,
        "general_graph_error": "it needs no collisions"
        if scenario.swarm.collision_rate
        else linear,
        "small_fluctuation_time": time,
    }


def _limiting_cases(scenario: Scenario, error: float) -> dict[str, _Outcome]:
    swarm, obstacle = scenario.swarm, limiting_cases.isolated_target_obstacle(scenario)
    if scenario.is_uniform or swarm.collision_rate:
        crossover = "it needs no collisions, and a target that is not uniform"
    else:
        crossover = limiting_cases.crossover_noise(scenario)
    if swarm.collision_rate < 10 * swarm.decision_rate:
        collisions = "it needs a collision rate of at least 10 times the decision rate"
    else:
        limit = float(scenario.error(limiting_cases.strong_collision_density(scenario)))
        collisions = _if_close(scenario, limit, error, "decisions still shape the swarm")
    return {
        "isolated_target_error": obstacle or limiting_cases.isolated_target_error(scenario),
        "rounding_error": obstacle or limiting_cases.rounding_error(scenario),
        "crossover_noise": crossover,
        "strong_collision_error": collisions,
    }


def _if_close(scenario: Scenario, value: float, error: float, cause: str) -> _Outcome:
    """`value` if it agrees with the mean field's `error`, as far as that is resolved."""
    resolution = (10 * LEAST_STEADY_NOISE / scenario.graph.patches) ** 2 / scenario.error_scale
    if abs(value - error) <= _AGREEMENT * error + resolution:
        return value
    return f"{cause}: it would give {value:.3g}"


def _relaxation(scenario: Scenario, steady: Floats) -> _Outcome:
    if scenario.settings.sensing.noise < LEAST_STEADY_NOISE:
        return "without noise the approach is not exponential"
    time = relaxation_time(scenario, steady)
    return time if np.isfinite(time) else "parts of the arena exchange next to no robots"


def _regime(scenario: Scenario, error: float, values: dict[str, float | None]) -> str:
    finite_size = values["finite_size_error"]
    if finite_size is None:
        # Short of a formula, fluctuations are at most about those of independent walkers.
        walkers = 1 / (scenario.swarm.robots * scenario.graph.patches * scenario.error_scale)
        finite_size = error + walkers
    if finite_size > 2 * error:
        return "few robots"
    if values["strong_collision_error"] is not None:
        return "strong collisions"
    linear = values["small_fluctuation_error"], values["general_graph_error"]
    return "nonlinear" if linear == (None, None) else "small fluctuations"


def _cautions(scenario: Scenario, is_full: bool, values: dict[str, float | None]) -> dict[str, str]:
    cautions, noise = {}, scenario.swarm.robots * scenario.sigma
    if is_full:
        cautions["steady_error"] = "approximate, unless a patch holds many robots"
    elif scenario.settings.sensing.noise < LEAST_STEADY_NOISE:
        cautions["steady_error"] = f"the limit of vanishing noise, taken at {LEAST_STEADY_NOISE:g}"
    if values["isolated_target_error"] is not None:
        cautions["finite_size_error"] = "by Eq. 8"
    elif values["finite_size_error"] is not None and noise < 10:
        cautions["finite_size_error"] = (
            f"rough: with a sensor noise of only {noise:.2g} robots (Nσ), runs lie higher"
        )
    return cautions
