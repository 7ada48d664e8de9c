import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from patchswarm.controller import Position, Safety, check_body
from support.bodies import EXAMPLE, Puck
from support.command import patchswarm, patchswarm_json


class Millimetres(Puck):
    def locate(self):
        return Position(500, 500, time.monotonic())


class StampedOnce(Puck):
    def locate(self):
        return vars(self).setdefault("first", super().locate())


class Drifting(Puck):
    def locate(self):
        self.place += 0.02
        return super().locate()


class OneReading(Puck):
    def read(self, here, there):
        return 1


class SlowStop(Puck):
    def stop(self):
        time.sleep(0.8)


class BrokenStop(Puck):
    def stop(self):
        raise OSError("no such port")


class DeafToStop(Puck):
    def stop(self):
        pass


class NotBlocking(Puck):
    def drive(self, patch, route):
        pass


class FallingShort(Puck):
    def drive(self, patch, route):
        super().drive(patch, [(0.9, 0.5)])


class OneWay(Puck):
    def drive(self, patch, route):
        super().drive(patch, route * patch.number)


FAULTS = {
    Puck: "",
    SlowStop: "stop() returns at once",
    BrokenStop: "no such port",
    Millimetres: "(500.000, 500.000) is off the floor",
    StampedOnce: "stale",
    Drifting: "position moved",
    OneReading: "two finite numbers",
    DeafToStop: "had not returned",
    NotBlocking: "returned before",
    FallingShort: "sent to patch 1, and ended in patch 0",
    OneWay: "sent to patch 0, and ended in patch 1",
}


def test_each_broken_body_fails_for_its_own_fault(mission):
    path, safety = mission(), Safety(stale=0.7, patience=1.5)
    with ThreadPoolExecutor(len(FAULTS)) as pool:
        reports = pool.map(lambda kind: check_body(kind(speed=0.7), path, safety=safety), FAULTS)
    for (kind, fault), (*earlier, last) in zip(FAULTS.items(), reports, strict=True):
        assert not any(finding.fault for finding in earlier), kind
        assert bool(last.fault) == bool(fault) and fault in str(last), (kind, last)


@pytest.mark.slow
def test_the_template_passes_as_its_docstring_says_and_a_spoilt_copy_does_not(tmp_path):
    template = (EXAMPLE / "my_robot.py").read_text()
    (tmp_path / "my_robot.py").write_text(template)
    (tmp_path / "spoilt.py").write_text(template.replace("1.0 if is_own else 0.0", "None"))
    assert patchswarm_json("mission", EXAMPLE / "room.toml", cwd=tmp_path)["edges"] == 17
    check = "robot", "--mission", "mission.json", "--check", "--body"
    found = patchswarm_json(*check, "my_robot.py:MyBody", cwd=tmp_path)
    assert (found["verdict"], len(found["checks"])) == ("pass", 6)
    spoilt = patchswarm(*check, "spoilt:MyBody", cwd=tmp_path)
    assert spoilt.returncode == 1 and "FAIL  read()" in spoilt.stdout
