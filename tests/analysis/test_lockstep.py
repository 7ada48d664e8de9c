import numpy as np
import pytest

from patchswarm.analysis.lockstep import lockstep_ensemble
from support.faulty_swarm import standard_scenario
from support.master_equation import MasterEquation

SMALL = {"arena.grid": [3, 2], "target.values": [1, 2, 3, 4, 5, 9], "swarm.robots": 4}


@pytest.mark.parametrize("changes", [{}, {"arena.capacity": 2}, {"sensing.noise": 0}])
def test_runs_follow_the_master_equation_and_no_other(changes):
    scenario, start = standard_scenario(1, SMALL | changes), np.array([2, 2, 0, 0, 0, 0])
    times = np.array([0, 0.4, 3])
    counts = lockstep_ensemble(scenario, 20_000, times, start)
    assert (counts[:, 0] == start).all()
    exact = MasterEquation(scenario)
    wrong = MasterEquation(scenario.replace({"swarm.collision_rate": 0.3}))
    for row in 1, 2:
        assert exact.p_value(counts[:, row], exact.after(start, times[row])) > 1e-3
    assert wrong.p_value(counts[:, 1], wrong.after(start, times[1])) < 1e-6
