"""The data of a running mission: its rules, its map, the robot's pose and the progress."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from agcs_planner.errors import InvalidInput, unknown
from agcs_planner.execution.collision_map import CollisionMap
from agcs_planner.execution.concessions import Concessions, Obligation, progress_without
from agcs_planner.execution.leaves import inspected_doors
from agcs_planner.execution.lifecycle.states import Intent
from agcs_planner.execution.live_map import LiveMap, MapComposer
from agcs_planner.execution.path_tracking.tracked_path import TrackedPath
from agcs_planner.execution.robot_state import start_velocity, with_dimension
from agcs_planner.execution.settings import DEFAULTED, Settings
from agcs_planner.execution.situation import Situation
from agcs_planner.execution.tracking.clock import MissionClock
from agcs_planner.execution.tracking.door_waits import DoorWaits
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.execution.tracking.tracker import Tracker
from agcs_planner.execution.world import World
from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.progress import Progress, lacks, merge_earlier_progress, residual_formula
from agcs_planner.mission.consistency import check_geometry, check_rules
from agcs_planner.mission.fields import validate_model
from agcs_planner.mission.formula.negation_normal_form import is_invariant
from agcs_planner.mission.formula.propositions import formula_names
from agcs_planner.mission.model import Map, Mission
from agcs_planner.mission.overlay import apply_overlay, has_own_map
from agcs_planner.mission.shapes import Shape
from agcs_planner.result import Result
from agcs_planner.track_progress import with_formula_begun
from agcs_planner.trajectory.collision_checker import CollisionChecker


class Request(NamedTuple):
    mission: Mission
    given: dict[str, Any]  # its fields as the user gave them, before the settings' defaults
    goal_yaw: float | None = None
    progress: Progress = Progress()  # the initial progress
    carry_over: bool = False  # add the progress of the last mission
    confirm: frozenset[str] = frozenset()  # keys that only an event collects
    mission_id: str = ""
    starts_at_robot: bool = False
    overlay: Map = Map()  # what the mission adds to the node's map; `mission.map` has it already
    started_tasks: frozenset[str] = frozenset()  # the keys and doors whose task may have run in the last mission


class MissionRecord:
    """The data of one mission. Only the mission's state machine in `lifecycle/` changes it.

    In every method, `now` is the current time on the robot's clock.

    `revision` counts the changes that make a running solve stale. A new map does not count, because the plan may still
    be valid on it.
    """

    def __init__(self, request: Request, frame: str, now: float) -> None:
        """Raises InvalidInput for progress or a confirmation that names no region of the mission."""
        request.progress.check(request.mission)
        for name in sorted(request.confirm - request.mission.keys.keys()):
            raise InvalidInput(unknown("key", name, request.mission.keys), ("confirm",))
        keys_with_a_task = {name for name, key in request.mission.keys.items() if key.task}
        for name in sorted(request.confirm & keys_with_a_task):
            raise InvalidInput(f"{name} has a task, and counts when that task has succeeded", ("confirm",))
        self.mission, self.goal_yaw, self.id, self.frame = request.mission, request.goal_yaw, request.mission_id, frame
        self.given = {name: request.given.get(name) for name in DEFAULTED}
        self._live, self._composer = LiveMap(self.mission.map), MapComposer()
        self.leaves: Mapping[str, Floats] = {}  # for each door that the costmap shows as shut, the leaf's marks
        self.overlay = request.overlay
        self.has_own_map = has_own_map(request.given)
        self.clock = MissionClock(now, request.progress.time)
        dwelt, doors = request.progress.dwelt.items(), self.mission.doors
        self.confirm = request.confirm
        self.tracker = Tracker(self.confirm | keys_with_a_task, {name: s for name, s in dwelt if name not in doors})
        self.door_waits = DoorWaits({name: seconds for name, seconds in dwelt if name in doors})
        self.stuck_doors: Mapping[str, float] = {}  # since when each door is blocked because its leaf stayed
        self.started_tasks = request.started_tasks  # the keys and doors whose task may be running
        self.concessions = Concessions()
        self.intent, self.revision = Intent.GO, 0
        self.path: TrackedPath | None = None
        self.is_path_outdated = False  # the path was planned for other visits, even if it seems to hold
        self._collision_map: CollisionMap | None = None
        self.progress = _discrete_progress(with_formula_begun(self.mission, lambda: self.checker, request.progress))

    @property
    def world_map(self) -> Map:
        """The mission's map with its overlay, but without the masks from the topics."""
        return self._live.saved

    @property
    def collision_map(self) -> CollisionMap:
        world_map, radius, known = self.mission.map, self.mission.robot.radius, self._collision_map
        if known is None or known.checker.world_map is not world_map or known.checker.radius != radius:
            self._collision_map = known = CollisionMap(world_map, radius)
        return known

    @property
    def checker(self) -> CollisionChecker:
        return self.collision_map.checker

    @property
    def is_goal_free_but_for_masks(self) -> bool:
        """Whether there are masks, and the goal point is free on the map without them."""
        goal, radius = (self.mission.goal or self.mission.start).point, self.mission.robot.radius
        if not (self._live.masks and goal):
            return False
        checker = CollisionMap(self.world_map.with_leaves(self.mission.map.leaves), radius).checker
        return not checker.is_in_a_wall(np.array(goal)) and checker.clearance(np.array(goal), radius) >= radius

    def situation(self, now: float, settings: Settings) -> Situation:
        return Situation(self.concessions.applied_to(self.mission), self.progress_at(now), self.collision_map, settings)

    def progress_at(self, now: float) -> Progress:
        time = self.clock.read(now)
        dwelt = {
            name: min(seconds, self.mission.keys[name].dwell)
            for name, seconds in self.tracker.dwelling.so_far(time).items()
            if seconds > 0 and (lacks(self.progress, name) or name in formula_names(self.mission))
        }
        return replace(self.progress, time=time, dwelt=dwelt | self.door_waits.dwelt)

    def remaining(self, now: float) -> tuple[Mission, Progress]:
        """Return the mission and the progress for a replan from the robot's last known pose."""
        mission, progress = self.concessions.applied_to(self.mission), self.progress_at(now)
        if seen := self.tracker.poses.last:
            # A robot that dwells is at rest, whatever noise its odometry shows.
            is_dwelling = not progress.dwelt.keys().isdisjoint(mission.keys)
            measured = self.tracker.poses.velocity(progress.time) * (not is_dwelling)
            velocity = start_velocity(mission.robot, measured, seen.heading)
            here = {
                "start": Shape(point=tuple(seen.position)),
                "start_velocity": tuple(velocity.tolist()),
                "start_heading": seen.heading,
            }
            mission = mission.model_copy(update=here | {"goal": mission.goal or mission.start})
        return mission, progress

    def carried_over_into(self, request: Request) -> Request:
        """Return the request with this mission's progress. A door that was stuck gets a new chance."""
        earlier = replace(self.progress, blocked=self.progress.blocked.difference(self.stuck_doors))
        started_tasks = self.started_tasks.intersection([*request.mission.keys, *request.mission.doors])
        progress = merge_earlier_progress(earlier, request.progress, request.mission)
        return request._replace(progress=progress, started_tasks=started_tasks)

    def anchor(self, plan: Result) -> None:
        """Keep the start that the planner picked, so that a closed tour still ends there."""
        if plan.segments and not self.mission.start.point:
            self._update_mission(start=plan.segments[0].control_points[0])

    def move(self, pose: RobotPose, now: float, settings: Settings) -> bool:
        """Record the robot's pose. Return True if the robot did something that can invalidate the plan."""
        if self.intent.is_over:
            return False
        situation = self.situation(now, settings)
        after = self.tracker.follow(with_dimension(pose, self.mission.dimension), situation, self.path, is_placed=False)
        return self._advance(after, settings)

    def place(self, pose: RobotPose, now: float, settings: Settings) -> bool:
        """Set the robot's pose, as if it did not drive there. Return False if the mission is over.

        Only x and y are taken from the pose. Any further coordinate keeps its value.
        """
        if self.intent.is_over:
            return False
        seen = self.tracker.poses.last
        old = seen.position if seen else self.mission.start.corners(self.checker.surroundings).mean(axis=0)
        pose = with_dimension(
            RobotPose(np.append(pose.position[:2], old[2:]), pose.heading, np.zeros(3)), self.mission.dimension
        )
        self._advance(self.tracker.follow(pose, self.situation(now, settings), None, is_placed=True), settings)
        self.revision += 1
        return True

    def wait(self, now: float, settings: Settings) -> bool:
        """Record that time has passed. Return True if the progress changed in a way that can invalidate the plan."""
        if self.intent.is_over:
            return False
        may_be_invalid = self._advance(self.tracker.wait(self.situation(now, settings), self.path), settings)
        self.tracker.violations.note_time(self.situation(now, settings)._replace(mission=self.mission))
        return may_be_invalid

    def inspect_doors(self) -> bool:
        """Judge the marks in the doors near the robot. Return whether that has changed the mission's map."""
        before, earlier, seen = self.mission.map, self._live.inspected, self.tracker.poses.last
        if seen and (names := earlier | self.leaves.keys()):
            doors = {name: self.mission.doors[name] for name in names}
            inspected = inspected_doors(doors, earlier, seen.position, self.checker, self.is_standing)
            if inspected != earlier:
                self._set_map(self.mission, self._live._replace(inspected=inspected))
        return self.mission.map is not before

    def give_up(self, obligations: list[Obligation]) -> None:
        """Waive these obligations, and record that as violations."""
        self.progress = progress_without(obligations, self.mission, self.progress)
        self.concessions, self.is_path_outdated = self.concessions.waiving(obligations), True
        self.tracker.violations.note_waived(obligations, self.clock.elapsed, self.concessions.skipped)
        self.revision += 1

    def finish_if_arrived(self, situation: Situation) -> bool:
        """Mark the mission as done if the robot has arrived. Return True if this call did so."""
        if self.intent.is_over or not self.tracker.has_arrived(situation, self.path):
            return False
        self.tracker.violations.note_time(situation._replace(mission=self.mission))
        self.intent = Intent.DONE
        return True

    def change_map(self, world: World, settings: Settings) -> bool:
        """Apply a new map and masks, and return whether the mission's map changed.

        A mission with its own map keeps that map, and takes only the masks. Any other mission adds its overlay to the
        new map. Raises InvalidInput if the mission would use the new map, but that map is in another frame.
        """
        before, world_map = self.mission.map, world.world_map
        applies = world_map and not self.has_own_map and world_map.dimension == self.mission.dimension
        if world.frame == self.frame:
            world_map = apply_overlay(world_map, self.overlay) if world_map and applies else self.world_map
            world_map = self.world_map if world_map == self.world_map else world_map
            self._set_map(self.mission, LiveMap(world_map, world.masks, settings.leaf_tolerance, self._live.inspected))
        elif applies and not self.intent.is_over:
            raise InvalidInput(
                f"the new map is in frame '{world.frame}', so the mission stays on the old one, in '{self.frame}'"
            )
        return self.mission.map is not before

    def change_settings(self, settings: Settings) -> bool:
        """Apply new defaults, and return whether the mission needs a new plan. Raises InvalidInput."""
        before, self._live = self.mission, self._live._replace(leaf_tolerance=settings.leaf_tolerance)
        self._update_mission(**settings.completed(self.given | {"map": before.map}))
        return self.count_revision(self.mission != before and not self.intent.is_over)

    def with_goal(self, point: Floats, yaw: float | None, mission_id: str) -> "MissionRecord":
        """Return a copy with another goal. Only the goal's x and y change. Raises InvalidInput.

        If the mission is over, the copy keeps the doors, the triggers, the formula's invariants and the progress. It
        drops the required visits and the deadline.
        """
        other = copy.copy(self)
        other.clock, other.tracker = copy.copy(self.clock), copy.deepcopy(self.tracker)
        other.door_waits = copy.deepcopy(self.door_waits)
        other.id, other.path, other.goal_yaw = mission_id, None, yaw
        old = (self.mission.goal or self.mission.start).corners(self.checker.surroundings).mean(axis=0)
        heading = yaw if len(old) == 2 and not any(self.mission.goal_velocity or ()) else None
        other._update_mission(goal=[*point[:2], *old[2:]][: len(old)], goal_heading=heading)
        if self.intent.is_over:
            keys = {name: key.model_copy(update={"required": False}) for name, key in self.mission.keys.items()}
            bans = [
                str(clause.normal)
                for clause in residual_formula(self.mission, self.progress).clauses
                if is_invariant(clause.normal)
            ]
            other._update_mission(keys=keys, collect=None, deadline=None, formula=" & ".join(bans) or None)
            other.intent, other.progress = Intent.GO, replace(self.progress, owed=frozenset(), formula="")
            other.tracker.violations.by_region.clear()
            other.concessions, other.started_tasks = Concessions(), frozenset()
        return other

    def _advance(self, after: Progress, settings: Settings) -> bool:
        before, self.progress = self.progress, _discrete_progress(after)
        if seen := self.tracker.poses.last:
            self.door_waits.follow(seen.position, Situation(self.mission, after, self.collision_map, settings))
        if self.path and seen:
            dwelt = self.tracker.dwelling.so_far(after.time) | self.door_waits.dwelt
            self.path.follow(seen.position, after, dwelt, may_pass_keys=not settings.track_progress)
        return self.count_revision(
            (after.fired, after.paid) != (before.fired, before.paid) or bool(after.owed - before.owed)
        )

    @property
    def is_standing(self) -> bool:
        return not self.tracker.freshness.is_late and self.tracker.poses.has_stood(self.clock.elapsed) is not None

    def set_intent(self, intent: Intent) -> bool:
        if self.intent.is_over or self.intent is intent:
            return False
        self.intent = intent
        self.revision += 1
        return True

    def count_revision(self, changed: bool) -> bool:
        """Count a change that makes a running solve stale, if there was one. Return `changed`."""
        self.revision += changed
        return changed

    def add_key(self, name: str, region: dict[str, Any]) -> None:
        keys = self.mission.keys
        if name not in keys:
            self._update_mission(keys={**keys, name: region})
        elif keys[name].shape != validate_model(Shape, region):
            raise InvalidInput(f"{name} is already a key with another region; send no region, or a new name")

    def _update_mission(self, **fields: Any) -> None:
        """Change fields of the mission, and validate it again. Raises InvalidInput."""
        mission = validate_model(Mission, {**vars(self.mission), "goal": self.mission.goal or "start", **fields})
        check_rules(mission)
        check_geometry(mission)
        self._set_map(mission, self._live)

    def _set_map(self, mission: Mission, live: LiveMap) -> None:
        """Put the mission on this map. An equal map keeps its identity."""
        seen = self.tracker.poses.last
        full_map, self.leaves = self._composer.compose(mission, live, seen.position if seen else None)
        full_map = self.mission.map if full_map == self.mission.map else full_map
        self._live, self.mission = live, mission.model_copy(update={"map": full_map})


def _discrete_progress(progress: Progress) -> Progress:
    """Return only the discrete progress. The mission's clock holds the time, and the tracker holds the dwells."""
    return replace(progress, time=0.0, dwelt={}, rest=None)
