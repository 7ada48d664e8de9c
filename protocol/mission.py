"""All that a robot is told about a run: the graph, the setpoint and the rule."""

import math
import operator
import sys
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from .fields import named, real, sized, whole

_SCALARS = {
    "seed": whole(0, 2**53),
    "robots": whole(1, 2**31 - 1),
    "decision_rate": real(1e-9, 1e9),
    "rule": sized(str, 200),
}
# Flat arrays, not lists: a thousand processes each hold a copy.
_ARRAYS = {"offsets": "i", "neighbours": "i", "setpoint": "d"}


@dataclass(frozen=True)
class Mission:
    """The patches next to patch i are `neighbours[offsets[i]:offsets[i + 1]]`.

    `robots` is the size of the swarm, and `setpoint` the share of it that each patch should hold.
    """

    seed: int
    robots: int
    decision_rate: float
    rule: str
    offsets: Sequence[int]
    neighbours: Sequence[int]
    setpoint: Sequence[float]

    def neighbour(self, patch: int, pick: float) -> int:
        """The neighbour of `patch` that a uniform draw from [0, 1) stands for."""
        first = self.offsets[patch]
        return self.neighbours[first + int(pick * (self.offsets[patch + 1] - first))]

    @cached_property
    def wire(self) -> dict[str, Any]:
        """The mission as a welcome carries it."""
        arrays = {key: array(code, getattr(self, key)) for key, code in _ARRAYS.items()}
        scalars = {key: getattr(self, key) for key in _SCALARS}
        return scalars | {key: _little_endian(values).tobytes() for key, values in arrays.items()}

    @classmethod
    def from_wire(cls, fields: Any) -> Self:
        """The inverse of `wire`. Raises ValueError unless a robot can follow the result."""
        if type(fields) is not dict or not fields.keys() >= {*_SCALARS, *_ARRAYS}:
            raise ValueError(f"must be a map of {', '.join([*_SCALARS, *_ARRAYS])}")
        values = {key: named(key, check, fields[key]) for key, check in _SCALARS.items()}
        for key, code in _ARRAYS.items():
            values[key] = _little_endian(array(code, named(key, sized(bytes, 2**31), fields[key])))
        mission = cls(**values)
        mission._check_graph()
        return mission

    def _check_graph(self) -> None:
        offsets, neighbours, patches = self.offsets, self.neighbours, len(self.setpoint)
        if not patches or len(offsets) != patches + 1 or offsets[0] != 0:
            raise ValueError("must have offsets from 0, one more of them than patches")
        if offsets[-1] != len(neighbours) or not all(map(operator.lt, offsets, offsets[1:])):
            raise ValueError("must have offsets that rise to the number of neighbours")
        if min(neighbours) < 0 or max(neighbours) >= patches:
            raise ValueError("has a neighbour that is no patch")
        if not all(map(math.isfinite, self.setpoint)):
            raise ValueError("has a setpoint that is not finite")


def _little_endian(values: array) -> array:
    if sys.byteorder == "big":
        values.byteswap()
    return values
