"""The same process as a Mesa user would write it: an agent for each robot, on a cell grid."""

import math
import time

from mesa import Model
from mesa.discrete_space import CellAgent, OrthogonalVonNeumannGrid

STEP = 0.5  # Mesa steps in time, which is not exact. So long a step favours its speed.


class Robot(CellAgent):
    def step(self):
        swarm, random = self.model, self.random
        if random.random() < swarm.decision_rate * STEP:
            there = self.cell.neighborhood.select_random_cell()
            if self.deficit(there) >= self.deficit(self.cell):
                self.go(there)
        if random.random() < swarm.ejection_rate * swarm.counts[self.cell] * STEP:
            self.go(self.cell.neighborhood.select_random_cell())

    def deficit(self, cell):
        swarm = self.model
        return swarm.target[cell] - self.random.gauss(swarm.counts[cell] / swarm.size, swarm.noise)

    def go(self, cell):
        self.model.counts[self.cell] -= 1
        self.model.counts[cell] += 1
        self.model.changes += 1
        self.cell = cell


class Swarm(Model):
    def __init__(self, scenario):
        super().__init__(seed=1)
        columns, rows = scenario.settings.arena.grid
        grid = OrthogonalVonNeumannGrid((rows, columns), torus=True, random=self.random)
        cells = [grid[row, column] for row in range(rows) for column in range(columns)]
        self.size, self.noise = scenario.swarm.robots, scenario.sigma / math.sqrt(2)
        self.decision_rate = scenario.swarm.decision_rate
        self.ejection_rate = len(cells) * scenario.swarm.collision_rate / self.size
        self.target = dict(zip(cells, scenario.setpoint.tolist(), strict=True))
        # Counted here, since `cell.agents` copies a list each time it is read.
        self.counts = dict(zip(cells, scenario.start_counts().tolist(), strict=True))
        self.changes = 0
        for cell, count in self.counts.items():
            for _ in range(count):
                Robot(self).cell = cell

    def step(self):
        self.agents.shuffle_do("step")


def mesa_model(scenario):
    """Run `scenario`, on a periodic grid. Returns the patch changes, and the seconds they took."""
    swarm = Swarm(scenario)
    started = time.process_time()
    for _ in range(round(scenario.run.duration / STEP)):
        swarm.step()
    return swarm.changes, time.process_time() - started
