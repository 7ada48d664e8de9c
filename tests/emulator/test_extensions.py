"""Other rules, richer sensing, births and deaths, and schedules, with real processes."""

import numpy as np
import pytest
from scipy import stats

from patchswarm.controller import use_rule
from patchswarm.emulator.emulation import emulate
from patchswarm.emulator.recording import Kind, Outcome
from patchswarm.model import InputError, load_scenario
from patchswarm.protocol import SetupError
from support.master_equation import MasterEquation, gap_deviation
from support.swarm import assert_consistent, of_kind, small

# Three patches in a row, so that degrees differ.
ROW = {"arena.grid": [3, 1], "target.values": [5, 1, 2], "swarm.robots": 3}
TURNOVER = {"arena.capacity": 2, "swarm.birth_rate": 0.4, "swarm.death_rate": 0.4}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "wrong"),
    [
        ({"swarm.rule": "count-aware"}, {"swarm.rule": "paper"}),
        ({"swarm.rule": "metropolis"}, {"swarm.rule": "paper"}),
        (TURNOVER, {"swarm.death_rate": 0.6}),
    ],
    ids=["count-aware", "metropolis", "births and deaths"],
)
def test_the_stationary_law_is_the_master_equations(tmp_path, changes, wrong):
    scenario = small(ROW | {"swarm.collision_rate": 0.02, "sensing.noise": 0.7} | changes)
    exact = MasterEquation(scenario)
    gap = exact.mixing_time()
    scenario = scenario.replace({"run.frame_interval": gap, "run.duration": 400 * gap})
    counts = emulate(scenario, tmp_path / "run", robots_per_process=100).counts[1:]
    assert exact.p_value(counts, exact.stationary()) > 1e-3
    assert exact.p_value(counts, MasterEquation(scenario.replace(wrong)).stationary()) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"sensing.readings": 4},
        {"sensing.correlation": 0.7},
        {"sensing.target_noise": 2.0, "sensing.target_correlation": 0.5},
        {"sensing.position_noise": 1.0},
        {"sensing.growth": 1.0, "sensing.correlation": -0.5, "swarm.start": 0},
        {"sensing.growth": -0.9, "swarm.start": 0},
    ],
    ids=str,
)
def test_readings_differ_from_the_truth_as_the_sensing_keys_say(tmp_path, changes):
    sharp = {"swarm.robots": 200, "target.values": [9, 0, 0, 0, 0, 1], "swarm.collision_rate": 0.0}
    scenario = small(sharp | changes)
    seen = of_kind(emulate(scenario, tmp_path / "run", robots_per_process=200), Kind.DECISION)
    counts = seen["count_here"], seen["count_there"]
    errors = seen["reading_here"] - seen["reading_there"] - np.subtract(*counts) / 200

    def p_value(law):
        return stats.kstest(errors / np.vectorize(gap_deviation)(law, *counts), "norm").pvalue

    assert p_value(scenario) > 1e-3 > p_value(small(sharp))


def test_births_and_deaths_repeat_for_any_hosting_and_may_empty_the_floor(tmp_path):
    scenario = small(TURNOVER)
    one, other = (emulate(scenario, tmp_path / str(k), robots_per_process=k) for k in (3, 100))
    assert one.events.tobytes() == other.events.tobytes()
    assert len(of_kind(one, Kind.BORN)) > 10
    assert_consistent(one)
    assert emulate(small({"swarm.death_rate": 2.0}), tmp_path / "doomed")[-1].counts.sum() == 0


def test_the_swarm_follows_its_schedule(tmp_path):
    scenario = load_scenario("morph")
    run = emulate(scenario, tmp_path / "run", robots_per_process=500)
    targets = [phase.target for _, phase in run.scenario.phases]
    for index, t in enumerate((25, 50, 75)):
        (frame,) = np.flatnonzero(run.t == t)
        assert np.corrcoef(run[frame].counts, targets)[0, 1:].argmax() == index
        assert run.errors[frame] < 0.5 * run.errors[frame - 49]


def test_a_users_rule_runs_in_the_controllers_only_once_they_name_it(tmp_path):
    (file := tmp_path / "mine.py").write_text(
        "def uphill(look):\n    return look.setpoint_there > look.setpoint_here\n"
    )
    scenario = small({"swarm.rule": f"{file}:uphill"})
    with pytest.raises(SetupError, match="only if you name it"):
        emulate(scenario, tmp_path / "run")
    use_rule(f"{file}:uphill")
    seen = of_kind(emulate(scenario, tmp_path / "run"), Kind.DECISION)
    is_uphill = scenario.target[seen["there"]] > scenario.target[seen["here"]]
    assert is_uphill.any() and (is_uphill == (seen["outcome"] == Outcome.MOVED)).all()


def test_births_need_the_virtual_clock(tmp_path):
    with pytest.raises(InputError, match="virtual clock"):
        emulate(small(TURNOVER), tmp_path / "run", clock="real")
