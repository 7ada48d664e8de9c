"""A run is judged by its own rule, sensing, births and deaths, and schedule, and by no others."""

import math

import pytest

from patchswarm.analysis.estimation.fit import fit
from patchswarm.analysis.theory import band
from patchswarm.analysis.validation import validate
from patchswarm.controller import use_rule
from patchswarm.emulator.emulation import emulate
from patchswarm.emulator.engine import simulate
from support.faulty_swarm import failures, standard_scenario

PAPER = {"swarm.rule": "paper"}
BIRTHS = {"swarm.birth_rate": 0.15, "swarm.death_rate": 0.1}
RING = {"shape": "ring"}

# The changes, a further change that makes the model wrong, and the check that must be first to say.
CASES = {
    "count-aware": ({"swarm.rule": "count-aware"}, PAPER, "rule"),
    "metropolis": ({"swarm.rule": "metropolis"}, PAPER, "rule"),
    "readings": ({"sensing.readings": 4}, {"sensing.readings": 3}, "sensor noise"),
    "correlation": ({"sensing.correlation": 0.5}, {"sensing.correlation": 0.3}, "sensor noise"),
    "target noise": ({"sensing.target_noise": 1.0}, {"sensing.target_noise": 0.5}, "sensor noise"),
    "position": ({"sensing.position_noise": 1.0}, {"sensing.position_noise": 0.5}, "sensor noise"),
    "growth": (
        {"sensing.growth": 1.0, "target.shape": "ring"},
        {"sensing.growth": 0.0},
        "sensor noise",
    ),
    "births": (BIRTHS, {"swarm.birth_rate": 0.2}, "births and deaths"),
    "deaths": (BIRTHS | {"arena.capacity": 7}, {"swarm.death_rate": 0.13}, "births and deaths"),
    "schedule": (
        {"target.schedule": [RING | {"at": 6.0}]},
        {"target.schedule": [RING | {"at": 6.1}]},
        "rule",
    ),
}
QUICK = "count-aware", "deaths", "schedule"


def emulated(folder, changes):
    scenario = standard_scenario(1, {"run.duration": 12.0} | changes)
    return emulate(scenario, folder / "run", robots_per_process=1000)


def first_failure(recording, wrong):
    return failures(validate(recording, recording.scenario.replace(wrong)))[0].name


@pytest.fixture
def events_alone(monkeypatch):
    """No runs are sampled, so that no engine is compiled."""
    monkeypatch.setattr(band, "MOST_EVENTS", 0)


@pytest.mark.usefixtures("events_alone")
@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=() if case in QUICK else pytest.mark.slow) for case in CASES]
)
def test_the_events_fit_their_own_scenario_and_no_other(case, tmp_path):
    changes, wrong, check = CASES[case]
    recording = emulated(tmp_path, changes)
    found = validate(recording)
    assert found.verdict == "pass", found.sentence
    assert first_failure(recording, wrong) == check
    if "sensing.noise" in (fitted := fit(recording, confidence=0.9999)).changes:
        assert fitted.effective_noise.low < 1 < fitted.effective_noise.high < 2
    assert math.isnan(fitted.effective_noise.value) == (case == "metropolis")


@pytest.mark.usefixtures("events_alone")
def test_errors_that_are_one_and_the_same_cancel_and_split_no_tie(tmp_path):
    recording = emulated(tmp_path, {"sensing.correlation": 1.0, "target.shape": "uniform"})
    assert validate(recording).verdict == "pass"


@pytest.mark.slow
@pytest.mark.usefixtures("events_alone")
def test_a_users_coin_is_judged_by_its_odds(tmp_path):
    """No single choice can convict it."""
    (tmp_path / "coins.py").write_text(
        "def toss(look, odds): return look.chance < odds + 0.5 * (look.reading_here > 1 / 64)\n"
        "def mine(look): return toss(look, 0.2)\n"
        "def other(look): return toss(look, 0.28)\n"
    )
    mine, other = (use_rule(f"{tmp_path}/coins.py:{name}") for name in ("mine", "other"))
    recording = emulated(tmp_path, {"swarm.rule": mine})
    assert validate(recording).verdict == "pass"
    assert first_failure(recording, {"swarm.rule": other}) == "acceptance curve"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "wrong"),
    [
        ({"swarm.rule": "metropolis"}, PAPER),
        (BIRTHS, {"swarm.birth_rate": 0.17}),
        (CASES["schedule"][0], {"target.schedule": [RING | {"at": 8.0}]}),
    ],
    ids=["metropolis", "births", "schedule"],
)
@pytest.mark.parametrize(
    ("robots", "method"), [(3000, "exact ensemble"), (400_000, "linear noise")]
)
def test_frames_alone_fit_their_own_scenario_and_no_other(changes, wrong, robots, method, tmp_path):
    small = {"arena.grid": [5, 4], "run.duration": 12.0, "swarm.robots": robots}
    recording = simulate(standard_scenario(1, small | changes), tmp_path / "run")
    found = validate(recording)
    assert (found.verdict, found.band.method) == ("pass", method), found.sentence
    other = validate(recording, recording.scenario.replace(wrong))
    assert "distance to the mean field" in [check.name for check in failures(other)]
