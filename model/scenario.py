"""A scenario: its keys, and the graph and target that they resolve to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .graph import Floats, Graph, Integers, grid, ring
from .settings import ArenaTable, RunTable, Settings, SwarmTable, check_settings, override
from .target import build_target


@dataclass(frozen=True, eq=False)
class Scenario:
    """Everything that a run needs. Make one with `load_scenario` or `build_scenario`.

    Error is measured against `target`, which sums to 1. Robots steer by `setpoint`, which is the
    target unless one is given. Both have one value a patch.
    """

    name: str
    settings: Settings
    graph: Graph
    target: Floats
    setpoint: Floats

    def __post_init__(self) -> None:
        robots, start, patches = self.swarm.robots, self.swarm.start, self.graph.patches
        if isinstance(start, int) and start >= patches:
            raise InputError(f"swarm.start is {start}, but the patches are 0 to {patches - 1}.")
        room = self.capacity * (1 if isinstance(start, int) else patches)
        if robots > room:
            place = f"start patch {start}" if isinstance(start, int) else f"{patches:,} patches"
            raise InputError(
                f"swarm.robots is {robots:,}, but arena.capacity = {self.capacity:,} "
                f"leaves room for {room:,} in the {place}."
            )

    @property
    def swarm(self) -> SwarmTable:
        return self.settings.swarm

    @property
    def run(self) -> RunTable:
        return self.settings.run

    @property
    def capacity(self) -> int:
        """The most robots that a patch can hold: all of them, if `arena.capacity` is not set."""
        return self.settings.arena.capacity or self.swarm.robots

    @property
    def sigma(self) -> float:
        """The standard deviation σ of the difference of two readings; each has σ/√2."""
        return self.settings.sensing.noise / self.graph.patches

    @cached_property
    def is_uniform(self) -> bool:
        """Whether the target is flat, so that `error` is the plain mean squared error."""
        return bool(np.ptp(self.target) <= 1e-12 * self.target.max())

    @cached_property
    def error_scale(self) -> float:
        """What the mean squared error is divided by: the target's variance, or 1 if it has none."""
        return 1.0 if self.is_uniform else float(self.target.var())

    def error(self, density: ArrayLike) -> Floats:
        """The distance from the target of each density (a share a patch, along the last axis)."""
        return np.mean((np.asarray(density) - self.target) ** 2, axis=-1) / self.error_scale

    def frame_times(self) -> Floats:
        """Multiples of the frame interval from 0, and the end of the run."""
        duration, interval = self.run.duration, self.run.frame_interval
        before_end = math.ceil(duration / interval * (1 - 1e-12))
        return np.append(np.arange(max(before_end, 1)) * interval, duration)

    def random(self, purpose: str) -> np.random.Generator:
        """A stream that depends on the seed and `purpose` alone."""
        seed = np.random.SeedSequence(self.run.seed, spawn_key=tuple(purpose.encode()))
        return np.random.default_rng(seed)

    def start_counts(self) -> Integers:
        """How many robots each patch holds at t = 0."""
        robots, start, patches = self.swarm.robots, self.swarm.start, self.graph.patches
        if start == "uniform":
            return np.diff(np.arange(patches + 1) * robots // patches)
        counts = np.zeros(patches, dtype=np.int64)
        if isinstance(start, int):
            counts[start] = robots
        random = self.random("start")
        while homeless := robots - counts.sum():
            has_room = np.flatnonzero(counts < self.capacity)
            counts[has_room] += random.multinomial(homeless, [1 / len(has_room)] * len(has_room))
            counts = np.minimum(counts, self.capacity)
        return counts

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed, as in `scenario.replace({"sensing.noise": 1.0})`."""
        settings = check_settings(override(self.settings.tables(), changes))
        if (settings.arena, settings.target) == (self.settings.arena, self.settings.target):
            return Scenario(self.name, settings, self.graph, self.target, self.setpoint)
        return build_scenario(self.name, **settings.tables())


def build_scenario(name: str = "scenario", /, **tables: Mapping[str, Any]) -> Scenario:
    """A scenario from Python, with one dictionary for each table of a scenario file.

    >>> build_scenario(arena={"ring": 3}, target={"values": [1, 1, 2]}).target.tolist()
    [0.25, 0.25, 0.5]
    """
    settings = check_settings(tables)
    graph = _build_graph(settings.arena)
    target = build_target(settings.target, graph)
    return Scenario(name, settings, graph, target, target)


def _build_graph(arena: ArenaTable) -> Graph:
    if arena.ring is not None:
        return ring(arena.ring, arena.patch_size or 1.0)
    assert arena.grid is not None
    columns, rows = arena.grid
    return grid(columns, rows, arena.periodic, arena.patch_size or 1.0)
