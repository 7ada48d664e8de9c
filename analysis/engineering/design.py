"""The setpoint that makes a swarm settle on its target. docs/design.md has the method."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import hypot
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from ...model import InputError, Scenario
from ...model.graph import Floats
from ...model.output import new_file
from ..measurement import Measurement
from ..progress import Progress, part_of, tracked
from ..theory.acceptance import blurred, effective_noise
from ..theory.band import error_band
from ..theory.fluctuations import is_large, reaches_capacity
from ..theory.steady import steady_obstacle, steady_state
from .checks import require_theory
from .descent import MOST_STEPS, descend, steered
from .reach import unreachable
from .settling import Settled, least_events, settling_time
from .small_swarm import is_small, least_blur, sampled_step

MAX_PATCHES = 100_000

# The engine's work, in events: to judge one setpoint, and to confirm one.
_SEARCH_EVENTS, _MOST_SEARCH_EVENTS = 4e6, 5e7
_CHECK_EVENTS, _MOST_CHECK_EVENTS = 3e7, 1e9

_GAINS = (1.3, 2.0, 4.0)
_SOFT_NOISE = 0.2
_KEPT_STEPS, _REFINEMENTS = 4, 10


@dataclass(frozen=True)
class Errors:
    """The error of the settled swarm under one setpoint. None stands for what could not be had.

    `mean_field` is theory for endless robots, and `finite_size` theory for this many. `engine` is
    the mean of `runs` exact runs that played no part in the search. `run_end` is what to expect
    at `run.duration`, when the swarm may be far from settled.
    """

    mean_field: float
    finite_size: float | None
    engine: float | None
    standard_error: float | None
    runs: int
    run_end: float | None

    @property
    def error(self) -> float:
        """The engine's, or theory's if the swarm is too large to simulate."""
        return self.finite_size or self.mean_field if self.engine is None else self.engine


@dataclass(frozen=True, eq=False)
class Design:
    """`scenario` is the given one with the designed `setpoint`; `before` is without any.

    If nothing was `improved`, the setpoint is the target. `unreachable` says why no setpoint can
    remove the error even of endless robots. Errors are those at `settling_time`; the engine's
    runs went there `from_start`, or else began where the mean field then stands.
    """

    scenario: Scenario
    before: Errors
    after: Errors
    improved: bool
    unreachable: str | None
    settling_time: float
    from_start: bool

    @property
    def setpoint(self) -> Floats:
        return self.scenario.setpoint

    @property
    def error_before(self) -> float:
        return self.before.error

    @property
    def error_after(self) -> float:
        return self.after.error


@threadpool_limits.wrap(1)  # The dense algebra here is small, and threads only wait on each other.
def design(
    scenario: Scenario,
    out: str | Path | None = None,
    *,
    force: bool = False,
    progress: Progress | None = None,
) -> Design:
    """Find the setpoint with the least steady error, and confirm it with the exact engine.

    A setpoint that the scenario has already is set aside. `out` names an .npy file for the new
    one. `progress` is called with the share of the work that is done.
    """
    _check(scenario)
    plain, progress = scenario.replace({"target.setpoint": None}), progress or (lambda _: None)
    if out is None:
        return _design(plain, progress)
    with new_file(Path(out), [".npy"], force) as draft:
        found = _design(plain, progress)
        np.save(draft, found.setpoint)
    return found


def _check(scenario: Scenario) -> None:
    require_theory(scenario, "design", MAX_PATCHES)
    if scenario.schedule:
        raise InputError(
            "A setpoint serves one target, but this scenario has a target.schedule: design each "
            "target with --set target.schedule=none, and name the file as its setpoint."
        )
    obstacle = steady_obstacle(scenario)
    if scenario.swarm.death_rate and not scenario.swarm.birth_rate:
        obstacle = "with deaths but no births the swarm dies out"
    if obstacle:
        raise InputError(f"No setpoint can be designed for {scenario.name}: {obstacle}.")


def _design(scenario: Scenario, progress: Progress) -> Design:
    time = settling_time(scenario)
    plain = Settled(scenario, time, steady_state(scenario))
    candidates = [plain, *_descents(scenario, time, part_of(progress, 0, 0.2))]
    is_predictable = is_large(scenario) and not reaches_capacity(scenario, scenario.target)
    if is_predictable or least_events(scenario) > _MOST_SEARCH_EVENTS:
        errors = [one.predicted_error for one in tracked(candidates, part_of(progress, 0.2, 0.4))]
        best = next(c for c, e in zip(candidates, errors, strict=True) if e <= 1.01 * min(errors))
    else:
        best = _by_engine(candidates + _gains(scenario, time), part_of(progress, 0.2, 0.4))
    before = _confirmed(plain, "before")
    progress(0.8)
    after = before if best is plain else _confirmed(best, "after")
    doubt = hypot(before.standard_error or 0, after.standard_error or 0)
    if not (improved := after.error < before.error - 2 * doubt):
        best, after = plain, before
    obstacle = unreachable(scenario)
    progress(1.0)
    return Design(best.scenario, before, after, improved, obstacle, time, plain.runs_from_start)


def _descents(scenario: Scenario, time: float, progress: Progress) -> Iterator[Settled]:
    """Some setpoints from the mean field's way down. The last is best only for endless robots."""
    walkers = 1 / (scenario.swarm.robots * scenario.graph.patches * scenario.error_scale)
    sharpest = max(effective_noise(scenario), least_blur(scenario), 1e-3)
    # A sharp rule has no slope on most links, so a softer one may see further.
    blurs = sorted({sharpest, max(sharpest, _SOFT_NOISE)})
    for done, blur in enumerate(blurs):
        model, steps = blurred(scenario, blur), []
        for step in descend(model, steady_state(model), 1e-3 * walkers):
            steps.append(step)
            progress((done + len(steps) / MOST_STEPS) / len(blurs))
        for kept in np.unique(np.geomspace(1, len(steps), _KEPT_STEPS).round()) if steps else ():
            setpoint, steady = steps[int(kept) - 1]
            yield Settled(steered(scenario, setpoint), time, steady)


def _gains(scenario: Scenario, time: float) -> list[Settled]:
    """The target with more contrast, for where the mean field is no guide."""
    relief = scenario.target - scenario.target.mean()
    gains = () if scenario.is_uniform else _GAINS
    return [Settled(steered(scenario, scenario.target + (g - 1) * relief), time) for g in gains]


def _by_engine(candidates: list[Settled], progress: Progress) -> Settled:
    """The best candidate as the engine measures it, refined by the gradient that its runs give."""
    refines = is_small(candidates[0].scenario)
    best, measured = min(
        (
            (one, one.measure(_SEARCH_EVENTS, "search"))
            for one in tracked(candidates, part_of(progress, 0, 0.5 if refines else 1))
        ),
        key=lambda pair: pair[1].error,
    )
    return _refined(best, measured, part_of(progress, 0.5, 0.5)) if refines else best


def _refined(best: Settled, measured: Measurement, progress: Progress) -> Settled:
    stride, step = 0.5, None
    for number in tracked(range(_REFINEMENTS), progress):
        if step is None:
            step = sampled_step(best.scenario, np.concatenate(measured.counts)[::2])
        trial = Settled(steered(best.scenario, best.scenario.setpoint + stride * step), best.time)
        found = trial.measure(_SEARCH_EVENTS, f"refinement {number}")
        # The gradient is far less noisy than a measured error, so only a clear rise refutes it.
        if found.error < measured.error + hypot(found.standard_error, measured.standard_error):
            best, measured, step = trial, found, None
        else:
            stride /= 2
    return best


def _confirmed(settled: Settled, purpose: str) -> Errors:
    scenario = settled.scenario
    band = error_band(scenario, [scenario.run.duration])
    run_end = float(band.expected[-1]) if band.t[-1] else None
    theory = settled.mean_field_error, settled.finite_size_error
    if least_events(scenario) > _MOST_CHECK_EVENTS:
        return Errors(*theory, None, None, 0, run_end)
    found = settled.measure(_CHECK_EVENTS, purpose)
    return Errors(*theory, found.error, found.standard_error, len(found.errors), run_end)
