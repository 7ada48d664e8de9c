"""Scenarios from TOML files, built-in examples and `--set` assignments."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from . import limits
from .errors import InputError, suggest
from .scenario import Scenario, build_scenario
from .settings import override

_EXAMPLES = Path(__file__).parent / "examples"
_TEXT_KEYS = ("target.text", "target.shape")


def example_names() -> list[str]:
    """The names of the built-in scenarios."""
    return sorted(path.stem for path in _EXAMPLES.glob("*.toml"))


def load_scenario(source: str | Path, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a TOML file or a built-in example, with `changes` such as {"swarm.robots": 100}."""
    path = Path(source)
    if not path.is_file():
        if str(source) not in example_names():
            hint = suggest(str(source), example_names())
            raise InputError(f"{source} is neither a file nor a built-in example; {hint}")
        path = _EXAMPLES / f"{source}.toml"
    try:
        return build_scenario(path.stem, **override(_read(path), changes or {}))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split "table.key=value". The value is TOML, `none` to unset the key, or else plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"--set needs table.key=value, not {text!r}.")
    try:
        parsed = tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        parsed = None if value.lower() == "none" else value
    return key, value if key in _TEXT_KEYS and not isinstance(parsed, str) else parsed


def _read(path: Path) -> dict[str, Any]:
    if path.stat().st_size > limits.MAX_SCENARIO_BYTES:
        raise InputError(f"the file is larger than {limits.MAX_SCENARIO_BYTES >> 20} MiB.")
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except RecursionError:
        raise InputError("the file nests too deeply to be a scenario.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read as TOML: {error}.") from None
