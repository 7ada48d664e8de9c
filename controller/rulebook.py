"""Finding a rule by its name. A name from a file or a message never makes us import code."""

import sys

from ..protocol import SetupError
from .plugins import load_named
from .rules import RULES, Look, Rule

ENTRY_POINTS = "patchswarm.rules"

_known: dict[str, Rule] = dict(RULES)


def use_rule(rule: Rule | str) -> str:
    """Make a rule of your own known in this process, and return its name for `swarm.rule`.

    `rule` is a function, or "file.py:function" or "module:function" to import.
    """
    if isinstance(rule, str):
        if ":" in rule and rule not in _known:
            _known[rule] = _tried(rule, load_named(rule))
        return rule
    # By its file, since a controller's process may not have this one's search path.
    file = getattr(sys.modules.get(rule.__module__), "__file__", None)
    name = f"{file if file and rule.__module__ != '__main__' else '__main__'}:{rule.__name__}"
    _known[name] = _tried(name, rule)
    return name


def find_rule(name: str) -> Rule:
    """A rule that is built in, installed as an entry point, or made known by `use_rule`."""
    if name in _known:
        return _known[name]
    if ":" in name:
        raise SetupError(
            f"The rule {name!r} is code, which is imported only if you name it yourself: "
            "with --set swarm.rule=... for a scenario, --rule for a run or a robot, "
            "or use_rule in Python."
        )
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINTS)
    if name not in installed.names:
        choices = ", ".join([*RULES, *sorted(installed.names)])
        raise SetupError(
            f"swarm.rule {name!r} is not known; choose from {choices}, "
            "or name your own as FILE.py:FUNCTION."
        )
    _known[name] = _tried(name, installed[name].load())
    return _known[name]


def _tried(name: str, rule: Rule) -> Rule:
    """A trial here is better than the same traceback from five hundred processes."""
    for here, there in (0.3, 0.2), (0.25, 0.5), (0.2, 0.6):
        try:
            answers = [rule(Look(here, there, 0.25, 0.5, 0.01, 2, 3, 0.5)) for _ in range(30)]
        except Exception as error:
            raise SetupError(f"The rule {name} fails: {type(error).__name__}: {error}.") from error
        if answers[0] not in (True, False):
            raise SetupError(f"The rule {name} must return True or False, not {answers[0]!r}.")
        if any(answer != answers[0] for answer in answers):
            raise SetupError(
                f"The rule {name} gives different answers to the same look, so no seed would "
                "repeat a run: keep no state, and toss coins with look.chance."
            )
    return rule
