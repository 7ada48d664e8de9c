"""Verdicts and fits on runs of the real arena and controller processes."""

import psutil
import pytest

from patchswarm.analysis.estimation.fit import fit
from patchswarm.analysis.validation import validate
from patchswarm.emulator.emulation import emulate
from support.faulty_swarm import failures, standard_scenario

pytestmark = pytest.mark.usefixtures("small_ensembles")


def assert_fit_holds(recording, **truths):
    found = fit(recording, confidence=0.9999)
    for name, truth in truths.items():
        assert getattr(found, name).low < truth < getattr(found, name).high, name


def test_an_emulation_passes_by_its_own_scenario_and_no_other(tmp_path):
    scenario = standard_scenario(1, {"run.duration": 15.0})
    recording = emulate(scenario, tmp_path / "run", robots_per_process=150)
    assert validate(recording).verdict == "pass"
    assert validate(recording, scenario.replace({"swarm.decision_rate": 1.15})).verdict == "fail"
    assert_fit_holds(recording, decision_rate=1, collision_rate=0.2, noise=1, effective_noise=1)


def test_a_bad_network_and_a_killed_process_fail_no_check(tmp_path):
    network = {"network.latency": 0.02, "network.jitter": 0.01, "network.loss": 0.1}
    scenario = standard_scenario(1, network | {"swarm.robots": 100, "run.duration": 30.0})
    others, killed = set(psutil.Process().children(recursive=True)), []

    def kill_a_controller(t):
        if t > 3 and not killed:
            ours = set(psutil.Process().children(recursive=True)) - others
            killed.append(next(process for process in ours if not process.children()))
            killed[0].kill()

    recording = emulate(
        scenario,
        tmp_path / "run",
        robots_per_process=20,
        clock="real",
        time_scale=8,
        timeout=1.5,
        progress=kill_a_controller,
    )
    found = validate(recording)
    assert not failures(found)
    faults = {fault.kind: fault for fault in found.faults}
    assert "network" in faults
    assert len(faults["lost"].robots) >= 20
    assert_fit_holds(recording, collision_rate=0.2, noise=1)
