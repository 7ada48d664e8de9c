"""Running the checks that a recording allows, and summing them up."""

from pathlib import Path

import numpy as np

from ...emulator.recording import Kind, Recording, load_recording
from ...model import InputError, Scenario, load_scenario
from ..band import expect, reduce_runs
from ..event_log import EventLog, read_event_log
from . import choices, picks, rates
from .bookkeeping import bookkeeping
from .density import NAMES as DENSITY_NAMES
from .density import density_checks
from .faults import Conditions, find_conditions
from .results import AcceptanceCurve, Check, Validation, Verdict
from .words import counted, listed

# The events settle what the process was, so with a log these need not be conclusive.
_OPTIONAL_WITH_EVENTS = (*DENSITY_NAMES, "ejection directions")


def validate(
    recording: Recording | str | Path, against: Scenario | str | Path | None = None
) -> Validation:
    """Judge whether a run follows the model of its own scenario, or of the one `against`.

    A sound run fails less than once in a hundred. Too little data gives "inconclusive". The run's
    own first frame, duration and seed are used, whatever `against` says of them.
    """
    if not isinstance(recording, Recording):
        recording = load_recording(recording)
    scenario = recording.scenario if against is None else _comparable(recording, against)
    t, robots = recording.t, scenario.swarm.robots
    log = read_event_log(recording) if recording.origin.producer == "emulation" else None
    conditions = find_conditions(recording, log)

    start = recording[0].counts
    is_possible = start.sum() == robots and start.max() <= scenario.capacity
    expectation = expect(scenario, t, start if is_possible else None)
    frames = [recording[index] for index in np.searchsorted(t, expectation.t)]
    run = reduce_runs(scenario, expectation.mean_field, (f.counts[None] / robots for f in frames))

    checks, curve = _event_checks(recording, log, scenario, conditions) if log else ([], None)
    checks.insert(0, bookkeeping([*frames, recording[-1]], log, scenario))
    checks += density_checks(run, expectation, scenario, conditions, t[-1])
    verdict, sentence = _sum_up(checks, conditions, log, against is not None and scenario.name)
    if np.array_equal(scenario.target, recording.scenario.target):
        error = recording.errors
    else:
        t, error = expectation.t, run.errors[0]
    band = expectation.band(scenario)
    evidence = (t, error, band, run.distances[0], curve, conditions.faults)
    return Validation(verdict, sentence, tuple(checks), scenario, *evidence)


def _comparable(recording: Recording, against: Scenario | str | Path) -> Scenario:
    own = recording.scenario
    other = against if isinstance(against, Scenario) else load_scenario(against)
    for noun, ours, theirs in (
        ("patches", own.graph.patches, other.graph.patches),
        ("robots", own.swarm.robots, other.swarm.robots),
    ):
        if ours != theirs:
            raise InputError(
                f"{recording.path} cannot be judged against {other.name}: "
                f"the run has {ours:,} {noun}, and the scenario has {theirs:,}."
            )
    return other.replace({"run.seed": own.run.seed})


def _event_checks(
    recording: Recording, log: EventLog, scenario: Scenario, conditions: Conditions
) -> tuple[list[Check], AcceptanceCurve | None]:
    """Causes come before their effects, so that the first check to fail names the fault."""
    decisions, ejections = log.sample_of(Kind.DECISION), log.sample_of(Kind.EJECTION)
    acceptance, curve = choices.acceptance(decisions, scenario)
    checks = [
        rates.decision_rate(log, scenario, conditions),
        # The real clock stamps a decision when it arrives, which blurs the waits.
        rates.waits(log) if recording.origin.clock == "virtual" else None,
        picks.neighbour_picks(decisions, scenario),
        choices.sensor_noise(decisions, scenario),
        choices.rule(decisions, scenario),
        acceptance,
        rates.ejection_rate(log, scenario),
        picks.ejection_directions(ejections, scenario) if len(ejections) else None,
    ]
    return [check for check in checks if check], curve


def _sum_up(
    checks: list[Check], conditions: Conditions, log: EventLog | None, against: str | bool
) -> tuple[Verdict, str]:
    model = f"the model of {against}" if against else "the model"
    failed = [check for check in checks if check.verdict == "fail"]
    undecided = [check for check in checks if check.verdict == "inconclusive"]
    needed = [check for check in undecided if not log or check.name not in _OPTIONAL_WITH_EVENTS]
    if failed:
        verdict, sentence = "fail", f"The run does not follow {model}. {failed[0].detail}"
    elif needed:
        verdict = "inconclusive"
        sentence = f"No check fails, but the {needed[0].name} is unsettled. {needed[0].detail}"
    else:
        verdict = "pass"
        sentence = f"The run follows {model}: {counted(len(checks) - len(undecided), 'check')} pass"
        if undecided:
            sentence += f", and {listed([check.name for check in undecided])} could not be judged"
        sentence += "."
    if log and log.stride > 1:
        sentence += f" Picks, readings and choices were sampled, one in {log.stride:,}."
    if conditions.faults:
        sentence += f" Faults: {', '.join(fault.kind for fault in conditions.faults)}."
    return verdict, sentence
