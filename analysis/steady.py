"""Finding the mean field's steady state: Newton's method, led down from a noise where it is easy.

With precise sensors P(move) is nearly a step, and Newton's method works only from within a few σ
of the answer. So the noise is lowered in stages, each starting from the line through the last two
answers. The brim of a patch with a capacity is as sharp, and is narrowed along with the noise.
"""

import numpy as np
from scipy.sparse import diags_array

from ..model import Scenario
from ..model.graph import Floats
from .flow import Flow, capacity_share
from .sparse_solver import Solve, solver

_STAGE_TOLERANCE, _FINAL_TOLERANCE = 1e-2, 1e-8
_MOST_ITERATIONS = 40


def settle(scenario: Scenario) -> Floats:
    """The steady state of a scenario that has some noise, checked before it is returned."""
    patches, noise = scenario.graph.patches, scenario.settings.sensing.noise
    per_patch = scenario.swarm.robots / patches
    last = noise if capacity_share(scenario) is None else min(noise, 1 / per_patch)

    def stage(blur: float) -> Flow:
        blurred = scenario.replace({"sensing.noise": blur}) if blur > noise else scenario
        return Flow(blurred, brim=max(1.0, min(blur, 1.0) * per_patch))

    blur = max(last, min(0.25 * patches * np.ptp(scenario.setpoint), 1e6), 0.5)
    density, slope = np.full(patches, 1 / patches), np.zeros(patches)
    reached, ratio = None, 4.0
    while ratio > 1.001 and blur < 1e9 + noise:
        guess = density if reached is None else _moved(density, slope * (blur - reached))
        tolerance = _FINAL_TOLERANCE if blur == last else _STAGE_TOLERANCE
        found, factorisations = _newton(stage(blur), guess, tolerance * min(blur, 1) / patches)
        if found is None and reached is None:
            blur *= 10
            continue
        if found is None:
            ratio = (reached / blur) ** 0.5
        elif blur == last:
            return _checked(Flow(scenario), found)
        else:
            if reached is not None:
                slope = (found - density) / (blur - reached)
            density, reached = found, blur
            ratio **= 1.5 if factorisations <= 2 else 1.0 if factorisations <= 6 else 0.75
        blur = max(last, reached / ratio)
    raise ArithmeticError(f"The mean field's steady state was not found below noise {blur:.2g}.")


def zero_sum_solver(flow: Flow, density: Floats) -> Solve:
    """A function that gives the x of sum 0 with -J x = b, for the Jacobian J and a b of sum 0."""
    jacobian = flow.jacobian(density)
    # Robots are conserved, so J is singular. A leak from one patch mends that; the null vector
    # then restores the sum. The slight leak elsewhere is for patches that no flux reaches.
    outflow = -jacobian.diagonal()
    leak = np.zeros(len(density))
    leak[outflow.argmax()] = outflow.max()
    solve = solver(flow.scenario.graph, diags_array(leak + 1e-15 * outflow + 1e-200) - jacobian)
    null = solve(leak)

    def solve_zero_sum(right: Floats) -> Floats:
        x = solve(right)
        return x - null * (x.sum() / null.sum())

    return solve_zero_sum


def _newton(flow: Flow, density: Floats, tolerance: float) -> tuple[Floats | None, int]:
    """The root near `density`, or None, and how many Jacobians that took.

    Progress is judged by the length of the next step, which estimates the error. The residual
    would not do: it is tiny along slow modes that are still far from settled.
    """
    solve, factorisations = None, 0
    step = density
    for _ in range(_MOST_ITERATIONS):
        if solve is None:
            solve, factorisations = zero_sum_solver(flow, density), factorisations + 1
            step = solve(flow.drift(density))
        if np.abs(step).max() < tolerance + 1e-12 * density.max():
            return _moved(density, step), factorisations
        length = np.linalg.norm(step)
        for damping in 0.5 ** np.arange(7):
            trial = _moved(density, damping * step)
            next_step = solve(flow.drift(trial))
            if (shrinkage := np.linalg.norm(next_step) / length) < 1 - damping / 4:
                break
        else:
            break
        density, step = trial, next_step
        if shrinkage > 0.3:
            solve = None
    return None, factorisations


def _moved(density: Floats, step: Floats) -> Floats:
    """`density + step`, kept positive and of sum 1."""
    moved = np.maximum(density + step, 0.01 * density)
    return moved / moved.sum()


def _checked(flow: Flow, density: Floats) -> Floats:
    imbalance = np.abs(flow.drift(density)).sum()
    traffic = flow.flux(density).sum() + flow.scenario.swarm.decision_rate
    if not (imbalance < 1e-6 * traffic and density.min() >= 0 and abs(density.sum() - 1) < 1e-12):
        raise ArithmeticError(f"The mean field's steady state is out of balance by {imbalance:g}.")
    return density
