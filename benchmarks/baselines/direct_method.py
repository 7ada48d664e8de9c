"""The speed baseline: Gillespie's direct method over patches, compiled, with a tree of sums.

It is what a careful researcher would write for a regular graph, and shares no code with the engine.
"""

import math
import time

import numba
import numpy as np


@numba.njit(fastmath=True)
def _run(neighbours, back, target, counts, sigma, alpha, beta, duration):
    np.random.seed(1)  # noqa: NPY002  In compiled code this stream is the fastest on offer.
    patches, degree = neighbours.shape
    share = 1 / counts.sum()
    leaves = 1 << math.ceil(math.log2(patches))
    rates, tree = np.zeros((patches, degree)), np.zeros(2 * leaves)
    steepness = 1 / (sigma * math.sqrt(2)) if sigma else 0.0
    decide, eject = alpha / degree, patches * beta * share / degree

    def rate(here, there):
        gap = target[there] - target[here] - (counts[there] - counts[here]) * share
        chance = 0.5 * math.erfc(-gap * steepness) if sigma else 1.0 * (gap >= -1e-14)
        return counts[here] * (decide * chance + eject * counts[here])

    def add_up(patch):
        node, total = leaves + patch, 0.0
        for slot in range(degree):
            total += rates[patch, slot]
        tree[node] = total
        while node > 1:
            node >>= 1
            tree[node] = tree[2 * node] + tree[2 * node + 1]

    def refresh(patch):
        for slot in range(degree):
            other = neighbours[patch, slot]
            rates[patch, slot] = rate(patch, other)
            rates[other, back[patch, slot]] = rate(other, patch)
            add_up(other)
        add_up(patch)

    for patch in range(patches):
        refresh(patch)
    t, changes = 0.0, 0
    while tree[1] > 0:
        t += np.random.exponential() / tree[1]  # noqa: NPY002
        if t > duration:
            break
        draw, node = np.random.random() * tree[1], 1  # noqa: NPY002
        while node < leaves:
            node *= 2
            if draw >= tree[node]:
                draw -= tree[node]
                node += 1
        here, slot = node - leaves, 0
        while slot < degree - 1 and draw >= rates[here, slot]:
            draw -= rates[here, slot]
            slot += 1
        there = neighbours[here, slot]
        counts[here] -= 1
        counts[there] += 1
        refresh(here)
        refresh(there)
        changes += 1
    return changes


def direct_method(scenario):
    """Run `scenario`. Returns the patch changes, and the seconds they took once compiled."""
    graph, swarm = scenario.graph, scenario.swarm
    neighbours = graph.neighbours.reshape(graph.patches, -1).astype(np.int64)
    back = (neighbours[neighbours] == np.arange(graph.patches)[:, None, None]).argmax(axis=2)
    counts = scenario.start_counts().astype(np.int32)
    model = neighbours, back, scenario.setpoint, counts, scenario.sigma
    rates = swarm.decision_rate, swarm.collision_rate
    _run(*model, *rates, 0.0)
    started = time.process_time()
    changes = _run(*model, *rates, scenario.run.duration)
    return changes, time.process_time() - started
