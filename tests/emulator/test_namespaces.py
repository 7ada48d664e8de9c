"""A swarm across network namespaces of its own, with real packet loss and a partition."""

import json
import os
import subprocess
from contextlib import ExitStack

import pytest

from patchswarm.emulator.recording import Kind, Recording
from patchswarm.protocol import make_keys
from support.command import COMMAND, require, unavailable
from support.swarm import CONTROLLER, assert_consistent, of_kind, recorded, started

pytestmark = pytest.mark.slow


def inside(host, *command):
    return "ip", "netns", "exec", host, *map(str, command)


def drop(host, *rules):
    """Replace what `host` drops of the packets that come in or go out."""
    body = "; ".join(["policy accept", *rules])
    chains = (
        f"chain {at} {{ type filter hook {at} priority 0; {body}; }}" for at in ("input", "output")
    )
    script = "flush ruleset\ntable ip faults {\n" + "\n".join(chains) + "\n}\n"
    subprocess.run(inside(host, "nft", "-f", "-"), input=script, text=True, check=True)


@pytest.fixture
def hosts():
    """An arena's host, with a cable to each of two robots' hosts, and no way out."""
    require("ip"), require("nft")
    centre, *ends = names = [f"patchswarm-{os.getpid()}-{n}" for n in range(3)]
    with ExitStack() as stack:
        for name in names:
            if subprocess.run(["ip", "netns", "add", name], capture_output=True).returncode:
                unavailable("this user may not make network namespaces")
            stack.callback(subprocess.run, ["ip", "netns", "delete", name])
        for n, end in enumerate(ends):
            cable = f"link add cable{n} type veth peer name cable{n} netns {end}"
            subprocess.run(["ip", "-n", centre, *cable.split()], check=True)
            for host, last in (centre, 1), (end, 2):
                for line in f"addr add 10.77.{n}.{last}/24 dev cable{n}", f"link set cable{n} up":
                    subprocess.run(["ip", "-n", host, *line.split()], check=True)
        yield names


def test_a_swarm_rides_out_packet_loss_and_a_partition(hosts, tmp_path):
    (centre, steady, shaky), folder = hosts, tmp_path / "run"
    arena_key, _, *robot_keys = make_keys(tmp_path / "keys", robots=20, robots_per_key=10)
    lossy = "numgen random mod 100 < 5 counter drop"
    drop(steady, lossy)
    drop(shaky, lossy)
    scenario = "demo", "--set", "swarm.robots=20", "--set", "run.duration=30"
    options = "--clock", "real", "--timeout", 3, "--wait", 60, "--out", folder, "--json"
    listen = "--bind", "tcp://0.0.0.0:5555", "--key", arena_key

    with ExitStack() as stack:
        commands = [inside(centre, *COMMAND, "arena", *scenario, *options, *listen)]
        for n, (host, key) in enumerate(zip((steady, shaky), robot_keys, strict=True)):
            connect = "--connect", f"tcp://10.77.{n}.1:5555", "--key", key
            commands.append(inside(host, *CONTROLLER, *connect, "--count", 10, "--patience", 40))
        processes = [stack.enter_context(started(*command)) for command in commands]

        cut = recorded(folder, lambda run: run.t[-1] > 3).t[-1]
        drop(shaky, "drop")
        healed = recorded(folder, lambda run: set(run[-1].lost) >= set(range(10, 20))).t[-1]
        drop(shaky, lossy)
        result = json.loads(processes[0].communicate(timeout=120)[0])
        assert [process.wait(60) for process in processes] == [0, 0, 0]

    rules = subprocess.check_output(inside(steady, "nft", "list", "ruleset"), text=True)
    assert "packets" in rules and "packets 0 " not in rules
    recording = Recording(folder)
    assert_consistent(recording)
    decisions = of_kind(recording, Kind.DECISION)
    meanwhile = decisions["robot"][(decisions["t"] > cut + 1) & (decisions["t"] < healed)]
    assert len(meanwhile) and meanwhile.max() < 10
    assert set(decisions["robot"][decisions["t"] > healed]) == set(range(20))
    assert set(of_kind(recording, Kind.RESUMED)["robot"]) >= set(range(10, 20))
    assert result["faults"]
