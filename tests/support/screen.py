"""A real X display with real keys and clicks, and small runs to show on it."""

import os
import subprocess
import time
from contextlib import contextmanager

import numpy as np
from PIL import ImageGrab

from patchswarm.model import build_scenario
from support.command import environment, require


def small_scenario(name="small", **changes):
    """40 robots on 4 by 3 patches, for 17 frames."""
    tables = {
        "arena": {"grid": [4, 3]},
        "target": {"values": list(range(12))},
        "swarm": {"robots": 40, "collision_rate": 0.2},
        "run": {"duration": 8.0, "seed": 1},
    }
    return build_scenario(name, **tables | changes)


def eventually(condition, seconds=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition did not come true in time"
        time.sleep(0.02)
    return value


class Screen:
    def __init__(self, display):
        self.display, self.env = display, environment(DISPLAY=display)
        self.env.pop("SDL_VIDEODRIVER", None)

    def xdotool(self, *arguments):
        command = ["xdotool", *map(str, arguments)]
        return subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=30)

    def windows(self, title="patchswarm"):
        # A search by name cannot decode the title as SDL sets it.
        ours = self.xdotool("search", "--onlyvisible", "--class", "patchswarm").stdout.split()
        return [window for window in ours if title in self.xdotool("getwindowname", window).stdout]

    def take(self, title):
        """Wait for a window, and put it at the screen's corner with the keyboard's focus."""
        [window] = eventually(lambda: self.windows(title))
        self.xdotool("windowmove", window, 0, 0, "windowfocus", "--sync", window)
        self.xdotool("mousemove", 2, 2)
        return window

    def click(self, at):
        self.xdotool("mousemove", *at, "click", 1, "mousemove", 2, 2)

    def pixels(self, rect):
        box = (rect.left, rect.top, rect.right, rect.bottom)
        return np.asarray(ImageGrab.grab(box, xdisplay=self.display))


@contextmanager
def virtual_screen():
    require("xdotool")
    reader, writer = os.pipe()
    options = ["-displayfd", str(writer), "-screen", "0", "1400x900x24", "-nolisten", "tcp"]
    command = [require("Xvfb"), *options, "-noreset"]
    with subprocess.Popen(command, pass_fds=[writer], stderr=subprocess.DEVNULL) as server:
        os.close(writer)
        try:
            with os.fdopen(reader) as pipe:
                number = int(pipe.readline())
            yield Screen(f":{number}")
        finally:
            server.terminate()
