"""The real clock: robots wake when they please, messages take time, and nobody is waited for."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import fmean

from ...model import Scenario
from ...protocol.errors import Violation
from ...protocol.messages import Ask, Done, Move, Sense, StartReal
from ..recording import Frame, Kind
from ..recording.records import ABSENT
from .collisions import Collisions
from .legality import check_holder, check_move, check_pace, out_of_turn
from .radio import Radio
from .roster import Controller
from .switchboard import Switchboard
from .truth import Event, Sighting, Truth, one_by_one

# Attendance is taken, and events are handed over, this often.
TICK_SECONDS = 0.1
MOST_CANDIDATES_AT_ONCE = 10_000


class RealClock:
    """Runs `time_scale` time units a second.

    `lag` is the furthest that the arena, or the robots on average, fell behind, in time units.
    """

    def __init__(self, scenario: Scenario, switchboard: Switchboard, time_scale: float) -> None:
        self._scenario, self._switchboard, self._time_scale = scenario, switchboard, time_scale
        robots = scenario.swarm.robots
        self._truth, self._collisions = Truth(scenario, robots), Collisions(scenario, robots)
        self._radio = Radio(scenario)
        self._normal = one_by_one(scenario.random("sensing").standard_normal)
        self._homes = list(self._truth.patch_of)
        self._turns = [0] * robots
        self._sightings: dict[int, Sighting] = {}  # For the turns that are sensed, not yet taken.
        self._lost: set[int] = set()
        self._events: list[Event] = []
        self._outbox: dict[type[Sense | Done], list[tuple[float, ...]]] = {Sense: [], Done: []}
        self._lateness: list[float] = []
        self._t = self.lag = 0.0
        self.began: float | None = None

    def run(self, await_robots: Callable[[], None]) -> Iterator[Frame | list[Event]]:
        """The first frame, of the robots present, then events and frames as their time comes."""
        await_robots()
        for robot in self._switchboard.roster.vacant():
            self._truth.take_off(robot)
        yield self._truth.frame(0.0)
        self._switchboard.open(self)
        self.began = time.monotonic()
        for end in self._scenario.frame_times()[1:].tolist():
            self._t = math.nextafter(self._t, end)  # What follows is not in the frame before.
            while self._t < end:
                self._take_attendance()
                self._collisions.set_bound(self._truth.most_crowded(), self._t)
                self._run_until(min(self._t + TICK_SECONDS * self._time_scale, end))
                yield self._events
                self._events = []
            self.lag = max(self.lag, self._now() - end, fmean(self._lateness or [0]))
            self._lateness.clear()
            yield self._truth.frame(end, self._lost)

    def start(self, controller: Controller) -> None:
        for robot in controller.robots:
            self._sightings.pop(robot, None)
        turns = [self._turns[robot] for robot in controller.robots]
        retry = self._radio.retry_seconds(self._time_scale)
        self._switchboard.send(controller, StartReal(turns, self._time_scale, retry))

    def handle(self, controller: Controller, message: Ask | Move) -> bool:
        is_ask, is_news = isinstance(message, Ask), False
        for row in message.rows:
            robot, turn = row[:2]
            check_holder(self._switchboard.roster, controller, robot)
            check_pace(robot, turn, self._scenario.swarm.decision_rate * self._now())
            is_news |= turn == self._turns[robot] and is_ask != (robot in self._sightings)
            act = partial(self._on_ask if is_ask else self._on_move, *row)
            self._radio.carry(self._now(), partial(self._deliver, controller, act))
        return is_news

    def _now(self) -> float:
        return (time.monotonic() - self.began) * self._time_scale if self.began else 0.0

    def _run_until(self, end: float) -> None:
        while self._t < end:
            due = min(end, self._radio.next, self._collisions.next)
            self._switchboard.listen((due - self._now()) / self._time_scale)
            now = self._now()
            self._collide_until(min(now, end))
            for delivery in self._radio.arrivals(now):
                delivery()
            for kind, rows in self._outbox.items():
                self._switchboard.post(kind, rows)
                rows.clear()

    def _collide_until(self, end: float) -> None:
        """Bring the time up to `end`, or as far as can be done without deserting the robots."""
        truth = self._truth
        for _ in range(MOST_CANDIDATES_AT_ONCE):
            if self._collisions.next > end:
                self._t = end
                return
            self._t, robot, threshold, pick = self._collisions.take()
            here = truth.patch_of[robot]
            if here != ABSENT and threshold < truth.counts[here]:
                there = self._switchboard.mission.neighbour(here, pick)
                self._record(truth.eject(self._t, robot, there), robot)

    def _deliver(self, controller: Controller, act: Callable[[], None]) -> None:
        try:
            if controller.is_open:  # It may have left, or been replaced, while this was in the air.
                act()
        except Violation as violation:
            self._switchboard.refuse(controller.address, violation)

    def _on_ask(self, robot: int, turn: int, pick: float, late: float) -> None:
        if turn > self._turns[robot]:
            raise out_of_turn(robot, turn)
        if turn < self._turns[robot]:
            return
        if robot not in self._sightings:
            self._mark_present(robot)
            here = self._truth.patch_of[robot]
            there = self._switchboard.mission.neighbour(here, pick)
            self._sightings[robot] = self._truth.sense(here, there, self._normal(), self._normal())
            # After a longer silence the robot was lost, not late.
            if late < self._switchboard.timeout * self._time_scale:
                self._lateness.append(late)
        here, there, _, _, *readings = self._sightings[robot]
        self._reply(Sense, (robot, turn, self._t, here, there, *readings))

    def _on_move(self, robot: int, turn: int, to: int) -> None:
        if turn >= self._turns[robot]:  # Else it is a repeat, which only needs acknowledging.
            if turn > self._turns[robot] or robot not in self._sightings:
                raise out_of_turn(robot, turn)
            check_move(robot, self._sightings[robot], to)
            self._mark_present(robot)
            self._turns[robot] += 1
            self._record(self._truth.decide(self._t, robot, self._sightings.pop(robot), to), robot)
        self._reply(Done, (robot, turn))

    def _reply(self, kind: type[Sense | Done], row: tuple[float, ...]) -> None:
        self._radio.carry(self._t, partial(self._outbox[kind].append, row))

    def _record(self, event: Event, robot: int) -> None:
        self._events.append(event)
        crowd = self._truth.counts[self._truth.patch_of[robot]]
        if crowd > self._collisions.bound:
            self._collisions.set_bound(crowd, self._t)

    def _take_attendance(self) -> None:
        truth, switchboard = self._truth, self._switchboard
        for robot, holder in enumerate(switchboard.roster.holders):
            if holder and not switchboard.is_silent(holder):
                self._mark_present(robot)
            elif truth.patch_of[robot] == ABSENT:
                continue
            elif holder is None:
                self._events.append(truth.note(self._t, Kind.LEFT, robot))
                self._lost.discard(robot)
                truth.take_off(robot)
            elif robot not in self._lost:
                self._events.append(truth.note(self._t, Kind.LOST, robot))
                self._lost.add(robot)

    def _mark_present(self, robot: int) -> None:
        if self._truth.patch_of[robot] == ABSENT:
            self._truth.put_on(robot, self._homes[robot])
            self._record(self._truth.note(self._t, Kind.JOINED, robot), robot)
        elif robot in self._lost:
            self._lost.remove(robot)
            self._events.append(self._truth.note(self._t, Kind.RESUMED, robot))
