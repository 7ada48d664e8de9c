from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from patchswarm.analysis import event_log
from patchswarm.emulator.recording import EVENT, Kind, Outcome
from support.faulty_swarm import record, standard_scenario


@given(st.lists(st.integers(0, 60), max_size=12))
def test_a_sample_is_bounded_and_even_however_the_events_arrive(sizes):
    events, sample = np.zeros(sum(sizes), EVENT), event_log.Sample()
    events["t"] = np.arange(len(events))
    with patch.object(event_log, "MOST_KEPT", 10):
        for part in np.split(events, np.cumsum(sizes, dtype=int)):
            sample.add(part)
    assert np.array_equal(sample.events, events[:: sample.stride])
    assert min(len(events), 5) <= len(sample.events) <= 10


@pytest.mark.parametrize("slice_events", [70, 10**6])
def test_totals_equal_those_of_a_replay_event_by_event(slice_events, tmp_path, monkeypatch):
    monkeypatch.setattr(event_log, "SLICE_EVENTS", slice_events)
    changes = {"swarm.robots": 60, "swarm.start": 0, "run.duration": 20.0}
    recording = record(standard_scenario(1, changes), tmp_path)
    counts, then, crowding, last, waits = recording[0].counts, 0, 0, np.zeros(60), []
    for t, kind, outcome, robot, here, there, *_ in recording.events.tolist():
        crowding, then = crowding + (t - then) * (counts @ counts), t
        if outcome == Outcome.MOVED:
            counts[[here, there]] += [-1, 1]
        if kind == Kind.DECISION:
            waits.append(t - last[robot])
            last[robot] = t

    log = event_log.read_event_log(recording)
    assert log.crowding == pytest.approx(crowding + (20 - then) * (counts @ counts))
    assert np.array_equal(log.counts, counts)
    assert np.array_equal(log.waits, np.histogram(waits, [*event_log.WAIT_BINS, np.inf])[0])
    assert log.waited.sum() == pytest.approx(60 * 20)
    assert (log.decisions.total, log.stale) == (len(waits), 0)
