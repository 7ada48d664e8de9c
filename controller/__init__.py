"""What runs on a robot: the rule, the loop around it, and the body that it talks to.

This package needs only pyzmq and msgpack.
"""

from .body import Body
from .host import host_robots
from .rulebook import use_rule
from .rules import Look

__all__ = ["Body", "Look", "host_robots", "use_rule"]
