"""The part of a scenario that robots may know."""

from array import array
from collections.abc import Sequence

from ..model import Scenario
from ..protocol.mission import Mission


def brief(scenario: Scenario) -> Mission:
    """The robots' mission. Its seed derives from the run's, apart from the arena's own streams."""
    graph, swarm = scenario.graph, scenario.swarm
    return Mission(
        seed=int(scenario.random("robots").integers(2**53)),
        robots=swarm.robots,
        decision_rate=swarm.decision_rate,
        rule=swarm.rule,
        offsets=array("i", graph.offsets.astype("intc").tobytes()),
        neighbours=array("i", graph.neighbours.astype("intc").tobytes()),
        setpoint=_setpoint(scenario),
        schedule=tuple((t, _setpoint(phase)) for t, phase in scenario.schedule),
    )


def _setpoint(scenario: Scenario) -> Sequence[float]:
    return array("d", scenario.setpoint.astype(float).tobytes())
