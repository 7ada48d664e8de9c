"""How much faster the whole `sweep` command is with two workers, locally and on a Dask cluster.

Times are from the command's start to its exit, with theory and the plot. Name `local` or `cluster`
to run only that part. It needs two idle cores.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.command import patchswarm_json
from support.sweeps import Cluster

GRID = "demo", "--vary", "sensing.noise=0.5,1,2,4", "--set", "swarm.robots=100000"
REPEATS = 60


def timed(folder, *options):
    """The seconds that a sweep takes, and its table."""
    table, began = folder / "table.csv", time.perf_counter()
    patchswarm_json("sweep", *options, "--out", table, "--force", timeout=900)
    return time.perf_counter() - began, table.read_bytes()


def local(folder):
    for workers in 1, 2:
        yield timed(folder, *GRID, "--repeats", REPEATS, "--workers", workers)


def cluster(folder):
    from distributed import Client

    with Cluster(folder) as dask, Client(dask.address) as client:
        for workers in 1, 2:
            dask.add_worker()
            client.wait_for_workers(workers, timeout=60)
            yield timed(folder, *GRID, "--repeats", REPEATS, "--scheduler", dask.address)


def main():
    with TemporaryDirectory() as name:
        folder, tables = Path(name), set()
        timed(folder, *GRID, "--repeats", 1)  # Fills numba's cache.
        print("| Where | One worker | Two workers | Speed-up |\n|---|---|---|---|")
        for part in local, cluster:
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                (one, first), (two, second) = part(folder)
                tables |= {first, second}
                print(f"| {part.__name__} | {one:.1f} s | {two:.1f} s | {one / two:.2f}× |")
        least, _ = timed(folder, "demo", "--repeats", 1)
    print(f"\nA sweep of one small run takes {least:.1f} s.")
    if len(tables) != 1:
        sys.exit("The tables differ.")
    print("The tables are the same.")


if __name__ == "__main__":
    main()
