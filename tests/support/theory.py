"""Scenarios on any graph, and Eq. 3 written out with dense matrices, apart from the product's."""

from dataclasses import replace

import networkx as nx
import numpy as np
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import erf

from patchswarm.model import build_scenario
from patchswarm.model.graph import link

KITE = nx.Graph([(0, 1), (1, 2), (0, 2), (2, 3), (3, 4)])


def scenario_on(network, target, noise=0.5, capacity=None, **swarm):
    """A scenario on a NetworkX graph whose nodes are 0, 1, ..."""
    ring = build_scenario(
        arena={"ring": len(network), "capacity": capacity},
        target={"values": target},
        swarm=swarm,
        sensing={"noise": noise},
        run={"seed": 1},
    )
    return replace(ring, graph=link("graph", list(network.edges), ring.graph.positions))


def torus(side, target, noise=0.5, **swarm):
    """A periodic grid. `target` is a shape's name, or a function of row and column phases."""
    phases = 2 * np.pi * np.indices((side, side)) / side
    return build_scenario(
        arena={"grid": [side, side], "periodic": True},
        target={"values": target(*phases).ravel()} if callable(target) else {"shape": target},
        swarm=swarm,
        sensing={"noise": noise},
        run={"seed": 1},
    )


@st.composite
def scenarios(draw, noises=(0.02, 0.5, 20.0), capacities=(False,)):
    """A random tree with a few more links, and a target with empty patches."""
    random = np.random.default_rng(draw(st.integers(0, 999)))
    patches = draw(st.integers(2, 12))
    network = nx.Graph((node, random.integers(node)) for node in range(1, patches))
    network.add_edges_from(random.integers(patches, size=(draw(st.integers(0, 6)), 2)))
    target = random.random(patches) * (random.random(patches) < 0.7)
    target[random.integers(patches)] = 1
    return scenario_on(
        network,
        target,
        noise=draw(st.sampled_from(noises)),
        capacity=15 if draw(st.sampled_from(capacities)) else None,
        robots=10 * patches,
        decision_rate=draw(st.sampled_from([0.1, 1.0, 7.0])),
        collision_rate=draw(st.sampled_from([0.0, 0.05, 2.0])),
    )


def plain_trajectory(scenario, t, start):
    """Eq. 3 without capacity, by LSODA with a numerical Jacobian."""
    patches, swarm = scenario.graph.patches, scenario.swarm
    adjacency = nx.to_numpy_array(nx.Graph(scenario.graph.edges.tolist()), range(patches))
    pick = adjacency / adjacency.sum(axis=1, keepdims=True)

    def drift(_, y):
        deficit = scenario.setpoint - y
        moving = (1 + erf((deficit - deficit[:, None]) / (2**0.5 * scenario.sigma))) / 2
        each = swarm.decision_rate * moving + patches * swarm.collision_rate * y[:, None]
        flux = pick * each * y[:, None]
        return flux.sum(axis=0) - flux.sum(axis=1)

    start = np.divide(start, np.sum(start))
    return solve_ivp(drift, (0, t[-1]), start, "LSODA", t, rtol=1e-10, atol=1e-13).y.T
