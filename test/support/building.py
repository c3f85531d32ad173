"""A ride through a building with real things in it: door leaves, people, a lidar's costmap, tasks and behaviors."""

import math

import numpy as np

from agcs_planner.execution.runner.interfaces import Behavior
from agcs_planner.execution.runner.tasks.interfaces import TaskOutcome, TaskPolicy
from agcs_planner.geometry.grid import Grid
from support.ride import TICK, Ride

CELL, MARKING_RANGE, CLEARING_RANGE = 0.05, 2.5, 3.0  # metres


def points_along(begin, end):
    return np.linspace(begin, end, int(math.dist(begin, end) / 0.025) + 2)


class Thing:
    """Something that the lidar sees and the robot cannot pass, for as long as it is there."""

    def __init__(self, points):
        self.points, self.is_there = np.array(points, float), True

    def distance(self, position):
        return np.linalg.norm(self.points - position, axis=1).min()


class Leaf(Thing):
    """It lies along the middle of a door's box, and takes `seconds` to open."""

    def __init__(self, box, seconds=1.0):
        (left, low), (right, high) = box
        super().__init__(points_along([(left + right) / 2, low], [(left + right) / 2, high]))
        self.seconds, self.opens_at = seconds, math.inf


class ScriptedTask:
    """A task client. Each attempt takes `seconds`, and has the next of `outcomes`. The last outcome repeats."""

    is_idle = True

    def __init__(self, outcomes=("SUCCEEDED",), seconds=1.0, can_stop=True, **policy):
        self.policy, self.outcomes, self.seconds, self.can_stop = TaskPolicy(**policy), outcomes, seconds, can_stop
        self.calls, self.cancels, self.releases, self.running, self.building = [], 0, [], None, None

    def check(self, call):
        pass

    def start(self, call, on_end):
        outcome = TaskOutcome[self.outcomes[min(len(self.calls), len(self.outcomes) - 1)]]
        self.calls.append((call, self.building.time, self.building.robot.position))
        self.running = self.building.time + self.seconds, outcome, on_end
        if outcome is TaskOutcome.SUCCEEDED and (leaf := self.building.leaves.get(call.place)):
            leaf.opens_at = self.building.time + leaf.seconds

    def cancel(self):
        self.cancels += 1
        if self.running and self.can_stop:
            self.running = 0.0, TaskOutcome.CANCELLED, self.running[2]

    def release(self, call):
        self.releases.append(self.building.robot.position)
        self.building.shut(call.place)

    def tick(self):
        if self.running and self.building.time >= self.running[0]:
            (_, outcome, on_end), self.running = self.running, None
            on_end(outcome, "it jammed" if outcome is TaskOutcome.FAILED else "")


class Building(Ride):
    """Also the runner's behaviors. The controller aborts when the robot is about to touch a thing.

    With `keeps_marks`, the lidar clears nothing, so only a clearing of the costmap removes a mark.
    """

    def __init__(self, fields, leaves=None, tasks=None, keeps_marks=False, offset=(0, 0), **more):
        self.leaves, self.tasks, self.things = leaves or {}, tasks or {}, list((leaves or {}).values())
        self.keeps_marks, self.offset, self.radius = keeps_marks, np.array(offset), fields["robot"]["radius"]
        self.behaviors, self.clearings, self.bumps, self.shut_on_the_robot = [], 0, 0, []
        self._marks, self._published, self._behavior, self._ticks = {}, None, None, 0
        super().__init__(fields, **more)
        for task in self.tasks.values():
            task.building = self
        self.start_runner(self, self.tasks)

    def put(self, centre, half=0.2):
        """A person or a crate."""
        corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) * half + centre
        self.things.append(Thing(np.vstack([points_along(*side) for side in zip(corners, corners[1:])])))  # noqa: RUF007
        return self.things[-1]

    def shut(self, door):
        if leaf := self.leaves.get(door):
            leaf.opens_at, leaf.is_there = math.inf, True
            self.shut_on_the_robot += [door] if leaf.distance(self.robot.position) < self.radius else []

    def kill_the_runner(self):
        """Its tasks go on, but nobody hears how they end."""
        for task in self.tasks.values():
            task.running = None
        self.robot.stop()
        self._behavior = None
        self._outbox.clear()
        return self.start_runner(self, self.tasks)

    def come_back(self):
        super().come_back()
        self._published = None

    def tick(self):
        for leaf in self.leaves.values():
            leaf.is_there &= self.time < leaf.opens_at
        for task in self.tasks.values():
            task.tick()
        self._behave()
        if self.robot.has_a_path and self._is_about_to_touch():
            self.bumps += 1
            self.robot.speed = 0.0
            self.robot.stop("collision ahead")
        self._ticks += 1
        if self._ticks % 5 == 0 and not self.is_down:
            self._scan()
        super().tick()

    def _is_about_to_touch(self):
        position, heading = self.robot.position, self.robot.heading
        ahead = position + (0.05 + self.robot.speed * TICK) * np.array([math.cos(heading), math.sin(heading)])
        distances = [(thing.distance(ahead), thing.distance(position)) for thing in self.things if thing.is_there]
        return any(soon < min(self.radius, now) for soon, now in distances)

    def _scan(self):
        for thing in self.things:
            distances = np.linalg.norm(thing.points - self.robot.position, axis=1)
            marked = self._marks.setdefault(thing, np.zeros(len(distances), bool))
            if thing.is_there:
                marked |= distances <= MARKING_RANGE
            elif not self.keeps_marks:
                marked &= distances > CLEARING_RANGE
        points = np.vstack([np.empty((0, 2)), *(thing.points[marked] for thing, marked in self._marks.items())])
        cells = np.zeros((240, 240), np.uint8)
        columns, rows = ((points + self.offset) / CELL).astype(int).clip(0, 239).T
        cells[rows, columns] = 1
        if (costmap := Grid(cells, CELL, (0.0, 0.0, 0.0), "costmap")) != self._published:
            self._published = costmap
            self.dispatcher.change_mask("costmap", costmap, "map")

    # The behaviors

    @property
    def is_idle(self):
        return self._behavior is None

    def has(self, behavior):
        return True

    def start(self, behavior, amount, on_end):
        self.behaviors.append((behavior.name, amount))
        self._behavior = behavior, amount, on_end

    def stop(self):
        """Stops the controller too, which is all the same here."""
        self._behavior = None
        super().stop()

    def clear_costmaps(self):
        self.clearings += 1
        self._marks.clear()

    def _behave(self):
        if self._behavior is None:
            return
        behavior, amount, on_end = self._behavior
        step = min(amount, TICK * {Behavior.WAIT: 1, Behavior.BACK_UP: 0.15, Behavior.SPIN: 1}[behavior])
        robot = self.robot
        if behavior is not Behavior.WAIT:
            robot.heading += step * (behavior is Behavior.SPIN)
            backward = -np.array([math.cos(robot.heading), math.sin(robot.heading)]) * (behavior is Behavior.BACK_UP)
            robot.carry_to(robot.position + step * backward)
            self.hear_fix()
        self._behavior = (behavior, amount - step, on_end) if amount > step else None
        if self._behavior is None:
            on_end(None)
