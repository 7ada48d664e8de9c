"""One pass over a recording's events, keeping what `validate` and `fit` need in bounded memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..emulator.recording import EVENT, Kind, Outcome, Recording
from ..emulator.recording.records import ABSENT, Events
from ..model import InputError, Scenario
from ..model.graph import Floats, Integers

MOST_KEPT = 1_000_000
SLICE_EVENTS = 200_000

# Waits are sorted into bins that begin here, in units of the mean wait.
WAIT_BINS = np.array([0, 0.1, 0.5, 1, 2, 4])
SILENCE_SECONDS = 5.0


@dataclass
class EventLog:
    """Totals over the events from t = 0 to `end`, the last frame's time, and a sample of them.

    `sample` has every `stride`-th decision or ejection, and `happenings` every other event.
    `crowding` is the integral of Σ n_i² over time, which the ejection rate multiplies. `waits`
    counts the waits that ended in each of `WAIT_BINS`, and `waited` is the time spent in each.
    `stale` decisions had their counts change between reading and answer. `final_counts` are
    where the events leave the robots, and `silent` robots stopped too late to be marked lost. The
    rest have a value for each robot: how often it `decided`, when it was `last_heard`, and how
    long it was active, at most and at least.
    """

    end: float
    stride: int
    sample: Events
    happenings: Events
    final_counts: Integers
    decided: Integers
    last_heard: Floats
    most_active: Floats
    least_active: Floats
    waits: Integers
    waited: Floats
    silent: Integers
    ejections: int = 0
    crowding: float = 0.0
    stale: int = 0

    @property
    def decisions(self) -> int:
        return int(self.decided.sum())

    def sample_of(self, kind: Kind) -> Events:
        return self.sample[self.sample["kind"] == kind]


def read_event_log(recording: Recording) -> EventLog:
    """Total up the events of an emulation, up to its last frame."""
    first, last, swarm = recording[0], recording[-1], recording.scenario.swarm
    total = last.decisions + last.ejections
    log = EventLog(
        end=last.t,
        stride=max(math.ceil(total / MOST_KEPT), 1),
        sample=np.empty(0, EVENT),
        happenings=np.empty(0, EVENT),
        final_counts=first.counts.astype(np.int64),
        decided=np.zeros(swarm.robots, np.int64),
        last_heard=np.zeros(swarm.robots),
        most_active=np.zeros(swarm.robots),
        least_active=np.zeros(swarm.robots),
        waits=np.zeros(len(WAIT_BINS), np.int64),
        waited=np.zeros(len(WAIT_BINS)),
        silent=np.empty(0, int),
    )
    sample, happenings, seen = [log.sample], [log.happenings], 0
    for start, stop, events in _slices(recording, total):
        is_step = events["kind"] <= Kind.EJECTION
        steps = events[is_step]
        sample.append(steps[-seen % log.stride :: log.stride].copy())
        happenings.append(events[~is_step])
        seen += len(steps)
        log.ejections += int(np.count_nonzero(steps["kind"] == Kind.EJECTION))
        _replay(log, events, start, stop)
        _add_decisions(log, steps[steps["kind"] == Kind.DECISION], swarm.decision_rate)
    log.sample, log.happenings = np.concatenate(sample), np.concatenate(happenings)
    log.waited += _time_in_bins((log.end - log.last_heard) * swarm.decision_rate)
    _add_activity(log, recording)
    return log


def silence_timeout(recording: Recording) -> float:
    """How long a robot can be silent before the arena marks it lost, in time units."""
    origin = recording.origin
    return SILENCE_SECONDS * origin.time_scale if origin.clock == "real" else 0.0


def ejection_exposure(log: EventLog, scenario: Scenario) -> float:
    """The ejections to be expected at a collision rate of 1: M/N times ∫ Σ n_i² dt (Eq. 2)."""
    return log.crowding * scenario.graph.patches / scenario.swarm.robots


def true_look(decisions: Events, scenario: Scenario) -> tuple[Integers, Integers, Floats, Floats]:
    """The two patches of each decision and their true densities, as `move_probability` wants."""
    robots = scenario.swarm.robots
    densities = decisions["count_here"] / robots, decisions["count_there"] / robots
    return decisions["here"], decisions["there"], *densities


def reading_errors(decisions: Events, scenario: Scenario) -> Floats:
    """The error in the difference of each decision's readings, on the scale of `sensing.noise`."""
    *_, here, there = true_look(decisions, scenario)
    errors = (decisions["reading_here"] - here) - (decisions["reading_there"] - there)
    return errors * scenario.graph.patches


def chose_to_move(decisions: Events) -> NDArray[np.bool_]:
    """What the robots chose, whether or not the arena let them."""
    return decisions["outcome"] != Outcome.STAYED


def _slices(recording: Recording, total: int) -> Iterator[tuple[float, float, Events]]:
    scenario = recording.scenario
    patches, robots = scenario.graph.patches, scenario.swarm.robots
    cuts = np.linspace(0, recording.t[-1], total // SLICE_EVENTS + 2).tolist()
    for start, stop in pairwise(cuts):
        events = recording.events_between(start or -np.inf, stop)
        for field, limit in (("robot", robots), ("here", patches), ("there", patches)):
            if (wrong := events[(events[field] < 0) | (events[field] >= limit)]).size:
                raise InputError(
                    f"{recording.path} has an event at t = {wrong['t'][0]:g} whose {field} is "
                    f"{wrong[field][0]}, but must be 0 to {limit - 1}."
                )
        yield start, stop, events


def _replay(log: EventLog, events: Events, start: float, stop: float) -> None:
    """Follow the counts through `events`, each of which changes two patches by -1, 0 or 1."""
    kind, counts = events["kind"], log.final_counts
    moved = (events["outcome"] == Outcome.MOVED) & (kind <= Kind.EJECTION)
    leaves, arrives = moved | (kind == Kind.LEFT), moved | (kind == Kind.JOINED)
    patch = np.stack([events["here"], events["there"]], axis=1).ravel()
    change = np.stack([-leaves.astype(int), arrives], axis=1).ravel()

    order, is_first = _grouped(patch)
    earlier = np.cumsum(change[order]) - change[order]
    earlier -= earlier[is_first][np.cumsum(is_first) - 1]
    before = counts[patch]
    before[order] += earlier

    growth = 2 * before * change + change**2
    log.crowding += (stop - start) * float(counts @ counts)
    log.crowding += float(growth @ (stop - np.repeat(events["t"], 2)))
    differs = (before[::2] != events["count_here"]) | (before[1::2] != events["count_there"])
    log.stale += int(np.count_nonzero(differs & (kind == Kind.DECISION)))
    np.add.at(counts, patch, change)


def _add_decisions(log: EventLog, decisions: Events, rate: float) -> None:
    order, is_first = _grouped(decisions["robot"])
    robot, t = decisions["robot"][order], decisions["t"][order]
    waits = rate * (t - np.where(is_first, log.last_heard[robot], np.roll(t, 1)))
    log.waits += np.histogram(waits, np.append(WAIT_BINS, np.inf))[0]
    log.waited += _time_in_bins(waits)
    np.add.at(log.decided, robot, 1)
    np.maximum.at(log.last_heard, robot, t)


def _time_in_bins(waits: Floats) -> Floats:
    up_to = [np.minimum(waits, edge).sum() for edge in (*WAIT_BINS, np.inf)]
    return np.diff(up_to)


def _add_activity(log: EventLog, recording: Recording) -> None:
    """A robot is active while it is on the floor and its controller speaks."""
    first, timeout = recording[0], silence_timeout(recording)
    since = np.zeros(len(log.decided))  # When each robot became active, or NaN if it is not.
    if first.patch_of is not None:
        since[first.patch_of == ABSENT] = np.nan
    if first.lost is not None:
        since[first.lost.astype(int)] = np.nan
    for t, kind, robot in log.happenings[["t", "kind", "robot"]].tolist():
        if not np.isnan(span := t - since[robot]):
            log.most_active[robot] += span
            log.least_active[robot] += span if kind == Kind.LEFT else max(span - timeout, 0)
        since[robot] = t if kind in (Kind.RESUMED, Kind.JOINED) else np.nan
    remaining = np.nan_to_num(log.end - since)
    log.most_active += remaining
    # Under the real clock, a silence longer than any robot's wait should be is a robot gone.
    silence = np.minimum(log.end - log.last_heard, remaining)
    longest = math.log(1000 * len(since)) / recording.scenario.swarm.decision_rate
    is_silent = (longest < silence) & (silence <= timeout)
    log.silent = np.flatnonzero(is_silent)
    log.least_active += remaining - silence * is_silent


def _grouped(keys: Integers) -> tuple[Integers, NDArray[np.bool_]]:
    """The stable order that sorts `keys`, and which places in it begin a group of equal keys."""
    order = np.argsort(keys, kind="stable")
    return order, np.diff(keys[order], prepend=-1) != 0
