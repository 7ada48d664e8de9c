"""A rule of your own is a pure function from what a robot sees to whether it moves.

Try it: patchswarm run demo --set swarm.rule=examples/my_rule.py:cautious
"""

from patchswarm.controller import Look

WORTH_THE_TRIP = 2.0  # Robots.


def cautious(look: Look) -> bool:
    """Save energy: move only if the neighbour lacks clearly more robots than this patch does."""
    deficit_here = look.setpoint_here - look.reading_here
    deficit_there = look.setpoint_there - look.reading_there
    return deficit_there - deficit_here >= WORTH_THE_TRIP * look.one_robot
