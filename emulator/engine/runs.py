"""The engine's three uses: a recorded run, a stream of frames, and many runs at once."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...controller.rules import RULES
from ...model import Scenario
from ..recording import Frame, Origin, Recorder, Recording, Summary
from .dynamics import Counts, State, dynamics_of
from .thinning import Thinning


def simulate(
    scenario: Scenario,
    out: str | Path,
    *,
    force: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Recording:
    """Run `scenario` in the exact engine, and record its frames in the folder `out`."""
    with Recorder(Path(out), scenario, Origin("engine"), force) as recorder:
        started = time.perf_counter()
        for frame in frames(scenario):
            recorder.write_frame(frame)
            if progress:
                progress(frame.t)
        recorder.summary = Summary(stepping_seconds=time.perf_counter() - started)
    return Recording(recorder.path)


def frames(scenario: Scenario, times: ArrayLike | None = None) -> Iterator[Frame]:
    """The frames of one run, at `times` or else the scenario's own."""
    return _frames(scenario, times, scenario.start_counts(), "engine")


def ensemble(
    scenario: Scenario,
    runs: int,
    *,
    times: ArrayLike | None = None,
    start: ArrayLike | None = None,
    workers: int | None = None,
) -> Counts:
    """The counts of independent runs, shape (runs, frames, patches)."""
    start = scenario.start_counts() if start is None else start
    return np.array(
        [[f.counts for f in _frames(scenario, times, start, f"run {n}")] for n in range(runs)]
    )


def _frames(
    scenario: Scenario, times: ArrayLike | None, start: ArrayLike, purpose: str
) -> Iterator[Frame]:
    times = scenario.frame_times() if times is None else np.asarray(times, float)
    state = State(np.array(start, np.int32))
    rule = RULES[scenario.swarm.rule]
    kernel = Thinning(dynamics_of(scenario), rule, state, scenario.random(purpose))
    while len(times):
        snapshots = kernel.advance(times[: 1 + 2**20 // len(state.counts)])
        for t, counts, totals in zip(times, *snapshots, strict=False):
            yield Frame(float(t), counts.copy(), *totals.tolist())
        times = times[len(snapshots.counts) :]
