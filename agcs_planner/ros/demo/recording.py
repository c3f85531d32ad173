"""Draws paths and markers as they were received, seen from above."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from nav_msgs.msg import Path
from PIL import Image
from visualization_msgs.msg import Marker, MarkerArray

from agcs_planner.drawing.figures import BACKDROP, blank_figure, draw_grid, picture
from agcs_planner.drawing.scene import ALARM, PATH, WALL
from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.grid import Grid
from agcs_planner.output import atomic_replace

_FRAME = 0.2  # seconds of the drive in each frame of the animation, which plays at twice the speed
T = TypeVar("T")


class Recording:
    def __init__(self, grid: Grid, track: list[tuple[float, Floats]], clock: Callable[[], float]) -> None:
        self._grid, self._track, self._clock = grid, track, clock
        self.paths: list[tuple[float, Path]] = []
        self._scenes: list[tuple[float, MarkerArray]] = []

    def note_path(self, path: Path) -> None:
        self.paths.append((self._clock(), path))

    def note_markers(self, markers: MarkerArray) -> None:
        if any(marker.ns == "trajectory" and marker.points for marker in markers.markers):
            self._scenes.append((self._clock(), markers))

    def first_plan_after(self, moment: float) -> float:
        """Return the time at which the first non-empty path arrived after `moment`."""
        return next(when for when, path in self.paths if when > moment and path.poses)

    def draw(self, path: str, alarm: float) -> None:
        """Save a picture with two panels: the scene just before the alarm, and the first new plan after it."""
        after = max(next(when for when, _ in self._scenes if when > alarm), self.first_plan_after(alarm))
        with picture(path, 13, 4.4) as figure:
            for axes, moment in zip(figure.subplots(1, 2), (alarm, after)):
                self._draw(axes, moment, alarm)

    def animate(self, path: str, alarm: float) -> None:
        frames = []
        for moment in np.arange(self._track[0][0], self._track[-1][0] + _FRAME, _FRAME):
            with blank_figure(7.2, 4.6, 100) as figure:
                self._draw(figure.add_subplot(), moment, alarm)
                canvas = FigureCanvasAgg(figure)
                canvas.draw()
                frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
        sample = Image.fromarray(np.vstack([np.asarray(frame) for frame in frames[:: 1 + len(frames) // 8]]))
        palette = sample.quantize(128, Image.Quantize.FASTOCTREE)
        first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
        with atomic_replace(path) as scratch:
            durations = [int(_FRAME * 500)] * len(rest) + [1500]
            first.save(scratch, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)

    def _draw(self, axes: Any, moment: float, alarm: float) -> None:
        draw_grid(axes, self._grid)
        for marker in _latest(self._scenes, moment).markers:
            _draw_marker(axes, marker)
        poses = _latest(self.paths, moment).poses
        axes.plot([p.pose.position.x for p in poses], [p.pose.position.y for p in poses], color=PATH, linewidth=2)
        driven = np.array([position for when, position in self._track if when <= max(moment, self._track[0][0])])
        axes.plot(*driven.T[:2], color=WALL, linewidth=1.2, linestyle=":")
        axes.plot(*driven[-1, :2], "o", color="black", markeredgecolor="white", markersize=11, zorder=8)
        corners = self._grid.corners()
        axes.set(xlim=corners[[0, 2], 0], ylim=corners[[0, 2], 1], aspect="equal", xticks=[], yticks=[])
        title = (
            "The alarm locks the fire door: replanned by way of the badge"
            if moment > alarm
            else "Parcel first, then the dock"
        )
        axes.set_title(title, color=ALARM if moment > alarm else "black")


def _latest(series: list[tuple[float, T]], moment: float) -> T:
    return next((item for when, item in reversed(series) if when <= moment), series[0][1])


def _draw_marker(axes: Any, marker: Marker) -> None:
    points = np.array([(point.x, point.y) for point in marker.points])
    shown = marker.colors[0] if marker.colors else marker.color  # all vertices of our markers have the same colour
    colour = (shown.r, shown.g, shown.b, shown.a)
    if marker.type == Marker.TRIANGLE_LIST:
        axes.add_collection(
            PolyCollection(list(points.reshape(-1, 3, 2)), facecolors=[colour], linewidths=0, antialiased=False)
        )
    elif marker.type == Marker.LINE_LIST:
        width = 0.3 if marker.ns == "cells" else 1.2
        axes.add_collection(LineCollection(list(points.reshape(-1, 2, 2)), colors=[colour], linewidths=width))
    elif marker.type == Marker.SPHERE_LIST:
        axes.plot(*points.T, "o", color=colour)
    elif marker.type == Marker.TEXT_VIEW_FACING:
        position = marker.pose.position
        axes.text(
            position.x,
            position.y,
            marker.text,
            color=colour,
            ha="center",
            va="center",
            bbox=BACKDROP,
            zorder=7,
            clip_on=True,
        )
