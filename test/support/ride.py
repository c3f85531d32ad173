"""The whole loop with no ROS: a simulated robot, the locator, the dispatcher and the runner, on a made-up clock."""

import numpy as np

from agcs_planner import InvalidInput
from agcs_planner.execution.events import Event, EventType
from agcs_planner.execution.path_tracking.itinerary import Stage
from agcs_planner.execution.runner.equipment import Equipment
from agcs_planner.execution.runner.executive import Executive
from agcs_planner.execution.runner.interfaces import NoBehaviors, Plan, Plugins, RunnerSettings
from agcs_planner.execution.runner.run import Run
from agcs_planner.execution.runner.tasks.catalog import TaskCatalog
from agcs_planner.execution.tracking.locating import Locator
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.geometry.angles import rotate
from agcs_planner.scenarios.robot import RobotParameters, SimulatedRobot
from support.bench import Bench

TICK = 0.1  # seconds


def in_space(points):
    return np.pad(points, [(0, 0)] * (np.ndim(points) - 1) + [(0, 1)])


class Ride(Bench):
    """Also the runner's controller. `track` has the time and the true position at each tick."""

    def __init__(self, fields, parameters=None, seed=0, has_odometry=True, **settings):
        self.fields, self.has_odometry = fields, has_odometry
        self.robot = SimulatedRobot(
            fields["start"], fields.get("start_heading", 0.0), parameters or RobotParameters(1, 2, 2), seed
        )
        self.locator = Locator()
        self.paths, self.stops, self.track, self.events = [], 0, [], []
        self.solving_time, self.is_down, self.sends_poses = 0.0, False, True
        self._outbox, self._answer_at = [], 0.0
        super().__init__(fields["map"], **settings)
        self.start_runner()
        self.hear_fix()

    def start_runner(self, behaviors=None, tasks=None):
        """A new runner, which knows nothing of an earlier one."""
        self.equipment = Equipment(self, behaviors or NoBehaviors(), TaskCatalog(tasks), self._outbox.append)
        self.executive = Executive(self, self.equipment)
        return self

    def set_out(self, fields=None, trusting=False, request=None, **runner_settings):
        mission_id, settings = f"run {len(self.replies)}", RunnerSettings(**runner_settings)
        self.executive.expected.add(mission_id)
        self.request(fields or self.fields, mission_id=mission_id, starts_at_robot=True, **request or {})
        self.settle()
        self.executive.expected.clear()
        assert self.replies[-1].segments, self.replies[-1].message
        self.began = self.time
        return self._start_run(mission_id, settings, trusting)

    def resume(self, **runner_settings):
        self._outbox += [Event(EventType.REPLAN), Event(EventType.RESUME)]
        return self._start_run(self.active.id, RunnerSettings(**runner_settings), is_resumed=True)

    def _start_run(self, mission_id, settings, trusting=False, is_resumed=False):
        self.equipment.tasks.catalog.set_confirm_timeout(settings.confirm_timeout)
        self.run = Run(mission_id, self.equipment, Plugins(), self, settings, trusting, is_resumed)
        self.executive.start(self.run, settings.server_timeout)
        return self

    def tick(self):
        self.time += TICK
        has_a_fix, robot = self.robot.step(TICK), self.robot
        self.track.append((self.time, robot.position))
        if not self.is_down:
            velocity = rotate(np.array([robot.speed, 0, 0]), robot.odometry.heading)
            odometry = RobotPose(in_space(robot.odometry.position), robot.odometry.heading, velocity)
            if self.has_odometry and self.sends_poses:
                self._move("odom", self.locator.from_odometry(odometry, self.time, self.time, in_the_map=False))
            if has_a_fix and self.sends_poses:
                self.hear_fix()
            self._serve()
        self.executive.tick()

    def until(self, condition, seconds=200):
        due = self.time + seconds
        while not condition():
            assert self.time < due, (self.run.activity, self.run.outcome, self.dispatcher.overview(), self.causes)
            self.tick()
        return self

    def go_on(self, seconds):
        due = self.time + seconds
        return self.until(lambda: self.time >= due, seconds + 1)

    def to_the_end(self):
        """The name of the ending."""
        self.until(lambda: self.run.outcome).go_on(0.5)
        return self.run.outcome.ending.name

    def hear_fix(self):
        fix = self.robot.fix
        pose = RobotPose(in_space(fix.position), fix.heading)
        self._move("amcl_pose", self.locator.from_fix(pose, self.time, self.time))

    def come_back(self):
        """The node restarts, and hears the latched fix."""
        self.is_down, self.locator = False, Locator()
        self._outbox.clear()
        self.restart()
        self.hear_fix()

    def positions(self):
        return np.array([position for _, position in self.track])

    def _move(self, source, pose):
        if pose:
            self.dispatcher.move(source, pose)

    def _serve(self):
        while self._outbox:
            self.events.append(event := self._outbox.pop(0))
            try:
                self.dispatcher.report(event)
            except InvalidInput as fault:
                self.refusals.append(("invalid", str(fault)))
        self.dispatcher.watch()
        if self.jobs and self.time >= self._answer_at:
            self.answer()
        self.executive.take_report(self.dispatcher.overview())

    def submit(self, job):
        super().submit(job)
        self._answer_at = self.time + self.solving_time

    def show_plan(self, snapshot, answer, cause, began):
        super().show_plan(snapshot, answer, cause, began)
        stages = snapshot.itinerary(answer.result, 0.05).stages
        stages = [Stage(in_space(stage.points), *stage[1:]) for stage in stages]
        self.executive.take_plan(Plan(snapshot.id, snapshot.frame, began, snapshot.began, stages))

    def follow(self, path, frame, plugins, on_end):
        self.paths.append(path)
        self.robot.follow(path.points, path.yaws[-1], on_end)

    def stop(self):
        self.stops += 1
        self.robot.stop()
