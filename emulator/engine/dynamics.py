"""What the kernels read, what they change, and what they hand back."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model import Scenario
from ...model.graph import Floats

Counts = NDArray[np.int32]
Totals = NDArray[np.int64]
Indices = NDArray[np.uint32]  # Unsigned, so that numba does not test each for being negative.
DECISIONS, MOVES, EJECTIONS = range(3)


class Dynamics(NamedTuple):
    """A scenario as compiled code takes it.

    A robot among n is ejected at the rate n × `ejection_rate`, which is Mβ/N (Eq. 2).
    """

    offsets: Indices
    neighbours: Indices
    setpoint: Floats
    robots: int
    capacity: int
    sigma: float
    decision_rate: float
    ejection_rate: float


def dynamics_of(scenario: Scenario) -> Dynamics:
    """Every scenario gets the very same types, so that one compilation serves them all."""
    graph, swarm = scenario.graph, scenario.swarm
    return Dynamics(
        graph.offsets.astype(np.uint32),
        graph.neighbours.astype(np.uint32),
        scenario.setpoint.astype(np.float64),
        swarm.robots,
        scenario.capacity,
        scenario.sigma,
        float(swarm.decision_rate),
        graph.patches * swarm.collision_rate / swarm.robots,
    )


@dataclass
class State:
    """The swarm at time `t`. `totals` is indexed by DECISIONS, MOVES and EJECTIONS."""

    counts: Counts
    totals: Totals = field(default_factory=lambda: np.zeros(3, np.int64))
    t: float = 0.0


class Snapshots(NamedTuple):
    """Copies of a state's counts and totals, a row for each time."""

    counts: Counts
    totals: Totals

    @classmethod
    def empty(cls, rows: int, patches: int) -> "Snapshots":
        return cls(np.empty((rows, patches), np.int32), np.empty((rows, 3), np.int64))

    def first(self, rows: int) -> "Snapshots":
        return Snapshots(self.counts[:rows], self.totals[:rows])
