"""patchswarm simulate"""

from ..options import (
    Assignments,
    Force,
    RunFolder,
    ScenarioArgument,
    Seed,
    read_scenario,
    run_folder,
)
from ..output import Result, progress_bar
from ..totals import totals


def simulate(
    source: ScenarioArgument,
    out: RunFolder = None,
    assignments: Assignments = None,
    seed: Seed = None,
    force: Force = False,
) -> Result:
    """Record a run of the exact engine: the same process as `run`, compiled, without messages.

    Example: patchswarm simulate demo --set swarm.robots=1000000
    """
    scenario = read_scenario(source, assignments, seed)

    from ...emulator import engine

    folder = run_folder(out, scenario)
    with progress_bar("Simulating", scenario.run.duration) as progress:
        recording = engine.simulate(scenario, folder, force=force, progress=progress)
    return totals(recording)
