"""The mean field (Eq. 3): the density of a swarm so large that it no longer fluctuates."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import BDF, RK45, OdeSolver
from scipy.sparse.linalg import LinearOperator, eigs

from ..model import InputError, Scenario
from ..model.graph import Floats
from .flow import Flow, capacity_share
from .sparse_solver import solver
from .steady import settle, zero_sum_solver

# The mean field has a limit as the noise vanishes. These stand in for anything smaller, and are
# within a few times that noise of the limit, in units of the mean density.
LEAST_STEADY_NOISE = 1e-6
LEAST_TRANSIENT_NOISE = 1e-3

# The implicit method costs about as much as this many explicit steps, whatever the duration.
_EXPLICIT_STEPS = 1000
_TOLERANCE = 1e-6


def steady_state(scenario: Scenario) -> Floats:
    """The density on which the mean field settles, from any start: a share for each patch.

    At zero noise it is the limit of vanishing noise. Under a capacity, full patches refuse
    arrivals; that is exact only when a patch holds many robots.
    """
    return settle(with_least_noise(scenario, LEAST_STEADY_NOISE))


def relaxation_time(scenario: Scenario, steady: Floats | None = None) -> float:
    """The time in which the slowest small disturbance of the steady state falls by a factor e.

    It is infinite if rounding hides it. The scenario must have noise. Pass `steady` if it is known.
    """
    steady = steady_state(scenario) if steady is None else steady
    flow, patches = Flow(scenario), len(steady)
    solve = zero_sum_solver(flow, steady)
    inverse = LinearOperator((patches, patches), lambda x: solve(x.ravel() - x.mean()))
    if patches < 50:
        times = np.linalg.eigvals(inverse @ np.eye(patches))
    else:
        first = np.random.default_rng(0).standard_normal(patches)
        times = np.asarray(eigs(inverse, 1, v0=first, tol=1e-4, return_eigenvectors=False))
    rate = (1 / times[np.abs(times).argmax()]).real
    return float(1 / rate) if rate > -1e-14 * flow.jacobian(steady).diagonal().min() else np.inf


def trajectory(scenario: Scenario, t: ArrayLike, start: ArrayLike | None = None) -> Floats:
    """The mean field's density at the rising times `t`, with shape (times, patches).

    `start` holds the counts or shares at t = 0, by default those of the scenario.
    """
    rows = np.empty((np.size(t), scenario.graph.patches))
    for number, density in enumerate(densities(scenario, t, start)):
        rows[number] = density
    return rows


def densities(scenario: Scenario, t: ArrayLike, start: ArrayLike | None = None) -> Iterator[Floats]:
    """The rows of `trajectory` one by one, for when they would not all fit in memory."""
    times = np.atleast_1d(np.asarray(t, dtype=float))
    if times.ndim > 1 or not np.isfinite(times).all() or (np.diff(times, prepend=0) < 0).any():
        raise InputError("t must be a list of finite times that rise from 0 or later.")
    flow = Flow(with_least_noise(scenario, LEAST_TRANSIENT_NOISE))
    return _follow(flow, _start_density(scenario, start), times)


def with_least_noise(scenario: Scenario, noise: float) -> Scenario:
    """`scenario`, with its noise raised to `noise` if it is below that."""
    is_enough = scenario.settings.sensing.noise >= noise
    return scenario if is_enough else scenario.replace({"sensing.noise": noise})


def _start_density(scenario: Scenario, start: ArrayLike | None) -> Floats:
    weights = np.asarray(scenario.start_counts() if start is None else start, dtype=float)
    patches = scenario.graph.patches
    if weights.shape != (patches,) or not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
        raise InputError(f"start must hold {patches:,} counts or shares, with none negative.")
    return weights / weights.sum()


def _follow(flow: Flow, start: Floats, times: Floats) -> Iterator[Floats]:
    steps = _steps(flow, start, times.max(initial=0))
    reached, between = 0.0, lambda _: start
    for time in times:
        while time > reached:
            stepper = next(steps)
            if (reached := stepper.t) >= time:
                between = stepper.dense_output()
        density = np.maximum(between(time), 0)
        yield density / density.sum()


def _steps(flow: Flow, start: Floats, end: float) -> Iterator[OdeSolver]:
    """Step explicitly, and change to the implicit method once that promises to be cheaper."""
    graph = flow.scenario.graph
    # A step must resolve the width of P(move), and the brim of a full patch.
    width = min(flow.scenario.sigma, 1 / graph.patches)
    if capacity_share(flow.scenario) is not None:
        width = min(width, 1 / flow.scenario.swarm.robots)
    rtol = max(min(_TOLERANCE, 1e-2 * width * graph.patches), 1e-12)
    atol = rtol / graph.patches

    def drift(_: float, density: Floats) -> Floats:
        return flow.drift(density)

    stepper = RK45(drift, 0.0, start, end, rtol=rtol, atol=atol)
    taken = 0
    while taken < 30 or (end - stepper.t) * taken < _EXPLICIT_STEPS * stepper.t:
        yield _advance(stepper)
        taken += 1
    stepper = BDF(
        drift, stepper.t, stepper.y, end, jac=lambda _, y: flow.jacobian(y), rtol=rtol, atol=atol
    )
    # SciPy's own factorisation pivots, and fills in on random networks.
    stepper.lu = lambda A: solver(graph, A)
    stepper.solve_lu = lambda LU, b: LU(b)
    while True:
        yield _advance(stepper)


def _advance(stepper: OdeSolver) -> OdeSolver:
    if failure := stepper.step():
        raise ArithmeticError(f"The mean field stopped at t = {stepper.t:g}: {failure}")
    return stepper
