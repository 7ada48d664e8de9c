"""Telling a caller how far a long piece of work has got: a run its time, the rest their share."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Progress = Callable[[float], None]
Item = TypeVar("Item")


def part_of(progress: Progress, start: float, share: float) -> Progress:
    """The progress of a part of the work that begins at `start` and takes `share` of it."""
    return lambda done: progress(start + share * done)


def tracked(items: Sequence[Item], progress: Progress) -> Iterator[Item]:
    for done, item in enumerate(items, 1):
        yield item
        progress(done / len(items))
