"""Bodies for tests: one whose motion is exact, and the template with its wheels on record."""

import math
import threading
import time
from pathlib import Path

from patchswarm.controller import Position
from patchswarm.controller.plugins import load_named
from patchswarm.model import build_scenario

EXAMPLE = Path(__file__).parents[2] / "examples" / "robot"
TEMPLATE = f"{EXAMPLE / 'my_robot.py'}:MyBody"


def corridor(changes=None):
    """Three patches of 1 m in a row. A lone robot wants to be in the last."""
    return build_scenario(
        arena={"grid": [3, 1]},
        target={"values": [0, 1, 4], "setpoint": [0, 2, 4]},
        swarm={"robots": 1, "decision_rate": 50.0},
        sensing={"noise": 0.0},
        run={"duration": 30.0, "seed": 1},
    ).replace(changes or {})


class Puck:
    """Slides along its route. Like a real motor, it keeps its speed until it is told otherwise."""

    def __init__(self, x=0.5, y=0.5, speed=0.05):
        self.place, self.speed, self.routes, self.is_moving = complex(x, y), speed, [], False
        self.stopped = threading.Event()

    def locate(self):
        return Position(self.place.real, self.place.imag, time.monotonic())

    def read(self, here, there):
        return 1, 0

    def drive(self, patch, route):
        self.stopped.clear()
        self.routes.append(route)
        self.is_moving = True
        for waypoint in route:
            while gap := complex(*waypoint) - self.place:
                if self.stopped.wait(0.01):
                    return
                step = self.speed * 0.01 / abs(gap)
                self.place = complex(*waypoint) if step >= 1 else self.place + gap * step

    def stop(self):
        self.stopped.set()
        self.is_moving = False

    @property
    def cell(self):
        return math.floor(self.place.real), math.floor(self.place.imag)


def recorded_template():
    """The template, slowed to a crawl, which adds each wheel command to wheels.log."""
    body = load_named(TEMPLATE)()
    set_wheels = body.hardware.set_wheels

    def record(speed, turn_rate):
        with Path("wheels.log").open("a") as log:
            log.write("moving\n" if speed or turn_rate else "still\n")
        set_wheels(speed / 100, turn_rate)

    body.hardware.set_wheels = record
    return body
