"""Runs under the real clock that lose robots or time, and recordings that are cut short."""

import pytest

from patchswarm.analysis.validation import validate
from patchswarm.emulator.recording import Kind, Recording
from patchswarm.model import InputError
from support.faulty_swarm import Plant, failures, record, standard_scenario

pytestmark = pytest.mark.usefixtures("small_ensembles")


def each(t, kind, robots):
    return tuple((t, kind, robot) for robot in robots)


def real_run(folder, plant, changes=None):
    return validate(record(standard_scenario(1, changes), folder, plant, "real"))


def named(found):
    return {fault.kind: list(fault.robots) for fault in found.faults}


def test_robots_that_come_and_go_are_named_and_not_failed(tmp_path):
    happenings = each(9, Kind.LOST, range(40)) + each(25, Kind.RESUMED, range(10))
    happenings += each(20, Kind.JOINED, range(100, 130)) + each(5, Kind.LEFT, range(200, 230))
    found = real_run(tmp_path, Plant(happenings=happenings))
    assert found.verdict == "pass", found.sentence
    assert named(found) == {
        "absent": list(range(100, 130)),
        "lost": list(range(40)),
        "resumed": list(range(10)),
        "joined": list(range(100, 130)),
        "left": list(range(200, 230)),
    }
    assert "Faults: absent, lost, resumed, joined, left." in found.sentence


def test_the_timeout_is_the_recordings_own(tmp_path):
    found = real_run(tmp_path, Plant(happenings=each(35, Kind.LOST, range(150)), timeout=30))
    assert found.verdict == "pass", found.sentence


@pytest.mark.parametrize(("timeout", "silent"), [(6, False), (30, True)])
def test_robots_that_die_too_late_to_be_marked_lost_are_not_failed(timeout, silent, tmp_path):
    plant = Plant(happenings=each(41, Kind.LOST, range(200)), timeout=timeout)
    found = real_run(tmp_path, plant)
    assert not failures(found)
    assert not silent or named(found) == {"silent": list(range(200))}


@pytest.mark.parametrize(
    ("plant", "name"),
    [
        ({"changes": {"swarm.decision_rate": 0.85}}, "decision rate"),
        ({"changes": {"swarm.decision_rate": 1.15}}, "decision rate"),
        ({"changes": {"swarm.collision_rate": 0.4}}, "ejection rate"),
        ({"inverted": range(50, 51)}, "rule"),
    ],
)
def test_lost_robots_excuse_nothing_else(plant, name, tmp_path):
    found = real_run(tmp_path, Plant(happenings=each(9, Kind.LOST, range(5)), **plant))
    assert failures(found)[0].name == name


@pytest.mark.parametrize(
    ("rate", "lag", "verdict"), [(0.94, 2.4, "pass"), (0.5, 5, "inconclusive"), (0.5, 2.4, "fail")]
)
def test_lag_excuses_only_the_decisions_that_it_can_have_cost(rate, lag, verdict, tmp_path):
    found = real_run(tmp_path, Plant({"swarm.decision_rate": rate}, lag=lag))
    assert (found.verdict, list(named(found))) == (verdict, ["lag"])


@pytest.mark.parametrize(("rate", "verdict"), [(1, "pass"), (0.7, "inconclusive"), (1.15, "fail")])
def test_a_bad_network_can_slow_a_swarm_but_not_hurry_it(rate, verdict, tmp_path):
    found = real_run(tmp_path, Plant({"swarm.decision_rate": rate}), {"network.loss": 0.2})
    assert (found.verdict, list(named(found))) == (verdict, ["network"])


@pytest.mark.parametrize("events", [True, False])
def test_a_recording_cut_anywhere_is_never_failed(events, tmp_path):
    scenario = standard_scenario(
        1, {"swarm.robots": 100, "run.duration": 20.0, "run.frame_interval": 2.5}
    )
    data = record(scenario, tmp_path, events=events).path.read_bytes()
    verdicts, cut = {}, tmp_path / "cut.mcap"
    for size in range(0, len(data), len(data) // 60):
        cut.write_bytes(data[:size])
        try:
            recording = Recording(cut)
        except InputError:
            continue
        if (end := recording.t[-1]) not in verdicts:
            found = validate(recording)
            verdicts[end] = found.verdict
            assert recording.complete or "incomplete" in named(found)
    assert min(verdicts) == 0
    assert {verdict for end, verdict in verdicts.items() if end < 12} == {"inconclusive"}
    # Eight frames of a hundred robots prove nothing, but their events do.
    later = {verdict for end, verdict in verdicts.items() if end > 12}
    assert later == {"pass" if events else "inconclusive"}
