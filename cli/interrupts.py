"""Ctrl-C and SIGTERM, which both end a command in good order."""

import signal
import sys

_heard: list[int] = []


def hear_interrupts() -> None:
    """Even under a shell that has its background jobs ignore Ctrl-C."""
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, _interrupt)
    sys.unraisablehook = lambda lost: None if _heard else sys.__unraisablehook__(lost)


def repeat_interrupt() -> None:
    """Work that goes on after an interrupt has lost it, as Python does inside a finaliser."""
    if _heard:
        raise KeyboardInterrupt


def _interrupt(number: int, frame: object) -> None:
    _heard.append(number)
    raise KeyboardInterrupt
