"""Watching a sweep's processes and journal from outside."""

import csv
import subprocess
import threading
import time
from contextlib import contextmanager, nullcontext, suppress

import psutil

from .command import COMMAND, environment

# Runs of about a tenth of a second, so that a sweep can be caught in the middle.
SLOW = "ring", "--set", "swarm.robots=10000", "--vary", "sensing.noise=1,2", "--repeats", "15"
# The second case never ends.
ENDLESS = (
    *("ring", "--set", "run.frame_interval=1e6", "--vary", "run.duration=1,1e9"),
    *("--repeats", "1", "--seed", "1", "--no-theory"),
)


def until(condition, seconds=100):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "It did not happen in time."
        time.sleep(0.02)
    return found


@contextmanager
def started(command, folder, log=None):
    """A process whose output goes to pipes, or to the file `log`."""
    with log.open("a") if log else nullcontext(subprocess.PIPE) as output:
        options = {"stdout": output, "stderr": output, "text": True, "env": environment()}
        with subprocess.Popen(list(map(str, command)), cwd=folder, **options) as process:
            try:
                yield process
            finally:
                process.kill()


def sweeping(folder, *arguments):
    return started([*COMMAND, "sweep", *arguments], folder)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def workers_of(*parents):
    found = []
    for parent in parents:
        with suppress(psutil.NoSuchProcess):
            found += filter(is_alive, psutil.Process(parent.pid).children())
    return found


def journal_lines(table):
    with suppress(FileNotFoundError):
        return table.with_name(f"{table.name}.partial").read_bytes().count(b"\n")
    return 0


def read_rows(table):
    with table.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@contextmanager
def cpu_limit(seconds, *parents):
    """Kill each worker that computes for too long, as a batch system would."""
    done = threading.Event()

    def watch():
        while not done.wait(0.1):
            for worker in workers_of(*parents):
                with suppress(psutil.NoSuchProcess):
                    if worker.cpu_times().user > seconds:
                        worker.kill()

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
