"""What users wrote and stored against a release keeps working. The samples here never change."""

import json
import shutil
import sys
import tomllib
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq

from patchswarm.analysis import validate
from patchswarm.controller import host_robots
from patchswarm.controller.onboard.mission_file import load_mission
from patchswarm.controller.onboard.sensor import load_sensor
from patchswarm.emulator import load_recording
from patchswarm.model import load_scenario
from patchswarm.protocol.codec import FROM_ARENA, FROM_CLIENT, decode
from patchswarm.protocol.states import Conversation, Side, State
from patchswarm.view import export
from support.signatures import signatures
from support.swarm import arena, assert_consistent, small, started

HERE = Path(__file__).parent
EXCHANGE = [
    (Side(sender), bytes.fromhex(data))
    for sender, data in map(str.split, (HERE / "protocol-1.txt").read_text().splitlines())
]


def test_public_names_keep_their_arguments_and_fields():
    """A line may gain an optional argument or a field at its end. Nothing may go."""
    assert signatures() == (HERE / "signatures.txt").read_text().splitlines()


def test_a_scenario_with_every_key():
    written = tomllib.loads((HERE / "scenario.toml").read_text())
    scenario = load_scenario(HERE / "scenario.toml")
    for table in "swarm", "sensing", "network", "platform", "run":
        assert getattr(scenario.settings, table).model_dump().items() >= written[table].items()
    assert (scenario.graph.degrees.tolist(), scenario.capacity) == ([4] * 12, 9)
    assert scenario.target[0] == pytest.approx(0.8 * 4 / 19 + 0.2 / 12)
    assert scenario.setpoint.tolist() == written["target"]["setpoint"]
    assert [t for t, _ in scenario.phases] == [0, 2]


@pytest.mark.parametrize("name", ["emulation", "engine"])
def test_a_recording_of_format_1(name, tmp_path):
    known = json.loads((HERE / "recordings-1.json").read_text())[name]
    run = load_recording(HERE / f"{name}-1.mcap")
    assert run.complete and len(run.events) == known["events"]
    assert (run.t.tolist(), run.counts.tolist()) == (known["t"], known["counts"])
    assert run.errors == pytest.approx(known["errors"])
    export(run, tmp_path / "run.npz")
    assert np.load(tmp_path / "run.npz")["edges"].tolist() == known["edges"]


def test_a_recordings_events_explain_its_frames_and_fit_its_scenario():
    run = load_recording(HERE / "emulation-1.mcap")
    assert run.scenario.settings == load_scenario(HERE / "scenario.toml").settings
    assert_consistent(run)
    assert validate(run).verdict != "fail"


def test_an_exchange_of_protocol_1_is_legal_at_both_ends():
    ends = {side: Conversation(side) for side in Side}
    for sender, data in EXCHANGE:
        message = decode(data, FROM_ARENA if sender is Side.ARENA else FROM_CLIENT)
        for side, end in ends.items():
            (end.send if side is sender else end.receive)(message)
    assert [end.state for end in ends.values()] == [State.CLOSED] * 2


def test_the_controller_still_says_its_part_of_that_exchange():
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.rcvtimeo, socket.linger = 60_000, 0
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        command = "-m", "patchswarm.controller", f"--connect=tcp://127.0.0.1:{port}", "--count=4"
        with started(sys.executable, *command) as controller:
            peer, hello = socket.recv_multipart()
            assert msgpack.unpackb(hello)[:3] == msgpack.unpackb(EXCHANGE[0][1])[:3]
            for sender, data in EXCHANGE[1:]:
                if sender is Side.ARENA:
                    socket.send_multipart([peer, data])
                    continue
                while (said := msgpack.unpackb(socket.recv_multipart()[1])) == ["ping"]:
                    socket.send_multipart([peer, msgpack.packb(["pong"])])
                name, rows = msgpack.unpackb(data)
                assert said == [name, [pytest.approx(row) for row in rows]]
            assert controller.wait(60) == 0


def test_keys_of_format_1_still_open_an_arena(tmp_path):
    """These keys were made for this test, and protect nothing."""
    for name in "arena", "robots":
        Path(shutil.copy(HERE / f"{name}-1.json", tmp_path / name)).chmod(0o600)
    scenario = small({"run.duration": 1.0})
    with arena(scenario, tmp_path / "run", key=tmp_path / "arena") as (endpoint, run):
        assert host_robots(endpoint, count=4, key=tmp_path / "robots") == [0, 1, 2, 3]
        assert run.result(60).complete


def test_a_mission_and_a_calibration_of_format_1():
    mission, duration = load_mission(HERE / "mission-1.json")
    assert (mission.robots, duration, list(mission.offsets)) == (4, 20, [0, 2, 5, 7, 9, 12, 14])
    assert list(mission.setpoint) == pytest.approx(np.array([4, 1, 2, 1, 3, 1]) / 12)
    assert load_sensor(HERE / "calibration-1.json").count(25.0) == pytest.approx(1.5)
