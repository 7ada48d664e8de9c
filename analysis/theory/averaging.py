"""P(move) for a rule of which nothing is known but how to call it.

A decision rests on three normal numbers: the error in the difference of the readings, the error
that they share, and the coin. The rule is followed along lines through that space, each change of
its answer is found by bisection, and the lines are summed by Gauss-Hermite quadrature. Unlike a
Monte Carlo mean, the result is smooth in the densities, as the solvers need.
"""

import math
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr

from ...controller.rules import Look, Rule
from ...emulator.engine.own_rules import compilable_copy
from ...emulator.machine_code import machine_code
from ...model import InputError
from ...model.graph import Floats
from ...model.sensing import Sensing, covariance

_REACH, _STRIDE, _HALVINGS = 6.0, 0.75, 32  # Along a line, in standard deviations.
_ACROSS, _ACROSS_WEIGHTS = hermegauss(10)
_SHARED, _SHARED_WEIGHTS = hermegauss(8)
_ACROSS_WEIGHTS, _SHARED_WEIGHTS = (w / w.sum() for w in (_ACROSS_WEIGHTS, _SHARED_WEIGHTS))

# Φ from -8 to 8. A table costs nothing if the rule tosses no coin, since it is then compiled away.
_COINS = ndtr(np.arange(-2048, 2049) / 256)

_refused: set[Rule] = set()


def average(rule: Rule, law: Sensing, look: Look) -> Floats:
    """P(move) for each item of a `look` of arrays, whose readings are the true densities."""
    here, there, together = covariance(law, *(np.maximum(y, 0) for y in look[:2]))
    sigma = np.sqrt(np.abs(here + there - 2 * together))
    lead = (here - together) / np.maximum(sigma, 1e-100)
    shared = np.sqrt(np.maximum(here - lead**2, 0))
    columns = np.broadcast_arrays(*look[:7], lead, lead - sigma, shared)
    rows = np.stack(columns, axis=-1, dtype=float)
    average_rows = _machine_code(copy) if (copy := _copy(rule)) else partial(_average_rows, rule)
    try:
        return average_rows(rows.reshape(-1, len(columns))).reshape(rows.shape[:-1])
    except Exception as error:
        raise InputError(
            f"The rule fails on readings that a robot could get: {type(error).__name__}: {error}."
        ) from error


def is_compiled(rule: Rule) -> bool:
    """Whether `average` runs as machine code. If not, it is some hundred times slower."""
    return _copy(rule) is not None


def _copy(rule: Rule) -> Rule | None:
    if rule not in _refused:
        try:
            return compilable_copy("", rule)
        except InputError:
            _refused.add(rule)
    return None


@cache
def _machine_code(rule: Rule) -> Callable[[Floats], Floats]:
    # The rule has a digest of its text in its name, so the code can be kept on disk.
    def entry(rows: Floats) -> Floats:
        return _average_rows(rule, rows)

    entry.__name__ = rule.__qualname__
    return machine_code(entry, [np.empty((2, 2))], [sys.modules[__name__]], nogil=True)


@register_jitable
def _average_rows(rule: Any, rows: Floats) -> Floats:
    chances = np.empty(len(rows))
    for number in range(len(rows)):
        row = rows[number]
        # Most rules see only the difference of the readings, and then one plane says it all.
        if row[9] and abs(_along(rule, row, 3.0, 0.0) - _along(rule, row, -3.0, 0.0)) > 1e-9:
            chance = 0.0
            for node in range(len(_SHARED)):
                chance += _SHARED_WEIGHTS[node] * _across(rule, row, _SHARED[node])
        else:
            chance = _across(rule, row, 0.0)
        chances[number] = min(chance, 1.0)
    return chances


@register_jitable(_nrt=False)
def _across(rule: Any, row: Floats, shared: float) -> float:
    """P(move), given the error that the readings share."""
    chance = 0.0
    for line in range(len(_ACROSS)):
        chance += _ACROSS_WEIGHTS[line] * _along(rule, row, shared, _ACROSS[line])
    return chance


@register_jitable(_nrt=False)
def _along(rule: Any, row: Floats, shared: float, across: float) -> float:
    """The share of one line on which the robot moves."""
    moves = _answer(rule, row, shared, across, -_REACH)
    share = 1.0 if moves else 0.0
    for stride in range(round(2 * _REACH / _STRIDE)):
        low = stride * _STRIDE - _REACH
        high = low + _STRIDE
        if _answer(rule, row, shared, across, high) != moves:
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                is_before = _answer(rule, row, shared, across, middle) == moves
                low, high = (middle, high) if is_before else (low, middle)
            moves = not moves
            share += math.erfc(high / 2**0.5) * (0.5 if moves else -0.5)
    return share


@register_jitable(_nrt=False, forceinline=True)
def _answer(rule: Any, row: Floats, shared: float, across: float, along: float) -> bool:
    # The lines are tilted, to cross both a threshold on the readings and one on the coin.
    error, place = (along + across) * 0.5**0.5, ((across - along) * 0.5**0.5 + 8) * 256
    coin = _COINS[int(place)] + (_COINS[int(place) + 1] - _COINS[int(place)]) * (place - int(place))
    here, there = row[0] + row[7] * error, row[1] + row[8] * error
    shift = row[9] * shared
    look = Look(here + shift, there + shift, row[2], row[3], row[4], int(row[5]), int(row[6]), coin)
    return bool(rule(look))
