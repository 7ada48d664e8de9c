"""The scenario file and the command that make a run again."""

import math
from dataclasses import dataclass

import tomli_w

from ...emulator.recording import Recording

_LONGEST_LINE = 400


@dataclass(frozen=True)
class Recipe:
    """`command` reads `toml` from scenario.toml. `tables` is that text, short enough for a page."""

    command: str
    toml: str
    tables: list[str]
    is_abridged: bool


def recipe_of(recording: Recording) -> Recipe:
    toml = tomli_w.dumps(recording.scenario.settings.tables())
    # A line for each array, where tomli-w has one for each item. Strings hold no line breaks.
    toml = toml.replace("[\n    ", "[").replace(",\n    ", ", ").replace(",\n]", "]")
    lines = toml.strip().split("\n")
    shown = [line[:_LONGEST_LINE] + " …" * (len(line) > _LONGEST_LINE) for line in lines]
    return Recipe(_command(recording), toml, "\n".join(shown).split("\n\n"), shown != lines)


def _command(recording: Recording) -> str:
    origin, summary = recording.origin, recording.summary
    if origin.producer == "engine":
        return "patchswarm simulate scenario.toml"
    words, robots = ["patchswarm run scenario.toml"], recording.scenario.swarm.robots
    if summary and 0 < summary.processes < robots:
        words.append(f"--robots-per-process {math.ceil(robots / summary.processes)}")
    if origin.clock == "real":
        words.append("--clock real")
    if origin.time_scale != 1:
        words.append(f"--time-scale {origin.time_scale:g}")
    return " ".join(words)
