"""Runs on disk, as MCAP files that stand alone. docs/recording.md gives the format."""

from .reader import Recording, load_recording
from .records import EVENT, Frame, Kind, Origin, Outcome, Summary
from .writer import Recorder

__all__ = [
    "EVENT",
    "Frame",
    "Kind",
    "Origin",
    "Outcome",
    "Recorder",
    "Recording",
    "Summary",
    "load_recording",
]
