"""The `dotbot` extra puts the original pygame in the place of pygame-ce."""

import subprocess
import sys
from pathlib import Path

import pytest

from support.command import environment

TESTS = "test_player.py", "test_window.py::test_keys_and_clicks_drive_the_window"


@pytest.mark.slow
def test_the_window_works_on_the_original_pygame(tmp_path):
    def python(*arguments):
        options = {"env": environment(PYTHONPATH=str(tmp_path)), "cwd": Path(__file__).parent}
        done = subprocess.run([sys.executable, *arguments], capture_output=True, **options)
        assert done.returncode == 0, (done.stdout + done.stderr).decode()

    python("-m", "pip", "install", "--no-compile", "--target", tmp_path, "pygame")
    python("-c", "import pygame; assert not hasattr(pygame, 'IS_CE')")
    python("-m", "pytest", "-p", "no:cacheprovider", *TESTS)
