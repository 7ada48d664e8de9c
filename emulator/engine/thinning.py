"""The kernel for swarms in which much happens: offer events at a steady rate, and refuse some.

Every robot's clock ticks at the decision rate plus the ejection rate of a robot in a patch of
`bound` robots. A tick is a decision, an ejection or nothing, with the chances that give each its
true rate. The number of ticks between two times is Poisson, so no tick needs a time of its own.
The bound is checked at every tick: the slice ends with the move that takes a patch past it.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...controller.rules import Look, Rule
from ...model.graph import Floats
from .compiler import compilable, compile_kernel
from .dynamics import Counts, Dynamics, Indices, Snapshots, State, Totals
from .intrinsics import prefetch, split
from .shortcuts import MARGINS

SLICE_TICKS = 2**16
LOOK_AHEAD = 32


def count_bound(dynamics: Dynamics, counts: Counts) -> int:
    if not dynamics.ejection_rate:
        return dynamics.capacity
    most = int(counts.max())
    return min(most + 2 + math.isqrt(most), dynamics.capacity)


def tick_rate(dynamics: Dynamics, bound: int) -> float:
    return dynamics.robots * (dynamics.decision_rate + dynamics.ejection_rate * bound)


class Thinning:
    def __init__(
        self, dynamics: Dynamics, rule: Rule, state: State, random: np.random.Generator
    ) -> None:
        self._dynamics, self._state, self._random = dynamics, state, random
        self._patch_of = np.repeat(np.arange(len(state.counts), dtype=np.uint32), state.counts)
        self._noises = 1 if rule in MARGINS else 2
        self._tick = _compile(rule)

    def advance(self, times: Floats) -> Snapshots:
        dynamics, state, random = self._dynamics, self._state, self._random
        bound = count_bound(dynamics, state.counts)
        rate = tick_rate(dynamics, bound)
        horizon = state.t + max(SLICE_TICKS, len(state.counts)) / rate
        due = int(times.searchsorted(horizon, "right"))
        edges = np.concatenate(([state.t], times[:due], [horizon] * (due < len(times))))
        ticks = random.poisson(rate * (edges[1:] - edges[:-1]))
        total = int(ticks.sum())
        draws = random.bit_generator.random_raw(total + LOOK_AHEAD)
        noise = random.standard_normal((total + 1) * self._noises)
        snapshots = Snapshots.empty(due, len(state.counts))
        done, part = self._tick(
            dynamics,
            bound,
            ticks,
            draws,
            noise,
            self._patch_of,
            state.counts,
            state.totals,
            snapshots,
        )
        state.t = edges[done]
        if part:
            state.t += (edges[done + 1] - state.t) * random.beta(part, ticks[done] - part + 1)
        return snapshots.first(done)


@cache
def _compile(rule: Rule) -> Callable[..., tuple[int, int]]:
    one_noise = rule in MARGINS
    compilable(rule)

    def tick(
        dynamics: Dynamics,
        bound: int,
        ticks: Totals,
        draws: NDArray[np.uint64],
        noise: Floats,
        patch_of: Indices,
        counts: Counts,
        totals: Totals,
        snapshots: Snapshots,
    ) -> tuple[int, int]:
        offsets, neighbours, setpoint, robots, capacity, sigma, decision_rate, ejection_rate = (
            dynamics
        )
        share = 1 / robots
        scale = 2.0**-63 * (decision_rate + ejection_rate * bound)
        spread = sigma if one_noise else sigma / math.sqrt(2)
        used = first = 0
        for row in range(len(ticks)):
            for step in range(first, first + ticks[row]):
                prefetch(patch_of, split(draws[step + LOOK_AHEAD], robots)[0])
                robot, rest = split(draws[step], robots)
                here = patch_of[robot]
                slot, rest = split(rest, offsets[here + 1] - offsets[here])
                there = neighbours[offsets[here] + slot]
                level = np.int64(rest >> 1) * scale
                reading_here = counts[here] * share + spread * noise[used]
                reading_there = counts[there] * share
                if not one_noise:
                    reading_there += spread * noise[used + 1]
                decides = level < decision_rate
                wants = rule(Look(reading_here, reading_there, setpoint[here], setpoint[there]))
                ejected = level < decision_rate + ejection_rate * counts[here]
                goes = (wants if decides else ejected) & (counts[there] < capacity)
                used += decides * (1 if one_noise else 2)
                totals[0] += decides
                totals[1] += goes & decides
                totals[2] += goes & (not decides)
                counts[here] -= goes
                counts[there] += goes
                patch_of[robot] = there if goes else here
                if counts[there] > bound:
                    return row, step + 1 - first
            first += ticks[row]
            if row < len(snapshots.counts):
                for patch in range(len(counts)):
                    snapshots.counts[row, patch] = counts[patch]
                for kind in range(3):
                    snapshots.totals[row, kind] = totals[kind]
        return len(ticks), 0

    return compile_kernel(tick, rule)
