"""Executes one mission, from its first stage to its outcome."""

import math
from enum import Enum

from agcs_planner.errors import InvalidInput, listed
from agcs_planner.execution.events import Event, EventType
from agcs_planner.execution.lifecycle.states import Phase
from agcs_planner.execution.path_tracking.itinerary import Stage
from agcs_planner.execution.ports import Clock
from agcs_planner.execution.report import Report
from agcs_planner.execution.runner.door_stop import DoorStop, Need, shut_door_ahead
from agcs_planner.execution.runner.driver import NEAR_THE_END, Driver, distance_to_end, goes_straight_on, rest_of
from agcs_planner.execution.runner.equipment import Equipment
from agcs_planner.execution.runner.event_sender import RESEND_PERIOD, EventSender
from agcs_planner.execution.runner.interfaces import (
    Ending,
    Outcome,
    Plan,
    Plugins,
    RunnerSettings,
    Takeover,
    Unavailable,
)
from agcs_planner.execution.runner.progress_checker import ProgressChecker
from agcs_planner.execution.runner.recovery import Recovery
from agcs_planner.execution.runner.retry_policy import RetryPolicy
from agcs_planner.execution.runner.run_tasks import RunTasks
from agcs_planner.execution.runner.tasks.builtin import CONFIRM
from agcs_planner.execution.runner.tasks.executor import Work
from agcs_planner.execution.runner.tasks.interfaces import TaskOutcome
from agcs_planner.geometry.arrays import Floats
from agcs_planner.reasons import Reason

_MAX_FINAL_APPROACHES = 4  # at one stage's end
_SETTLING_TIME = 0.5  # seconds for the robot to come to rest, and for the planner to hear of that
_ARRIVAL_TIMEOUT = 3.0  # seconds for the planner to tell that a robot with no odometry stands at the goal
_MAX_STAGE_DISTANCE = 1.0  # metres from a stage's end or beginning, beyond which the robot needs a new plan
_INSTANT_ABORT = 2.0  # seconds; a controller that fails this soon after a step of a recovery has not got going
_RESEND_TIMEOUT = 2.5 * RESEND_PERIOD  # seconds after which an event that had no effect is sent no more


class Activity(Enum):
    """The values are the words of the action's feedback."""

    NO_PLAN = "waiting for a plan"
    WAITING = "waiting"
    DRIVING = "driving"
    STANDING = "standing"
    CONFIRMING = "waiting for confirmation"
    RECOVERING = "recovering"
    WORKING = "working"
    AT_DOOR = "waiting for a door"


class Run:
    """The state machine that drives the stages of one mission.

    With `trusts_controller`, a stage that the controller has finished counts even if no pose confirms it. With
    `is_resumed`, an earlier run has driven a part of the mission.

    All times are mission times, as last reported by the planner. The mission clock never jumps.
    """

    def __init__(
        self,
        mission_id: str,
        equipment: Equipment,
        plugins: Plugins,
        clock: Clock,
        settings: RunnerSettings,
        trusts_controller: bool = False,
        is_resumed: bool = False,
    ) -> None:
        self.mission_id, self._clock, self._settings, self._equipment = mission_id, clock, settings, equipment
        self._trusts_controller = trusts_controller
        self.driver = Driver(equipment.controller, plugins, self._path_ended)
        self.report: Report | None = None
        self.outcome: Outcome | None = None
        self.retry_policy = RetryPolicy(settings, plugins)
        self.tasks = RunTasks(mission_id, equipment, is_resumed=is_resumed)
        self._recovery, self._progress = Recovery(equipment.behaviors, settings.retry_delay), ProgressChecker()
        self._door_stop: DoorStop | None = None  # that the robot must finish before it drives on
        self._plan = self._plan_of_the_task = Plan(mission_id, "", 0.0, 0.0, [])
        self._stages: list[Stage] = []  # the remaining stages
        self._ready_since: float | None = None  # since when the robot has been stopped where its key can count
        self._events = EventSender(equipment.send)
        self._time = self._since = 0.0  # now, and when the activity began
        self.activity = Activity.NO_PLAN

    def take_plan(self, plan: Plan) -> None:
        """Switch to a new plan at once. If the plan begins with the key that the robot waits in, the wait continues."""
        stopped_in = self._stages[0].key if self.activity is Activity.STANDING else ""
        dwell = self._stages[0].dwell if stopped_in else 0.0
        self._plan, self._stages, self._door_stop = plan, list(plan.stages), None
        if plan.began <= self._clock.now():  # the last report can be older than that
            self._note_time(plan.clock)
        if self.activity is Activity.RECOVERING or self.tasks.work:
            return
        if not self._stages:
            self._stand_without_a_plan()
        elif (index := self._stage_ending_in(stopped_in)) is not None:
            del self._stages[:index]
            if self._stages[0].dwell != dwell:  # the new value is the remaining dwell
                self._ready_since = None
        else:
            self._begin_stage()

    def take_report(self, report: Report) -> None:
        earlier, self.report, then = self.report, report, self._time
        self._note_time(report.progress.time)
        if earlier and any(report.progress.dwelt.get(key, 0.0) < s for key, s in earlier.progress.dwelt.items()):
            self._ready_since = None  # an event has restarted the dwell
        self._note_progress(report, self._time - then if earlier else 0.0)
        if report.phase is Phase.ACTIVE:
            self.tasks.adopt_the_occupied_doors(report)
        self.advance()

    def hold(self) -> None:
        """Stop the robot until the next plan. A task goes on."""
        self._recovery.stop()
        self._stand_without_a_plan()

    def end(self, ending: Ending, message: str, event: EventType | None = None) -> None:
        """Stop the robot and its task, set the outcome, and send `event` to the planner."""
        self.hold()
        self._equipment.tasks.abandon()
        self.outcome = Outcome(ending, message)
        if event:
            self._equipment.send(Event(event, mission_id=self.mission_id))

    def advance(self) -> None:
        """Take the next step of the current activity, if one is due."""
        if self.outcome or (report := self.report) is None:
            return
        if report.phase is Phase.IDLE:
            self.end(Ending.CANCELLED, "the mission was cancelled by an event")
        elif self.tasks.work:
            self._await_task(self.tasks.work)
        elif self._equipment.tasks.work:  # the task of an earlier run has yet to stop
            self.driver.stop()
        elif report.started_tasks:
            self._settle_earlier_tasks(report)
        elif self.activity is Activity.NO_PLAN:
            self._await_plan(report)
        elif self.activity is Activity.RECOVERING:
            self._recover(report)
        elif self.activity in (Activity.WAITING, Activity.AT_DOOR):
            self._await_stage(report)
        elif self.activity is Activity.DRIVING:
            self._monitor_driving(report)
        elif not self._stages[1:]:
            self._wait_at_goal(report)
        else:
            self._wait_in_key(report)

    # Without a plan

    def _stand_without_a_plan(self) -> None:
        self.driver.stop()
        self._stages, self._door_stop = [], None
        if not self.tasks.work:
            self._set_activity(Activity.NO_PLAN)

    def _await_plan(self, report: Report) -> None:
        if report.phase is Phase.DONE:
            self._finish(report)
        elif report.phase is Phase.PAUSED:
            self._recovery.stop()
            self._since, self._progress = self._time, ProgressChecker()
        elif self._is_out_of_patience:
            reason = report.message or "the planner is still replanning"
            self.end(Ending.BLOCKED, f"no plan for {self._settings.blocked_timeout:g} s: {reason}", EventType.PAUSE)
        elif report.phase is Phase.BLOCKED:
            self._recovery.help_blocked(report, self._time, self._waited)
            self._recovery.advance(report, self._time)
        elif report.phase is Phase.ACTIVE and self._waited > RESEND_PERIOD:  # we have discarded the planner's plan
            self._request(EventType.REPLAN)

    def _note_progress(self, report: Report, seconds: float) -> None:
        is_held_up = self.activity is Activity.NO_PLAN or (self.activity is Activity.AT_DOOR and report.has_leaf)
        is_waiting_by_plan = self.tasks.work or (self._stages and not self._is_due(self._stages[0]))
        is_driving = self.activity in (Activity.DRIVING, Activity.RECOVERING)
        self._progress.note(report, seconds, is_held_up=is_held_up and not is_waiting_by_plan, is_driving=is_driving)

    @property
    def _is_out_of_patience(self) -> bool:
        return 0 < self._settings.blocked_timeout < self._progress.stuck_for

    # Driving

    def _await_stage(self, report: Report) -> None:
        position = self._position()
        if report.has_leaf and self.activity is Activity.AT_DOOR and self._is_out_of_patience:
            message = f"{report.next_door} has stayed shut for {self._settings.blocked_timeout:g} s"
            self.end(Ending.BLOCKED, message, EventType.PAUSE)
        elif position is None or math.dist(position, self._stages[0].points[0]) <= _MAX_STAGE_DISTANCE:
            self._begin_stage()
        elif report.phase is Phase.DONE:
            self._finish(report)
        elif report.phase is Phase.ACTIVE:  # the robot was moved along its path, which causes no replan
            self._request(EventType.REPLAN)

    def _begin_stage(self) -> None:
        """Start the next stage, or wait. A stopped robot does not start on a plan that is about to be replaced."""
        stage, report = self._stages[0], self.report
        self._recovery.stop()
        if not (self.driver.is_driving or (report and self._may_start(report))):
            self._stand(Activity.AT_DOOR if self.activity is Activity.AT_DOOR else Activity.WAITING)
        elif self._stands_at_the_door_stop_of(stage):
            self._next_stage()
        elif report and self._must_wait_for_a_door(report):
            self._stand(Activity.AT_DOOR)
        elif self._is_due(stage):
            self.driver.drive(stage, self._plan.frame)
            self._set_activity(Activity.DRIVING)
        else:
            self._stand(Activity.WAITING)

    def _may_start(self, report: Report) -> bool:
        is_free = self._equipment.tasks.work is None and not report.started_tasks and self._equipment.behaviors.is_idle
        return is_free and report.phase in (Phase.ACTIVE, Phase.DONE)

    def _stand(self, activity: Activity) -> None:
        self.driver.stop()
        if not self.outcome:
            self._set_activity(activity)

    def _next_stage(self) -> None:
        finished = self._stages.pop(0)
        if self._ends_at_a_door_stop(finished):
            self._door_stop = DoorStop(finished.door, finished.open_time, self._time)
        self._begin_stage()

    def _monitor_driving(self, report: Report) -> None:
        stage, robot = self._stages[0], report.robot
        if robot is None:
            return
        distance = distance_to_end(stage, robot.position)
        if door := shut_door_ahead(report, distance, self._equipment.doors, is_driving=True):
            self._equipment.doors.note_shut(door)
            self._door_stop = DoorStop(door, 0.0, self._time)
            self._stages[0] = rest_of(stage, robot.position)
            self._stand(Activity.AT_DOOR)
        elif self._is_out_of_patience and self._progress.is_circling:
            message = f"the robot has driven back and forth for {self._settings.blocked_timeout:g} s without progress"
            self.end(Ending.BLOCKED, message, EventType.PAUSE)
        elif self.driver.has_overshot(stage, robot.position):
            self._handle_failure(f"the controller does not stop at {stage.key or 'the goal'}")
        elif distance < NEAR_THE_END and self._may_hand_over(report):
            self._next_stage()
        elif self.driver.has_stalled_at_the_end(robot, self._time):
            self.driver.stop()
            self._path_ended(None)

    def _may_hand_over(self, report: Report) -> bool:
        """Return whether the controller may get the next stage early, so that the robot does not stop.

        This is not allowed before a sharp turn. The robot would cut the corner, and only graze its key.
        """
        stage, later = self._stages[0], self._stages[1:]
        if not (later and self._is_due(later[0])) or stage.key in report.wanted or self._ends_at_a_door_stop(stage):
            return False
        return goes_straight_on(stage, later[0])

    def _path_ended(self, failure: str | None) -> None:
        if failure is None:
            self._set_activity(Activity.STANDING)
            self.advance()
        elif self.report and self.report.phase is Phase.DONE:
            self._finish(self.report)
        elif isinstance(failure, Takeover):
            self.end(Ending.CONTROLLER_TAKEN, failure, EventType.PAUSE)
        elif self._is_an_instant_abort(failure) and self._recovery.clear_for_a_quick_retry():
            self._since = self._time
            self._begin_stage()
        else:
            self._handle_failure(failure)

    # Doors

    def _ends_at_a_door_stop(self, stage: Stage) -> bool:
        """Return whether the robot must do something for a door at the end of this stage, apart from being on time."""
        has_a_task = self.report is not None and stage.door in self.report.tasks
        return not self._equipment.doors.is_open(stage.door) and (has_a_task or stage.open_time > 0)

    def _stands_at_the_door_stop_of(self, stage: Stage) -> bool:
        """Return whether the stage only leads to a stop before a door, at which the robot is already."""
        position = self._position()
        if stage.key or not stage.door or position is None or self.driver.is_driving:
            return False
        return distance_to_end(stage, position) < NEAR_THE_END

    def _must_wait_for_a_door(self, report: Report) -> bool:
        """Take the next step of the stop before a door, if there is one. Return whether the robot must still stand."""
        stage, doors, position = self._stages[0], self._equipment.doors, self._position()
        if self._door_stop is None and position is not None:
            length = distance_to_end(stage, position)
            if door := shut_door_ahead(report, length, doors, is_driving=self.driver.is_driving):
                self._door_stop = DoorStop(door, 0.0, self._time)
        if (stop := self._door_stop) is None:
            return False
        need = stop.need(report, self._time, self._plan.clock + stage.not_before, doors, self._equipment.behaviors)
        if need is Need.TASK:
            self._begin_task(report, stop.door, stop.open_time, is_at_a_door=True)
        elif need is Need.GO:
            self._door_stop = None
        return need is not Need.GO

    # Tasks

    def _begin_task(self, report: Report, place: str, estimate: float, *, is_at_a_door: bool) -> None:
        try:
            self.tasks.begin(report, place, estimate, is_at_a_door=is_at_a_door)
        except InvalidInput as fault:
            self.end(Ending.TASK_FAILED, str(fault), EventType.PAUSE)
            return
        self._plan_of_the_task = self._plan
        assert self.tasks.work is not None
        self._set_activity(_activity_of(self.tasks.work))

    def _await_task(self, work: Work) -> None:
        if work.result is None:
            return
        # The planner answers every verdict with a new plan, except that a door has opened.
        has_opened_a_door = work.call.is_at_a_door and work.result.outcome is TaskOutcome.SUCCEEDED
        if outcome := self.tasks.finish():
            self.end(*outcome, EventType.PAUSE)
        elif self._stages and (has_opened_a_door or self._plan is not self._plan_of_the_task):
            self._begin_stage()
        else:
            self.hold()

    def _settle_earlier_tasks(self, report: Report) -> None:
        """The planner has tasks as started that are not running here. An earlier runner may have run them."""
        if outcome := self.tasks.refusal_to_repeat(report):
            self.end(*outcome, EventType.PAUSE)
        else:
            self._request(EventType.TASK_ENDED, report.started_tasks[0])

    # Keys and the goal

    def _wait_in_key(self, report: Report) -> None:
        stage, now = self._stages[0], self._time
        if stage.key not in report.wanted:
            self._next_stage()
            return
        is_taken_on_trust = self._trusts_controller and not self._can_approach()
        is_ready = stage.key in report.ready_keys or (self._trusts_controller and self._is_due(self._stages[1]))
        if stage.key not in report.at_keys and not is_taken_on_trust:
            self._ready_since = None
            if self._waited >= _SETTLING_TIME:
                self._approach(stage.key)
        elif stage.key in report.confirm or (stage.key in report.tasks and is_ready):
            if stage.key in report.confirm or self._waited >= _SETTLING_TIME:
                self._begin_task(report, stage.key, stage.dwell, is_at_a_door=False)
        elif is_ready:
            # The planner counts the key itself, unless it does not track progress or cannot tell that the robot stands.
            self._ready_since = now if self._ready_since is None else self._ready_since
            overdue = now - self._ready_since - stage.dwell - _SETTLING_TIME
            if overdue >= _RESEND_TIMEOUT:  # being in the key is not enough for the formula
                self._approach(stage.key)
            elif overdue >= 0:
                self._request(EventType.KEY_COLLECTED, stage.key)
        elif self._is_due(self._stages[1]) and self._waited > stage.dwell + RESEND_PERIOD:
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

    # Failures, and the end

    def _handle_failure(self, reason: str) -> None:
        """Handle a stage that the robot did not complete: give up, or take a step of a recovery."""
        position = self._position()
        if self.retry_policy.is_a_new_place(position):
            self._recovery.restart()
        is_counted = not (self._is_an_instant_abort(reason) and self._recovery.has_steps_left)
        if is_counted and (failure := self.retry_policy.note(reason, position, self._time)):
            self.end(Ending.CONTROLLER_FAILED, failure, EventType.PAUSE)
            return
        self.hold()
        self._set_activity(Activity.RECOVERING)
        if isinstance(reason, Unavailable):
            self._recovery.wait(self._time)
        else:
            self._recovery.begin_step(self._time)

    def _is_an_instant_abort(self, reason: str) -> bool:
        """Return whether the controller has failed again before the robot got going."""
        is_instant = self.activity is Activity.DRIVING and self._waited < _INSTANT_ABORT
        is_at_the_same_place = not self.retry_policy.is_a_new_place(self._position())
        return is_instant and is_at_the_same_place and not isinstance(reason, Unavailable)

    def _recover(self, report: Report) -> None:
        if report.phase is Phase.PAUSED or report.reason == Reason.STALE_POSE:
            self.hold()
            return
        self._recovery.advance(report, self._time)
        if not self._recovery.is_busy:
            self.hold()
            self._events.forget()
            self._request(EventType.REPLAN)

    def _finish(self, report: Report) -> None:
        if report.violations:
            self.end(Ending.RULE_BROKEN, f"the goal was reached, but {'; '.join(report.violations)}")
        elif report.skipped:
            self.end(Ending.DONE, f"goal reached without {listed(report.skipped)}")
        else:
            self.end(Ending.DONE, "goal reached")

    def _request(self, kind: EventType, name: str = "") -> None:
        self._events.send(Event(kind, name, mission_id=self.mission_id), self._time)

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


def _activity_of(work: Work) -> Activity:
    if work.call.is_at_a_door:
        return Activity.AT_DOOR
    return Activity.CONFIRMING if work.name == CONFIRM else Activity.WORKING
