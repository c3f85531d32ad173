"""A dispatcher on a made-up clock, whose solver answers when the test says so. The planner is the real one."""

from typing import NamedTuple

import numpy as np

from agcs_planner import Planner, Result, parse_mission
from agcs_planner.execution.conceding import respond
from agcs_planner.execution.dispatcher import Client, Dispatcher
from agcs_planner.execution.events import Event, EventType
from agcs_planner.execution.mission_record import Request
from agcs_planner.execution.settings import Settings
from agcs_planner.execution.snapshot import MissionSnapshot
from agcs_planner.execution.solve_requests import SolveResponse
from agcs_planner.execution.state_file import StateFile
from agcs_planner.execution.tracking.pose import RobotPose


class Shown(NamedTuple):
    cause: str
    result: Result
    began: float
    snapshot: MissionSnapshot


class Bench:
    """The clock, the solver and the display at once."""

    def __init__(self, world_map, **settings):
        self.time, self.jobs, self.cancelled, self.prepared = 100.0, [], [], []
        self.shown, self.progress, self.kept, self.refusals, self.replies = [], [], [], [], []
        self._planner, self._settings = Planner(), Settings(**{"time_limit": 3600} | settings)
        self._start()
        self.change_map(world_map)

    def _start(self):
        self.store = StateFile(self._settings.state_file) if self._settings.state_file else None
        self.dispatcher = Dispatcher(self._settings, self, self, self, self.store)

    def restart(self, seconds=0):
        """As if the node were killed, and came back so much later."""
        self.jobs.clear()
        self.time += seconds
        self._start()
        if state := self.store.load():
            self.dispatcher.restore(state)

    def change_map(self, world_map, frame="map"):
        return self.dispatcher.change_map(
            parse_mission({"map": world_map, "start": [0, 0], "goal": "start"}).map, frame
        )

    def request(self, fields, **more):
        given = {name: value for name, value in fields.items() if name != "map"}
        mission = parse_mission(self.dispatcher.settings.completed(given | {"map": self.dispatcher.world.world_map}))
        request = Request(mission, given, **more)
        return self.dispatcher.begin(request, client=Client(lambda reply: self.replies.append(reply.result)))

    def event(self, kind, name="", region=None, **more):
        self.dispatcher.report(Event(EventType[kind], name, region, **more))

    def click(self, *goal):
        self.dispatcher.send_to("goal_pose", np.array([*goal, 0.0]), None)

    def drive(self, seconds, *position, source=None, **more):
        """By default, a pose with a velocity is from odometry, and one without is from AMCL."""
        source = source or ("amcl_pose" if more.get("velocity") is None else "odom")
        self.time += seconds
        self.dispatcher.move(source, RobotPose(np.array([*position, 0.0]), **more))

    def wait(self, seconds=0.1):
        """Let time pass under the node's watch, with every job answered at once."""
        for _ in range(round(seconds / 0.1)):
            self.time += 0.1
            self.dispatcher.watch()
            while self.jobs:
                self.answer()

    def answer(self, number=0, result=None):
        """Finish one of the waiting jobs."""
        job = self.jobs.pop(number)
        job.on_answer(SolveResponse(result) if result else respond(self._planner, job.request, self.steady))

    def settle(self):
        """Finish all jobs, and those that follow from them. Returns the plan that then stands."""
        while self.jobs:
            self.answer()
        return self.shown[-1].result

    @property
    def active(self):
        return self.dispatcher.active and self.dispatcher.active.record

    @property
    def phase(self):
        return self.dispatcher.overview().phase.name

    @property
    def violations(self):
        return list(self.dispatcher.overview().violations)

    @property
    def causes(self):
        return [shown.cause for shown in self.shown]

    def now(self):
        return self.time

    def steady(self):
        return self.time

    def submit(self, job):
        self.jobs.append(job)

    def cancel(self, job):
        self.cancelled.append(job)

    def prepare(self, world_map, radius):
        self.prepared.append(radius)

    def needs_cells(self, mission):
        return False

    def show_plan(self, snapshot, answer, cause, began):
        self.shown.append(Shown(cause, answer.result, began, snapshot))

    def show_progress(self, snapshot, cause):
        self.progress.append((snapshot.progress, cause))

    def show_kept(self, snapshot, answer, cause):
        self.kept.append(cause)

    def show_refusal(self, refusal, cause, frame, active):
        self.refusals.append((refusal.status, refusal.message))


def under_way(fields, request=None, **settings):
    """A bench on which this mission has a plan."""
    bench = Bench(fields["map"], **settings)
    bench.request(fields, **request or {})
    assert bench.settle().segments
    return bench
