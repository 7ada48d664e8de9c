"""Do the frames keep every robot, respect the capacity, and agree with the events?"""

import numpy as np

from ...emulator.recording import Frame, Kind, Outcome
from ...emulator.recording.records import ABSENT
from ...model import Scenario
from ..event_log import EventLog
from .results import Check


def bookkeeping(frames: list[Frame], log: EventLog | None, scenario: Scenario) -> Check:
    """`frames` end with the run's last."""
    flaws = [_flaw_in_frame(frame, scenario) for frame in frames]
    if log is not None:
        flaws.append(_flaw_in_events(log, frames[-1], scenario))
    if flaw := next(filter(None, flaws), None):
        return Check("bookkeeping", "fail", flaw, p_value=0.0)
    agree = ", and the events add up to the last frame" if log else ""
    return Check("bookkeeping", "pass", f"Every robot is accounted for{agree}.", p_value=1.0)


def _flaw_in_frame(frame: Frame, scenario: Scenario) -> str | None:
    robots, fullest = scenario.swarm.robots, frame.counts.argmax()
    if frame.patch_of is not None:
        robots = np.count_nonzero(frame.patch_of != ABSENT)
    if frame.counts.sum() != robots:
        return f"At t = {frame.t:g} the patches hold {frame.counts.sum():,} robots, not {robots:,}."
    if frame.counts[fullest] > scenario.capacity:
        return (
            f"At t = {frame.t:g} patch {fullest} holds {frame.counts[fullest]:,} robots, "
            f"but arena.capacity is {scenario.capacity:,}."
        )
    return None


def _flaw_in_events(log: EventLog, last: Frame, scenario: Scenario) -> str | None:
    if (wrong := np.flatnonzero(log.final_counts != last.counts)).size:
        return (
            f"The events leave {log.final_counts[wrong[0]]:,} robots in patch {wrong[0]}, but the "
            f"last frame has {last.counts[wrong[0]]:,}: events are missing from the log."
        )
    # A stale count says nothing of the patch when the move was tried.
    tried = log.sample_of(Kind.EJECTION) if log.stale else log.sample
    blocked = tried[tried["outcome"] == Outcome.BLOCKED]
    if (early := blocked[blocked["count_there"] < scenario.capacity]).size:
        return (
            f"At t = {early['t'][0]:g} patch {early['there'][0]} refused a robot when it held "
            f"{early['count_there'][0]:,}, which is less than this scenario's capacity."
        )
    return None
