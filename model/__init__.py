"""What a run is made of: the arena's graph, the target, and the scenario that holds them."""

from .errors import InputError
from .graph import Graph
from .scenario import Scenario, build_scenario
from .scenario_file import example_names, load_scenario

__all__ = ["Graph", "InputError", "Scenario", "build_scenario", "example_names", "load_scenario"]
