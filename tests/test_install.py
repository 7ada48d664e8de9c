"""The wheel and the source distribution, installed apart from this checkout."""

import json
import shutil
import site
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from support.command import environment

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PACKAGES = ("protocol", "controller", "model", "emulator", "analysis", "view", "cli")
UNTRACKED = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist", "runs")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the source distribution, so that what is missing from either shows."""
    source = shutil.copytree(ROOT, tmp_path_factory.mktemp("build") / "source", ignore=UNTRACKED)
    subprocess.run([sys.executable, "-m", "build", source], check=True, capture_output=True)
    (built,) = (source / "dist").glob("*.whl")
    return built


def test_the_wheel_has_every_file_of_the_packages(wheel):
    expected = {
        f"patchswarm/{path.relative_to(ROOT).as_posix()}"
        for package in PACKAGES
        for path in (ROOT / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {n for n in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in n} == expected


def test_the_installed_wheel_runs_the_main_job_from_another_folder(wheel, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    python, pip = tmp_path / "venv/bin/python", [sys.executable, "-m", "pip"]
    subprocess.run([*pip, "--python", python, "install", "-q", "--no-deps", wheel], check=True)
    # The dependencies are borrowed. This does not run that folder's hook for an editable install.
    (packages,) = (tmp_path / "venv/lib").glob("*/site-packages")
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])

    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, env=environment(), text=True)

    found = run(python, "-c", "import patchswarm.model as m; print(m.__file__)")
    assert found.startswith(str(packages))
    result = json.loads(run(python.with_name("patchswarm"), "run", "office", "--json"))
    assert result["verdict"] == "pass" and (tmp_path / result["report"]).is_file()
