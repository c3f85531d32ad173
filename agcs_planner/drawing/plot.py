"""Draws a mission and its plan on the map."""

from contextlib import suppress
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
import shapely
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from agcs_planner.drawing.cells import partition_edges
from agcs_planner.drawing.figures import BACKDROP, draw_grid, draw_mask, picture, truncate
from agcs_planner.drawing.profiles import draw_profiles
from agcs_planner.drawing.scene import CELL, PATH, STOP, WALL, Body, Colour, body_of, colours, to_3d
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.arrays import Floats
from agcs_planner.mission.describe import describe_window
from agcs_planner.mission.model import Map, Mission
from agcs_planner.partition.frame import Frame
from agcs_planner.partition.free_space import thicken
from agcs_planner.partition.leaves import without_leaves
from agcs_planner.partition.prepared import PreparedMap
from agcs_planner.result import Result, trajectory_of

_MAX_NAMES = 45  # with more named places than this, only the numbers of the visits are drawn
_PROFILES_HEIGHT = 4.4  # inches


def plot_plan(
    mission: Mission, result: Result, prepared: PreparedMap, path: str | Path, *, profiles: bool = False
) -> None:
    """Draw the mission and its plan, and save the picture to `path`.

    If the result has no plan, only the mission is drawn. If the mission has more than three dimensions, the first three
    are drawn. With `profiles`, plots of the plan's motion over time are added below the map.
    """
    frame, flat = prepared.frame, mission.dimension <= 2
    low, high = to_3d(frame.low + frame.origin), to_3d(frame.high + frame.origin)
    cells = None
    with suppress(InvalidInput):  # draw the map even if it has no free space for the robot
        cells, walls = partition_edges(prepared.partition(mission), frame)
        if prepared.islands:  # zoom in on free space, because most of a saved map is often unknown
            corners = to_3d(prepared.islands.extent + frame.origin)
            margin = 0.04 * np.ptp(corners, axis=0).max() + mission.robot.radius
            low, high = corners[0] - margin, corners[1] + margin
    extent = np.maximum(high - low, 0.1 * (high - low).max())
    width, height = 7.5 * extent[:2] / extent[:2].max() + [0.8, 1.0] if flat else (9, 6.5)
    profiles_height = _PROFILES_HEIGHT if profiles and result.segments else 0
    with picture(path, max(width, 8 if profiles_height else 5), height + profiles_height) as figure:
        upper: Any = figure
        if profiles_height:
            upper, lower = figure.subfigures(2, height_ratios=[height, profiles_height], squeeze=False)[:, 0]
            draw_profiles(lower, mission, result)
        canvas = _Canvas(upper.add_subplot(projection=None if flat else "3d"), flat)
        canvas.set_limits(low, high)
        if mission.dimension == 2:
            _draw_planar_map(canvas.axes, without_leaves(mission.map), frame)
        else:
            for body in filter(None, (body_of(shape, frame) for shape in mission.map.obstacles)):
                canvas.body(body, WALL, 0.07)
        if cells is not None and flat:
            canvas.lines(np.concatenate([cells, walls]), CELL, 0.5)
        _draw_regions(canvas, mission, result, frame)
        title = f"{result.status}: {result.message}"
        if result.segments:
            track = to_3d(trajectory_of(result).track[0])
            canvas.line(track, color=PATH, linewidth=1.8, zorder=5)
            canvas.line(track[:1], marker="o", color=PATH, markeredgecolor="white", markersize=9, zorder=6)
            canvas.line(track[-1:], marker="*", color=PATH, markeredgecolor="white", markersize=15, zorder=6)
            _draw_stops(canvas, mission, result, track)
            title = f"{result.status}: cost {result.cost:.2f}, bound {result.lower_bound:.2f}, {result.duration:.1f} s"
        canvas.axes.set_title(fill(title[:300], int(11 * max(width, 5))))


class _Canvas:
    """One drawing interface for both 2-D and 3-D matplotlib axes."""

    def __init__(self, axes: Any, flat: bool) -> None:
        self.axes, self._flat, self._dimension = axes, flat, 2 if flat else 3

    def set_limits(self, low: Floats, high: Floats) -> None:
        self._extent = (high - low).max()
        pad = (high == low) * 0.05 * (high - low).max()
        for axis, begin, end in zip("xyz"[: self._dimension], low - pad, high + pad):
            self.axes.set(**{f"{axis}lim": (begin, end), f"{axis}label": f"{axis} (m)"})
        self.axes.set_aspect("equal")
        if not self._flat:
            self.axes.view_init(20, -68)
            self.axes.grid(False)
            self.axes.computed_zorder = False

    def line(self, points: Floats, **style: Any) -> None:
        self.axes.plot(*points.T[: self._dimension], **style)

    def lines(self, edges: Floats, colour: Colour, width: float, **style: Any) -> None:
        kind = LineCollection if self._flat else Line3DCollection
        self._add(kind(list(edges[..., : self._dimension]), colors=[colour], linewidths=width, **style))

    def body(self, body: Body, colour: Colour, alpha: float, hatch: str | None = None, **style: Any) -> None:
        if len(body.triangles) and self._flat:
            face = _polygon_path(shapely.union_all(shapely.polygons(body.triangles[..., :2])), np.zeros(2))
            self.axes.add_artist(PathPatch(face, fc=(*colour, alpha), ec=colour, linewidth=0, hatch=hatch, zorder=2))
        elif len(body.triangles):
            self._add(Poly3DCollection(list(body.triangles), facecolors=[(*colour, alpha)], linewidths=0))
        if np.ptp(body.edges, axis=(0, 1)).any():
            self.lines(body.edges, colour, 1.2 if alpha > 0.1 else 0.4, **style)
        else:
            self.line(body.centre[None], marker="D", color=colour, markersize=6)

    def label(self, body: Body, text: str, *, above: bool = False) -> None:
        """Write the text at the centre of the body.

        The text goes above the body if `above` is true, if the body is so small that the text would hide it, or in 3-D.
        """
        point, up = body.centre.copy(), self._dimension - 1
        if is_above := above or np.ptp(body.edges, axis=(0, 1)).max() < 0.06 * self._extent or not self._flat:
            point[up] = body.edges[..., up].max() + 0.008 * self._extent
        style = {"ha": "center", "fontsize": 8, "bbox": BACKDROP, "zorder": 7}
        self.axes.text(*point[: self._dimension], text, va="bottom" if is_above else "center", **style)

    def arrow(self, point: Floats, heading: float) -> None:
        """Draw a heading arrow in the plane. Its length in the picture does not depend on the size of the map."""
        tip = 24 * np.array([np.cos(heading), np.sin(heading)])
        arrow_style = {"arrowstyle": "<|-", "color": STOP, "linewidth": 1.3, "shrinkA": 0, "shrinkB": 0}
        self.axes.annotate("", point[:2], tuple(tip), textcoords="offset points", arrowprops=arrow_style, zorder=5.4)

    def _add(self, collection: Any) -> None:
        (self.axes.add_collection if self._flat else self.axes.add_collection3d)(collection)


def _polygon_path(shapes: Any, origin: Floats) -> Outline:
    """Return polygons, moved by `origin`, as one matplotlib path that can be filled."""
    rings = shapely.get_rings(shapely.orient_polygons(shapely.get_parts(shapes)))
    return Outline.make_compound_path(*(Outline(shapely.get_coordinates(ring) + origin, closed=True) for ring in rings))


def _draw_planar_map(axes: Any, world_map: Map, frame: Frame) -> None:
    solids = list(thicken(frame.all_planar(world_map.obstacles, 1.0)))
    if world_map.bounds:
        solids.append(shapely.box(*frame.low - 1, *frame.high + 1).difference(frame.planar(world_map.bounds)))
    axes.add_artist(PathPatch(_polygon_path(solids, frame.origin), color=WALL, linewidth=0.8, zorder=3))
    if world_map.occupancy:
        draw_grid(axes, world_map.occupancy)
    for mask in world_map.keepout:
        draw_mask(axes, mask)


def _draw_regions(canvas: _Canvas, mission: Mission, result: Result, frame: Frame) -> None:
    palette = colours(mission)
    styles: list[tuple[Any, float, dict[str, Any]]] = [
        (mission.regions, 0.25, {"linestyles": "dotted"}),
        (mission.triggers, 0.12, {"linestyles": "dashed"}),
        (mission.doors, 0.25, {"hatch": "////"}),
        (mission.keys, 0.55, {}),
    ]
    for regions, alpha, style in styles:
        for name, region in regions.items():
            if region.placed and (body := body_of(region, frame)):
                canvas.body(body, palette[name], alpha, **style)
                turns = ", ".join(str(turn) for turn, key in enumerate(result.key_order, 1) if key == name)
                text = f"{turns}. {truncate(name)}" if turns else truncate(name)
                text += f"\n{describe_window(region.window)}" if getattr(region, "window", None) else ""
                text += f"\ndwell {region.dwell:g} s" if getattr(region, "dwell", 0) else ""
                text += f"\nopens in {region.open_time:g} s" if getattr(region, "open_time", 0) else ""
                text += f"\ntask {truncate(region.task.name)}" if getattr(region, "task", None) else ""
                has_stop = any(name in (stop.key, stop.door) for stop in result.stops)
                canvas.label(body, text if len(palette) <= _MAX_NAMES else turns, above=has_stop)
    for name, shape in (("start", mission.start), ("goal", mission.goal)):
        if shape and not (shape.point and result.segments) and (body := body_of(shape, frame)):
            canvas.body(body, PATH, 0.12)
            canvas.label(body, name)


def _draw_stops(canvas: _Canvas, mission: Mission, result: Result, track: Floats) -> None:
    """Draw a square at each stop. Draw an arrow for each heading of a stop, of the start and of the goal."""
    headings = [(track[0], mission.start_heading), (track[-1], mission.goal_heading)]
    for stop in result.stops:
        point = to_3d(np.array(stop.position))
        canvas.line(point[None], marker="s", color=STOP, markeredgecolor="white", markersize=6, zorder=5.5)
        headings += [(point, stop.heading)] if stop.time > 0 or stop.key else []
    for point, heading in headings:
        if heading is not None:
            canvas.arrow(point, heading)
