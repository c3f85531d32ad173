"""The control polyline: a route as vertices that can be moved. An edge runs from one vertex to the next."""

from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, cumulative_lengths
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.safe_corridor import MIN_LENGTH, NEGLIGIBLE, avoided_zones
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.walls import FreeRegion
from agcs_planner.trajectory.sampling import douglas_peucker

# The margin to a zone is waived within this many margins, along the route, of where the route crosses its border.
_APPROACH_MARGINS = 3.0


class DoorStop(NamedTuple):
    """The robot stands for at least `seconds` while this door opens. It leaves no earlier than `not_before`."""

    door: str
    seconds: float
    not_before: float


class Vertex(NamedTuple):
    """A vertex of the control polyline, with the rules for the edge that follows it.

    An anchor is a vertex that stands for a waypoint: a key, an end, or the border of a zone. The other vertices are
    intermediate. They only give the path its shape.
    """

    point: Floats
    waypoint_index: int  # the waypoint that it stands for, or else the last waypoint before it
    is_anchor: bool
    target: Polytope | None  # the set in which it must lie
    avoided: int  # the bit mask of the zones that the next edge must stay out of
    margin_zones: int  # the avoided zones from which the next edge also keeps the margin
    cell: int  # the cell of its waypoint; -1 if the next edge is a lead
    waits_for: int = -1  # the waypoint for which the robot waits here, or -1
    head_start: float = 0.0  # the robot may leave this many seconds before that waypoint's window opens
    door_stop: DoorStop | None = None

    @property
    def is_lead(self) -> bool:
        """Whether the edge after this vertex is a lead, and so lies outside the cells."""
        return self.cell < 0

    @property
    def is_a_wait(self) -> bool:
        """Whether the robot stops here for a window or for a door."""
        return self.waits_for >= 0 or self.door_stop is not None

    def intermediate_at(self, point: Floats) -> "Vertex":
        """Return a new intermediate vertex at `point`, on the edge after this vertex."""
        return self._replace(point=point, is_anchor=False, target=None, waits_for=-1, head_start=0.0, door_stop=None)


class VertexGroup(NamedTuple):
    """Consecutive vertices that lie at the same point. For example, overlapping keys can share a point."""

    point: Floats
    vertices: list[Vertex]


def control_polyline_of(problem: Problem, route: Route) -> list[Vertex]:
    """Return the control polyline of a route: its anchors, and the bends between them."""
    waypoints, avoided = route.waypoints, avoided_zones(problem, route)
    anchors = {i for i, waypoint in enumerate(waypoints) if waypoint.is_target or avoided[i] != avoided[i - 1]}
    vertices = []
    for index in douglas_peucker(route.points, sorted(anchors), NEGLIGIBLE):
        waypoint = waypoints[index]
        target = waypoint.site.whole if waypoint.site else waypoint.region if waypoint.is_target else None
        vertices.append(
            Vertex(route.points[index], index, index in anchors, target, avoided[index], avoided[index], waypoint.cell)
        )
    return vertices


def pin_target(vertex: Vertex, reach: float) -> Vertex:
    """Return the vertex with its target cut to a box of `reach` metres around it, so that no shortcut moves it far."""
    if vertex.target is None:
        return vertex
    near = Polytope.box(vertex.point - reach, vertex.point + reach)
    return vertex._replace(target=vertex.target.cut(near.A, near.b) or vertex.target)


def waive_margin_at_crossings(problem: Problem, route: Route, vertices: list[Vertex]) -> list[Vertex]:
    """Return the same polyline, without the margin to a zone near where the route enters or leaves that zone.

    Vertices are inserted where such a stretch begins and ends.
    """
    reach = _APPROACH_MARGINS * problem.mission.robot.margin
    zones = [
        problem.partition.zones(w.cell) if w.state else 0 for w in (route.waypoints[j.waypoint_index] for j in vertices)
    ]
    along = distances_along(vertices)
    borders = [(along[i], zones[i] ^ zones[i - 1]) for i in range(1, len(vertices) - 1) if zones[i] != zones[i - 1]]
    cuts = np.unique([at + side for at, _ in borders for side in (-reach, reach)])
    polyline = []
    for vertex, after, begin, end in zip(vertices, vertices[1:], along, along[1:]):
        inner = cuts[(cuts > begin + reach / 10) & (cuts < end - reach / 10) & (not vertex.is_lead)]
        parts = [
            vertex,
            *(vertex.intermediate_at(point_between(vertex, after, (cut - begin) / (end - begin))) for cut in inner),
        ]
        for part, first, last in zip(parts, [begin, *inner], [*inner, end]):
            margin_zones = vertex.avoided
            for at, crossed in borders:
                if abs((first + last) / 2 - at) < reach:
                    margin_zones &= ~crossed
            polyline.append(part._replace(margin_zones=margin_zones))
    return [*polyline, vertices[-1]]


def group_vertices(vertices: list[Vertex]) -> list[VertexGroup]:
    """Group the consecutive vertices that lie within `MIN_LENGTH` of the first vertex of their group."""
    groups = [VertexGroup(vertices[0].point, [])]
    for vertex in vertices:
        if np.linalg.norm(vertex.point - groups[-1].point) > MIN_LENGTH:
            groups.append(VertexGroup(vertex.point, []))
        groups[-1].vertices.append(vertex)
    return groups


def first_group_on_cells(groups: list[VertexGroup]) -> int:
    """Return the index of the first group from which the polyline is on the cells, or else that of the last group."""
    return next(
        (index for index, group in enumerate(groups) if not all(j.is_lead for j in group.vertices)), len(groups) - 1
    )


def free_regions(problem: Problem, edge_starts: list[Vertex], ends: Floats, reaches: Floats) -> list[FreeRegion]:
    """Return a convex free region around the edge from each vertex in `edge_starts` to its point in `ends`.

    A face of a region counts as a wall only if the margin applies to it.
    """
    begins = np.array([vertex.point for vertex in edge_starts])
    regions: dict[int, FreeRegion] = {}
    for avoided, margin_zones in dict.fromkeys((vertex.avoided, vertex.margin_zones) for vertex in edge_starts):
        selected = [
            index
            for index, vertex in enumerate(edge_starts)
            if (vertex.avoided, vertex.margin_zones) == (avoided, margin_zones)
        ]
        found = problem.walls.regions(begins[selected], ends[selected], margin_zones, reaches[selected])
        if margin_zones != avoided:
            hard = problem.walls.regions(begins[selected], ends[selected], avoided, reaches[selected])
            found = [region.within(other) for region, other in zip(found, hard)]
        regions |= dict(zip(selected, found))
    return [regions[index] for index in range(len(edge_starts))]


def clearance_at(problem: Problem, points: Floats, edge_starts: list[Vertex], reach: float) -> Floats:
    """Return the clearance of each point, up to `reach`. Point i lies on the edge after the vertex `edge_starts[i]`.

    The clearance is the distance from the robot's body to the nearest wall, or to the nearest zone in `margin_zones`.
    """
    clearance = np.empty(len(points))
    for margin_zones in {vertex.margin_zones for vertex in edge_starts}:
        selected = np.array([vertex.margin_zones == margin_zones for vertex in edge_starts])
        clearance[selected] = problem.walls.clearance_at(points[selected], margin_zones, reach)
    return clearance


def points_of(vertices: list[Vertex]) -> Floats:
    return np.array([vertex.point for vertex in vertices])


def distances_along(vertices: list[Vertex]) -> Floats:
    return cumulative_lengths(points_of(vertices))


def point_between(one: Vertex, other: Vertex, fraction: float) -> Floats:
    return np.asarray(one.point + fraction * (other.point - one.point))
