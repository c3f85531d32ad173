"""Applies a mission's rules to the robot's poses."""

from collections.abc import Container, Mapping
from dataclasses import replace

import numpy as np

from agcs_planner.execution.path_tracking.tracked_path import TrackedPath
from agcs_planner.execution.situation import Situation
from agcs_planner.execution.tracking.dwelling import Dwelling
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.execution.tracking.staleness import Freshness
from agcs_planner.execution.tracking.stays import with_stays_restarted
from agcs_planner.execution.tracking.trail import Trail
from agcs_planner.execution.tracking.violations import Violations
from agcs_planner.geometry.arrays import GAP, Floats, cumulative_lengths
from agcs_planner.logic.ltl.residual import InstantObservation
from agcs_planner.logic.progress import Progress, residual_formula
from agcs_planner.mission.formula.propositions import momentary_keys, negated_keys, places_to_visit
from agcs_planner.track_progress import follow_formula, literals_at, may_end_at
from agcs_planner.trajectory.replay import Replay, in_window
from agcs_planner.trajectory.trace import Visit

_JUMP = 1.0  # metres beyond what could be driven, from which a step is a jump
_LONGEST_STEP = 5.0  # seconds; a robot that is not heard of for longer has stood
_UNWATCHED = 1.0  # seconds; the step from a saved place may be as long as one in this time
_SPARSE = 0.15  # metres between fixes, from which the plan is a better guess of the way between than a straight line
_UNSEEN = 0.3  # metres: the most that a robot is taken to drive between two fixes without their showing it
_PAST_A_WALL = 0.3  # metres; in a shorter step, a wall on the way is a clipped corner
_SETTLED = 0.5  # seconds for which a robot must stand short of the goal, to have ended its drive there


class Tracker:
    """Its methods return the progress after what they were told. Keys in `confirmed` count by events alone."""

    def __init__(self, confirmed: frozenset[str], dwelt: Mapping[str, float] | None = None) -> None:
        self.confirmed = confirmed
        self.trail, self.dwelling, self.violations = Trail(), Dwelling(dwelt), Violations()
        self.at_keys: set[str] = set()  # that the robot is in, and the places that the formula may send it to
        self._judged_until = 0.0
        self._was_watched = True
        self.freshness = Freshness()
        self._has_been_stale = False  # since the last pose that was judged

    def note_freshness(self, freshness: Freshness) -> None:
        """A stale pose ends the dwells that have begun, since the robot may have moved unseen."""
        self.freshness = freshness
        if freshness.stale_message and not self._has_been_stale:
            self._has_been_stale, self.dwelling = True, Dwelling()
            if last := self.trail.last:
                self.recall(RobotPose(last.position, last.heading), last.time)

    def recall(self, pose: RobotPose, time: float) -> None:
        """The robot was here when the watch on it ended. It may have driven on."""
        self.trail.add(pose._replace(velocity=np.zeros(len(pose.position))), time, 1.0, is_a_jump=True)
        self._judged_until, self._was_watched = time, False

    def follow(self, pose: RobotPose, situation: Situation, path: TrackedPath | None, *, is_placed: bool) -> Progress:
        """`is_placed`: the robot is said to be here, wherever it was thought to be."""
        if self.freshness.stale_message:  # a pose that was set by hand says only where to plan from
            self.recall(pose, situation.progress.time)
            return situation.progress
        if not self._has_been_stale:
            return self._follow(pose, situation, path, is_placed)
        # No stay counts the silence: neither one that was running, nor one that begins on the unseen way.
        self._has_been_stale = False
        before = with_stays_restarted(situation.mission, situation.progress)
        after = self._follow(pose, situation._replace(progress=before), path, is_placed)
        self.trail.add(pose, situation.progress.time, situation.top_speed, is_a_jump=True)  # nor has the robot stood
        return with_stays_restarted(situation.mission, after)

    def _follow(self, pose: RobotPose, situation: Situation, path: TrackedPath | None, is_placed: bool) -> Progress:
        time, is_first = situation.progress.time, self.trail.last is None
        way = None if is_placed else self._way_to(pose, situation, path)
        self.trail.add(pose, time, situation.top_speed, is_a_jump=way is None)
        was_watched, self._was_watched = self._was_watched, True
        if way is not None and not was_watched:
            return self._judge_unwatched(way, situation)
        if way is None:
            self._judged_until = time
            return self._judge(np.array([pose.position] * 2), situation, path, is_a_jump=not is_first)
        self.violations.note_walls(way, situation)
        return self._judge(way, situation, path)

    def wait(self, situation: Situation, path: TrackedPath | None) -> Progress:
        """Time has passed. A silent robot has stood since its last sighting, in which time windows open and close."""
        last = self.trail.last
        if last is None or self.freshness.is_late or not self.trail.is_silent(situation.progress.time):
            return situation.progress
        if self._judged_until <= last.time:
            self._stops_made(last.time, last.time, situation)
        return self._judge(np.array([last.position] * 2), situation, path)

    def has_arrived(self, situation: Situation, path: TrackedPath | None) -> bool:
        """In the goal with nothing left to do, or standing so little short of it as a controller may stop."""
        mission, last, tolerance = situation.mission, self.trail.last, situation.pose_tolerance
        if last is None or self.freshness.is_late or not self._was_watched:
            return False
        is_there = situation.checker.contains(mission.goal or mission.start, tolerance, last.position[None])[0]
        if path and not is_there:
            reach = tolerance
            if (self.trail.has_stood(situation.progress.time) or 0.0) >= _SETTLED:
                reach = max(reach, situation.settings.goal_tolerance + min(self.trail.stride, _UNSEEN))
            # The way left tells a goal that is near from one behind a thin wall, or behind a wait at a door.
            is_there = np.linalg.norm(last.position - path.end) <= reach and path.way_left <= 2 * reach
        if not is_there or Replay(mission, situation.checker, situation.progress).unmet():
            return False
        return may_end_at(
            mission, situation.checker, situation.progress, path.end if path else last.position, tolerance
        )

    def hear_of(self, name: str, situation: Situation) -> str:
        """What is left of the formula once an event has said that this name holds."""
        mission, progress, seen = situation.mission, situation.progress, self.trail.last
        position = seen.position if seen else mission.start.point  # a robot that was never seen is at its start
        known = (
            None if position is None else literals_at(mission, situation.checker, position, situation.pose_tolerance)
        )
        residual, broken = residual_formula(mission, progress).after(InstantObservation(name, progress.time, known))
        self.violations.note_clauses([(clause, progress.time) for clause in broken])
        return residual.text

    def _way_to(self, pose: RobotPose, situation: Situation, path: TrackedPath | None) -> Floats | None:
        """The points that the robot drove through since its last sighting; None for a jump."""
        if (last := self.trail.last) is None:
            return None
        straight, step = np.array([last.position, pose.position]), float(np.linalg.norm(pose.position - last.position))
        seconds = situation.progress.time - last.time
        if seconds > _LONGEST_STEP:
            seconds = 0.0
        if not self._was_watched:
            seconds = _UNWATCHED
        if step > 2 * situation.top_speed * seconds + _JUMP:
            return None

        stride = max(step, self.trail.stride)
        if path and pose.velocity is None and stride >= _SPARSE:
            longest = step + 2 * min(stride, _UNSEEN)
            planned = path.way_between(last.position, pose.position, longest, 2 * situation.pose_tolerance)
            if planned is not None:
                return planned
        if step > _PAST_A_WALL and _is_through_a_wall(straight, situation):
            return None
        return straight

    def _judge(self, way: Floats, situation: Situation, path: TrackedPath | None, is_a_jump: bool = False) -> Progress:
        then, now = min(self._judged_until, situation.progress.time), situation.progress.time
        self._judged_until = now
        driven = cumulative_lengths(way)
        times = then + (now - then) * (driven / driven[-1] if driven[-1] else np.linspace(0, 1, len(way)))

        slack = self._key_slack(situation, path)
        keys = places_to_visit(situation.mission)
        self.at_keys = {name for name, key in keys.items() if situation.checker.contains(key, slack[name], way[-1:])[0]}
        is_tracking = situation.settings.track_progress
        counting = {name: slack[name] for name in situation.mission.keys if is_tracking and name not in self.confirmed}
        served = self._visits_made(then, now, situation, path, counting)
        before = replace(situation.progress, time=0.0)
        replay = Replay(situation.mission, situation.checker, before, situation.pose_tolerance, counting)
        stretches = replay.follow(way, times, served)

        after = situation._replace(progress=replace(replay.progress, time=now))
        self.violations.note_doors(way, stretches, after, is_a_jump=is_a_jump)
        mission, unheard = situation.mission, situation.mission.keys.keys() - counting.keys()
        followed = follow_formula(
            mission, situation.checker, before, (way, times), served, situation.pose_tolerance, slack, unheard
        )
        self.violations.note_clauses(followed.broken)
        return replace(after.progress if is_tracking else situation.progress, formula=followed.formula)

    def _visits_made(
        self, then: float, now: float, situation: Situation, path: TrackedPath | None, counting: Container[str]
    ) -> list[Visit]:
        """To the keys that need a stop, and to the other momentary ones. A negated key counts only as planned."""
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

    def _judge_unwatched(self, way: Floats, situation: Situation) -> Progress:
        """The robot is taken to have driven on at once and then stood, as it does under a runner. That is too vague
        to hold it to a window that opened or closed meanwhile."""
        then, progress, doors = self._judged_until, situation.progress, situation.mission.doors
        stopped = min(then + float(cumulative_lengths(way)[-1]) / situation.top_speed, progress.time)
        unsure = {
            name for name, door in doors.items() if any(then <= edge <= progress.time for edge in door.window or ())
        }
        lenient = replace(progress, time=stopped, opened=progress.opened | unsure)
        after = self._judge(way, situation._replace(progress=lenient), None)
        self.dwelling, self._judged_until = Dwelling(), progress.time
        return replace(after, time=progress.time, opened=progress.opened)

    def _stops_made(self, then: float, now: float, situation: Situation) -> list[tuple[str, float]]:
        last, keys = self.trail.last, situation.mission.keys
        assert last is not None
        is_standing = self.trail.has_stood(situation.progress.time) is not None
        at_keys = sorted(self.at_keys & keys.keys())
        stood_in = {name: keys[name] for name in at_keys if is_standing and keys[name].needs_a_stop}
        return self.dwelling.served(stood_in, last.heading, then, now)

    def _key_slack(self, situation: Situation, path: TrackedPath | None) -> dict[str, float]:
        """By key: from how far away it counts. Below 0, the robot must be that far inside.

        A path that only touches a key needs the tolerance outside it. One that goes well in can spare it inside, so
        that noise never collects the key. Once in a key, the robot stays in it until it is clearly out.
        """
        tolerance, mission = situation.pose_tolerance, situation.mission
        depths = dict.fromkeys(places_to_visit(mission), mission.robot.key_depth)
        if path and mission.robot.key_depth:
            depths |= path.depths
        slack = {name: tolerance * max(1 - depth // (2 * tolerance), -1) for name, depth in depths.items()}
        return slack | dict.fromkeys(self.at_keys, tolerance)


def _is_through_a_wall(step: Floats, situation: Situation) -> bool:
    """From one free place to another."""
    checker = situation.checker
    if any(map(checker.is_in_a_wall, step)):
        return False
    return checker.collision(step, 2 * GAP if checker.radius else 0.0, []) is not None
