"""A resolved scenario as plain data, so that a recording needs none of the files it came from."""

from dataclasses import asdict
from typing import Any

from .graph import Graph, Raster
from .scenario import Scenario
from .settings import check_settings


def scenario_to_data(scenario: Scenario) -> dict[str, Any]:
    """Nested dictionaries of numbers, strings and NumPy arrays."""
    return {
        "name": scenario.name,
        "settings": scenario.settings.tables(),
        "graph": asdict(scenario.graph),
        "target": scenario.target,
        "setpoint": scenario.setpoint,
    }


def scenario_from_data(data: dict[str, Any]) -> Scenario:
    """The inverse of `scenario_to_data`. Data that does not fit together is a `ValueError`."""
    fields = dict(data["graph"])
    if (raster := fields["raster"]) is not None:
        fields["raster"] = Raster(raster["cells"], raster["resolution"], tuple(raster["origin"]))
    if fields["labels"] is not None:
        fields["labels"] = tuple(map(str, fields["labels"]))
    graph, target, setpoint = Graph(**fields), data["target"], data["setpoint"]

    # Compiled code indexes with these arrays unchecked.
    sound = (
        target.shape == setpoint.shape == (graph.patches,)
        and graph.positions.shape == (graph.patches, 2)
        and (graph.offsets[0], graph.offsets[-1]) == (0, len(graph.neighbours))
        and graph.degrees.min() > 0
        and 0 <= graph.neighbours.min() <= graph.neighbours.max() < graph.patches
    )
    if not sound:
        raise ValueError("its graph and target do not fit together")
    return Scenario(str(data["name"]), check_settings(data["settings"]), graph, target, setpoint)
