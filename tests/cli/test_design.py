import json
import signal
import subprocess

import numpy as np
import pytest

from support.command import COMMAND, environment, patchswarm, patchswarm_json

SMALL = (
    "waves",
    "--set",
    "arena.grid=[4,4]",
    "--set",
    "arena.periodic=false",
    "--set",
    "swarm.robots=2000",
    "--seed",
    "1",
)


@pytest.mark.slow
def test_people_are_told_which_figures_are_the_engines(tmp_path):
    done = patchswarm("design", *SMALL, "--set", "swarm.collision_rate=2", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for words in "exact engine", "mean field", "±", "unreachable: collisions", "=setpoint.npy":
        assert words in done.stdout
    assert "100%" in done.stderr
    assert np.load(tmp_path / "setpoint.npy").shape == (16,)


def test_an_existing_file_is_kept(tmp_path):
    out = tmp_path / "mine.npy"
    out.write_text("mine")
    assert "--force" in patchswarm_json("design", "demo", "--out", out, status=2)["failure"]
    assert out.read_text() == "mine"


@pytest.mark.slow
def test_the_setpoint_works_in_every_world(tmp_path):
    out = tmp_path / "setpoint.npy"
    found = patchswarm_json("design", *SMALL, "--out", out)
    assert found["errors_by"] == "engine"
    assert found["error_after"] == found["after"]["engine"] < found["error_before"] / 4
    steered = (*SMALL, "--set", f"target.setpoint={out}", "--set", "run.duration=10")
    predicted = patchswarm_json("predict", *steered)["finite_size_error"]
    assert predicted == pytest.approx(found["error_after"], rel=0.1)
    for command in ("simulate", "--no-report"), ("run", "--headless", "--robots-per-process", 1000):
        run = patchswarm_json(*command, *steered, "--out", tmp_path / command[0])
        assert run["error"] < found["error_before"] / 2
    assert run["verdict"] == "pass"
    patchswarm_json("mission", *steered, "--out", tmp_path / "mission.json")
    mission = json.loads((tmp_path / "mission.json").read_text())
    np.testing.assert_allclose(mission["setpoint"], np.load(out))


@pytest.mark.slow
def test_ctrl_c_leaves_no_file(tmp_path):
    command = [*COMMAND, "design", "demo"]
    options = {"cwd": tmp_path, "env": environment(), "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **options) as process:
        assert "20%" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 130
    assert not list(tmp_path.iterdir())
