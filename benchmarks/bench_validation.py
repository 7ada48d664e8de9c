"""How often `validate` fails a sound run, and how often it catches and names a planted fault.

Seeds run from 1 upwards. Pass a number to scale the count of runs: 0.1 takes a tenth of the time.
"""

import sys
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from scipy.stats import binomtest

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from patchswarm.analysis.validation import validate
from patchswarm.emulator.emulation import emulate
from patchswarm.emulator.engine import simulate
from support.faulty_swarm import FAULTS, record, standard_scenario

RING = {"arena.ring": 30, "swarm.robots": 50, "swarm.start": 0, "run.duration": 60.0}
TORUS = {"arena.periodic": True, "sensing.noise": 0.5, "swarm.collision_rate": 0.1}
SMALL = {
    "8x8, 300 robots": {},
    "8x8 torus, 50 robots": TORUS | {"swarm.robots": 50},
    "ring of 30, 50 robots from one patch": RING,
    "8x8, capacity 6, random start": {"arena.capacity": 6, "swarm.start": "random"},
    "ring of 30, no noise or collisions": RING | {"sensing.noise": 0, "swarm.collision_rate": 0},
    "3 patches, 2 robots": {
        "arena.grid": [3, 1],
        "target.values": [1, 2, 5],
        "swarm.robots": 2,
        "run.duration": 800.0,
    },
    "20x20 face, 1,000 robots": {
        "arena.grid": [20, 20],
        "target.shape": "smiley",
        "swarm.robots": 1000,
        "run.duration": 10.0,
    },
}
LARGE = {
    "8x8 torus, 10^4 robots": TORUS | {"swarm.robots": 10_000},
    "8x8 face, 10^5 robots": {"target.shape": "smiley", "swarm.robots": 100_000},
    "16x16 torus, 10^6 robots": TORUS
    | {"arena.grid": [16, 16], "swarm.robots": 1_000_000, "run.duration": 10.0},
}
PRODUCERS = {
    "plain simulator": record,
    "emulation": lambda scenario, out: emulate(scenario, out, robots_per_process=1000),
    "engine": simulate,
}


def validations(runs, changes, produce):
    for seed in range(1, runs + 1):
        with TemporaryDirectory() as folder:
            yield validate(produce(standard_scenario(seed, changes), Path(folder, "run")))


def false_alarms(scale):
    cases = [("plain simulator", name, changes, 40) for name, changes in SMALL.items()]
    cases += [("emulation", name, changes, 10) for name, changes in SMALL.items()]
    cases += [("engine", name, changes, 15) for name, changes in (SMALL | LARGE).items()]
    total = Counter()
    print(f"{'Sound runs':<58}{'pass':>6}{'inconclusive':>14}{'fail':>6}")
    for producer, name, changes, runs in cases:
        seen = Counter()
        for found in validations(max(round(runs * scale), 1), changes, PRODUCERS[producer]):
            seen[found.verdict] += 1
            if found.verdict == "fail":
                print(f"    seed {found.scenario.run.seed}: {found.sentence}")
        total += seen
        print(
            f"{producer:<18}{name:<40}{seen['pass']:>6}{seen['inconclusive']:>14}{seen['fail']:>6}"
        )
    most = binomtest(total["fail"], total.total(), alternative="less").proportion_ci().high
    print(
        f"False alarms: {total['fail']} in {total.total()} runs, "
        f"so under {most:.2%} with 95% confidence (target: at most 1%).\n"
    )


def power(scale):
    runs = max(round(60 * scale), 1)
    print(f"{f'Planted fault, {runs} runs each (target: 95%)':<58}{'caught':>6}{'named':>14}")
    for name, (plant, check) in FAULTS.items():
        caught = named = 0
        for found in validations(runs, {}, lambda *where, plant=plant: record(*where, plant)):
            if failed := [check for check in found.checks if check.verdict == "fail"]:
                caught += 1
                robots_are_right = not plant.inverted or failed[0].robots == tuple(plant.inverted)
                named += failed[0].name == check and robots_are_right
        print(f"{name:<58}{caught:>6}{named:>14}")


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    started, scale = time.perf_counter(), float(sys.argv[1]) if sys.argv[1:] else 1.0
    false_alarms(scale)
    power(scale)
    print(f"This took {time.perf_counter() - started:.0f} s.")
