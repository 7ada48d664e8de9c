import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pytest

from patchswarm.emulator.recording import Recording
from patchswarm.view.live import live_window
from patchswarm.view.sdl import SIZE, pygame
from patchswarm.view.window.player import Player
from support.command import COMMAND, patchswarm_json
from support.faulty_swarm import record
from support.screen import eventually, small_scenario

# A run that the test paces: each line on standard input lets it write more of a recording.
RUN = """
import logging, pathlib, sys
from patchswarm.view.live import live_window

logging.basicConfig(level=logging.INFO, stream=sys.stdout, format="%(message)s")
data, folder = pathlib.Path(sys.argv[1]).read_bytes(), pathlib.Path(sys.argv[2])
file = None
try:
    with live_window(folder):
        for line in sys.stdin:
            if file is None:
                (folder / "run.mcap").unlink(missing_ok=True)
                file = (folder / "run.mcap").open("wb", buffering=0)
            file.write(data[file.tell() : int(line)])
except KeyboardInterrupt:
    sys.exit(130)
print("over")
"""


@contextmanager
def running(recording, folder, env):
    command = [sys.executable, "-u", "-c", RUN, recording.path, folder]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    options = {"env": env, "text": True, "bufsize": 1, "start_new_session": True}
    with subprocess.Popen(command, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def write(process, recording, share=1.0):
    print(int(share * recording.path.stat().st_size), file=process.stdin)


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.slow
def test_it_plays_the_run_to_its_end_and_then_closes(screen, small_run, tmp_path):
    twin, surface = Player(small_run, tmp_path), pygame.Surface(SIZE)
    twin.playback.seek(8.0)
    twin.draw(surface)
    panel = twin.scene.layout.swarm
    last = pygame.surfarray.array3d(surface.subsurface(panel)).swapaxes(0, 1)
    record(small_scenario("overwritten"), tmp_path)
    with running(small_run, tmp_path, screen.env) as process:
        screen.take("patchswarm")
        write(process, small_run, 0.5)
        screen.take("small")
        write(process, small_run)
        process.stdin.close()
        eventually(lambda: np.array_equal(screen.pixels(panel), last))
        assert (process.stdout.read(), process.stderr.read()) == ("over\n", "")
    assert not screen.windows()


@pytest.mark.slow
def test_it_stays_for_a_user_who_has_taken_the_controls(screen, small_run, tmp_path):
    with running(small_run, tmp_path, screen.env) as process:
        write(process, small_run)
        screen.take("small")
        screen.xdotool("key", "End")
        process.stdin.close()
        assert "stays open until you close it" in process.stdout.readline()
        screen.xdotool("key", "q")
        assert process.stdout.read() == "over\n"


@pytest.mark.slow
def test_closing_it_leaves_the_run_going(screen, small_run, tmp_path):
    with running(small_run, tmp_path, screen.env) as process:
        screen.take("patchswarm")
        screen.xdotool("key", "q")
        assert process.stdout.readline() == "The window was closed; the run goes on.\n"
        write(process, small_run)
        assert process.communicate(timeout=30) == ("over\n", "")
    assert (tmp_path / "run.mcap").read_bytes() == small_run.path.read_bytes()


@pytest.mark.slow
def test_a_watched_run_ends_by_itself_with_the_events_of_a_headless_one(screen, tmp_path):
    run = ["run", "demo", "--set=swarm.robots=20", "--set=run.duration=3", "--out"]
    patchswarm_json(*run, tmp_path / "headless", "--headless")
    with subprocess.Popen([*COMMAND, *run, tmp_path / "watched"], env=screen.env) as process:
        screen.take("demo")
        assert process.wait(120) == 0
    watched, headless = (Recording(tmp_path / name).events for name in ("watched", "headless"))
    assert len(watched) > 30 and watched.tolist() == headless.tolist()


@pytest.mark.parametrize(
    ("number", "status"),
    [pytest.param(signal.SIGINT, 130, marks=pytest.mark.slow), (signal.SIGKILL, -9)],
)
def test_it_goes_quietly_with_its_parent(screen, small_run, tmp_path, number, status):
    with running(small_run, tmp_path, screen.env) as process:
        write(process, small_run)
        screen.take("small")
        family = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, number)  # As a terminal does.
        assert process.wait(30) == status
        eventually(lambda: all(map(is_gone, family)), 10)
        assert family and process.stderr.read() == ""


@pytest.mark.skipif(not psutil.LINUX, reason="other systems always have a display")
@pytest.mark.parametrize(
    ("env", "has_display"),
    [
        ({}, False),
        ({"DISPLAY": "not a display"}, False),
        pytest.param({"SDL_VIDEODRIVER": "dummy"}, True, marks=pytest.mark.slow),
    ],
)
def test_with_no_display_it_says_so_and_carries_on(tmp_path, monkeypatch, caplog, env, has_display):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"):
        monkeypatch.delenv(name, raising=False)
    for name, value in env.items():
        monkeypatch.setenv(name, value)
    with caplog.at_level("INFO"), live_window(tmp_path):
        pass
    said = ["There is no display, so the run goes on without a window."]
    assert caplog.messages == ([] if has_display else said)
