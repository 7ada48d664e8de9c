"""One run, stepped in short slices by whichever kernel is cheaper.

Work is counted in ticks of the thinning kernel, never in seconds, so that a seed repeats. Both
kernels are exact and the process has no memory, so changing between them changes no law.
"""

import numpy as np
from numpy.random import Generator

from ...controller.rules import Rule
from ...model.graph import Integers
from .dynamics import EJECTIONS, MOVES, Dynamics, Snapshots, State
from .margins import MARGINS
from .rejection_free import RejectionFree, link_work
from .thinning import Thinning, tick_rate

Kernel = Thinning | RejectionFree

# Slices start short, to find the right kernel early, and stay short enough for Ctrl-C.
_FIRST_SLICE, _LONGEST_SLICE = 2.0**14, 2.0**20


class Stepper:
    """A swarm that starts with `counts` at t = 0."""

    def __init__(self, dynamics: Dynamics, rule: Rule, counts: Integers, random: Generator) -> None:
        self.t = 0.0
        self.kind: type[Kernel] = Thinning
        self._state = State(counts.astype(np.int32), np.zeros(3, np.int64))
        self._arguments = self._dynamics, self._rule, *_ = dynamics, rule, self._state, random
        self._kernel: Kernel | None = None
        self._slice, self._regret = _FIRST_SLICE, 0.0

    def advance(self, snapshots: Snapshots, row: int) -> int:
        """Fill `snapshots` from `row` on, for a fraction of a second. Returns the first row left blank."""
        if snapshots.times[row] == self.t:  # The first frame does not wait for the compiler.
            snapshots.counts[row], snapshots.totals[row] = self._state
            return row + 1
        self._kernel = self._kernel or self.kind(*self._arguments)
        t, changes = self.t, self._changes()
        row, self.t = self._kernel.advance(snapshots, row, t, self._slice)
        self._slice = min(2 * self._slice, _LONGEST_SLICE)
        if self._rule in MARGINS:
            self._reconsider(self.t - t, self._changes() - changes)
        return row

    def _changes(self) -> int:
        return int(self._state.totals[MOVES] + self._state.totals[EJECTIONS])

    def _reconsider(self, elapsed: float, changes: int) -> None:
        """Change kernels once the other would have saved more work than it takes to set up."""
        dynamics = self._dynamics
        ticks = elapsed * tick_rate(dynamics, int(self._state.counts.max()))
        updates = changes * dynamics.links_per_change * link_work(dynamics)
        if self.kind is Thinning:
            other, saving = RejectionFree, ticks - updates
            set_up = len(dynamics.neighbours) * link_work(dynamics)
        else:
            other, saving = Thinning, updates - ticks
            set_up = dynamics.robots
        self._regret = max(self._regret + saving, 0.0)
        if self._regret > set_up + _FIRST_SLICE / 2:
            self.kind, self._kernel = other, None
            self._slice, self._regret = _FIRST_SLICE, 0.0
