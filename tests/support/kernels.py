"""A case small enough for the master equation, and runs of it in chosen kernels of the engine."""

from dataclasses import replace

import numpy as np

from patchswarm.emulator.engine.dynamics import Snapshots, process_of
from patchswarm.emulator.engine.stepper import Stepper
from patchswarm.model import build_scenario
from patchswarm.model.graph import link
from support.master_equation import MasterEquation

LEVEL = 1e-4
START = np.array([1, 2, 1, 1])


def kite(changes):
    """Five robots on a triangle with a tail. Ties occur, and rounding splits some."""
    scenario = build_scenario(
        arena={"ring": 4},
        target={"values": [1, 3, 5, 1]},
        swarm={"robots": 5, "decision_rate": 1.5, "collision_rate": 0.4},
        sensing={"noise": 0.8},
        run={"seed": 1},
    ).replace(changes)
    graph = link("graph", [(0, 1), (1, 2), (2, 0), (2, 3)], scenario.graph.positions)
    return replace(scenario, graph=graph)


def play(scenario, kinds, times, *, runs=1, start=START):
    """Counts and totals, each of shape (runs, times, ...), from the given kernels alone."""
    process, random, results = process_of(scenario), scenario.random("test"), []
    for _ in range(runs):
        run = Stepper(process, start, random)
        snapshots, row = Snapshots.blank(np.array(times, float), len(start)), 0
        run.kinds = list(kinds)
        while row < len(times):
            row = run.advance(snapshots, row)
        results.append(snapshots)
    return np.array([r.counts for r in results]), np.array([r.totals for r in results])


def settled(scenario, kinds, accept=None):
    """The master equation, and 20,000 independent samples with the totals between them."""
    truth = MasterEquation(scenario, accept)
    gap = truth.mixing_time()
    (counts,), (totals,) = play(scenario, kinds, gap * np.arange(1, 20_002))
    return truth, counts[1:], np.diff(totals, axis=0) / gap
