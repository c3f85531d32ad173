"""Applies a mission's rules to the robot's poses."""

from collections.abc import Container, Mapping
from dataclasses import replace

import numpy as np

from agcs_planner.execution.path_tracking.tracked_path import TrackedPath
from agcs_planner.execution.situation import Situation
from agcs_planner.execution.tracking.dwelling import DwellTimer
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.execution.tracking.pose_history import PoseHistory
from agcs_planner.execution.tracking.staleness import Freshness
from agcs_planner.execution.tracking.stays import with_stays_restarted
from agcs_planner.execution.tracking.violations import Violations
from agcs_planner.geometry.arrays import GAP, Floats, cumulative_lengths
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.formula.propositions import momentary_keys, negated_keys, places_to_visit
from agcs_planner.track_progress import follow_event, follow_formula, may_end_at
from agcs_planner.trajectory.replay import Replay, in_window
from agcs_planner.trajectory.trace import Visit

_JUMP_MARGIN = 1.0  # metres; a step that exceeds the drivable distance by more is a jump
_MAX_STEP_TIME = 5.0  # seconds; a robot that sends no pose for longer is taken to have stopped
_UNOBSERVED_STEP_TIME = 1.0  # seconds of driving that are allowed for the step from a saved position
_SPARSE_SPACING = 0.15  # metres; between poses this far apart, the plan is a better guess than a straight line
_MAX_UNOBSERVED_DISTANCE = 0.3  # metres that the robot may drive between two poses without their showing it
_MAX_CORNER_CUT = 0.3  # metres; in a shorter step, a wall on the way is a clipped corner
_SETTLING_TIME = 0.5  # seconds for which the robot must be stopped near the goal to have arrived


class Tracker:
    """Updates the mission's progress from poses. `follow` and `wait` return the new progress.

    Only an event can collect a key in `confirmed`. A jump is a step between two poses that comes from relocalisation.
    The robot did not drive it, so it crosses no zone.
    """

    def __init__(self, confirmed: frozenset[str], dwelt: Mapping[str, float] | None = None) -> None:
        self.confirmed = confirmed
        self.poses, self.dwelling, self.violations = PoseHistory(), DwellTimer(dwelt), Violations()
        self.at_keys: set[str] = set()  # the keys, and the formula's places to visit, that the robot is in
        self._checked_until = 0.0
        self._was_observed = True
        self.freshness = Freshness()
        self._has_been_stale = False  # since the last pose that was judged

    def note_freshness(self, freshness: Freshness) -> None:
        """A stale pose ends the dwells that have begun, since the robot may have moved unseen."""
        self.freshness = freshness
        if freshness.stale_message and not self._has_been_stale:
            self._has_been_stale, self.dwelling = True, DwellTimer()
            if last := self.poses.last:
                self.recall(RobotPose(last.position, last.heading), last.time)

    def recall(self, pose: RobotPose, time: float) -> None:
        """Record the last known pose before tracking was interrupted. The robot may have moved since."""
        self.poses.add(pose._replace(velocity=np.zeros(len(pose.position))), time, 1.0, is_a_jump=True)
        self._checked_until, self._was_observed = time, False

    def follow(self, pose: RobotPose, situation: Situation, path: TrackedPath | None, *, is_placed: bool) -> Progress:
        """Return the progress after a new pose. `is_placed` means that the pose was set, and counts as a jump."""
        if self.freshness.stale_message:  # a pose that was set by hand says only where to plan from
            self.recall(pose, situation.progress.time)
            return situation.progress
        if not self._has_been_stale:
            return self._follow(pose, situation, path, is_placed)
        # The time without poses counts for no stay, even for one that begins during the unobserved motion.
        self._has_been_stale = False
        before = with_stays_restarted(situation.mission, situation.progress)
        after = self._follow(pose, situation._replace(progress=before), path, is_placed)
        self.poses.add(pose, situation.progress.time, situation.top_speed, is_a_jump=True)  # this resets the stop time
        return with_stays_restarted(situation.mission, after)

    def _follow(self, pose: RobotPose, situation: Situation, path: TrackedPath | None, is_placed: bool) -> Progress:
        time, is_first = situation.progress.time, self.poses.last is None
        motion = None if is_placed else self._motion_to(pose, situation, path)
        self.poses.add(pose, time, situation.top_speed, is_a_jump=motion is None)
        was_observed, self._was_observed = self._was_observed, True
        if motion is not None and not was_observed:
            return self._apply_rules_unobserved(motion, situation)
        if motion is None:
            self._checked_until = time
            return self._apply_rules(np.array([pose.position] * 2), situation, path, is_a_jump=not is_first)
        self.violations.note_walls(motion, situation)
        return self._apply_rules(motion, situation, path)

    def wait(self, situation: Situation, path: TrackedPath | None) -> Progress:
        """Return the progress after time has passed without a pose.

        If the source measures no velocity, the robot is taken to be stopped at its last pose. Windows still open and
        close.
        """
        last = self.poses.last
        if last is None or self.freshness.is_late or not self.poses.is_silent(situation.progress.time):
            return situation.progress
        if self._checked_until <= last.time:
            self._stops_made(last.time, last.time, situation)
        return self._apply_rules(np.array([last.position] * 2), situation, path)

    def has_arrived(self, situation: Situation, path: TrackedPath | None) -> bool:
        """Return whether the mission is complete, and the robot is in the goal or stopped within tolerance of it."""
        mission, last, tolerance = situation.mission, self.poses.last, situation.pose_tolerance
        if last is None or self.freshness.is_late or not self._was_observed:
            return False
        is_there = situation.checker.contains(mission.goal or mission.start, tolerance, last.position[None])[0]
        if path and not is_there:
            reach = tolerance
            if (self.poses.has_stood(situation.progress.time) or 0.0) >= _SETTLING_TIME:
                reach = max(
                    reach,
                    situation.settings.goal_tolerance + min(self.poses.last_step_length, _MAX_UNOBSERVED_DISTANCE),
                )
            # The remaining distance rules out a goal behind a thin wall, or after a wait at a door.
            is_there = np.linalg.norm(last.position - path.end) <= reach and path.distance_left <= 2 * reach
        if not is_there or Replay(mission, situation.checker, situation.progress).unmet():
            return False
        return may_end_at(
            mission, situation.checker, situation.progress, path.end if path else last.position, tolerance
        )

    def hear_of(self, name: str, situation: Situation) -> str:
        """Return the residual formula after an event has reported that this name holds."""
        position = self.poses.last.position if self.poses.last else None
        followed = follow_event(
            situation.mission, situation.checker, situation.progress, name, position, situation.pose_tolerance
        )
        self.violations.note_clauses(followed.broken)
        return followed.formula

    def _motion_to(self, pose: RobotPose, situation: Situation, path: TrackedPath | None) -> Floats | None:
        """Return the points that the robot drove through since its last pose, or None for a jump."""
        if (last := self.poses.last) is None:
            return None
        straight, step = np.array([last.position, pose.position]), float(np.linalg.norm(pose.position - last.position))
        seconds = situation.progress.time - last.time
        if seconds > _MAX_STEP_TIME:
            seconds = 0.0
        if not self._was_observed:
            seconds = _UNOBSERVED_STEP_TIME
        if step > 2 * situation.top_speed * seconds + _JUMP_MARGIN:
            return None

        spacing = max(step, self.poses.last_step_length)
        if path and pose.velocity is None and spacing >= _SPARSE_SPACING:
            longest = step + 2 * min(spacing, _MAX_UNOBSERVED_DISTANCE)
            planned = path.way_between(last.position, pose.position, longest, 2 * situation.pose_tolerance)
            if planned is not None:
                return planned
        if step > _MAX_CORNER_CUT and _is_through_a_wall(straight, situation):
            return None
        return straight

    def _apply_rules(
        self, motion: Floats, situation: Situation, path: TrackedPath | None, is_a_jump: bool = False
    ) -> Progress:
        then, now = min(self._checked_until, situation.progress.time), situation.progress.time
        self._checked_until = now
        arc_lengths = cumulative_lengths(motion)
        times = then + (now - then) * (
            arc_lengths / arc_lengths[-1] if arc_lengths[-1] else np.linspace(0, 1, len(motion))
        )

        tolerances = self._key_tolerances(situation, path)
        keys = places_to_visit(situation.mission)
        self.at_keys = {
            name for name, key in keys.items() if situation.checker.contains(key, tolerances[name], motion[-1:])[0]
        }
        is_tracking = situation.settings.track_progress
        counting = {
            name: tolerances[name] for name in situation.mission.keys if is_tracking and name not in self.confirmed
        }
        served = self._visits_made(then, now, situation, path, counting)
        before = replace(situation.progress, time=0.0)
        replay = Replay(situation.mission, situation.checker, before, situation.pose_tolerance, counting)
        stretches = replay.follow(motion, times, served)

        after = situation._replace(progress=replace(replay.progress, time=now))
        self.violations.note_doors(motion, stretches, after, is_a_jump=is_a_jump)
        mission, event_only_keys = situation.mission, situation.mission.keys.keys() - counting.keys()
        followed = follow_formula(
            mission,
            situation.checker,
            before,
            (motion, times),
            served,
            situation.pose_tolerance,
            tolerances,
            event_only_keys,
        )
        self.violations.note_clauses(followed.broken)
        return replace(after.progress if is_tracking else situation.progress, formula=followed.formula)

    def _visits_made(
        self, then: float, now: float, situation: Situation, path: TrackedPath | None, counting: Container[str]
    ) -> list[Visit]:
        """Return the visits to keys that need a stop, and to other momentary keys.

        A negated key counts only where the plan visits it.
        """
        mission, progress = situation.mission, situation.progress
        visits = self._stops_made(then, now, situation)
        for name in sorted(momentary_keys(mission) & self.at_keys):
            key = mission.keys[name]
            if not key.needs_a_stop and in_window(key, now) and progress.held.issuperset(key.after):
                visits.append((name, now))
        unwanted = negated_keys(mission)
        if unwanted and path:
            near = (visit for visit in path.visits_ahead(progress)[:1] if path.is_on_the_pass_of(visit))
            unwanted -= {visit.key for visit in near}
        return [(name, time) for name, time in visits if name in counting and name not in unwanted]

    def _apply_rules_unobserved(self, motion: Floats, situation: Situation) -> Progress:
        """Apply the rules to motion that was not observed.

        We assume that the robot drove on at once and then stopped, as it does under a runner. The times are only a
        guess. So a door counts as open if its window opened or closed meanwhile.
        """
        then, progress, doors = self._checked_until, situation.progress, situation.mission.doors
        stopped = min(then + float(cumulative_lengths(motion)[-1]) / situation.top_speed, progress.time)
        uncertain_doors = {
            name for name, door in doors.items() if any(then <= edge <= progress.time for edge in door.window or ())
        }
        lenient = replace(progress, time=stopped, opened=progress.opened | uncertain_doors)
        after = self._apply_rules(motion, situation._replace(progress=lenient), None)
        self.dwelling, self._checked_until = DwellTimer(), progress.time
        return replace(after, time=progress.time, opened=progress.opened)

    def _stops_made(self, then: float, now: float, situation: Situation) -> list[tuple[str, float]]:
        last, keys = self.poses.last, situation.mission.keys
        assert last is not None
        is_stopped = self.poses.has_stood(situation.progress.time) is not None
        at_keys = sorted(self.at_keys & keys.keys())
        stopped_in = {name: keys[name] for name in at_keys if is_stopped and keys[name].needs_a_stop}
        return self.dwelling.served(stopped_in, last.heading, then, now, situation.progress.held)

    def _key_tolerances(self, situation: Situation, path: TrackedPath | None) -> dict[str, float]:
        """Return for each key the distance from which it counts. If negative, the robot must be that far inside.

        If the path only touches a key, the tolerance lies outside the key. If the path goes well into it, the tolerance
        lies inside, so that noise never collects the key. A robot in a key stays in it until it is clearly outside
        (hysteresis).
        """
        tolerance, mission = situation.pose_tolerance, situation.mission
        depths = dict.fromkeys(places_to_visit(mission), mission.robot.key_depth)
        if path and mission.robot.key_depth:
            depths |= path.depths
        tolerances = {name: tolerance * max(1 - depth // (2 * tolerance), -1) for name, depth in depths.items()}
        return tolerances | dict.fromkeys(self.at_keys, tolerance)


def _is_through_a_wall(step: Floats, situation: Situation) -> bool:
    """Return whether a step between two free points crosses a wall."""
    checker = situation.checker
    if any(map(checker.is_in_a_wall, step)):
        return False
    return checker.collision(step, 2 * GAP if checker.radius else 0.0, []) is not None
