"""The exact law of a few robots on a few patches, sharing no dynamics code with the product."""

import itertools
from fractions import Fraction

import numpy as np
from scipy import linalg, stats


class MasterEquation:
    """Every arrangement of the robots (`states`), and the rates between them (`generator`)."""

    def __init__(self, scenario):
        patches, robots = scenario.graph.patches, scenario.swarm.robots
        capacity = scenario.settings.arena.capacity or robots
        everything = itertools.product(range(min(capacity, robots) + 1), repeat=patches)
        self.states = [state for state in everything if sum(state) == robots]
        self.index = {state: number for number, state in enumerate(self.states)}
        links = [(i, j) for a, b in scenario.graph.edges.tolist() for i, j in ((a, b), (b, a))]
        degree = np.bincount([i for i, _ in links])
        sigma = scenario.settings.sensing.noise / patches
        # Fractions, so that a tie is a tie.
        setpoint = [Fraction(share).limit_denominator(10**9) for share in scenario.setpoint]

        self.generator = np.zeros((len(self.states),) * 2)
        for state, (i, j) in itertools.product(self.states, links):
            if state[i] == 0 or state[j] >= capacity:
                continue
            gap = setpoint[j] - setpoint[i] - Fraction(state[j] - state[i], robots)
            accept = stats.norm.cdf(float(gap) / sigma) if sigma else gap >= 0
            each = scenario.swarm.decision_rate * accept
            each += patches * scenario.swarm.collision_rate * state[i] / robots
            after = tuple(n - (k == i) + (k == j) for k, n in enumerate(state))
            self.generator[self.index[state], self.index[after]] += state[i] * each / degree[i]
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
