"""Running the real command, and the outside tools that some tests need."""

import json
import os
import shutil
import subprocess
import sys

import pytest

COMMAND = [sys.executable, "-m", "patchswarm.cli"]


def patchswarm(*arguments, timeout=120, **options):
    """Run the command to its end, with no display unless `env` gives one."""
    options.setdefault("env", environment())
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def patchswarm_json(*arguments, status=0, **options):
    done = patchswarm(*arguments, "--json", **options)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def environment(**extra):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY")
    return {key: value for key, value in os.environ.items() if key not in hidden} | extra


def unavailable(reason):
    """Skip on a user's machine; CI installs everything, so there it is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def require(tool):
    return shutil.which(tool) or unavailable(f"{tool} is not installed")
