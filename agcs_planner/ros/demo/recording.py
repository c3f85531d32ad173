"""Draws paths and markers as they were received, with the robot and the door's leaf, seen from above."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from nav_msgs.msg import Path
from PIL import Image
from visualization_msgs.msg import Marker, MarkerArray

from agcs_planner.drawing.figures import BACKDROP, blank_figure, draw_grid, picture
from agcs_planner.drawing.scene import ALARM, PATH, STOP, WALL
from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.grid import Grid
from agcs_planner.output import atomic_replace
from agcs_planner.ros.demo.story import Step

_FRAME = 0.2  # seconds of the drive in each frame of the animation, which plays at twice the speed
_LEAF = (0.55, 0.27, 0.07)
_STOPS = {Step.PICKING: Step.PICKED, Step.OPENING: Step.OPENED}  # the steps that begin and end each stop for a task
T = TypeVar("T")


class Recording:
    """`track` holds the robot's positions, and `leaves` the points of the door's leaf, each with its time."""

    def __init__(
        self,
        grid: Grid,
        track: list[tuple[float, Floats]],
        leaves: list[tuple[float, Floats]],
        story: Mapping[Step, float],
        clock: Callable[[], float],
    ) -> None:
        self._grid, self._track, self._leaves, self._story, self._clock = grid, track, leaves, story, clock
        self.paths: list[tuple[float, Path]] = []
        self._scenes: list[tuple[float, list[Marker]]] = []
        self._cells: list[Marker] = []

    def note_path(self, path: Path) -> None:
        self.paths.append((self._clock(), path))

    def note_markers(self, markers: MarkerArray) -> None:
        # When the costmap changes, the node leaves out the cells until its next plan. They would flicker.
        self._cells = [marker for marker in markers.markers if marker.ns == "cells"] or self._cells
        others = [marker for marker in markers.markers if marker.ns != "cells"]
        if any(marker.ns == "trajectory" and marker.points for marker in others):
            self._scenes.append((self._clock(), self._cells + others))

    def first_plan_after(self, moment: float) -> float:
        """Return the time at which the first non-empty path arrived after `moment`."""
        return next(when for when, path in self.paths if when > moment and path.poses)

    def draw(self, path: str) -> None:
        """Save a picture with four panels: the stop at the parcel, the replan, the stop at the door, and the end."""
        alarm = self._story[Step.ALARM]
        replanned = max(next(when for when, _ in self._scenes if when > alarm), self.first_plan_after(alarm))
        moments = self._story[Step.PICKING], replanned, self._story[Step.OPENING], self._track[-1][0]
        with picture(path, 13, 8.4) as figure:
            for axes, moment in zip(figure.subplots(2, 2).flat, moments):
                self._draw(axes, moment)

    def animate(self, path: str) -> None:
        frames = []
        for moment in np.arange(self._track[0][0], self._track[-1][0] + _FRAME, _FRAME):
            with blank_figure(7.2, 4.6, 100) as figure:
                self._draw(figure.add_subplot(), moment)
                canvas = FigureCanvasAgg(figure)
                canvas.draw()
                frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
        sample = Image.fromarray(np.vstack([np.asarray(frame) for frame in frames[:: 1 + len(frames) // 8]]))
        palette = sample.quantize(128, Image.Quantize.FASTOCTREE)
        first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
        with atomic_replace(path) as scratch:
            durations = [int(_FRAME * 500)] * len(rest) + [1500]
            first.save(scratch, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)

    def _draw(self, axes: Any, moment: float) -> None:
        draw_grid(axes, self._grid)
        for marker in _latest(self._scenes, moment):
            _draw_marker(axes, marker)
        poses = _latest(self.paths, moment).poses
        axes.plot([p.pose.position.x for p in poses], [p.pose.position.y for p in poses], color=PATH, linewidth=2)
        driven = np.array([position for when, position in self._track if when <= max(moment, self._track[0][0])])
        axes.plot(*driven.T[:2], color=WALL, linewidth=1.2, linestyle=":")
        axes.plot(*driven[-1, :2], "o", color="black", markeredgecolor="white", markersize=11, zorder=8)
        axes.plot(*_latest(self._leaves, moment).T, color=_LEAF, linewidth=4, solid_capstyle="butt", zorder=6)
        for begin, end in _STOPS.items():
            if self._story[begin] <= moment:
                self._draw_stop(axes, self._story[begin], min(self._story[end], moment))
        corners = self._grid.corners()
        axes.set(xlim=corners[[0, 2], 0], ylim=corners[[0, 2], 1], aspect="equal", xticks=[], yticks=[])
        step = _latest([(when, step) for step, when in self._story.items()], moment)
        axes.set_title(step.value, color=ALARM if step is Step.ALARM else "black")

    def _draw_stop(self, axes: Any, begin: float, end: float) -> None:
        """Draw a square where the robot has stood for a task, and label it with the task's time so far."""
        position = _latest(self._track, begin)
        axes.plot(*position, "s", markeredgecolor=STOP, markerfacecolor="none", markersize=15, zorder=8)
        text = f"stop {end - begin:.1f} s" if end > begin else "stop"
        axes.annotate(text, position, (-11, -11), textcoords="offset points", ha="right", va="top", bbox=BACKDROP)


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
        # The robot's stops must stay visible. A label keeps only its first line, and a door's label moves to the right.
        position, label = marker.pose.position, marker.text.partition("\n")[0]
        style = {"color": colour, "ha": "left" if marker.ns == "doors" else "center", "va": "center", "bbox": BACKDROP}
        axes.text(position.x, position.y, label, zorder=7, clip_on=True, **style)
