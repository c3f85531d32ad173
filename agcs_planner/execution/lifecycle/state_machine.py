"""What each input does to a mission in each state."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from agcs_planner.execution.events import EventType
from agcs_planner.execution.lifecycle import commands, inputs
from agcs_planner.execution.lifecycle.attempts import (
    OLDER_MAP,
    Attempt,
    answer_on_newest_map,
    new_attempt,
    without_its_bound,
)
from agcs_planner.execution.lifecycle.event_effects import apply_event
from agcs_planner.execution.lifecycle.plan_choice import Choice, choose
from agcs_planner.execution.lifecycle.replan_queue import MIN_INTERVAL, Replan, ReplanQueue
from agcs_planner.execution.lifecycle.replan_triggers import FailedAttempt, cause_to_replan, cause_to_retry
from agcs_planner.execution.lifecycle.shortcuts import Shortcuts
from agcs_planner.execution.lifecycle.states import TRANSITIONS, Intent, State
from agcs_planner.execution.lifecycle.stuck_doors import block_stuck_door, retry_stuck_doors
from agcs_planner.execution.mission_record import MissionRecord
from agcs_planner.execution.path_tracking.tracked_path import TrackedPath
from agcs_planner.execution.path_tracking.validation import PathValidator
from agcs_planner.execution.situation import Situation
from agcs_planner.execution.snapshot import MissionSnapshot
from agcs_planner.execution.solve_requests import SolveResponse
from agcs_planner.problem.refusals import COSTMAP
from agcs_planner.reasons import Reason
from agcs_planner.result import Result, with_remark

_UNSAFE_PATH_TIME = 0.25  # seconds for which a path that is no longer safe may stay while its successor is planned
_RESTART_DELAY = 1.0  # seconds after a restart in which the newest map and pose arrive
_LAST_STEPS = 0.5  # metres beyond the goal's tolerance and depth that a finished mission may still have to drive
_STOPPED_BY = {Intent.PAUSED: State.PAUSED, Intent.CANCELLED: State.CANCELLED, Intent.DONE: State.DONE}
_REASONS = {State.PAUSED: Reason.PAUSED, State.CANCELLED: Reason.CANCELLED, State.DONE: Reason.DONE}


@dataclass
class _Request:
    """What the machine remembers while it is in the state REQUESTED."""

    asked: inputs.Requested
    is_replaced: bool = False
    has_tried_again: bool = False  # after it found no plan on a map that has gained free space since


class _Need(NamedTuple):
    """The mission has needed a new plan since this time of the steady clock."""

    cause: str
    since: float


class MissionStateMachine:
    """The one owner of a mission. Others may read its public attributes, but they change nothing."""

    def __init__(self, record: MissionRecord) -> None:
        self.record = record
        self.state = State.NEW
        self.blocked_by = ""  # why there is no plan, in the states BLOCKED and STALE_POSE
        self.blocked_reason = Reason.NONE  # the same as one word
        self._request: _Request | None = None
        self._attempt: Attempt | None = None  # that the solver is working on
        self._is_attempt_cancelled = False
        self._failed: FailedAttempt | None = None  # in the state BLOCKED
        self._validator: PathValidator | None = None  # of the current path
        self._replans, self._shortcuts = ReplanQueue(), Shortcuts()
        self._need: _Need | None = None
        self._next_trigger_check = self._listening_until = -math.inf
        self._published = self._progress_and_violations()
        self._context: inputs.Context
        self._commands: list[commands.Command] = []

    @property
    def is_solving(self) -> bool:
        """Whether a plan is being made, or waits to be made."""
        return bool(self._attempt or self._replans.waiting)

    @property
    def is_replaced(self) -> bool:
        """Whether a later request has overtaken this one, which only waits for its reply."""
        return bool(self._request and self._request.is_replaced)

    def handle(self, message: inputs.Input, context: inputs.Context) -> list[commands.Command]:
        """Take one input. Raises InvalidInput for news that the mission refuses, and then changes nothing."""
        self._context, self._commands = context, []
        match message:
            case inputs.Requested():
                self._on_requested(message)
            case inputs.RequestCancelled():
                self._on_request_cancelled()
            case inputs.Restored():
                self._on_restored()
            case inputs.Replaced():
                self._on_replaced()
            case inputs.Solved():
                self._on_solved(message)
            case inputs.Tick():
                self._on_tick()
            case _:
                self._on_news(message)
        return self._commands

    def snapshot(self, now: float, began: float) -> MissionSnapshot:
        """`began` is the time at which the plan that goes with the snapshot begins. Both are on the robot's clock."""
        record = self.record
        return MissionSnapshot(
            id=record.id,
            frame=record.frame,
            phase=self.state.phase,
            intent=record.intent,
            mission=record.mission,
            checker=record.checker,
            goal_yaw=record.goal_yaw,
            progress=record.progress_at(now),
            violations=tuple(record.tracker.violations.sentences()),
            began=record.clock.at(began),
            concessions=record.concessions,
        )

    # The beginning and the end of a mission

    def _on_requested(self, asked: inputs.Requested) -> None:
        self._enter(State.REQUESTED)
        self._request = _Request(asked)
        self._solve(asked.deadline)

    def _on_request_cancelled(self) -> None:
        if self._request:
            self._stop_solving(discard_the_answer=True)

    def _on_request_solved(self, request: _Request, attempt: Attempt, answer: SolveResponse) -> None:
        """A request is solved again for as long as changes overtake its answers and its time limit allows."""
        has_time = self._context.steady < request.asked.deadline
        usable = self._usable(attempt, answer)
        if usable and not usable.result.segments and self._has_map_opened_since(attempt):
            tries_again, request.has_tried_again = has_time and not request.has_tried_again, True
            usable = None if tries_again else SolveResponse(with_remark(usable.result, OLDER_MAP))

        if self._is_attempt_cancelled or self.record.intent is Intent.CANCELLED:
            self._settle(request, attempt, _no_plan(Reason.CANCELLED, "the mission was cancelled"))
        elif usable:
            self._settle(request, attempt, usable)
        elif has_time:
            self._solve(request.asked.deadline)
        else:
            message = "the mission kept changing until the time limit ran out"
            self._settle(request, attempt, _no_plan(Reason.MISSION_CHANGING, message))

    def _settle(self, request: _Request, attempt: Attempt, answer: SolveResponse) -> None:
        """Reply to the request. The mission becomes active if it has a plan, or is proved to have none."""
        result, cause, self._request = answer.result, request.asked.cause, None
        is_infeasible = result.status == "infeasible"
        reply = commands.Reply(self.snapshot(self._context.now, attempt.began), result, attempt.began)
        if request.is_replaced or not (result.segments or (is_infeasible and not request.asked.needs_a_plan)):
            self._enter(State.DISCARDED)
            self._commands.append(reply)
            if not result.segments and not (request.is_replaced and is_infeasible):
                self._commands.append(commands.ShowRefusal(result, cause))
            return

        self._commands += [commands.Activate(), reply]
        if stopped := self._stopped_state():
            self._stop(stopped, cause)
            return
        self._adopt(attempt, answer, cause)
        if attempt.planned_on is not self.record.collision_map:
            self._want(Replan("map", is_opportunistic=True))
        elif is_infeasible and self._context.settings.go_on_when_late:  # only a replan may give something up
            self._want(Replan("retry", is_opportunistic=True))
        self._on_tick()

    def _on_restored(self) -> None:
        self._commands.append(commands.Activate())
        self._listening_until = self._context.steady + _RESTART_DELAY
        if stopped := self._stopped_state():
            self._stop(stopped, "restart")
        else:
            self._withdraw(State.REPLANNING, Reason.REPLANNING, "the mission was restored; replanning", "restart")
            self._want(Replan("restart"))

    def _on_replaced(self) -> None:
        if self._request:
            self._request.is_replaced = True
        else:
            self._drop_replans()
            self._enter(State.DISCARDED)

    def _finish(self) -> None:
        """Nothing watches the robot once the mission is done, so no more than the last steps of its path may stay."""
        path, cause = self.record.path, "goal reached"
        self._drop_replans()
        self._enter(State.DONE)
        last_steps = self._context.settings.goal_tolerance + 2 * self.record.mission.robot.key_depth + _LAST_STEPS
        if path and path.distance_left <= last_steps:
            self._show_progress(cause)
        else:
            self._follow(None, State.DONE)
            done = Result(status="optimal", reason=Reason.DONE, message="the mission is done", cost=0, lower_bound=0)
            self._show_plan(SolveResponse(done), cause, self._context.now)

    # News, and the passing of time

    def _on_news(self, news: inputs.News) -> None:
        revision = self.record.revision
        has_changed = self._apply(news)
        if self.state in (State.NEW, State.REQUESTED):
            if has_changed and self._attempt and self._attempt.revision != self.record.revision:
                self._stop_solving(discard_the_answer=False)
            return
        self._react(news.cause, needs_a_plan=self.record.revision != revision, may_gain=has_changed)
        if isinstance(news, inputs.EventHeard) and news.event.type is EventType.REPLAN:
            self._replan(news.cause)

    def _apply(self, news: inputs.News) -> bool:
        """Write the news into the record. Return whether it can matter to the plan."""
        record, (now, _, settings) = self.record, self._context
        match news:
            case inputs.RobotMoved():
                record.tracker.note_freshness(news.freshness)
                return record.frame == news.frame and record.move(news.pose, now, settings)
            case inputs.RobotPlaced():
                return record.frame == news.frame and record.place(news.pose, now, settings)
            case inputs.FreshnessChanged():
                record.tracker.note_freshness(news.freshness)
                return False
            case inputs.EventHeard():
                return apply_event(record, news.event, settings)
            case inputs.WorldChanged():
                return record.change_map(news.world, settings)
            case inputs.SettingsChanged():
                return record.change_settings(settings)

    def _on_tick(self) -> None:
        now, steady, settings = self._context
        if steady < self._listening_until:
            return
        if self.record.inspect_doors():
            self._want(Replan(COSTMAP, is_opportunistic=True))
        self._react("time", needs_a_plan=self.record.wait(now, settings), may_gain=False)
        if door := block_stuck_door(self.record, self._situation):
            self._react(f"{door} stayed shut", needs_a_plan=True, may_gain=False)
        if not self.state.is_under_way:
            return
        if self.state is State.BLOCKED and retry_stuck_doors(self.record, settings):
            self._want(Replan("retry"))
        if self._need is None and steady >= self._next_trigger_check and (cause := self._replan_trigger()):
            self._next_trigger_check = steady + MIN_INTERVAL
            self._want(Replan(cause, is_opportunistic=self.state is State.BLOCKED))
        self._start_replan()
        is_overdue = self._need and steady > self._need.since + _UNSAFE_PATH_TIME
        if self._need and is_overdue and self._validator and not self._validator.is_safe(self._situation):
            message = "the last plan no longer holds; replanning"
            self._withdraw(State.REPLANNING, Reason.REPLANNING, message, self._need.cause)

    def _react(self, cause: str, *, needs_a_plan: bool, may_gain: bool) -> None:
        """The record of the active mission has changed. Stop, go on, replan or finish, as it now asks."""
        stopped = self._stopped_state()
        if stopped and stopped is not self.state:
            self._stop(stopped, cause)
        elif not stopped and not self.state.is_under_way:
            self._go_on(cause)
        elif needs_a_plan:
            self._replan(cause)
        elif may_gain:
            self._want(Replan(cause, is_opportunistic=True))
        if self.record.finish_if_arrived(self._situation):
            self._finish()

        progress, violations = self._progress_and_violations()
        if violations != self._published[1]:
            self._show_progress("violation")
        elif progress != self._published[0] and self.state is not State.REPLANNING:  # or the new plan's status tells it
            self._show_progress("progress")

    # Stopping, and going on

    def _stopped_state(self) -> State | None:
        """Return the state in which the robot must have no path, or None if the mission may go on."""
        if self.record.intent is not Intent.GO:
            return _STOPPED_BY[self.record.intent]
        return State.STALE_POSE if self.record.tracker.freshness.stale_message else None

    def _stop(self, state: State, cause: str) -> None:
        self._drop_replans()
        if state is State.STALE_POSE:
            self._withdraw(state, Reason.STALE_POSE, self.record.tracker.freshness.stale_message, cause)
        else:
            self._withdraw(state, _REASONS[state], f"the mission is {self.record.intent.value}", cause)

    def _go_on(self, cause: str) -> None:
        if self.state is State.STALE_POSE:
            message = "the robot's pose is no longer stale; replanning"
            self._withdraw(State.REPLANNING, Reason.REPLANNING, message, cause)
        self._enter(State.REPLANNING)
        self._want(Replan(cause))

    # Replanning

    def _replan(self, cause: str) -> None:
        """Answer with a plan from where the robot is, or only with a status if the mission is stopped."""
        if self.state.is_under_way:
            self._want(Replan(cause))
        else:
            self._show_progress(cause)

    def _replan_trigger(self) -> str | None:
        if self._failed:
            return cause_to_retry(self.record, self._failed, self._situation, self._context.steady)
        return cause_to_replan(self.record, self._situation)

    def _want(self, replan: Replan) -> None:
        if not self.state.is_under_way:
            return
        self._replans.add(replan)
        if self._attempt and (running := self._replans.running):  # a new map alone never interrupts it
            is_outranked = running.is_opportunistic and not replan.is_opportunistic
            if is_outranked or self._attempt.revision != self.record.revision:
                self._stop_solving(discard_the_answer=True)
        if self._is_needed(replan):
            self._need = _Need(replan.cause, self._need.since if self._need else self._context.steady)
            if self.state is State.ACTIVE:
                self._enter(State.REPLANNING)
        self._start_replan()

    def _is_needed(self, replan: Replan) -> bool:
        """An opportunistic replan is optional while the current path is clear and keeps its margin."""
        return not (replan.is_opportunistic and self._validator and self._validator.keeps_its_margin(self._situation))

    def _start_replan(self) -> None:
        steady, waiting = self._context.steady, self._replans.waiting
        if waiting is None or self._attempt or steady < self._listening_until:
            return
        if self._replans.start(steady, is_urgent=self._is_needed(waiting)):
            self._solve(steady + self.record.mission.solver.time_limit)

    def _on_replan_solved(self, replan: Replan, attempt: Attempt, answer: SolveResponse) -> None:
        if answer.result.status == "error" and not replan.is_a_retry:  # the solver's process may have died
            self._replans.put_back(replan._replace(cause=f"{replan.cause} (again)", is_a_retry=True))
        elif self._is_attempt_cancelled or (usable := self._usable(attempt, answer)) is None:
            self._replans.put_back(replan)
        elif usable.hopeless and not self._has_a_valid_path:
            self.record.give_up(list(usable.hopeless))
            self._replans.put_back(Replan(replan.cause))
        else:
            self._replans.finish(self._context.steady)
            self._need = None
            if self.record.is_path_outdated:
                self._adopt(attempt, usable, replan.cause)
            else:
                self._take_answer(replan, attempt, usable)
            if self._replans.waiting:
                self._want(self._replans.waiting)
        self._start_replan()

    def _take_answer(self, replan: Replan, attempt: Attempt, answer: SolveResponse) -> None:
        result, situation, validator = answer.result, self._situation, self._validator
        if replan.is_opportunistic and self.state is State.BLOCKED and result.message == self.blocked_by:
            self._failed = FailedAttempt.of(
                attempt.request, result, self._context.steady
            )  # there is nothing new to say
            return

        def may_take_shortcut() -> bool:
            return self._shortcuts.take(result.cost or 0.0, situation.settings.min_gain, self.record.revision)

        poses = self.record.tracker.poses
        velocity = poses.velocity(situation.progress.time) if poses.last else None
        choice = choose(
            validator, result, velocity, situation, may_take_shortcut, is_opportunistic=replan.is_opportunistic
        )
        if validator is None or choice is Choice.ADOPT:
            self._adopt(attempt, answer, replan.cause)
            return
        self._enter(State.ACTIVE)
        if choice is Choice.REPUBLISH:
            self._republish(validator, answer, replan.cause)
        elif choice is Choice.KEEP:
            self._keep(validator.path, answer, replan.cause)

    @property
    def _has_a_valid_path(self) -> bool:
        return bool(self._validator and not self.record.is_path_outdated and self._validator.holds(self._situation))

    def _drop_replans(self) -> None:
        self._stop_solving(discard_the_answer=True)
        self._replans.clear()
        self._attempt = self._need = None

    # The solver

    def _solve(self, deadline: float) -> None:
        self._attempt = new_attempt(self.record, self._context, deadline, is_a_replan=self._request is None)
        self._is_attempt_cancelled = False
        self._commands.append(commands.Solve(self._attempt.request))

    def _stop_solving(self, *, discard_the_answer: bool) -> None:
        if self._attempt:
            self._is_attempt_cancelled |= discard_the_answer
            self._commands.append(commands.StopSolving(self._attempt.request))

    def _on_solved(self, solved: inputs.Solved) -> None:
        attempt = self._attempt
        if attempt is None or attempt.request is not solved.request:  # the attempt was dropped
            return
        self._attempt = None
        if self._request:
            self._on_request_solved(self._request, attempt, solved.answer)
        elif self._replans.running:
            self._on_replan_solved(self._replans.running, attempt, solved.answer)

    def _usable(self, attempt: Attempt, answer: SolveResponse) -> SolveResponse | None:
        """Return None if a change has overtaken the answer."""
        if attempt.revision != self.record.revision:
            return None
        return answer_on_newest_map(attempt, answer, self._situation)

    def _has_map_opened_since(self, attempt: Attempt) -> bool:
        collision_map = self.record.collision_map
        return collision_map is not attempt.planned_on and collision_map.has_opened_since(attempt.planned_on)

    # The current path

    def _adopt(self, attempt: Attempt, answer: SolveResponse, cause: str) -> None:
        """The answer takes the place of the current plan, whether it has a plan or not."""
        result = answer.result
        self.record.anchor(result)
        if result.segments:
            self._follow(attempt.path_of(result), State.ACTIVE)
        else:
            self._follow(None, State.BLOCKED)
            self.blocked_by, self.blocked_reason = result.message or result.status, result.reason
            self._failed = FailedAttempt.of(attempt.request, result, self._context.steady)
        self._show_plan(answer, cause, attempt.began)

    def _republish(self, validator: PathValidator, answer: SolveResponse, cause: str) -> None:
        situation = self._situation
        rest = validator.rest(answer.result, situation)
        progress = replace(situation.progress, time=validator.restart_time(situation))
        self._follow(TrackedPath(situation.mission, progress, situation.collision_map, rest), State.ACTIVE)
        began = self._context.now + progress.time - situation.progress.time
        self._show_plan(answer._replace(result=rest), cause, began)

    def _keep(self, path: TrackedPath, answer: SolveResponse, cause: str) -> None:
        has_opened = self.record.collision_map.has_opened_since(path.planned_on)
        plan = without_its_bound(path.result) if has_opened else path.result
        snapshot = self.snapshot(self._context.now, self._context.now)
        self._commands.append(commands.ShowKept(snapshot, answer._replace(result=plan), cause))

    def _withdraw(self, state: State, reason: Reason, message: str, cause: str) -> None:
        """Publish an empty path, which stops the robot."""
        self._follow(None, state)
        if state is State.STALE_POSE:
            self.blocked_by, self.blocked_reason = message, reason
        self._show_plan(_no_plan(reason, message), cause, self._context.now)

    def _follow(self, path: TrackedPath | None, state: State) -> None:
        self._enter(state)
        self.record.path, self._validator = path, PathValidator(path) if path else None
        self.record.is_path_outdated = False
        self.blocked_by, self.blocked_reason, self._failed = "", Reason.NONE, None

    def _enter(self, state: State) -> None:
        assert state in (self.state, State.DISCARDED, *TRANSITIONS[self.state]), f"{self.state} to {state}"
        self.state = state

    # Publishing

    def _show_plan(self, answer: SolveResponse, cause: str, began: float) -> None:
        self._published = self._progress_and_violations()
        self._commands.append(commands.ShowPlan(self.snapshot(self._context.now, began), answer, cause, began))

    def _show_progress(self, cause: str) -> None:
        self._published = self._progress_and_violations()
        self._commands.append(commands.ShowProgress(self.snapshot(self._context.now, self._context.now), cause))

    def _progress_and_violations(self) -> tuple[object, int]:
        return self.record.progress, len(self.record.tracker.violations.by_region)

    @property
    def _situation(self) -> Situation:
        return self.record.situation(self._context.now, self._context.settings)


def _no_plan(reason: Reason, message: str) -> SolveResponse:
    return SolveResponse(Result(status="timeout", reason=reason, message=message))
