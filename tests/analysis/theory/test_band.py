import numpy as np
import pytest

from patchswarm.analysis.theory import band
from patchswarm.analysis.theory.band import error_band
from patchswarm.emulator.engine import frames
from support.faulty_swarm import standard_scenario
from support.master_equation import MasterEquation


def test_the_expected_error_is_the_master_equations():
    changes = {"arena.grid": [3, 2], "target.values": [1, 2, 3, 4, 5, 9], "swarm.robots": 3}
    scenario, start, t = standard_scenario(1, changes), [3, 0, 0, 0, 0, 0], [0, 0.5, 2, 10]
    found, exact = error_band(scenario, t, start), MasterEquation(scenario)
    errors = scenario.error(np.array(exact.states) / 3)
    for time, expected, mean_field in list(zip(t, found.expected, found.mean_field, strict=True))[
        1:
    ]:
        law = exact.after(start, time)
        reach = 4 * np.sqrt(law @ (errors - law @ errors) ** 2 / band.MOST_RUNS)
        assert abs(expected - law @ errors) < reach < abs(mean_field - law @ errors)


@pytest.mark.parametrize(
    ("robots", "most_events", "method"),
    [
        (100, 10**8, "exact ensemble"),
        pytest.param(10_000, 10**6, "linear noise", marks=pytest.mark.slow),
    ],
)
def test_the_band_holds_95_runs_in_100(robots, most_events, method, monkeypatch):
    monkeypatch.setattr(band, "MOST_EVENTS", most_events)
    changes, runs = {"arena.grid": [4, 4], "swarm.robots": robots}, 200
    found = error_band(standard_scenario(0, changes), [0, 2])
    assert found.method == method
    inside = 0
    for seed in range(1, runs + 1):
        scenario = standard_scenario(seed, changes)
        (frame,) = frames(scenario, [2.0])
        inside += found.low[1] <= scenario.error(frame.counts / robots) <= found.high[1]
    # 3.5 deviations of the count and of the band's own quantiles; a band for 100% would fail too.
    assert 0.89 * runs <= inside < runs


def test_a_costly_run_is_covered_as_far_as_the_budget_goes(monkeypatch):
    monkeypatch.setattr(band, "MOST_EVENTS", 30_000)
    scenario = standard_scenario()
    found = error_band(scenario, scenario.frame_times())
    assert found.method == "exact ensemble"
    assert 5 < found.t[-1] <= 30_000 / band.FEWEST_RUNS / (300 * 1.2)


def test_many_frames_are_thinned():
    scenario = standard_scenario(1, {"run.duration": 1.0, "run.frame_interval": 1e-4})
    t = error_band(scenario, scenario.frame_times()).t
    assert t == pytest.approx(np.linspace(0, 1, band.MOST_TIMES))
