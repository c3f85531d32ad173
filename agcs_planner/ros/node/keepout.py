"""Publishes the keepout mask for Nav2's KeepoutFilter, and recognises it when it comes back."""

from builtin_interfaces.msg import Time
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from agcs_planner.execution.dispatcher import Dispatcher
from agcs_planner.execution.keepout_echo import KeepoutEcho
from agcs_planner.execution.keepout_mask import KeepoutMask, Mask
from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.grid import Grid
from agcs_planner.ros.clocks import Clocks
from agcs_planner.ros.convert.writing import header_at, raster_message
from agcs_planner.ros.qos import LATCHED

try:
    from nav2_msgs.msg import CostmapFilterInfo
except ImportError:
    CostmapFilterInfo = None

_KEEPOUT_FILTER = 0  # the type in CostmapFilterInfo
# Our masks have this `map_load_time`. It marks them under any topic name, also after a relay or a restart.
_SIGNATURE = Time(sec=0, nanosec=0xA6C5)


def is_own_mask(message: OccupancyGrid) -> bool:
    return bool(message.info.map_load_time == _SIGNATURE)


class KeepoutPublisher:
    """Does nothing until the mask has had a subscriber. Without one, no costmap can contain the mask."""

    def __init__(self, node: Node, dispatcher: Dispatcher, clocks: Clocks) -> None:
        self._dispatcher, self._clocks = dispatcher, clocks
        self._mask, self._echo = KeepoutMask(), KeepoutEcho()
        self._publisher, self._is_in_use = node.create_publisher(OccupancyGrid, "~/keepout_mask", LATCHED), False
        if CostmapFilterInfo:
            topic = self._publisher.topic_name  # the full name, since a costmap has a namespace of its own
            info = CostmapFilterInfo(type=_KEEPOUT_FILTER, filter_mask_topic=topic, base=0.0, multiplier=1.0)
            node.create_publisher(CostmapFilterInfo, "~/keepout_filter_info", LATCHED).publish(info)

    def change_site_mask(self, site: Mask) -> None:
        self._mask.change_site_mask(site)

    def update(self) -> None:
        """Publish the mask if it has changed. Call this several times a second."""
        self._is_in_use = self._is_in_use or self._publisher.get_subscription_count() > 0
        if not self._is_in_use:
            return
        now, active = self._clocks.now(), self._dispatcher.active
        if mask := self._mask.update(self._dispatcher.world, active.record if active else None, self._position, now):
            self._echo.note(mask, now)
            message = raster_message(mask.raster, mask.values, header_at(mask.frame, now))
            message.info.map_load_time = _SIGNATURE
            self._publisher.publish(message)

    def without_echo(self, costmap: Grid, frame: str) -> Grid:
        return self._echo.remove_from(costmap, frame, self._position, self._clocks.now())

    @property
    def _position(self) -> Floats | None:
        return self._dispatcher.robot.position if self._dispatcher.robot else None
