"""What the kernels read, what they change, and where they leave frames."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model import Scenario
from ...model.graph import Floats
from .compiler import compilable

Counts = NDArray[np.int32]
Totals = NDArray[np.int64]
Indices = NDArray[np.uint32]  # Unsigned, so that numba does not test each for being negative.
DECISIONS, MOVES, EJECTIONS = range(3)


class Dynamics(NamedTuple):
    """A scenario as compiled code takes it.

    A robot among n is ejected at the rate n × `ejection_rate`, which is Mβ/N (Eq. 2).
    When one changes patch, the rates of about `links_per_change` directed links change.
    """

    offsets: Indices
    neighbours: Indices
    setpoint: Floats
    robots: int
    capacity: int
    sigma: float
    decision_rate: float
    ejection_rate: float
    links_per_change: float


def dynamics_of(scenario: Scenario) -> Dynamics:
    """Every scenario gets the very same types, so that one compilation serves them all."""
    graph, swarm = scenario.graph, scenario.swarm
    return Dynamics(
        graph.offsets.astype(np.uint32),
        graph.neighbours.astype(np.uint32),
        scenario.setpoint.astype(np.float64),
        swarm.robots,
        min(scenario.capacity, swarm.robots),
        scenario.sigma,
        float(swarm.decision_rate),
        graph.patches * swarm.collision_rate / swarm.robots,
        4 * float(np.average(graph.degrees.astype(float), weights=graph.degrees)) - 2,
    )


class State(NamedTuple):
    """The robots in each patch, and the totals so far, indexed by DECISIONS, MOVES, EJECTIONS."""

    counts: Counts
    totals: Totals


class Snapshots(NamedTuple):
    """Room for copies of a state: a row of `counts` and of `totals` for each of the `times`."""

    times: Floats
    counts: Counts
    totals: Totals

    @classmethod
    def blank(cls, times: Floats, patches: int) -> "Snapshots":
        rows = len(times)
        return cls(times, np.empty((rows, patches), np.int32), np.empty((rows, 3), np.int64))


@compilable
def take_snapshot(snapshots: Snapshots, row: int, state: State) -> None:
    """Copy `state` to a row of `snapshots`. Loops compile much faster than slices do."""
    for patch in range(len(state.counts)):
        snapshots.counts[row, patch] = state.counts[patch]
    for kind in range(len(state.totals)):
        snapshots.totals[row, kind] = state.totals[kind]
