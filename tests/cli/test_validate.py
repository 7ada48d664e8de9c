import numpy as np
import pytest

from patchswarm.model import load_scenario
from support.command import patchswarm, patchswarm_json
from support.faulty_swarm import Plant, record, standard_scenario


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return record(load_scenario("demo"), tmp_path_factory.mktemp("demo"))


@pytest.mark.slow
def test_the_demo_passes_and_its_densities_are_saved(demo, tmp_path):
    data = patchswarm_json("validate", demo.path.parent, "--out", tmp_path / "curves.npz")
    assert data["verdict"] == "pass"
    assert {check["verdict"] for check in data["checks"]} == {"pass"}
    with np.load(tmp_path / "curves.npz") as arrays:
        assert np.array_equal(arrays["density"][-1], demo[-1].counts / 500)
        assert arrays["mean_field"].shape == arrays["density"].shape
        assert arrays["distance"].tolist() == data["curves"]["distance"]


def test_a_failure_exits_with_1_and_names_every_robot_at_fault(tmp_path):
    scenario = standard_scenario(1, {"run.duration": 15.0})
    record(scenario, tmp_path, Plant(inverted=range(0, 300, 10)))
    done = patchswarm("validate", tmp_path)
    assert done.returncode == 1
    assert ", ".join(map(str, range(0, 300, 10))) in " ".join(done.stdout.split())
    assert "distance to mean field" in done.stdout


@pytest.mark.slow
def test_set_changes_the_scenario_to_judge_by(demo):
    data = patchswarm_json("validate", demo.path, "--set", "sensing.noise=0.75", status=1)
    assert "The readings have noise 0.5" in data["sentence"]


@pytest.mark.slow
def test_against_another_arena_is_bad_input(demo):
    done = patchswarm("validate", demo.path, "--against", "ring")
    assert done.returncode == 2
    assert "cannot be judged against ring: the run has 256 patches" in done.stderr


def test_fit_gives_numbers_and_intervals(demo):
    data = patchswarm_json("fit", demo.path, "--confidence", 0.9999)
    for key, truth in {"decision_rate": 1, "collision_rate": 0.01, "noise": 0.5}.items():
        low, high = data["intervals"][key]
        assert 0.7 * truth < low < min(truth, data[key]) <= max(truth, data[key]) < high
