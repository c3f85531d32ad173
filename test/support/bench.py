"""A dispatcher on a made-up clock, whose solver answers when the test says so. The planner is the real one."""

from typing import NamedTuple

import numpy as np

from agcs_planner import Planner, Result, parse_mission
from agcs_planner.execution.active import Request
from agcs_planner.execution.dispatcher import Dispatcher
from agcs_planner.execution.events import Event, EventType
from agcs_planner.execution.orders import Answer
from agcs_planner.execution.pose import RobotPose
from agcs_planner.execution.settings import Settings


class Shown(NamedTuple):
    cause: str
    result: Result


class Bench:
    """The clock, the solver and the display at once."""

    def __init__(self, layout, **settings):
        self.time, self.jobs, self.cancelled = 100.0, [], []
        self.shown, self.progress, self.refusals, self.replies = [], [], [], []
        self._planner = Planner()
        self.dispatcher = Dispatcher(Settings(**settings), self, self, self)
        self.change_map(layout)

    def change_map(self, layout, frame="map"):
        return self.dispatcher.change_map(parse_mission({"map": layout, "start": [0, 0], "goal": "start"}).map, frame)

    def request(self, fields):
        given = {name: value for name, value in fields.items() if name != "map"}
        mission = parse_mission(self.dispatcher.settings.completed(given | {"map": self.dispatcher.world.layout}))
        return self.dispatcher.begin(Request(mission, given), reply=lambda result, _: self.replies.append(result))

    def event(self, kind, name="", region=None):
        self.dispatcher.report(Event(EventType[kind], name, region))

    def drive(self, seconds, *position, **more):
        self.time += seconds
        self.dispatcher.move("odom", RobotPose(np.array([*position, 0.0]), **more))

    def answer(self, number=0, result=None):
        """Finish one of the waiting jobs."""
        job = self.jobs.pop(number)
        order = job.order
        job.on_answer(Answer(result or self._planner.plan(order.mission, order.progress, lead_out=order.lead_out)))

    def settle(self):
        """Finish all jobs, and those that follow from them. Returns the plan that then stands."""
        while self.jobs:
            self.answer()
        return self.shown[-1].result

    @property
    def active(self):
        return self.dispatcher.coordinator.active

    def now(self):
        return self.time

    def steady(self):
        return self.time

    def submit(self, job):
        self.jobs.append(job)

    def cancel(self, job):
        self.cancelled.append(job)

    def needs_cells(self, mission):
        return False

    def show_plan(self, state, answer, cause, began):
        self.shown.append(Shown(cause, answer.result))

    def show_progress(self, state):
        self.progress.append((state.progress, state.complete))

    def show_refusal(self, status, message, cause, frame, state):
        self.refusals.append((status, message))
