"""Births and deaths. A dead robot's controller waits in reserve until it is born again."""

import math
from collections import deque

from ...model import Scenario
from ..errors import RunError
from ..recording import Kind
from .truth import Event, Truth, one_by_one


def robots_needed(scenario: Scenario) -> int:
    """How many robots need a controller: with births, nine standard deviations above the mean."""
    swarm, duration = scenario.swarm, scenario.run.duration
    if not swarm.birth_rate:
        return swarm.robots
    deaths = swarm.death_rate * duration
    born = swarm.birth_rate * (-math.expm1(-deaths) / swarm.death_rate if deaths else duration)
    mean = swarm.robots * max(math.exp(-deaths) + born, 1)
    return math.ceil(mean + 9 * math.sqrt(mean)) + 16


class Turnover:
    """`next` is the time of the next birth or death."""

    def __init__(self, scenario: Scenario, truth: Truth) -> None:
        swarm, self._truth = scenario.swarm, truth
        self._births, self._death_rate = swarm.birth_rate * swarm.robots, swarm.death_rate
        self._living = list(range(swarm.robots))
        self._reserve = deque(range(swarm.robots, len(truth.patch_of)))
        self._uniform = one_by_one(scenario.random("turnover").random)
        self.next = self._wait()

    def take(self) -> Event | None:
        """Carry out the next birth or death. Nobody is born in a full patch."""
        is_birth = self._uniform() * self._rate() < self._births
        event = self._bear() if is_birth else self._bury()
        self.next += self._wait()
        return event

    def _rate(self) -> float:
        return self._births + self._death_rate * len(self._living)

    def _wait(self) -> float:
        return -math.log(1 - self._uniform()) / rate if (rate := self._rate()) else math.inf

    def _bear(self) -> Event | None:
        truth = self._truth
        patch = int(self._uniform() * len(truth.counts))
        if truth.counts[patch] >= truth.capacity:
            return None
        if not self._reserve:
            raise RunError("By a freak of chance, more robots were born than have controllers.")
        self._living.append(robot := self._reserve.popleft())
        truth.put_on(robot, patch)
        return truth.note(self.next, Kind.BORN, robot)

    def _bury(self) -> Event:
        robot = self._living.pop(int(self._uniform() * len(self._living)))
        event = self._truth.note(self.next, Kind.DIED, robot)
        self._truth.take_off(robot)
        self._reserve.append(robot)
        return event
