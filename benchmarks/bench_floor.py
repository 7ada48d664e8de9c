"""How well the engine predicts ir-sim runs that `fit` did not see.

One run of the `irsim` example is fitted. Further runs, with other seeds, are then set beside the
engine's, with the scenario's own rates and with the fitted ones. Robots decide at the example's
rate, and then three times as often, which makes travel matter. It takes about eight minutes.
"""

import argparse
import sys
from importlib.util import find_spec
from tempfile import TemporaryDirectory

import numpy as np

from patchswarm.analysis.estimation.fit import fit
from patchswarm.analysis.travel import measure_travel
from patchswarm.emulator.emulation import emulate
from patchswarm.emulator.engine import frames
from patchswarm.model import load_scenario

ENGINE_RUNS = 300
MEASURES = ("error, first third", "error, the rest", "moves")


def measure(scenario, run):
    run = list(run)
    errors = scenario.error(np.array([frame.counts for frame in run]) / scenario.swarm.robots)
    third = len(run) // 3
    return errors[:third].mean(), errors[third:].mean(), run[-1].moves


def predict(scenario):
    seeded = (scenario.replace({"run.seed": seed}) for seed in range(ENGINE_RUNS))
    return np.mean([measure(scenario, frames(each)) for each in seeded], axis=0)


def compare(scenario, runs, time_scale, folder):
    def drive(seed, duration):
        changed = scenario.replace({"run.seed": seed, "run.duration": duration})
        options = {"platform": "irsim", "time_scale": time_scale, "robots_per_process": 100}
        return emulate(changed, folder, force=True, **options)

    fitted = drive(0, 2 * scenario.run.duration)
    changes, lags = fit(fitted).changes, [fitted.summary.lag]
    print(f"\nDecision rate {scenario.swarm.decision_rate:g}. {measure_travel(fitted).sentence}")
    print("Fitted:", ", ".join(f"{key} = {value:.3g}" for key, value in changes.items()))
    unseen = []
    for seed in range(1, runs + 1):
        run = drive(seed, scenario.run.duration)
        unseen.append((*measure(scenario, run), run.errors[-1] / run.errors[0]))
        lags.append(run.summary.lag)
    *mean, _ = np.mean(unseen, axis=0)
    *spread, _ = np.std(unseen, axis=0, ddof=1) / runs**0.5
    print(f"{'':20}{f'{runs} unseen runs':>18}{'engine, own':>14}{'engine, fitted':>16}")
    columns = MEASURES, mean, spread, predict(scenario), predict(scenario.replace(changes))
    for row in zip(*columns, strict=True):
        print("{:20}{:>10.3g} ± {:<5.2g}{:>14.3g}{:>16.3g}".format(*row))
    print("Last error / first:", *(f"{run[-1]:.2f}" for run in unseen))
    print(f"Largest lag: {max(lags):.1f} s", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=6)
    parser.add_argument("--duration", type=float, default=60.0)
    parser.add_argument("--time-scale", type=float, default=2.0)
    options = parser.parse_args()
    if not find_spec("irsim"):
        sys.exit("This needs ir-sim: pip install 'patchswarm[irsim]'.")
    example = load_scenario("irsim", {"run.duration": options.duration})
    with TemporaryDirectory() as folder:
        for rate in example.swarm.decision_rate * np.array([1, 3]):
            scenario = example.replace({"swarm.decision_rate": rate})
            compare(scenario, options.runs, options.time_scale, folder)


if __name__ == "__main__":
    main()
