import logging
from pathlib import Path

import numpy as np
import pytest
from PIL import Image


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "patchswarm")


@pytest.fixture
def write():
    """Save text, bytes or an array of pixels under a name in the test's folder."""

    def write(name, content, encoding="utf-8"):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, np.ndarray):
            Image.fromarray(content).save(path)
        else:
            path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def ros_map(write):
    """Save grey levels as a ROS map, with some of its keys changed."""

    def ros_map(grey, name="plan", **changes):
        picture = write(f"{name}.png", np.asarray(grey, np.uint8))
        keys = {"image": picture.name, "resolution": 0.1, "origin": "[0, 0, 0]", "negate": 0}
        keys |= {"occupied_thresh": 0.65, "free_thresh": 0.196} | changes
        return write(f"{name}.yaml", "".join(f"{key}: {value}\n" for key, value in keys.items()))

    return ros_map
