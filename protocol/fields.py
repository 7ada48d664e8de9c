"""Checks on decoded values. Each returns its value, or raises ValueError saying what it must be."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

Check = Callable[[Any], Any]


@dataclass(frozen=True)
class Number:
    """A number from `low` to `high`. Whole numbers pass as reals, as some encoders write them."""

    types: frozenset[type]
    low: float
    high: float
    meaning: str

    def __call__(self, value: Any) -> Any:
        return self.column((value,))[0]

    def column(self, values: Sequence[Any]) -> Sequence[Any]:
        """Check many at once, which is several times quicker. The sum finds a NaN."""
        if not (
            self.types.issuperset(map(type, values))
            and self.low <= min(values)
            and max(values) <= self.high
            and not math.isnan(sum(values))
        ):
            raise ValueError(f"must be {self.meaning}")
        return values


def whole(low: int, high: int) -> Number:
    return Number(frozenset({int}), low, high, f"a whole number from {low} to {high}")


def real(low: float, high: float, meaning: str = "") -> Number:
    meaning = meaning or f"a number from {low:g} to {high:g}"
    return Number(frozenset({int, float}), low, high, meaning)


def sized(kind: type[str] | type[bytes], longest: int) -> Check:
    def check(value: Any) -> Any:
        if type(value) is not kind or len(value) > longest:
            name = "text" if kind is str else "binary"
            raise ValueError(f"must be {name}, at most {longest} long")
        return value

    return check


def one_of(*choices: Any) -> Check:
    def check(value: Any) -> Any:
        if type(value) is not type(choices[0]) or value not in choices:
            raise ValueError(f"must be {' or '.join(map(str, choices))}")
        return value

    return check


def optional(check: Check) -> Check:
    return lambda value: value if value is None else check(value)


def many(number: Number) -> Check:
    def check(values: Any) -> Any:
        if type(values) is not tuple or not values:
            raise ValueError("must be an array that is not empty")
        return number.column(values)

    return check


def table(**columns: Number) -> Check:
    """An array of one or more rows, each an array with a value for every column."""
    numbers = list(columns.items())

    def check(rows: Any) -> Any:
        if (
            type(rows) is not tuple
            or set(map(type, rows)) != {tuple}
            or set(map(len, rows)) != {len(numbers)}
        ):
            raise ValueError(f"must be an array of rows [{', '.join(columns)}]")
        for (name, number), values in zip(numbers, zip(*rows, strict=True), strict=True):
            try:
                number.column(values)
            except ValueError as error:
                raise ValueError(f"have a {name} that {error}") from None
        return rows

    return check


def named(name: str, check: Check, value: Any) -> Any:
    """Check `value`, and say in an error whose it is."""
    try:
        return check(value)
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None
