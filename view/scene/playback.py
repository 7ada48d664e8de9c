"""The playhead: where in a recording the view is, and how it moves on. Time is an argument."""

import numpy as np

from ...emulator.recording import Recording
from ...model import Scenario
from .swarm import GLIDE

_REFRESH_SECONDS = 0.2
_STALL_SECONDS = 5.0  # A file that has not grown for this long is no longer called live.
_LAG_SECONDS = 0.7  # Trailing a live run smooths over the bursts in which its frames arrive.
_GLIDE_SECONDS = 0.4
_SPEEDS = 2.0**-8, 2.0**8  # The slowest and fastest, as multiples of the natural speed.


def natural_seconds(scenario: Scenario) -> float:
    """How long a run takes to play: each robot decides 2.5 times a second, within limits."""
    return float(np.clip(scenario.run.duration * scenario.swarm.decision_rate / 2.5, 3, 30))


class Playback:
    """Plays `recording`, which may still be growing, at `speed` time units a second.

    `glide` is how many time units a move is drawn to take. It runs down in a pause, so that a
    still picture has every robot in its patch.
    """

    def __init__(self, recording: Recording, seconds: float | None = None) -> None:
        self.recording, self.times = recording, recording.t
        scenario = recording.scenario
        self._natural = scenario.run.duration / (seconds or natural_seconds(scenario))
        self._longest_glide = GLIDE / scenario.swarm.decision_rate
        self.t, self.speed, self.glide = float(self.times[0]), self._natural, 0.0
        self.paused = False
        self._since_refresh = self._since_growth = 0.0

    @property
    def is_live(self) -> bool:
        """Whether more of the run is likely to come."""
        return self.recording.summary is None and self._since_growth < _STALL_SECONDS

    @property
    def at_end(self) -> bool:
        return bool(self.t >= self.times[-1]) and not self.is_live

    @property
    def status(self) -> str:
        """A word on a recording that is not whole."""
        if summary := self.recording.summary:
            return "" if self.recording.complete else f"the run was {summary.ending}"
        return "live" if self.is_live else f"nothing recorded after t = {self.times[-1]:g}"

    def advance(self, seconds: float) -> None:
        """Let `seconds` pass on the wall."""
        self._since_refresh += seconds
        self._since_growth += seconds
        if self.recording.summary is None and self._since_refresh >= _REFRESH_SECONDS:
            self.refresh()
        end = float(self.times[-1])
        speed = min(self.speed, (end - self.t) / _LAG_SECONDS) if self.is_live else self.speed
        longest = min(self.speed * _GLIDE_SECONDS, self._longest_glide)
        if self.paused or self.t >= end:
            self.glide = max(self.glide - longest * seconds / _GLIDE_SECONDS, 0.0)
        else:
            self.t = min(self.t + speed * seconds, end)
            self.glide = min(self.glide + speed * seconds, longest)

    def refresh(self, is_final: bool = False) -> None:
        """Take in new frames. If `is_final`, no more will come."""
        self.recording.refresh()
        self._since_refresh = 0.0
        if len(self.recording) > len(self.times):
            self.times, self._since_growth = self.recording.t, 0.0
        if is_final:
            self._since_growth = _STALL_SECONDS

    def seek(self, t: float) -> None:
        self.t, self.glide = float(np.clip(t, self.times[0], self.times[-1])), 0.0

    def step(self, frames: int) -> None:
        """Pause, `frames` frames on (or back) from here."""
        side = "right" if frames > 0 else "left"
        index = int(np.searchsorted(self.times, self.t, side)) + frames - (frames > 0)
        self.paused = True
        self.seek(self.times[min(max(index, 0), len(self.times) - 1)])

    def toggle(self) -> None:
        """Pause or play; at the end, play again."""
        self.paused = not (self.paused or self.at_end)
        if self.at_end:
            self.seek(0)

    def change_speed(self, factor: float) -> None:
        slowest, fastest = (self._natural * limit for limit in _SPEEDS)
        self.speed = min(max(self.speed * factor, slowest), fastest)
