"""A Dask cluster to sweep on, and ways to watch a sweep's processes and journal."""

import csv
import json
import sys
import threading
from contextlib import ExitStack, contextmanager, suppress

import psutil

from .command import COMMAND
from .swarm import is_alive, started, until

_LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"

# Runs of about a tenth of a second, so that a sweep can be caught in the middle.
SLOW = "ring", "--set", "swarm.robots=10000", "--vary", "sensing.noise=1,2", "--repeats", "15"
# The second case never ends.
ENDLESS = (
    *("ring", "--set", "run.frame_interval=1e6", "--vary", "run.duration=1,1e9"),
    *("--repeats", "1", "--seed", "1", "--no-theory"),
)


class Cluster(ExitStack):
    """A real scheduler and workers, each a process on loopback, that work and log in `folder`."""

    def __init__(self, folder):
        super().__init__()
        self.folder, contact = folder, folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", contact)

        def address():
            with suppress(OSError, ValueError):
                return json.loads(contact.read_text())["address"]

        self.address = until(address)

    def add_worker(self):
        return self._start("worker", self.address, "--nthreads", 1, "--no-nanny")

    def _start(self, part, *arguments):
        command = sys.executable, "-m", f"distributed.cli.dask_{part}", *arguments, *_LOOPBACK
        with (self.folder / "log").open("a") as log:
            return self.enter_context(started(*command, cwd=self.folder, stdout=log, stderr=log))


def sweeping(folder, *arguments):
    return started(*COMMAND, "sweep", *arguments, cwd=folder)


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
