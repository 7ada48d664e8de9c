"""The exact law of a few robots on a few patches, sharing no dynamics code with the product."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy import linalg, stats


def gap_deviation(scenario, count_here, count_there):
    """The standard deviation of the decision variable, from the keys as the manual defines them."""
    keys, patches = scenario.settings.sensing, scenario.graph.patches
    g, mean = abs(keys.growth), scenario.swarm.robots / patches
    a, b = (
        (1 - g + g * n / mean) ** math.copysign(0.5, keys.growth) for n in (count_here, count_there)
    )
    variance = keys.noise**2 * (a * a + b * b - 2 * keys.correlation * a * b) / (2 * keys.readings)
    variance += keys.target_noise**2 * (1 - keys.target_correlation) + keys.position_noise**2
    return math.sqrt(variance) / patches


def built_in_acceptance(scenario):
    """P(move) of the scenario's rule, as a function of two patches and their counts."""
    robots, rule, degree = (
        scenario.swarm.robots,
        scenario.swarm.rule,
        scenario.graph.degrees.tolist(),
    )
    # Fractions, so that a tie is a tie.
    setpoint = [Fraction(share).limit_denominator(10**9) for share in scenario.setpoint]

    def accept(i, j, count_here, count_there):
        if rule == "metropolis":
            if setpoint[i] <= 0:
                return 1
            return float(min(1, max(0, setpoint[j] * degree[i] / (setpoint[i] * degree[j]))))
        itself = {"paper": 0, "count-aware": 1}[rule]
        gap = setpoint[j] - setpoint[i] - Fraction(count_there - count_here + itself, robots)
        sigma = gap_deviation(scenario, count_here, count_there)
        return stats.norm.cdf(float(gap) / sigma) if sigma else gap >= 0

    return accept


class MasterEquation:
    """Every arrangement of the robots (`states`), and the rates between them (`generator`).

    Births and deaths need a capacity, to keep the states few. `accept` stands in for the rule.
    """

    def __init__(self, scenario, accept=None):
        swarm, accept = scenario.swarm, accept or built_in_acceptance(scenario)
        patches, robots = scenario.graph.patches, swarm.robots
        capacity = scenario.settings.arena.capacity or robots
        is_open = swarm.birth_rate or swarm.death_rate
        most = capacity if is_open else min(capacity, robots)
        everything = itertools.product(range(most + 1), repeat=patches)
        self.states = [state for state in everything if is_open or sum(state) == robots]
        self.index = {state: number for number, state in enumerate(self.states)}
        links = [(i, j) for a, b in scenario.graph.edges.tolist() for i, j in ((a, b), (b, a))]
        degree = np.bincount([i for i, _ in links])
        self.generator = np.zeros((len(self.states),) * 2)

        def add(state, source, sink, rate):
            after = tuple(n - (k == source) + (k == sink) for k, n in enumerate(state))
            if after in self.index:
                self.generator[self.index[state], self.index[after]] += rate

        for state in self.states:
            for i, j in links:
                if state[i]:
                    each = swarm.decision_rate * accept(i, j, state[i], state[j])
                    each += patches * swarm.collision_rate * state[i] / robots
                    add(state, i, j, state[i] * each / degree[i])
            for i in range(patches):
                add(state, None, i, swarm.birth_rate * robots / patches)
                add(state, i, None, swarm.death_rate * state[i])
        np.fill_diagonal(self.generator, -self.generator.sum(axis=1))

    def stationary(self):
        (law,) = linalg.null_space(self.generator.T).T
        return law / law.sum()

    def after(self, start, t):
        """The law at time `t`, from the counts `start`."""
        return linalg.expm(self.generator * t)[self.index[tuple(start)]]

    def mixing_time(self):
        """A time after which any start is forgotten to within 0.1% in total variation."""
        t, law = 0.25, self.stationary()
        while np.abs(linalg.expm(self.generator * t) - law).sum(axis=1).max() / 2 > 1e-3:
            t *= 1.25
        return t

    def p_value(self, samples, law):
        """Pearson's test of independent rows of counts against `law`, with rare states pooled."""
        seen = np.bincount([self.index[tuple(row)] for row in samples], minlength=len(law))
        expected = np.maximum(law, 0) * len(samples)
        order = np.argsort(expected)
        rare = max((expected < 5).sum(), np.searchsorted(np.cumsum(expected[order]), 5) + 1)
        seen, expected = (
            np.append(x[order[:rare]].sum(), x[order[rare:]]) for x in (seen, expected)
        )
        return stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen) - 1)
