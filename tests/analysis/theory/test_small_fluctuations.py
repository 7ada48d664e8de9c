import networkx as nx
import numpy as np
import pytest

from patchswarm.analysis.theory.small_fluctuations import (
    linear_steady_state,
    relaxation_modes,
    small_fluctuation_error,
    unevenness,
)
from patchswarm.model import InputError
from support.theory import KITE, plain_trajectory, scenario_on, torus


@pytest.mark.parametrize("shape", ["waves", "heart"])
def test_eq_7_has_its_reference_value_for_any_target(shape):
    scenario = torus(8, shape, noise=0.5, collision_rate=1.0)
    assert small_fluctuation_error(scenario) == pytest.approx(0.37257, abs=5e-6)


@pytest.mark.parametrize("patches", [12, 300], ids=["dense", "sparse"])
def test_a_ring_has_the_rates_of_eq_6(patches):
    scenario = scenario_on(
        nx.cycle_graph(patches), np.arange(patches), 0.1, decision_rate=2.0, collision_rate=1.0
    )
    laplacian = 2 - 2 * np.cos(2 * np.pi * np.array([1, 1, 2, 2]) / patches)
    rates = laplacian / 2 * (2 / 2 + 2 * 1 + 2 * 2 / (np.sqrt(2 * np.pi) * 0.1))
    np.testing.assert_allclose(relaxation_modes(scenario, 4).rates, rates, rtol=1e-6)


def test_the_modes_add_up_to_the_mean_field_on_a_regular_graph():
    scenario = torus(4, lambda r, c: 1 + 1e-3 * (np.sin(r) + np.cos(2 * c)), collision_rate=0.7)
    t, start = [0.1, 0.5, 2], (1 + 1e-3 * np.cos(np.arange(16) * np.pi / 8)) / 16
    linear = relaxation_modes(scenario, 15).density(t, start)
    np.testing.assert_allclose(linear, plain_trajectory(scenario, t, start), atol=1e-3 * 2e-3 / 16)


def test_the_modes_add_up_to_the_mean_field_on_an_irregular_graph():
    walk = np.array([2, 2, 3, 2, 1]) / 10
    scenario = scenario_on(KITE, walk * (1 + 1e-3 * np.arange(5)), noise=0.5, collision_rate=0)
    t, start = [0.1, 0.5, 2, 100], walk + 1e-4 * np.array([1, 0, -2, 0, 1])
    plain = plain_trajectory(scenario, t, start)
    np.testing.assert_allclose(relaxation_modes(scenario, 4).density(t, start), plain, atol=1e-6)
    np.testing.assert_allclose(linear_steady_state(scenario), plain[-1], atol=1e-6)


def test_unevenness_is_measured_from_a_random_walk():
    assert unevenness(scenario_on(KITE, [2, 2, 3, 2, 1])) == pytest.approx(0, abs=1e-12)
    assert unevenness(torus(8, "waves")) == pytest.approx(0.4)


def test_what_the_linear_theory_does_not_cover_is_refused():
    with pytest.raises(InputError, match="regular graph"):
        small_fluctuation_error(scenario_on(KITE, [1] * 5, collision_rate=0.1))
    with pytest.raises(InputError, match=r"sensing.noise"):
        relaxation_modes(torus(3, "waves", noise=0))
    with pytest.raises(InputError, match="1 to 8 modes"):
        relaxation_modes(torus(3, "waves"), 9)
