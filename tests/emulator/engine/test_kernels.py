"""Each kernel, and changing between them, against the master equation and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from patchswarm.emulator.engine import stepper
from patchswarm.emulator.engine.dynamics import Snapshots, process_of
from patchswarm.emulator.engine.rejection_free import RejectionFree
from patchswarm.emulator.engine.stepper import Stepper
from patchswarm.emulator.engine.thinning import Thinning
from patchswarm.model import build_scenario
from support.kernels import LEVEL, START, kite, play, settled
from support.master_equation import MasterEquation

CASES = {
    "noisy": {},
    "capacity": {"arena.capacity": 2},
    "zero noise": {"sensing.noise": 0.0},
    "zero noise, capacity": {"sensing.noise": 0.0, "arena.capacity": 3},
}
each_case = pytest.mark.parametrize("changes", CASES.values(), ids=CASES)
each_kernel = pytest.mark.parametrize("kind", [Thinning, RejectionFree])


@each_kernel
@each_case
def test_the_stationary_law_is_the_master_equations(kind, changes):
    truth, counts, _ = settled(kite(changes), [kind])
    assert truth.p_value(counts, truth.stationary()) > LEVEL


@each_kernel
@each_case
def test_a_transient_is_the_master_equations(kind, changes):
    truth, times = MasterEquation(kite(changes)), [0.15, 0.6]
    counts, _ = play(kite(changes), [kind], times, runs=2500)
    for t, samples in zip(times, counts.swapaxes(0, 1), strict=True):
        assert truth.p_value(samples, truth.after(START, t)) > LEVEL
    assert truth.p_value(counts[:, 0], truth.after(START, 1.4 * times[0])) < LEVEL


@each_kernel
@pytest.mark.parametrize("wrong", [{"sensing.noise": 1.2}, {"swarm.collision_rate": 0.5}])
def test_the_stationary_test_rejects_a_nearby_model(kind, wrong):
    truth, counts, _ = settled(kite({}), [kind])
    assert truth.p_value(counts, MasterEquation(kite(wrong)).stationary()) < LEVEL


@each_kernel
@each_case
def test_decisions_moves_and_ejections_come_at_their_rates(kind, changes):
    scenario = kite(changes)
    truth, _, rates = settled(scenario, [kind])
    calm = MasterEquation(kite(changes | {"swarm.collision_rate": 0.0}))
    law = truth.stationary()
    moves, both = (-law @ np.diag(equation.generator) for equation in (calm, truth))
    errors = rates.mean(axis=0) - [5 * 1.5, moves, both - moves]
    assert (abs(errors) < 4 * stats.sem(rates)).all()


@each_kernel
@pytest.mark.parametrize("changes", [{}, {"sensing.noise": 0.0, "arena.capacity": 2}])
def test_decisions_are_poisson(kind, changes):
    _, (totals,) = play(kite(changes), [kind], 0.4 * np.arange(20_001))
    decisions, moves, _ = np.diff(totals, axis=0).T
    law = stats.poisson(5 * 1.5 * 0.4)
    expected = len(decisions) * np.append(law.pmf(range(10)), law.sf(9))
    assert stats.chisquare(np.bincount(np.minimum(decisions, 10)), expected).pvalue > LEVEL
    assert (moves <= decisions).all()


def test_decisions_are_poisson_in_a_frozen_swarm_of_any_length():
    scenario = kite({"sensing.noise": 0.0, "swarm.collision_rate": 0.0, "swarm.robots": 4})
    scenario = replace(scenario, setpoint=np.array([0, 0, 0, 2.0]))
    times, mean = 1e10 * np.arange(2001), 4 * 1.5 * 1e10
    _, (totals,) = play(scenario, [RejectionFree], times, start=np.array([0, 0, 0, 4]))
    assert not totals[:, 1:].any()
    assert stats.kstest((np.diff(totals[:, 0]) - mean) / mean**0.5, "norm").pvalue > LEVEL


@each_kernel
@pytest.mark.parametrize("values", [[1, 3], [3, 7], [7, 13], [11, 19], [23, 47]])
def test_ties_move_whatever_the_rounding(kind, values):
    """From counts that are just on target every decision is a tie, and the next one moves back."""
    scenario = build_scenario(
        arena={"ring": 2},
        target={"values": values},
        swarm={"robots": sum(values), "collision_rate": 0.0},
        sensing={"noise": 0.0},
        run={"seed": 1},
    )
    (counts,), _ = play(scenario, [kind], np.arange(1, 400), start=np.array(values))
    assert set(counts[:, 0] - values[0]) == {-1, 0, 1}


def test_changing_kernels_at_every_few_events_changes_no_law(monkeypatch):
    monkeypatch.setattr(stepper, "_FIRST_SLICE", 40.0)
    monkeypatch.setattr(Stepper, "_other_is_cheaper", lambda *_: True)
    scenario = kite({})
    truth = MasterEquation(scenario)
    times = truth.mixing_time() * np.arange(1, 3001)
    (counts,), (totals,) = play(scenario, [Thinning, RejectionFree], times)
    assert truth.p_value(counts, truth.stationary()) > LEVEL
    assert abs(totals[-1, 0] - 7.5 * times[-1]) < 4 * (7.5 * times[-1]) ** 0.5


def test_the_kernels_agree_while_a_crowd_gathers():
    """The largest count keeps passing the bound, and batches are full: no small case does that."""
    scenario = build_scenario(
        arena={"grid": [4, 3]},
        target={"values": [30, *range(11)]},
        swarm={"robots": 1200, "collision_rate": 0.1},
        run={"seed": 1},
    )
    results = [
        np.concatenate(play(scenario, [kind], [1, 4], runs=200, start=np.full(12, 100)), axis=2)
        for kind in (Thinning, RejectionFree)
    ]
    assert stats.ttest_ind(*results, equal_var=False).pvalue.min() > LEVEL


@pytest.mark.parametrize(
    ("changes", "first", "best"),
    [
        ({}, RejectionFree, Thinning),
        ({"sensing.noise": 0.0, "swarm.collision_rate": 0.0}, Thinning, RejectionFree),
    ],
)
def test_the_kernel_is_chosen_by_acceptance(changes, first, best):
    scenario = build_scenario(
        arena={"ring": 20},
        target={"values": [3, 0, 0, 0, 0, 4, 0, 0, 0, 0] * 2},
        swarm={"robots": 3001, "collision_rate": 1.0},
        run={"seed": 1},
    ).replace(changes)
    run = Stepper(process_of(scenario), scenario.start_counts(), scenario.random("test"))
    run.kinds, snapshots = [first, best], Snapshots.blank(np.array([300.0]), 20)
    while not run.advance(snapshots, 0):
        pass
    assert run.kinds[0] is best
