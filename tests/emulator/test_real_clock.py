"""Robots that sleep, a radio that fails them, and controllers that come and go."""

import signal
import sys
from contextlib import ExitStack

import numpy as np
import pytest

from patchswarm.analysis.validation import validate
from patchswarm.emulator.emulation import emulate
from patchswarm.emulator.errors import RunError
from patchswarm.emulator.recording import Kind, Recording
from support import foreign_client
from support.foreign_client import Client
from support.swarm import CONTROLLER, arena, assert_consistent, of_kind, recorded, small, started

ENDLESS = {"run.duration": 2000.0}


def test_a_lossy_radio_loses_no_turn_and_repeats_none(tmp_path):
    radio = {"network.latency": 0.01, "network.jitter": 0.02, "network.loss": 0.2}
    scenario = small({"swarm.robots": 60, "arena.capacity": 12} | radio)
    run = emulate(scenario, tmp_path / "real", clock="real", time_scale=5, robots_per_process=20)
    assert_consistent(run)
    assert run.summary.refusals == {} and run.summary.stepping_seconds >= 4

    # Each robot's turns are those of its own clock, which the virtual run takes on time.
    exact = of_kind(emulate(scenario, tmp_path / "exact", robots_per_process=60), Kind.DECISION)
    real, delays = of_kind(run, Kind.DECISION), []
    for robot in range(60):
        taken, due = (events["t"][events["robot"] == robot] for events in (real, exact))
        assert np.count_nonzero(due < 10) <= len(taken) <= len(due)
        delays += list(taken - due[: len(taken)])
    assert min(delays) >= 3 * radio["network.latency"]


def test_a_radio_that_loses_nearly_everything_slows_the_robots_and_the_run_says_so(
    tmp_path, caplog
):
    scenario = small({"swarm.robots": 20, "network.loss": 0.8})
    run = emulate(scenario, tmp_path / "run", clock="real", time_scale=10, robots_per_process=20)
    assert run[-1].decisions < 200 and run.summary.lag > 1
    assert "could not keep up" in caplog.text


def test_robots_are_lost_resumed_replaced_and_come_and_go(tmp_path):
    folder, options = tmp_path / "run", {"clock": "real", "time_scale": 5, "timeout": 1, "wait": 0}
    with arena(small(ENDLESS), folder, **options) as (endpoint, _), ExitStack() as stack:

        def robot(*more):
            command = *CONTROLLER, "--connect", endpoint, "--patience", 60, *more
            return stack.enter_context(started(*command))

        def since(t, kind, number):
            def check(recording):
                events = of_kind(recording, kind)
                return number in events["robot"][events["t"] > t]

            return recorded(folder, check).t[-1]

        robot("--number", 0)
        assert recorded(folder, len)[0].counts.sum() == 1
        frozen, doomed, leaver = (robot("--number", number) for number in (1, 2, 3))
        now = max(since(0, Kind.DECISION, number) for number in (1, 2, 3))

        frozen.send_signal(signal.SIGSTOP)
        doomed.kill()
        stalled = recorded(folder, lambda run: {1, 2} <= set(run[-1].lost))
        assert stalled[-1].counts.sum() == 4
        since(now := stalled.t[-1], Kind.DECISION, 0)

        frozen.send_signal(signal.SIGCONT)
        since(now, Kind.RESUMED, 1)
        robot()
        since(now, Kind.DECISION, 2)
        leaver.send_signal(signal.SIGINT)
        assert leaver.wait(30) == 130
        recorded(folder, lambda run: run[-1].counts.sum() == 3)

    recording = Recording(folder)
    assert_consistent(recording)
    assert of_kind(recording, Kind.JOINED)["robot"].tolist().count(3) == 1
    assert of_kind(recording, Kind.LEFT)["robot"].tolist() == [3]
    assert recording.summary.restarts == 1
    assert any("lost" in fault.kind for fault in validate(recording).faults)


def test_a_client_written_from_the_specification_follows_the_real_clock(tmp_path):
    scenario = small({"swarm.robots": 2})
    with (
        arena(scenario, tmp_path / "run", clock="real", time_scale=10) as (endpoint, run),
        started(*CONTROLLER, "--connect", endpoint) as own,
        started(sys.executable, "-I", foreign_client.__file__, endpoint, 1) as foreign,
    ):
        assert (own.wait(60), foreign.wait(60)) == (0, 0)
        assert set(of_kind(run.result(60), Kind.DECISION)["robot"]) == {0, 1}


def test_a_controller_that_shows_its_name_gets_its_robots_back_at_once(tmp_path):
    with arena(small(ENDLESS), tmp_path / "run", clock="real", wait=0, timeout=60) as (at, _):
        first = Client(at).join()
        old = Client(at).join(count=2, name="secret")
        old.expect("start_real")
        assert Client(at).join(count=2, name="secret").robots == old.robots != first.robots
        assert old.expect("refuse")[0] == "replaced"


def test_the_virtual_clock_names_the_robots_that_never_came(tmp_path):
    with arena(small(), tmp_path / "run", wait=0.5) as (endpoint, run):
        client = Client(endpoint).join(first=1)
        with pytest.raises(RunError, match="robots 0, 2-3"):
            run.result(60)
        assert client.expect("stop")[0] == "broken"
