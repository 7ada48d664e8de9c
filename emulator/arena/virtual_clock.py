"""The virtual clock: an exact sample of the process, with many decisions in flight at once.

Steps (decisions, and candidates for ejection) are scheduled in time order, and take their random
numbers then. A step begins once every earlier step on either of its two patches has ended, so it
sees what it would have seen had they run one by one, whatever order the answers come in.
"""

import heapq
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ...model import Scenario
from ...protocol.messages import Answer, Plan, Sense, StartVirtual
from ...protocol.numbering import name_robots
from ..errors import RunError
from ..recording import Frame
from ..recording.records import ABSENT
from .collisions import Collisions
from .legality import check_holder, check_move, check_pace, out_of_turn
from .roster import Controller
from .switchboard import Switchboard
from .truth import Event, Sighting, Truth, one_by_one
from .turnover import Turnover

LISTEN_SECONDS = 0.1
_NEVER = (math.inf, -1)  # Keeps the queue from being empty when everyone has died.


@dataclass(slots=True, eq=False)
class _Step:
    """A decision has `noise` for its two readings; a candidate for ejection has a `threshold`."""

    t: float
    robot: int
    here: int
    there: int
    noise: tuple[float, float] | None
    threshold: float = 0.0
    waits_for: int = 0
    followers: list["_Step"] = field(default_factory=list)
    sighting: Sighting | None = None
    event: Event | None = None
    ended: bool = False


class VirtualClock:
    """`began` is the moment at which time started, by `time.monotonic`."""

    lag = 0.0
    began: float | None = None

    def __init__(self, scenario: Scenario, switchboard: Switchboard) -> None:
        robots = len(switchboard.roster.holders)
        self._scenario, self._switchboard = scenario, switchboard
        self._neighbour = switchboard.mission.neighbour
        self._truth, self._collisions = Truth(scenario, robots), Collisions(scenario, robots)
        self._turnover = Turnover(scenario, self._truth)
        self._normal = one_by_one(scenario.random("sensing").standard_normal)
        self._turns = [0] * robots  # The next turn that each robot has to answer,
        self._planned = [0] * robots  # and the next that it has to announce.
        self._plans: list[list[tuple[float, float]]] = [[] for _ in range(robots)]
        self._wakes: list[tuple[float, int]] = []
        self._paused: dict[int, float] = {}  # What is left of each dead robot's wait.
        self._open: dict[int, _Step] = {}  # By robot: the steps that have not ended.
        self._latest: dict[int, _Step] = {}  # By patch: the last step to touch it.
        self._ceilings: dict[int, int] = {}  # By patch: its count, if all steps so far bring one.
        self._journal: list[_Step] = []
        self._outbox: list[tuple[float, ...]] = []
        self._progress_at = self._t = 0.0
        # Ceilings only rise, so they are taken afresh from the counts after this many steps.
        self._epoch = 512 + min(robots, scenario.graph.patches) // 16
        self._steps_left = 0

    def run(self, await_robots: Callable[[], None]) -> Iterator[Frame | list[Event]]:
        """The first frame, then events and frames in time order as they are settled."""
        yield self._truth.frame(0.0)
        await_robots()
        self._switchboard.open(self)
        self._progress_at = self._switchboard.uptime()
        while min(self._planned) < 2:
            self._exchange()
        self.began = time.monotonic()
        self._paused = {robot: plans[0][0] for robot, plans in enumerate(self._plans)}
        living = range(self._scenario.swarm.robots)
        self._wakes = [*sorted((self._paused.pop(robot), robot) for robot in living), _NEVER]
        for t in self._scenario.frame_times()[1:].tolist():
            while self._turnover.next <= t:
                yield from self._run_until(self._turnover.next)
                yield self._turn_over()
            yield from self._run_until(t)
            yield self._truth.frame(t)

    def start(self, controller: Controller) -> None:
        turns = [self._turns[robot] for robot in controller.robots]
        self._switchboard.send(controller, StartVirtual(turns))
        unanswered = (self._open.get(robot) for robot in controller.robots)
        self._switchboard.post(Sense, [self._row(s) for s in unanswered if s and s.sighting])

    def handle(self, controller: Controller, message: Plan | Answer) -> bool:
        roster, rate = self._switchboard.roster, self._scenario.swarm.decision_rate
        if isinstance(message, Plan):
            return self._on_plan(controller, message)
        for robot, turn, to, wait, pick in message.rows:
            check_holder(roster, controller, robot)
            step = self._open.get(robot)
            if step is None or step.sighting is None or turn != self._turns[robot]:
                raise out_of_turn(robot, turn)
            check_move(robot, step.sighting, to)
            check_pace(robot, turn, rate * step.t)
            self._turns[robot] += 1
            self._planned[robot] += 1
            self._plans[robot].append((wait, pick))
            step.event = self._truth.decide(step.t, robot, step.sighting, to)
            self._advance(self._end(step))
        self._progress_at = self._switchboard.now
        return True

    def _on_plan(self, controller: Controller, message: Plan) -> bool:
        is_news = False
        for robot, turn, wait, pick in message.rows:
            check_holder(self._switchboard.roster, controller, robot)
            if turn > min(self._planned[robot], self._turns[robot] + 1):
                raise out_of_turn(robot, turn)
            if turn == self._planned[robot]:  # Else a restarted controller is repeating it.
                self._planned[robot] += 1
                self._plans[robot].append((wait, pick))
                is_news, self._progress_at = True, self._switchboard.now
        return is_news

    def _run_until(self, end: float) -> Iterator[list[Event]]:
        while not self._schedule_until(end):
            yield self._settle()
            self._begin_epoch()
        yield self._settle()

    def _turn_over(self) -> list[Event]:
        """A birth or a death, with nothing in flight. A dead robot's clock stands still."""
        self._t, event = self._turnover.next, self._turnover.take()
        self._begin_epoch()
        if event is None:
            return []
        if (robot := event[3]) in self._paused:
            heapq.heappush(self._wakes, (self._t + self._paused.pop(robot), robot))
        else:
            wake = next(wake for wake in self._wakes if wake[1] == robot)
            self._paused[robot] = wake[0] - self._t
            self._wakes.remove(wake)
            heapq.heapify(self._wakes)
        return [event]

    def _schedule_until(self, end: float) -> bool:
        """Schedule the steps up to time `end`. False if the epoch ran out first."""
        wakes, collisions, is_open = self._wakes, self._collisions, self._open.__contains__
        patch_of, counts, normal = self._truth.patch_of, self._truth.counts, self._normal
        while min(wakes[0][0], collisions.next) <= end:
            if not self._steps_left:
                return False
            self._steps_left -= 1
            if wakes[0][0] <= collisions.next:
                t, robot = wakes[0]
                while is_open(robot):
                    self._exchange()
                plans = self._plans[robot]
                _, pick = plans.pop(0)
                heapq.heapreplace(wakes, (t + plans[0][0], robot))
                noise, threshold = (normal(), normal()), 0.0
            else:
                noise, (t, robot, threshold, pick) = None, collisions.take()
                while is_open(robot):
                    self._exchange()
            self._t, here = t, patch_of[robot]
            # Until a step touches a patch, its count is the one that the epoch began with.
            if here != ABSENT and threshold < self._ceilings.setdefault(here, counts[here]):
                self._schedule(_Step(t, robot, here, self._neighbour(here, pick), noise, threshold))
        return True

    def _schedule(self, step: _Step) -> None:
        there, latest = step.there, self._latest
        ceiling = self._ceilings[there] = self._ceilings.get(there, self._truth.counts[there]) + 1
        if self._collisions.bound < ceiling <= self._truth.capacity:
            self._collisions.set_bound(ceiling, step.t)
        for patch in step.here, there:
            before = latest.get(patch)
            if before and not before.ended:
                before.followers.append(step)
                step.waits_for += 1
            latest[patch] = step
        self._open[step.robot] = step
        self._journal.append(step)
        if not step.waits_for:
            self._advance([step])

    def _advance(self, ready: list[_Step]) -> None:
        """Begin steps. A decision goes to its robot; a collision ends at once, and frees others."""
        truth = self._truth
        for step in ready:
            if step.noise:
                step.sighting = truth.sense(step.here, step.there, *step.noise)
                self._outbox.append(self._row(step))
                continue
            if step.threshold < truth.counts[step.here]:
                step.event = truth.eject(step.t, step.robot, step.there)
            ready += self._end(step)

    def _end(self, step: _Step) -> list[_Step]:
        """End a step, and return those that can now begin."""
        step.ended = True
        del self._open[step.robot]
        ready = []
        for follower in step.followers:
            follower.waits_for -= 1
            if not follower.waits_for:
                ready.append(follower)
        return ready

    def _row(self, step: _Step) -> tuple[float, ...]:
        assert step.sighting
        here, there, _, _, reading_here, reading_there = step.sighting
        return step.robot, self._turns[step.robot], step.t, here, there, reading_here, reading_there

    def _settle(self) -> list[Event]:
        """Wait for every open step, and hand over the events so far."""
        while self._open:
            self._exchange()
        self._switchboard.listen(0)  # Even a long spell of collisions must not look like death.
        journal, self._journal = self._journal, []
        return [step.event for step in journal if step.event]

    def _begin_epoch(self) -> None:
        self._steps_left = self._epoch
        self._ceilings.clear()
        self._latest.clear()
        self._collisions.set_bound(self._truth.most_crowded(), self._t)

    def _exchange(self) -> None:
        """Send what is waiting, and take in at least one message or give up."""
        switchboard = self._switchboard
        if self._outbox:
            switchboard.post(Sense, self._outbox)
            self._outbox = []
            self._progress_at = switchboard.uptime()
        switchboard.listen(LISTEN_SECONDS)
        if switchboard.now - self._progress_at > switchboard.timeout:
            asked = [robot for robot, step in self._open.items() if step.sighting]
            silent = asked or [robot for robot, turn in enumerate(self._planned) if turn < 2]
            raise RunError(
                f"No legal answer came from {name_robots(silent)} for {switchboard.timeout:g} s, "
                f"at t = {self._t:.6g}, and the virtual clock cannot go on without one."
            )
