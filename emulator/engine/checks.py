"""What the engine refuses, before it takes any memory."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ...model import InputError, Scenario
from ...model.graph import Floats, Integers
from ...model.limits import MAX_ROBOTS

MAX_EVENTS = 1e15  # In a run. Past it, 64-bit floats no longer tell events' times apart.
MAX_ENSEMBLE_COUNTS = 1_000_000_000  # Four bytes each.


def frame_times(scenario: Scenario, times: ArrayLike | None) -> Floats:
    """`times` as the kernels take them, or the scenario's own."""
    try:
        times = np.array(scenario.frame_times() if times is None else times, float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("times must be a list of numbers.") from None
    if times.ndim > 1 or not np.isfinite(times).all() or (np.diff(times, prepend=0) < 0).any():
        raise InputError("times must be a list of finite numbers that rise from 0 or later.")
    _check_size(scenario, float(times.max(initial=0)))
    return times


def _check_size(scenario: Scenario, duration: float) -> None:
    swarm = scenario.swarm
    robots = max(swarm.robots, scenario.expected_robots(duration))
    if robots > MAX_ROBOTS:
        raise InputError(
            f"The swarm would grow to {robots:.2g} robots, and the limit is {MAX_ROBOTS:,}: "
            "lower swarm.birth_rate or run.duration, or raise swarm.death_rate."
        )
    for events, key, rate in (
        ("decisions", "decision_rate", robots * swarm.decision_rate),
        ("births", "birth_rate", swarm.robots * swarm.birth_rate),
    ):
        if rate * duration > MAX_EVENTS:
            raise InputError(
                f"The run would make {rate * duration:.2g} {events}, and the limit is "
                f"{MAX_EVENTS:.0e}: lower run.duration, swarm.robots or swarm.{key}."
            )


def start_counts(scenario: Scenario, start: ArrayLike | None) -> Integers:
    """`start` as whole numbers, or the scenario's own. Kernels do not check their indices."""
    if start is None:
        return scenario.start_counts()
    counts, patches, robots = np.asarray(start), scenario.graph.patches, scenario.swarm.robots
    if counts.shape != (patches,) or counts.dtype.kind not in "iuf":
        raise InputError(f"start must be a list of {patches:,} counts, one for each patch.")
    is_legal = (counts >= 0) & (counts <= scenario.capacity) & (counts == counts.round())
    if not is_legal.all():
        patch = is_legal.argmin()
        raise InputError(
            f"start[{patch}] is {counts[patch]}, "
            f"but must be a whole number from 0 to {scenario.capacity:,}."
        )
    counts = counts.astype(np.int64)
    swarm, total = scenario.swarm, counts.sum()
    if total > MAX_ROBOTS:
        raise InputError(f"start holds {total:,} robots, and the limit is {MAX_ROBOTS:,}.")
    if total != robots and not (swarm.birth_rate or (swarm.death_rate and total < robots)):
        raise InputError(f"start holds {total:,} robots, but swarm.robots is {robots:,}.")
    return counts


def ensemble_size(runs: int, frames: int, patches: int, workers: int | None) -> None:
    for name, number in ("runs", runs), ("workers", 1 if workers is None else workers):
        if not isinstance(number, Integral) or number < 1:
            raise InputError(f"{name} must be a whole number from 1 up, not {number!r}.")
    if int(runs) * max(frames, 1) * patches > MAX_ENSEMBLE_COUNTS:
        raise InputError(
            f"{runs:,} runs of {frames:,} frames of {patches:,} patches are more than "
            f"{MAX_ENSEMBLE_COUNTS:,} counts: ask for fewer runs or fewer times."
        )
