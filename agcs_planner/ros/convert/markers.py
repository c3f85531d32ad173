"""Converts the map, the mission and the plan to RViz markers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from agcs_planner.drawing.scene import CELL, PATH, STOP, WALL, Body, Colour, body_of, colours, to_3d
from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.progress import residual_formula
from agcs_planner.mission.expression import Term
from agcs_planner.mission.formula.negation_normal_form import literals_in
from agcs_planner.mission.model import SECTIONS, Door, Key, Map, Mission
from agcs_planner.mission.shapes import Region
from agcs_planner.partition.frame import Frame
from agcs_planner.result import Result, trajectory_of
from agcs_planner.ros.convert.writing import points_of
from agcs_planner.trajectory.replay import Replay
from agcs_planner.trajectory.sampling import douglas_peucker

_MAX_ELEMENTS = 20_000  # triangles or lines in one marker; more would stall the node and RViz
_LAYERS = (
    "cells",
    "obstacles",
    "regions",
    "triggers",
    "doors",
    "keys",
    "goal",
    "trajectory",
    "stops",
    "order",
)  # from the floor up
_TEXT: Colour = (0.1, 0.1, 0.12)


class Scene:
    """Builds the markers. It caches those of the map and the cells, which are slow to build, until these change."""

    def __init__(self) -> None:
        self._world_map: Map | None = None
        self._cut_by: object = None
        self._of_map: list[Marker] = []
        self._of_cells: list[Marker] = []
        self._bodies: dict[Region, Body | None] = {}

    def needs_cells(self, mission: Mission) -> bool:
        return self._cut_by != _cut_by(mission)

    def set_cells(self, mission: Mission, cells: tuple[Floats, Floats]) -> None:
        self._use(mission.map)
        self._cut_by = _cut_by(mission)
        self._of_cells = [
            *self._shape("cells", Marker.LINE_LIST, cells[0], CELL, 0.8, 0.4),
            *self._shape("cells", Marker.LINE_LIST, cells[1], WALL, 0.5, 0.5),
        ]

    def of_map(self, world_map: Map, header: Header) -> MarkerArray:
        self._use(world_map)
        return _array(self._of_map, header)

    def of_mission(self, mission: Mission, rules: Replay, result: Result, header: Header) -> MarkerArray:
        self._use(mission.map)
        markers = [*self._of_map, *([] if self.needs_cells(mission) else self._of_cells)]
        palette, left = (
            colours(mission),
            literals_in(c.normal for c in residual_formula(mission, rules.progress).clauses),
        )
        for section in SECTIONS:
            for name, region in getattr(mission, section).items():
                note, strong = (
                    _condition(name, region, rules) if section != "regions" else _region_condition(name, left)
                )
                text = "\n".join([f"{name} ({note})" if note else name, *_work_at(region)])
                markers += self._region(section, region, text, palette[name], 0.7 if strong else 0.15)
        # A trigger without a shape has no position, so it is listed beside the map.
        for line, name in enumerate(name for name, trigger in mission.triggers.items() if not trigger.placed):
            corner = to_3d(self._frame.high + self._frame.origin) + np.array([-70, 14 + 20 * line, 0]) * self._unit
            note = _condition(name, mission.triggers[name], rules)[0] or "not fired"
            markers.append(self._text("triggers", f"{name} ({note})", corner, palette[name]))
        markers += self._region("goal", mission.goal or mission.start, "goal", PATH, 0.25)
        if result.segments:
            track, times = trajectory_of(result).track
            bends = track[douglas_peucker(track, [0, len(track) - 1], self._unit / 10)]
            markers += self._shape("trajectory", Marker.LINE_STRIP, bends, PATH, 1.0, 2.0)
            for turn, time in enumerate(result.key_times, 1):
                position = np.array([np.interp(time, times, values) for values in to_3d(track).T])
                markers.append(self._text("order", str(turn), position - [0, 10 * self._unit, 0], PATH))
            stops = np.array([stop.position for stop in result.stops])
            markers += self._shape("stops", Marker.CUBE_LIST, stops, STOP, 1.0, 7.0)
        return _array(markers, header)

    def _use(self, world_map: Map) -> None:
        if world_map == self._world_map:
            return
        self._world_map, self._frame, self._bodies = world_map, Frame(world_map), {}
        self._unit = float((self._frame.high - self._frame.low).max()) / 700  # the width of a thin line
        solids = list(
            filter(None, (body_of(shape, self._frame) for shape in world_map.obstacles[: _MAX_ELEMENTS // 2]))
        )
        faces = np.concatenate([np.empty((0, 3, 3)), *(body.triangles for body in solids)])
        outlines = [body.edges for body in solids if world_map.dimension != 2 or not len(body.triangles)]
        outlines += [body.edges for body in [world_map.bounds and body_of(world_map.bounds, self._frame)] if body]
        self._of_map = [
            *self._shape("obstacles", Marker.TRIANGLE_LIST, faces, WALL, 1.0 if world_map.dimension == 2 else 0.12),
            *self._shape("obstacles", Marker.LINE_LIST, np.concatenate([np.empty((0, 2, 3)), *outlines]), WALL, 1.0),
        ]

    def _region(self, section: str, region: Region, text: str, colour: Colour, alpha: float) -> Iterator[Marker]:
        if len(self._bodies) > 4096:
            self._bodies.clear()
        if region.placed and region not in self._bodies:
            self._bodies[region] = body_of(region, self._frame)
        if body := self._bodies.get(region):
            yield from self._shape(section, Marker.TRIANGLE_LIST, body.triangles, colour, alpha)
            if np.ptp(body.edges, axis=(0, 1)).any():
                yield from self._shape(section, Marker.LINE_LIST, body.edges, colour, 1.0)
            else:
                yield from self._shape(section, Marker.SPHERE_LIST, body.centre[None], colour, 1.0, 8.0)
            above = np.array([body.centre[0], body.edges[..., 1].max() + 10 * self._unit, body.edges[..., 2].max()])
            yield self._text(section, text, above, _TEXT)

    def _shape(
        self, section: str, kind: int, points: Floats, colour: Colour, alpha: float, width: float = 1.0
    ) -> Iterator[Marker]:
        """Yield one marker, or none if there are no points. RViz reports a marker without points as an error."""
        if len(points):
            marker = self._marker(
                section, kind, colour, alpha, 1.0 if kind == Marker.TRIANGLE_LIST else width * self._unit
            )
            marker.points = points_of(points[:_MAX_ELEMENTS])
            if kind == Marker.TRIANGLE_LIST:
                _colour_each_vertex(marker)
            yield marker

    def _text(self, section: str, text: str, position: Floats, colour: Colour) -> Marker:
        marker = self._marker(section, Marker.TEXT_VIEW_FACING, colour, 1.0, 14 * self._unit)
        marker.text, marker.scale.x, marker.scale.y = text, 0.4 * marker.scale.z, 0.0  # x is the width of a space
        (marker.pose.position,) = points_of(position + [0, 0, 4 * self._unit])  # noqa: RUF005
        return marker

    def _marker(self, section: str, kind: int, colour: Colour, alpha: float, size: float) -> Marker:
        marker = Marker(ns=section, type=kind, action=Marker.ADD, color=ColorRGBA(a=alpha, **dict(zip("rgb", colour))))
        marker.scale.x = marker.scale.y = marker.scale.z = size
        marker.pose.orientation.w = 1.0
        marker.pose.position.z = 0.002 * (1 + _LAYERS.index(section))
        return marker


def _colour_each_vertex(marker: Marker) -> None:
    """Turn off RViz's lighting for a triangle list. A lit triangle is black if it faces away from the camera.

    RViz does not light a marker that has a colour for each vertex. It then makes the marker translucent only if a
    vertex is translucent, and it multiplies the alpha of each vertex by the marker's own. So the alpha moves to the
    vertices, and the marker's own alpha becomes 1.
    """
    colour = marker.color
    marker.colors = [colour] * len(marker.points)
    marker.color = ColorRGBA(r=colour.r, g=colour.g, b=colour.b, a=1.0)


def _cut_by(mission: Mission) -> Any:
    return (
        mission.map,
        mission.robot.radius,
        [zone.shape for zone in (*mission.doors.values(), *mission.triggers.values(), *mission.regions.values())],
        mission.formula,
    )


def _condition(name: str, place: Region, rules: Replay) -> tuple[str, bool]:
    """Return a word for the state of a key, trigger or door, and whether to fill its shape strongly."""
    progress = rules.progress
    if isinstance(place, Key):
        note = next((word for word in ("owed", "spent", "held") if name in getattr(progress, word)), "")
        return note, note in ("owed", "")
    if not isinstance(place, Door):
        return "fired" * (name in progress.fired), name in progress.fired
    note = "blocked" if name in progress.blocked else "open" if rules.is_open(name) else "shut"
    if note == "open" and place.needs_a_stop and name not in progress.opened:
        return "unlocked", False
    return note, note != "open"


def _work_at(place: Region) -> Iterator[str]:
    """Yield a line of text for a door's `open_time`, and one for the task of a key or a door."""
    if isinstance(place, Door) and place.open_time:
        yield f"opens in {place.open_time:g} s"
    if isinstance(place, Key | Door) and place.task:
        yield f"task {place.task.name}"


def _region_condition(name: str, left: list[Term]) -> tuple[str, bool]:
    """Like `_condition`, for a region. It is filled strongly while it is a literal of the residual formula."""
    return "", Term(name=name) in left


def _array(markers: list[Marker], header: Header) -> MarkerArray:
    markers = [Marker(action=Marker.DELETEALL), *markers]
    for number, marker in enumerate(markers):
        marker.header, marker.id = header, number
    return MarkerArray(markers=markers)
