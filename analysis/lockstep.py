"""Many short exact runs at once, in NumPy: done sooner than the engine can be compiled.

Each step offers one event to every run. A robot's clock ticks at the decision rate plus the
ejection rate of its run's fullest patch, and a tick is a decision, an ejection or nothing.
"""

import numpy as np

from ..model import Scenario
from ..model.graph import Floats, Integers
from .acceptance import move_probability


def lockstep_steps(scenario: Scenario, t: Floats, mean_field: Floats) -> float:
    """About how many steps it takes to reach the times `t`, for any number of runs."""
    swarm, fullest = scenario.swarm, scenario.swarm.robots * mean_field.max(axis=1)
    fullest = np.maximum(fullest, np.append(fullest[0], fullest[:-1]))
    ejecting = scenario.graph.patches * swarm.collision_rate * (fullest + 3 * fullest**0.5 + 2)
    return float((swarm.robots * swarm.decision_rate + ejecting) @ np.diff(t, prepend=0))


def lockstep_ensemble(scenario: Scenario, runs: int, times: Floats, start: Integers) -> Integers:
    """The counts of independent runs, shape (runs, times, patches), as the engine's `ensemble`."""
    graph, swarm, random = scenario.graph, scenario.swarm, scenario.random("lockstep")
    robots, patches, deciding = swarm.robots, graph.patches, swarm.decision_rate
    ejecting, capacity = patches * swarm.collision_rate / robots, scenario.capacity
    # The runs lie end to end in flat arrays, which are the quickest to index.
    counts, patch_of = np.tile(start, runs), np.tile(np.repeat(np.arange(patches), start), runs)
    first_patch, first_robot = patches * np.arange(runs), robots * np.arange(runs)
    neighbours = graph.neighbours.astype(np.intp)
    frames = np.empty((runs, len(times), patches), np.int32)
    for row, interval in enumerate(np.diff(times, prepend=0)):
        fullest, left = counts.reshape(runs, patches).max(axis=1), np.full(runs, interval * robots)
        while left.max() > 0:
            rate = deciding + ejecting * fullest
            left -= random.standard_exponential(runs) / rate
            who, where, what = random.random((3, runs))
            robot = first_robot + (who * robots).astype(np.intp)
            here = patch_of[robot]
            there = neighbours[graph.offsets[here] + (where * graph.degrees[here]).astype(np.intp)]
            source, sink = first_patch + here, first_patch + there
            n_here, n_there = counts[source], counts[sink]
            chance = move_probability(scenario, here, there, n_here / robots, n_there / robots)
            goes = what * rate < deciding * chance + ejecting * n_here
            goes &= (left > 0) & (n_there < capacity)
            counts[source], counts[sink] = n_here - goes, n_there + goes
            patch_of[robot] = np.where(goes, there, here)
            fullest = np.maximum(fullest, n_there + goes)
        frames[:, row] = counts.reshape(runs, patches)
    return frames
