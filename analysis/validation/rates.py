"""Are decisions and ejections the counting processes that the scenario states?"""

import numpy as np

from ...model import Scenario
from ..event_log import WAIT_BINS, EventLog, ejection_exposure
from .faults import Conditions
from .results import Check
from .tails import ENOUGH_DECISIONS, LEVEL, least_p, outliers, poisson_p, score_p
from .words import capital, counted, robots_named

# Delays may excuse a swarm that is this much too slow; past it, it is not the model's swarm.
_MOST_EXCUSED = 0.15


def decision_rate(log: EventLog, scenario: Scenario, conditions: Conditions) -> Check:
    """Each robot's decisions, and their total, against the time for which it was active."""
    name, rate = "decision rate", scenario.swarm.decision_rate
    active = log.most_active.sum()
    if not active:
        return Check(name, "inconclusive", "No robot was active.", expected=rate)
    slowest = 1 / (1 / rate + conditions.delay)
    least, most = slowest * log.least_active, rate * log.most_active
    total_p = float(poisson_p(log.decisions, least.sum(), most.sum()))
    each_p = poisson_p(log.decided, least, most)
    p, measured = least_p([total_p, least_p(each_p)]), log.decisions / active
    found = f"Robots decide {measured:.3g} times a time unit, and swarm.decision_rate is {rate:g}"
    robots = outliers(each_p) if p < LEVEL else ()
    undelayed_p = poisson_p(log.decisions, rate * log.least_active.sum(), most.sum())

    if robots and len(robots) < np.count_nonzero(log.most_active) / 2:
        theirs = log.decided[list(robots)].sum() / max(log.most_active[list(robots)].sum(), 1e-300)
        verdict = "fail"
        detail = (
            f"{capital(robots_named(robots))} decided {theirs:.3g} times a time unit, but "
            f"swarm.decision_rate is {rate:g}: look for a stalled or miscalibrated timer."
        )
    elif p < LEVEL:
        verdict, robots = "fail", ()
        detail = f"{found}: their waits are too {'short' if measured > rate else 'long'}."
    elif most.sum() < ENOUGH_DECISIONS:
        verdict = "inconclusive"
        detail = f"{counted(log.decisions, 'decision')} cannot settle it: {ENOUGH_DECISIONS:,} can."
    elif undelayed_p < LEVEL:
        verdict = "pass" if measured > (1 - _MOST_EXCUSED) * rate else "inconclusive"
        detail = f"{found}; delays in the network or the machine can account for the shortfall."
    else:
        verdict, detail = "pass", f"{found}."
    return Check(name, verdict, detail, measured, rate, p, robots)


def waits(log: EventLog) -> Check:
    """A Poisson clock is as likely to ring now whether it last rang long ago or a moment ago."""
    share = log.waited / (log.waited.sum() or 1)
    expected = log.decisions * share
    each_p = score_p(log.waits - expected, expected * (1 - share))
    if (p := least_p(each_p)) < LEVEL:
        worst = np.argmax(np.abs(log.waits - expected) / np.sqrt(expected + 1))
        span = " to ".join(f"{edge:g}" for edge in WAIT_BINS[worst : worst + 2])
        detail = (
            f"Waits are not exponential: {log.waits[worst]:,} lasted "
            f"{'over ' * (' ' not in span)}{span} times the mean wait, not {expected[worst]:,.0f}. "
            "Each robot must draw every wait afresh, at the same rate."
        )
        return Check("waits", "fail", detail, p_value=p)
    if log.decisions < ENOUGH_DECISIONS:
        return Check("waits", "inconclusive", "There are too few waits to tell.", p_value=p)
    return Check("waits", "pass", "The waits between decisions are exponential.", p_value=p)


def ejection_rate(log: EventLog, scenario: Scenario) -> Check:
    """The ejections against the crowding that the swarm really went through (Eq. 2)."""
    name, rate = "ejection rate", scenario.swarm.collision_rate
    exposure = ejection_exposure(log, scenario)
    if not exposure:
        return Check(name, "inconclusive", "No robot was on the floor.", expected=rate)
    expected, measured = rate * exposure, log.ejections / exposure
    p = float(poisson_p(log.ejections, expected, expected))
    found = f"{counted(log.ejections, 'ejection')} where {expected:,.0f} are expected"
    # Enough would show a doubling, or else an excess too small to matter beside the decisions.
    is_enough = 5 * expected**0.5 + 7 <= max(expected, log.decisions / 100)
    if p < LEVEL:
        verdict = "fail"
        detail = f"The collision rate is {measured:.3g}, but swarm.collision_rate is {rate:g}: "
        detail += f"{found}."
    elif is_enough:
        verdict, detail = "pass", f"{found}."
    else:
        verdict, detail = "inconclusive", f"{found}: too few to tell."
    return Check(name, verdict, detail, measured, rate, p)
