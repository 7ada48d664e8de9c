import networkx as nx
import numpy as np
import pytest

from patchswarm.analysis.theory import limiting_cases
from patchswarm.analysis.theory.steady import steady_state
from support.master_equation import MasterEquation
from support.theory import KITE, scenario_on, torus


def isolated(shares, robots, patches=100):
    target = np.zeros(patches)
    target[:: patches // len(shares)][: len(shares)] = shares
    return scenario_on(nx.cycle_graph(patches), target, 0, robots=robots, collision_rate=0)


def test_eq_8_worked_out():
    """Shares of 2.5, 2.75 and 4.75 leave two robots to wander on 97 patches."""
    scenario = isolated([2.5, 2.75, 4.75], robots=10)
    squares = 0.5**2 + 2 * 0.75**2 + 2 * (1 + 1 / 97)
    error = limiting_cases.isolated_target_error(scenario)
    assert error == pytest.approx(squares / (100 * 10**2) / scenario.target.var())


def test_whole_shares_leave_no_error_whatever_the_rounding():
    for robots in range(3, 300, 3):
        assert limiting_cases.isolated_target_error(isolated([0.1, 0.1, 0.1], robots, 12)) < 1e-20


def test_eq_8_is_near_the_master_equation():
    scenario = isolated([1.3, 1.7], robots=3, patches=9)
    exact = MasterEquation(scenario)
    error = exact.stationary() @ scenario.error(np.array(exact.states) / 3)
    assert limiting_cases.isolated_target_error(scenario) == pytest.approx(error, rel=0.15)


def test_eq_9_is_the_mean_of_eq_8():
    random = np.random.default_rng(1)
    targets = [isolated(random.random(12), 5000, patches=120) for _ in range(150)]
    ratios = [
        limiting_cases.isolated_target_error(one) / limiting_cases.rounding_error(one)
        for one in targets
    ]
    # Eq. 9 drops the spare robots' meetings, which add about 0.3 S / M.
    assert np.mean(ratios) == pytest.approx(1.03, abs=4 * np.std(ratios) / 150**0.5)


def test_eq_10_worked_out():
    scenario = torus(8, "waves", robots=1000)
    sigma = 64**0.5 / (64**1.5 * 1000 * (0.4 / 64))
    assert limiting_cases.crossover_noise(scenario) == pytest.approx(64 * sigma)


def test_strong_collisions_spread_the_swarm_by_the_root_of_the_degree():
    scenario = scenario_on(KITE, [9, 1, 1, 0, 5], collision_rate=1e5)
    limit = limiting_cases.strong_collision_density(scenario)
    np.testing.assert_allclose(limit, steady_state(scenario), rtol=1e-4)


@pytest.mark.parametrize(
    ("shape", "collision_rate"), [("waves", 0.05), ("waves", 2.0), ("heart", 0.0), ("heart", 0.2)]
)
def test_collisions_are_the_limit_when_better_sensors_do_not_help(shape, collision_rate):
    scenario = torus(8, shape, noise=0.01, collision_rate=collision_rate)
    steady, best = steady_state(scenario), steady_state(scenario.replace({"sensing.noise": 0}))
    helps = scenario.error(best) < scenario.error(steady) / 2
    assert limiting_cases.is_collision_limited(scenario, steady) != helps
