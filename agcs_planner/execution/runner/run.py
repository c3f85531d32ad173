"""Executes one mission, from its first stage to its outcome."""

import math
from collections.abc import Callable
from enum import Enum

from agcs_planner.execution.events import Event, EventType
from agcs_planner.execution.lifecycle.states import Phase
from agcs_planner.execution.path_tracking.itinerary import Stage
from agcs_planner.execution.ports import Clock
from agcs_planner.execution.report import Report
from agcs_planner.execution.runner.driver import NEAR_THE_END, Driver, distance_to_end, goes_straight_on
from agcs_planner.execution.runner.interfaces import Controller, Ending, Outcome, Plan, Plugins, RunnerSettings
from agcs_planner.execution.runner.retry_policy import RetryPolicy
from agcs_planner.geometry.arrays import Floats

_MAX_FINAL_APPROACHES = 4  # at one stage's end
_SETTLING_TIME = 0.5  # seconds for the robot to come to rest, and for the planner to hear of that
_ARRIVAL_TIMEOUT = 3.0  # seconds for the planner to tell that a robot with no odometry stands at the goal
_MAX_STAGE_DISTANCE = 1.0  # metres from a stage's end or beginning, beyond which the robot needs a new plan
_RESEND_PERIOD = 2.0  # seconds after which an event that had no effect is sent again
_RESEND_TIMEOUT = 2.5 * _RESEND_PERIOD  # seconds after which it is sent no more


class Activity(Enum):
    """The values are the words of the action's feedback."""

    NO_PLAN = "waiting for a plan"
    WAITING = "waiting"
    DRIVING = "driving"
    STANDING = "standing"
    CONFIRMING = "waiting for confirmation"
    RECOVERING = "recovering"


class Run:
    """The state machine that drives the stages of one mission.

    With `trusts_controller`, a stage that the controller has finished counts even if no pose confirms it.

    All times are mission times, as last reported by the planner. The mission clock never jumps.
    """

    def __init__(
        self,
        mission_id: str,
        controller: Controller,
        plugins: Plugins,
        clock: Clock,
        settings: RunnerSettings,
        send: Callable[[Event], None],
        trusts_controller: bool = False,
    ) -> None:
        self.mission_id, self._clock, self._settings, self._send = mission_id, clock, settings, send
        self._trusts_controller = trusts_controller
        self.driver = Driver(controller, plugins, self._path_ended)
        self.report: Report | None = None
        self.outcome: Outcome | None = None
        self.retry_policy = RetryPolicy(settings, plugins)
        self._plan = Plan(mission_id, "", 0.0, 0.0, [])
        self._stages: list[Stage] = []  # the remaining stages
        self._ready_since: float | None = None  # since when the robot has been stopped where its key can count
        self._last_request: tuple[Event, float] | None = None
        self._time = self._since = 0.0  # now, and when the activity began
        self.activity = Activity.NO_PLAN

    def take_plan(self, plan: Plan) -> None:
        """Switch to a new plan at once. If the plan begins with the key that the robot waits in, the wait continues."""
        stopped_in = self._stages[0].key if self.activity in (Activity.STANDING, Activity.CONFIRMING) else ""
        dwell = self._stages[0].dwell if stopped_in else 0.0
        self._plan, self._stages = plan, list(plan.stages)
        if plan.began <= self._clock.now():  # the last report can be older than that
            self._note_time(plan.clock)
        if self.activity is Activity.RECOVERING:
            return
        if not self._stages:
            self.hold()
        elif (index := self._stage_ending_in(stopped_in)) is not None:
            del self._stages[:index]
            if self._stages[0].dwell != dwell:  # the new value is the remaining dwell
                self._ready_since = None
        else:
            self._begin_stage()

    def take_report(self, report: Report) -> None:
        self.report = report
        self._note_time(report.progress.time)
        self.advance()

    def hold(self) -> None:
        """Stop the robot until the next plan."""
        self.driver.stop()
        self._stages = []
        self._set_activity(Activity.NO_PLAN)

    def end(self, ending: Ending, message: str, event: EventType | None = None) -> None:
        """Stop the robot, set the outcome, and send `event` to the planner."""
        self.hold()
        self.outcome = Outcome(ending, message)
        if event:
            self._send(Event(event, mission_id=self.mission_id))

    def advance(self) -> None:
        """Take the next step of the current activity, if one is due."""
        if self.outcome or (report := self.report) is None:
            return
        if report.phase is Phase.IDLE:
            self.end(Ending.CANCELLED, "the mission was cancelled by an event")
        elif self.activity is Activity.NO_PLAN:
            self._await_plan(report)
        elif self.activity is Activity.RECOVERING:
            if self._waited >= self._settings.retry_delay:
                self.hold()
                self._request(EventType.REPLAN)
        elif self.activity is Activity.WAITING:
            self._await_stage(report)
        elif self.activity is Activity.DRIVING:
            self._monitor_driving(report)
        elif not self._stages[1:]:
            self._wait_at_goal(report)
        else:
            self._wait_in_key(report)

    def _await_plan(self, report: Report) -> None:
        if report.phase is Phase.DONE:
            self._finish(report)
        elif report.phase is Phase.PAUSED:
            self._since = self._time
        elif 0 < self._settings.blocked_timeout < self._waited:
            reason = report.message or "the planner is still replanning"
            self.end(Ending.BLOCKED, f"no plan for {self._settings.blocked_timeout:g} s: {reason}", EventType.PAUSE)
        elif report.phase is Phase.ACTIVE and self._waited > _RESEND_PERIOD:  # we have discarded the planner's plan
            self._request(EventType.REPLAN)

    def _await_stage(self, report: Report) -> None:
        position = self._position()
        if position is None or math.dist(position, self._stages[0].points[0]) <= _MAX_STAGE_DISTANCE:
            self._begin_stage()
        elif report.phase is Phase.DONE:
            self._finish(report)
        elif report.phase is Phase.ACTIVE:  # the robot was moved along its path, which causes no replan
            self._request(EventType.REPLAN)

    def _begin_stage(self) -> None:
        """Start the next stage, or wait. A stopped robot does not start on a plan that is about to be replaced."""
        stage, report = self._stages[0], self.report
        is_in_force = self.driver.is_driving or (report is not None and report.phase in (Phase.ACTIVE, Phase.DONE))
        if is_in_force and self._is_due(stage):
            self.driver.drive(stage, self._plan.frame)
            self._set_activity(Activity.DRIVING)
        else:
            self.driver.stop()
            self._set_activity(Activity.WAITING)

    def _next_stage(self) -> None:
        del self._stages[0]
        self._begin_stage()

    def _monitor_driving(self, report: Report) -> None:
        stage, robot = self._stages[0], report.robot
        if robot is None:
            return
        if self.driver.has_overshot(stage, robot.position):
            self._handle_failure(f"the controller does not stop at {stage.key or 'the goal'}")
        elif distance_to_end(stage, robot.position) < NEAR_THE_END and self._may_hand_over(report):
            self._next_stage()
        elif self.driver.has_stalled_at_the_end(robot, self._time):
            self.driver.stop()
            self._path_ended(None)

    def _may_hand_over(self, report: Report) -> bool:
        """Return whether the controller may get the next stage early, so that the robot does not stop.

        This is not allowed before a sharp turn. The robot would cut the corner, and only graze its key.
        """
        stage, later = self._stages[0], self._stages[1:]
        if not (later and self._is_due(later[0])) or stage.key in report.wanted:
            return False
        return goes_straight_on(stage, later[0])

    def _path_ended(self, failure: str | None) -> None:
        if failure is None:
            self._set_activity(Activity.STANDING)
            self.advance()
        elif self.report and self.report.phase is Phase.DONE:
            self._finish(self.report)
        else:
            self._handle_failure(failure)

    def _wait_in_key(self, report: Report) -> None:
        stage, now = self._stages[0], self._time
        if stage.key not in report.wanted:
            self._next_stage()
            return
        is_taken_on_trust = self._trusts_controller and not self._can_approach()
        if stage.key not in report.at_keys and not is_taken_on_trust:
            self._ready_since = None
            if self._waited >= _SETTLING_TIME:
                self._approach(stage.key)
        elif stage.key in report.confirm:
            self._set_activity(Activity.CONFIRMING)
            if 0 < self._settings.confirm_timeout < self._waited:
                message = f"{stage.key} was not confirmed within {self._settings.confirm_timeout:g} s"
                self.end(Ending.NOT_CONFIRMED, message, EventType.PAUSE)
        elif stage.key in report.ready_keys or (self._trusts_controller and self._is_due(self._stages[1])):
            # The planner counts the key itself, unless it does not track progress or cannot tell that the robot stands.
            self._ready_since = now if self._ready_since is None else self._ready_since
            overdue = now - self._ready_since - stage.dwell - _SETTLING_TIME
            if overdue >= _RESEND_TIMEOUT:  # being in the key is not enough for the formula
                self._approach(stage.key)
            elif overdue >= 0:
                self._request(EventType.KEY_COLLECTED, stage.key)
        elif self._is_due(self._stages[1]) and self._waited > stage.dwell + _RESEND_PERIOD:
            self._handle_failure(
                f"the robot is in {stage.key}, but not as that asks: with its heading, window and order"
            )

    def _wait_at_goal(self, report: Report) -> None:
        if report.phase is Phase.DONE or (self._trusts_controller and not self._can_approach()):
            self._finish(report)
        elif report.must_last and report.distance_left < NEAR_THE_END:
            self._since = self._time
        elif self._waited >= _ARRIVAL_TIMEOUT:
            self._approach("the goal")

    def _can_approach(self) -> bool:
        position, end = self._position(), self._stages[0].points[-1]
        return (
            position is not None
            and self.driver.final_approaches < _MAX_FINAL_APPROACHES
            and math.dist(position, end) < _MAX_STAGE_DISTANCE
        )

    def _approach(self, name: str) -> None:
        stage, position = self._stages[0], self._position()
        if position is None:
            self._handle_failure(f"no pose has been heard yet, so nothing shows that the robot is at {name}")
        elif self._can_approach():
            self.driver.send_final_approach(stage, position, self.report.room_beyond if self.report else 0.0)
            self._set_activity(Activity.DRIVING)
        else:
            distance = math.dist(position, stage.points[-1])
            self._handle_failure(f"the controller ends its path with the robot {distance:.2f} m from {name}")

    def _handle_failure(self, reason: str) -> None:
        """Handle a stage that the robot did not complete: give up, or wait and then ask for a new plan."""
        if failure := self.retry_policy.note(reason, self._position(), self._time):
            self.end(Ending.CONTROLLER_FAILED, failure, EventType.PAUSE)
        else:
            self.hold()
            self._set_activity(Activity.RECOVERING)

    def _finish(self, report: Report) -> None:
        if report.violations:
            self.end(Ending.RULE_BROKEN, f"the goal was reached, but {'; '.join(report.violations)}")
        else:
            self.end(Ending.DONE, "goal reached")

    def _request(self, kind: EventType, name: str = "") -> None:
        event, now = Event(kind, name, mission_id=self.mission_id), self._time
        if (
            self._last_request is None
            or self._last_request[0] != event
            or now - self._last_request[1] >= _RESEND_PERIOD
        ):
            self._last_request = event, now
            self._send(event)

    def _stage_ending_in(self, key: str) -> int | None:
        """Return the index of the stage that ends in this key, if the robot is already at its end."""
        position = self._position()
        if not key or position is None or not (self.report and key in self.report.at_keys):
            return None
        index = next((index for index, stage in enumerate(self._stages) if stage.key), None)
        if index is None or self._stages[index].key != key:
            return None
        return index if math.dist(self._stages[index].points[-1], position) < NEAR_THE_END else None

    def _is_due(self, stage: Stage) -> bool:
        return self._time >= self._plan.clock + stage.not_before

    def _position(self) -> Floats | None:
        return self.report.robot.position if self.report and self.report.robot else None

    def _set_activity(self, activity: Activity) -> None:
        if activity is not self.activity:
            self.activity, self._since, self._ready_since = activity, self._time, None

    def _note_time(self, time: float) -> None:
        self._since = self._since if self._time else time  # a mission may be well under way when it is first heard of
        self._time = max(self._time, time)

    @property
    def _waited(self) -> float:
        """Seconds in the present activity."""
        return self._time - self._since
