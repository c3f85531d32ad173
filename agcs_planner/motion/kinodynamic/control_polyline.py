"""A route as joints that can be moved, each of which knows what the piece after it must avoid."""

from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, cumulative_lengths
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.motion.pieces import SHORTEST, STRAIGHT, avoided_zones
from agcs_planner.motion.polyline import Route
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.walls import FreeRegion
from agcs_planner.trajectory.sampling import turning_points

_APPROACH = 3.0  # margins along the route, within which a zone that it enters or leaves is not kept away from


class Joint(NamedTuple):
    point: Floats
    origin: int  # the route's waypoint that it stands for, or else the last one before it
    is_anchor: bool
    target: Polytope | None  # the set that it must lie in
    avoided: int  # the zones that the piece after it stays out of
    shunned: int  # those of them that the margin applies to
    cell: int  # of its origin; -1 if the piece after it is a lead
    waits_for: int = -1  # the waypoint that the robot stops here to wait for
    head_start: float = 0.0  # the seconds by which it may set off before that opens

    @property
    def is_lead(self) -> bool:
        """Whether the piece after it is off the cells."""
        return self.cell < 0

    def plain_at(self, point: Floats) -> "Joint":
        """A new joint on the piece after this one."""
        return self._replace(point=point, is_anchor=False, target=None, waits_for=-1, head_start=0.0)


class Place(NamedTuple):
    point: Floats
    joints: list[Joint]


def course_of(problem: Problem, route: Route) -> list[Joint]:
    """The route's anchors, and the bends between them."""
    waypoints, avoided = route.waypoints, avoided_zones(problem, route)
    anchors = {i for i, waypoint in enumerate(waypoints) if waypoint.is_target or avoided[i] != avoided[i - 1]}
    joints = []
    for index in turning_points(route.points, sorted(anchors), STRAIGHT):
        waypoint = waypoints[index]
        target = waypoint.site.whole if waypoint.site else waypoint.region if waypoint.is_target else None
        joints.append(
            Joint(route.points[index], index, index in anchors, target, avoided[index], avoided[index], waypoint.cell)
        )
    return joints


def pinned(joint: Joint, reach: float) -> Joint:
    """With only that part of its target which is this near, so that no shortcut can move it far."""
    if joint.target is None:
        return joint
    near = Polytope.box(joint.point - reach, joint.point + reach)
    return joint._replace(target=joint.target.cut(near.A, near.b) or joint.target)


def approaching_zones(problem: Problem, route: Route, joints: list[Joint]) -> list[Joint]:
    """The same course, on which the margin to a zone is given up near where the route itself enters or leaves it."""
    reach = _APPROACH * problem.mission.robot.margin
    zones = [problem.partition.zones(w.cell) if w.state else 0 for w in (route.waypoints[j.origin] for j in joints)]
    along = distances_along(joints)
    borders = [(along[i], zones[i] ^ zones[i - 1]) for i in range(1, len(joints) - 1) if zones[i] != zones[i - 1]]
    cuts = np.unique([at + side for at, _ in borders for side in (-reach, reach)])
    course = []
    for joint, after, begin, end in zip(joints, joints[1:], along, along[1:]):
        inner = cuts[(cuts > begin + reach / 10) & (cuts < end - reach / 10) & (not joint.is_lead)]
        parts = [joint, *(joint.plain_at(point_between(joint, after, (cut - begin) / (end - begin))) for cut in inner)]
        for part, first, last in zip(parts, [begin, *inner], [*inner, end]):
            shunned = joint.avoided
            for at, crossed in borders:
                if abs((first + last) / 2 - at) < reach:
                    shunned &= ~crossed
            course.append(part._replace(shunned=shunned))
    return [*course, joints[-1]]


def places_of(joints: list[Joint]) -> list[Place]:
    places = [Place(joints[0].point, [])]
    for joint in joints:
        if np.linalg.norm(joint.point - places[-1].point) > SHORTEST:
            places.append(Place(joint.point, []))
        places[-1].joints.append(joint)
    return places


def led_out_place(places: list[Place]) -> int:
    """The first place from which the course is on the cells, or its last."""
    return next(
        (number for number, place in enumerate(places) if not all(j.is_lead for j in place.joints)), len(places) - 1
    )


def regions_of(problem: Problem, leaving: list[Joint], ends: Floats, reaches: Floats) -> list[FreeRegion]:
    """Round the piece from each of these joints to its end. Only the rows that the margin applies to count as walls."""
    begins = np.array([joint.point for joint in leaving])
    regions: dict[int, FreeRegion] = {}
    for avoided, shunned in dict.fromkeys((joint.avoided, joint.shunned) for joint in leaving):
        own = [index for index, joint in enumerate(leaving) if (joint.avoided, joint.shunned) == (avoided, shunned)]
        found = problem.walls.regions(begins[own], ends[own], shunned, reaches[own])
        if shunned != avoided:
            hard = problem.walls.regions(begins[own], ends[own], avoided, reaches[own])
            found = [region.within(other) for region, other in zip(found, hard)]
        regions |= dict(zip(own, found))
    return [regions[index] for index in range(len(leaving))]


def clearance_at(problem: Problem, points: Floats, on_pieces: list[Joint], reach: float) -> Floats:
    """Of each point, which lies on the piece after its joint; at most `reach`."""
    room = np.empty(len(points))
    for shunned in {joint.shunned for joint in on_pieces}:
        own = np.array([joint.shunned == shunned for joint in on_pieces])
        room[own] = problem.walls.clearance_at(points[own], shunned, reach)
    return room


def points_of(joints: list[Joint]) -> Floats:
    return np.array([joint.point for joint in joints])


def distances_along(joints: list[Joint]) -> Floats:
    return cumulative_lengths(points_of(joints))


def point_between(one: Joint, other: Joint, share: float) -> Floats:
    return np.asarray(one.point + share * (other.point - one.point))
