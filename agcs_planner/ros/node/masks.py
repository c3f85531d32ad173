"""Subscribes to the grids that add walls to the map: the costmap with its updates, and the site's keepout mask."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from std_msgs.msg import Header

from agcs_planner.errors import InvalidInput
from agcs_planner.execution.dispatcher import Dispatcher
from agcs_planner.execution.keepout_mask import Mask
from agcs_planner.geometry.grid import Grid, classify
from agcs_planner.geometry.raster import Raster
from agcs_planner.problem.refusals import COSTMAP
from agcs_planner.ros.convert import reading
from agcs_planner.ros.node.frames import Frames
from agcs_planner.ros.node.guard import Guard, StreamFaults
from agcs_planner.ros.node.keepout import KeepoutPublisher, is_own_mask
from agcs_planner.ros.qos import LATCHED

try:
    from map_msgs.msg import OccupancyGridUpdate
except ImportError:
    OccupancyGridUpdate = None

_SITE_MASK, _UPDATES = "keepout_filter_mask", "costmap_updates"
_QUEUED_UPDATES = 20


class _Costmap(NamedTuple):
    header: Header  # of the last full costmap
    grid: Grid  # with the updates since then
    frame: str  # of the grid


class Masks:
    def __init__(
        self, node: Node, dispatcher: Dispatcher, frames: Frames, keepout: KeepoutPublisher, guard: Guard
    ) -> None:
        self._dispatcher, self._frames, self._keepout, self._faults = dispatcher, frames, keepout, StreamFaults()
        self._costmap: _Costmap | None = None
        self._updates: deque[Any] = deque(maxlen=_QUEUED_UPDATES)  # An update can overtake its full costmap.
        for topic, handler in ((COSTMAP, self._on_costmap), (_SITE_MASK, self._on_site_mask)):
            for quality in (LATCHED, 1):  # `Inputs` explains why there are two subscriptions.
                node.create_subscription(
                    OccupancyGrid, topic, guard(topic)(partial(self._on_grid, topic, handler)), quality
                )
        if OccupancyGridUpdate:
            node.create_subscription(OccupancyGridUpdate, _UPDATES, guard(_UPDATES)(self._on_update), _QUEUED_UPDATES)

    def _on_grid(self, topic: str, handler: Callable[[OccupancyGrid, Grid, str], None], message: OccupancyGrid) -> None:
        with self._faults.told_once(topic):
            if is_own_mask(message):
                raise InvalidInput(f"{topic} carries the planner's own keepout_mask, which is ignored; do not remap it")
            frame = self._dispatcher.world.frame
            origin = self._frames.pose_in(frame, PoseStamped(header=message.header, pose=message.info.origin))
            message.info.origin = origin.pose
            handler(message, reading.grid_of(message, 1, topic), reading.frame_of(origin.header, frame))

    def _on_site_mask(self, message: OccupancyGrid, grid: Grid, frame: str) -> None:
        if frame == self._dispatcher.world.frame or self._dispatcher.world.world_map is None:
            values = np.asarray(message.data, np.int8).reshape(grid.cells.shape)
            self._keepout.change_site_mask(Mask(frame, Raster.of(grid), values))
        self._dispatcher.change_mask(_SITE_MASK, grid, frame)

    def _on_costmap(self, message: OccupancyGrid, grid: Grid, frame: str) -> None:
        costmap, stamp = _Costmap(message.header, grid, frame), _stamp(message.header)
        if self._costmap and stamp < _stamp(self._costmap.header):  # The clock has jumped back.
            self._updates.clear()
        for update in self._updates:
            if (0, 0) < stamp < _stamp(update.header):
                with suppress(InvalidInput):  # It was refused when it came, or is meant for another costmap.
                    costmap = _patched(costmap, update)
        self._use(costmap)

    def _on_update(self, update: Any) -> None:
        with self._faults.told_once(_UPDATES):
            self._updates.append(update)
            if self._costmap is None:
                raise InvalidInput(
                    f"{_UPDATES} came before any full {COSTMAP}; start the planner before Nav2, "
                    "or set always_send_full_costmap in Nav2"
                )
            # Humble gives its updates no stamp.
            is_outdated = (0, 0) < _stamp(update.header) < _stamp(self._costmap.header)
            if not is_outdated:
                self._use(_patched(self._costmap, update))

    def _use(self, costmap: _Costmap) -> None:
        self._costmap = costmap
        self._dispatcher.change_mask(COSTMAP, self._keepout.without_echo(costmap.grid, costmap.frame), costmap.frame)


def _patched(costmap: _Costmap, update: Any) -> _Costmap:
    """Return the costmap after an update. Raises InvalidInput if the update does not fit it."""
    frame, (rows, columns) = reading.frame_of(costmap.header, costmap.frame), costmap.grid.cells.shape
    x, y, width, height = update.x, update.y, update.width, update.height
    if (other := reading.frame_of(update.header, frame)) != frame:
        raise InvalidInput(f"the update is in frame '{other}', but the costmap is in '{frame}'")
    if len(update.data) != width * height:
        raise InvalidInput(f"the update has {len(update.data)} values for {width} x {height} cells")
    if not (0 <= x <= columns - width and 0 <= y <= rows - height):
        raise InvalidInput(
            f"the update of {width} x {height} cells at ({x}, {y}) reaches outside the costmap of {columns} x {rows}"
        )
    cells = costmap.grid.cells.copy()
    cells[y : y + height, x : x + width] = classify(np.asarray(update.data, np.int8).reshape(height, width), 1)
    return costmap._replace(grid=costmap.grid.with_cells(cells))


def _stamp(header: Header) -> tuple[int, int]:
    return header.stamp.sec, header.stamp.nanosec
