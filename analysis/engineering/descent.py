"""Setpoints that bring the mean field's steady state ever closer to the target.

At a steady state J dy + S ds = 0, where J and S are the drift's derivatives by the density and by
the setpoint. So the gradient of |y − ȳ|² / 2 is −Sᵀ J⁻ᵀ (y − ȳ): one adjoint solve. The factors of
J serve for many such solves, which makes a Gauss-Newton step little dearer than one gradient.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsmr

from ...model import Scenario
from ...model.graph import Floats
from ...model.limits import MAX_SETPOINT
from ..theory.flow import Flow
from ..theory.steady import steady_state_near, zero_sum_solver

MOST_STEPS = 30
_MOST_SOLVES, _MOST_REFUSALS = 40, 10


def steered(scenario: Scenario, setpoint: Floats) -> Scenario:
    return scenario.replace({"target.setpoint": setpoint.clip(-MAX_SETPOINT, MAX_SETPOINT)})


def response(scenario: Scenario, steady: Floats) -> LinearOperator:
    """The derivative of the steady density by the setpoint. Its transpose is the adjoint solve."""
    flow = Flow(scenario)
    solve, by_setpoint = zero_sum_solver(flow, steady), flow.setpoint_jacobian(steady)
    products = {
        "matvec": lambda change: solve(by_setpoint @ change),
        "rmatvec": lambda miss: by_setpoint.T @ solve(miss, "T"),
    }
    return LinearOperator((len(steady), len(steady)), dtype=float, **products)


def descend(scenario: Scenario, steady: Floats, enough: float) -> Iterator[tuple[Floats, Floats]]:
    """Yield setpoints with their steady states, until the falling error is `enough` or stalls.

    The steps are damped (Levenberg-Marquardt), so the early setpoints are the gentle ones.
    """
    error, damping, stalls = float(scenario.error(steady)), 0.0, 0
    for _ in range(MOST_STEPS):
        if error <= enough or stalls == 3:
            return
        slope, miss = response(scenario, steady), scenario.target - steady
        damping = damping or float(np.linalg.norm(slope.rmatvec(miss)) / np.linalg.norm(miss))
        if not 0 < damping < np.inf:
            return
        for _ in range(_MOST_REFUSALS):
            step = lsmr(slope, miss, damping, atol=1e-3, btol=1e-3, maxiter=_MOST_SOLVES)[0]
            trial = steered(scenario, scenario.setpoint + step)
            found = steady_state_near(trial, np.maximum(steady + slope @ step, 0.1 * steady))
            if found is not None and (lower := float(trial.error(found))) < error:
                break
            damping *= 2
        else:
            return
        stalls = stalls + 1 if lower > 0.995 * error else 0
        scenario, steady, error, damping = trial, found, lower, damping / 1.5
        yield scenario.setpoint, steady
