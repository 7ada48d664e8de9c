"""The kernel for swarms in which much happens: offer events at a steady rate, and refuse some.

Every robot's clock ticks at the decision rate plus the ejection rate of a robot in a patch of
`bound` robots. A tick is a decision, an ejection or nothing, with the chances that give each its
true rate. Time passes in legs. The number of ticks in a leg is Poisson, so no tick needs a time
of its own. The bound is not a guess: a leg ends with the move that takes a patch past it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ...controller.rules import Look, Rule
from ...model.graph import Floats
from .compiler import compilable, compiled
from .dynamics import (
    DECISIONS,
    EJECTIONS,
    MOVES,
    Counts,
    Dynamics,
    Indices,
    Snapshots,
    State,
    take_snapshot,
)
from .intrinsics import prefetch, split
from .margins import Margin
from .randomness import LANES, Words, fill_normals, fill_words, new_lanes

_LEG_TICKS = 8192
_LEVELS = 2**62
_ROBOTS_AT_ONCE = 2**24

# A tick's random `pick` gives its robot and that robot's neighbour; its `level` says what it is.
_PLAN = np.dtype(
    [("pick", "u8"), ("level", "i8"), ("robot", "u4"), ("here", "u4"), ("there", "u4")], align=True
)


class Batch(NamedTuple):
    """The generators, and room for what is drawn for `LANES` ticks."""

    lanes: Words
    picks: Words
    words: Words
    plans: NDArray[np.void]
    noise_here: Floats
    noise_there: Floats


class Thinning:
    """Steps `state` at a cost of one unit of work for each tick, whatever comes of it."""

    def __init__(self, dynamics: Dynamics, rule: Rule, state: State, random: Generator) -> None:
        batch = Batch(
            lanes=new_lanes(random),
            picks=random.bit_generator.random_raw(LANES),
            words=random.bit_generator.random_raw(LANES),
            plans=np.empty(LANES, _PLAN),
            noise_here=np.zeros(LANES),
            noise_there=np.zeros(LANES),
        )
        patch_of = _line_up(state.counts, dynamics.robots)
        self._arguments = random, dynamics, state, patch_of, batch
        self._advance = compiled(advance_by_thinning, rule)

    def advance(self, snapshots: Snapshots, row: int, t: float, work: float) -> tuple[int, float]:
        """Fill `snapshots` from `row` for about `work`. Returns the next row, and the time."""
        return self._advance(*self._arguments, snapshots, row, t, work)


def _line_up(counts: Counts, robots: int) -> Indices:
    """Each robot's patch. A billion take seconds, so they come in pieces that let Ctrl-C in."""
    patch_of, patches = np.empty(robots, np.uint32), np.arange(len(counts), dtype=np.uint32)
    ends = counts.cumsum()
    starts = ends - counts
    for first in range(0, robots, _ROBOTS_AT_ONCE):
        last = first + _ROBOTS_AT_ONCE
        within = np.minimum(ends, last) - np.maximum(starts, first)
        patch_of[first:last] = patches.repeat(np.maximum(within, 0))
    return patch_of


@compilable
def tick_rate(dynamics: Dynamics, bound: int) -> float:
    """How often some robot's clock ticks, if no patch holds more than `bound`."""
    return dynamics.robots * (dynamics.decision_rate + dynamics.ejection_rate * bound)


def advance_by_thinning(
    rule: Rule,
    margin: Margin | None,
    random: Generator,
    dynamics: Dynamics,
    state: State,
    patch_of: Indices,
    batch: Batch,
    snapshots: Snapshots,
    row: int,
    t: float,
    work: float,
) -> tuple[int, float]:
    patches = len(state.counts)
    while row < len(snapshots.times) and work > 0:
        bound = _count_bound(dynamics, state.counts)
        rate = tick_rate(dynamics, bound)
        end = min(t + max(_LEG_TICKS, patches // 4) / rate, snapshots.times[row])
        ticks = random.poisson(rate * (end - t))
        done = _leg(rule, margin, random, dynamics, state, patch_of, batch, bound, ticks)
        work -= (done or ticks) + patches / 16
        if done:  # That tick's time is the done-th smallest of `ticks` uniform ones.
            before, after = random.standard_gamma(done), random.standard_gamma(ticks - done + 1)
            t = min(t + (end - t) * before / (before + after), end)
        else:
            t = end
            if t == snapshots.times[row]:
                take_snapshot(snapshots, row, state)
                row += 1
    return row, t


@compilable
def _count_bound(dynamics: Dynamics, counts: Counts) -> int:
    """A little above the largest count: more would waste ticks, and less would cut legs short."""
    if dynamics.ejection_rate == 0:
        return dynamics.capacity
    most = counts[0]
    for patch in range(len(counts)):
        most = max(most, counts[patch])
    return min(most + 1 + int(math.sqrt(most) / 2), dynamics.capacity)


@compilable
def _leg(
    rule: Rule,
    margin: Margin | None,
    random: Generator,
    dynamics: Dynamics,
    state: State,
    patch_of: Indices,
    batch: Batch,
    bound: int,
    ticks: int,
) -> int:
    """Play `ticks` ticks. Returns 0, or how many were played when a patch passed `bound`.

    A batch is drawn first and played afterwards. Drawing does not wait for earlier moves, so the
    processor overlaps its cache misses; playing has no branch that is hard to predict.
    """
    offsets, neighbours, setpoint = dynamics.offsets, dynamics.neighbours, dynamics.setpoint
    counts, totals, share = state.counts, state.totals, 1 / dynamics.robots
    lanes, picks, words, plans, noise_here, noise_there = batch
    # Negative levels are decisions. Above them, each robot of a patch has a band of ejections.
    levels_per_rate = _LEVELS * (dynamics.robots / tick_rate(dynamics, bound))
    deciding = int(levels_per_rate * dynamics.decision_rate)
    band = int(levels_per_rate * dynamics.ejection_rate)
    spread = dynamics.sigma / math.sqrt(2 if margin is None else 1)

    def aim(plan: Any) -> None:
        robot, rest = split(plan.pick, dynamics.robots)
        here = patch_of[robot]
        slot, _ = split(rest, offsets[here + np.uint32(1)] - offsets[here])
        plan.robot, plan.here, plan.there = robot, here, neighbours[offsets[here] + slot]

    for first in range(0, ticks, LANES):
        size, looks = min(LANES, ticks - first), 0
        fill_words(lanes, words, size)
        for tick in range(size):
            plan = plans[tick]
            plan.pick, plan.level = picks[tick], np.int64(words[tick] >> np.uint64(2)) - deciding
            looks += plan.level < 0
            aim(plan)
        fill_words(lanes, picks, size)  # For the next batch, so that its robots can be fetched.
        if spread > 0:
            fill_normals(random, lanes, words, noise_here, looks, spread)
            if margin is None:
                fill_normals(random, lanes, words, noise_there, looks, spread)

        decisions, moves, changes, played = np.uint64(0), 0, 0, 0
        for tick in range(size):
            prefetch(patch_of, split(picks[tick], dynamics.robots)[0])
            plan = plans[tick]
            if patch_of[plan.robot] != plan.here:  # It has moved earlier in this batch.
                aim(plan)
            here: int = plan.here
            there: int = plan.there
            robot, decides = plan.robot, plan.level < 0
            count_here, count_there = counts[here], counts[there]
            reading_here = count_here * share + noise_here[decisions]
            reading_there = count_there * share
            if margin is None:
                reading_there += noise_there[decisions]
            wants = rule(Look(reading_here, reading_there, setpoint[here], setpoint[there]))
            is_ejected = plan.level < band * count_here
            goes = np.int64((wants if decides else is_ejected) & (count_there < dynamics.capacity))
            counts[here], counts[there] = count_here - goes, count_there + goes
            patch_of[robot] = there if goes else here
            decisions += np.uint64(decides)
            moves += goes & decides
            changes += goes
            if count_there + goes > bound:
                played = first + tick + 1
                break
        totals[DECISIONS] += np.int64(decisions)
        totals[MOVES] += moves
        totals[EJECTIONS] += changes - moves
        if played:
            return played
    return 0
