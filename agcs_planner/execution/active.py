"""A mission under way: where the robot is, what it holds, and what events have said."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from agcs_planner.errors import InvalidInput
from agcs_planner.execution.dwelling import Dwelling
from agcs_planner.execution.events import Event, EventType, progress_after
from agcs_planner.execution.itinerary import Itinerary, itinerary_of
from agcs_planner.execution.pose import RobotPose
from agcs_planner.execution.settings import DEFAULTED, Settings
from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.consistency import check_geometry, check_rules
from agcs_planner.mission.fields import clean_text, validated
from agcs_planner.mission.model import Key, Map, Mission
from agcs_planner.mission.shapes import Shape
from agcs_planner.mission.speed import SpeedLimit
from agcs_planner.result import Result, trajectory_of
from agcs_planner.trajectory.probe import TOLERANCE, Probe
from agcs_planner.trajectory.replay import Replay
from agcs_planner.trajectory.verifier import make_probe

_FRESH = 1.0  # seconds for which a measured velocity is believed
_STANDING = 0.1  # of the top speed: a robot that is measured to be slower than this stands
_JUMP = 1.0  # metres beyond what could be driven, from which a new pose is a relocalisation and not a drive


class Request(NamedTuple):
    mission: Mission
    given: dict[str, Any]  # its fields as the user gave them, before the settings' defaults
    goal_yaw: float | None = None


class _Sighting(NamedTuple):
    position: Floats
    heading: float | None
    velocity: Floats
    time: float


class ActiveMission:
    """Times are seconds of the robot's clock. `revision` counts the changes that make a plan in progress stale."""

    def __init__(self, request: Request, frame: str, now: float) -> None:
        self.mission, given, self.goal_yaw = request
        self.frame = frame
        self.progress, self.revision, self.complete = Progress(), 0, False
        self._given = {name: given.get(name) for name in DEFAULTED}
        self._began, self._has_own_map = now, "map" in given
        self._seen: _Sighting | None = None
        self._dwelling = Dwelling()
        self._probe: Probe | None = None

    def remaining(self, now: float) -> tuple[Mission, Progress]:
        """What is left to plan, from where the robot was last seen."""
        mission = self.mission
        if seen := self._seen:
            here = {
                "start": Shape(point=tuple(seen.position)),
                "start_velocity": tuple(self._start_velocity(seen, now).tolist()),
                "start_heading": seen.heading,
            }
            mission = mission.model_copy(update=here | {"goal": mission.goal or mission.start})
        return mission, replace(self.progress, time=self._clock(now))

    def anchor(self, plan: Result) -> None:
        """Keep the start that the planner picked, so that a closed tour still ends there."""
        if plan.segments and not self.mission.start.point:
            self._revise(start=plan.segments[0].control_points[0])

    def move(self, pose: RobotPose, now: float, settings: Settings) -> bool:
        """Note where the robot is. True if it did something on its way that can spoil the plan."""
        mission, before, top_speed = self.mission, self.progress, SpeedLimit(self.mission.robot).fastest
        position, velocity = self._in_the_map(pose.position), pose.velocity
        earlier, then = (self._seen.position, self._seen.time) if self._seen else (position, now)
        if np.linalg.norm(position - earlier) > 2 * top_speed * (now - then) + _JUMP:
            earlier = position
        speed = np.linalg.norm((position - earlier) / max(now - then, 1e-2) if velocity is None else velocity)
        if velocity is None:
            velocity = (position - earlier) / max(now - then, 1e-2) * (now - then < _FRESH)
        self._seen = _Sighting(
            position, pose.heading if mission.dimension == 2 else None, self._in_the_map(velocity), now
        )

        slack = max(settings.pose_tolerance, TOLERANCE)
        replay = Replay(mission, self.probe, replace(before, time=0.0), slack)
        if settings.track_progress:
            times = np.array([self._clock(min(then, now)), self._clock(now)])
            stood_in = self._keys_with_a_stop_at(position, slack) if speed < _STANDING * top_speed else {}
            served = self._dwelling.served(stood_in, pose.heading, times[0], times[1])
            replay.follow(np.array([earlier, position]), times, served)
        self.progress = after = replay.progress
        if not replay.unmet() and self.probe.contains(mission.goal or mission.start, slack, position[None])[0]:
            self.complete = True
        return self._changed((after.fired, after.paid) != (before.fired, before.paid) or bool(after.owed - before.owed))

    def place(self, pose: RobotPose, now: float, settings: Settings) -> bool:
        """The robot stands here, wherever it was thought to be. A planar pose leaves its other coordinates."""
        old = self._seen.position if self._seen else self.mission.start.corners(self.probe.surroundings).mean(axis=0)
        self._seen = None
        self.move(RobotPose(np.append(pose.position[:2], old[2:]), pose.heading, np.zeros(3)), now, settings)
        return self._changed(True)

    def apply(self, event: Event, settings: Settings) -> bool:
        """True if the event changes anything. Raises InvalidInput, and then changes nothing."""
        mission, before, name = self.mission, self.progress, clean_text(event.name)
        if event.type is EventType.VISIT_REQUIRED and event.region:
            self._add_key(name, event.region)
        self.progress = progress_after(event.type, name, self.mission, before)
        if event.type in (EventType.KEY_LOST, EventType.VISIT_REQUIRED):
            self._dwelling.restart(name)
        if event.type is EventType.DOOR_OPENED and not settings.track_progress:  # nothing else tells that a token went
            rules = Replay(self.mission, self.probe, self.progress)
            rules.pay(name)
            self.progress = rules.progress
        return self._changed(self.progress != before or self.mission is not mission)

    def change_map(self, layout: Map, frame: str) -> bool:
        """True if the mission needs a new plan on this map. Raises InvalidInput for one in another frame."""
        if self._has_own_map or layout.dimension != self.mission.dimension:
            return False
        if frame != self.frame:
            raise InvalidInput(
                f"the new map is in frame '{frame}', so the active mission stays on the old one, in '{self.frame}'"
            )
        if layout == self.mission.map:
            return False
        self.mission = self.mission.model_copy(update={"map": layout})
        return not self.complete and self._changed(True)

    def change_goal(self, point: Floats, yaw: float | None) -> bool:
        """A planar pose leaves the goal's other coordinates as they are."""
        old = (self.mission.goal or self.mission.start).corners(self.probe.surroundings).mean(axis=0)
        heading = yaw if len(old) == 2 and not any(self.mission.goal_velocity or ()) else None
        self._revise(goal=[*point[:2], *old[2:]][: len(old)], goal_heading=heading)
        self.goal_yaw = yaw
        return self._changed(True)

    def change_settings(self, settings: Settings) -> bool:
        """True if the mission needs a new plan under these defaults. Raises InvalidInput."""
        before = self.mission
        self._revise(**settings.completed(self._given | {"map": before.map}))
        return self.mission != before and not self.complete and self._changed(True)

    def itinerary(self, result: Result, began: float, spacing: float) -> Itinerary:
        """Of a plan whose times count from `began`. Raises InvalidInput for a path of too many poses."""
        return itinerary_of(self.mission, result, self.probe, max(began - self._began, 0.0), spacing, self.goal_yaw)

    def still_allows(self, plan: Result) -> bool:
        """Whether an earlier plan keeps clear of the walls and shut doors of now."""
        points, times = trajectory_of(plan).track
        stretches = Replay(self.mission, self.probe, self.progress).follow(
            points, times, list(zip(plan.key_order, plan.key_times))
        )
        windowed = {name for name, door in self.mission.doors.items() if door.window} - self.progress.blocked
        if any(set(stretch.trespassed) - windowed for stretch in stretches):
            return False
        radius = min(self.probe.radius, self.probe.clearance(points[0]))
        return self.probe.collision(points, radius, []) is None

    @property
    def probe(self) -> Probe:
        layout, radius = self.mission.map, self.mission.robot.radius
        if self._probe is None or self._probe.layout is not layout or self._probe.radius != radius:
            self._probe = make_probe(layout, radius)
        return self._probe

    def _start_velocity(self, seen: _Sighting, now: float) -> Floats:
        """The measured one, as far as the robot may have it. Under max_turn_rate it only drives forward, or stands."""
        limit, velocity = SpeedLimit(self.mission.robot), seen.velocity * (now - seen.time < _FRESH)
        if self.mission.robot.max_turn_rate:
            if seen.heading is not None:
                forward = np.array([math.cos(seen.heading), math.sin(seen.heading)])
                velocity = max(velocity @ forward, 0) * forward
            velocity = velocity * (np.linalg.norm(velocity) >= _STANDING * limit.fastest)
        return np.asarray(velocity / max(1, float(limit.time_for(velocity)) * 1.001))

    def _keys_with_a_stop_at(self, position: Floats, slack: float) -> dict[str, Key]:
        keys = self.mission.keys.items()
        return {
            name: key for name, key in keys if key.needs_a_stop and self.probe.contains(key, slack, position[None])[0]
        }

    def _in_the_map(self, vector: Floats) -> Floats:
        """With as many coordinates as the map has."""
        return np.append(vector, np.zeros(self.mission.dimension))[: self.mission.dimension]

    def _clock(self, now: float) -> float:
        if not self._began or now < self._began:  # simulated time had not begun, or began anew
            self._began = now
        return now - self._began

    def _changed(self, changed: bool) -> bool:
        self.revision += changed
        self.complete &= not changed
        return changed

    def _add_key(self, name: str, region: dict[str, Any]) -> None:
        keys = self.mission.keys
        if name not in keys:
            self._revise(keys={**keys, name: region})
        elif keys[name].shape != validated(Shape, region):
            raise InvalidInput(f"{name} is already a key with another region; send no region, or a new name")

    def _revise(self, **fields: Any) -> None:
        mission = validated(Mission, {**vars(self.mission), "goal": self.mission.goal or "start", **fields})
        check_rules(mission)
        check_geometry(mission)
        self.mission = mission
