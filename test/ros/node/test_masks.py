"""The node's keepout mask, and the updates of a costmap."""

import numpy as np
import pytest
from agcs_planner.msg import PlanStatus
from nav_msgs.msg import OccupancyGrid
from support.ros_client import LATCHED, pose, text_request, way_of

from agcs_planner.ros.convert.writing import header_at

ERRAND = {"start": [1, 2], "goal": [11, 2]}
FRONT, POND = np.s_[20:60, 120:130], np.s_[20:60, 160:180]  # in cells of 0.05 m


def values_of(grid):
    return np.reshape(grid.data, (grid.info.height, grid.info.width))


def goes_straight(site):
    return site.plan(text_request(ERRAND)).cost == pytest.approx(10, abs=0.02)


def test_the_mask_has_what_is_forbidden_and_never_comes_back_as_walls(site):
    masks = []
    site.create_subscription(OccupancyGrid, "agcs_planner/keepout_mask", masks.append, LATCHED)
    site.send_grid([[100, 30]], 1.0, pose(10, 7), "keepout_filter_mask")
    places = {"doors": {"front": {"box": [[6, 1], [6.5, 3]]}}, "regions": {"pond": {"box": [[8, 1], [9, 3]]}}}
    site.plan(text_request(ERRAND | places | {"formula": "G !pond", "robot": {"margin": 0.3}}))
    assert way_of(site.event("DOOR_BLOCKED", "front")) == "back"
    site.wait(lambda: masks and (values_of(masks[-1])[FRONT] == 100).all())
    shut, values = masks[-1], values_of(masks[-1])
    assert (values[POND].min(), values[150, 210], values[150, 230], values[10, 10]) == (100, 100, 30, -1)

    status = site.after(lambda: site.send("keepout_filter_mask", shut), "keepout_filter_mask")
    assert (status.status, "the planner's own keepout_mask" in status.message) == (PlanStatus.INVALID, True)
    site.send_grid(values.clip(min=0), 0.05, pose(0, 0), "costmap")
    assert goes_straight(site)
    site.wait(lambda: values_of(masks[-1])[POND].max() == -1)
    site.send_grid(values.clip(min=0), 0.05, pose(0, 0), "costmap")
    assert goes_straight(site)


def test_the_filter_info_names_the_mask(start):
    messages, heard = pytest.importorskip("nav2_msgs.msg", reason="needs Nav2's messages"), []
    client = start()
    client.create_subscription(messages.CostmapFilterInfo, "agcs_planner/keepout_filter_info", heard.append, LATCHED)
    (info,) = client.wait(lambda: heard)
    topic = f"{client.get_namespace()}/agcs_planner/keepout_mask"
    assert (info.type, info.filter_mask_topic, info.base, info.multiplier) == (0, topic, 0, 1)


def test_updates_patch_the_costmap_and_bad_ones_change_nothing(start):
    update_type = pytest.importorskip("map_msgs.msg", reason="needs map_msgs").OccupancyGridUpdate
    site = start(robot_radius=0.2)
    site.send_map()

    def send(value, time=0, frame="map", **changes):
        fields = {"x": 6, "y": 2, "width": 1, "height": 4, "data": [value] * 4} | changes  # across the way
        site.send("costmap_updates", update_type(header=header_at(frame, time), **fields))

    def refusal(*arguments, **changes):
        return site.after(lambda: send(*arguments, **changes), "costmap_updates").message

    assert "before any full costmap" in refusal(100, time=11)
    full = OccupancyGrid(header=header_at("map", 10), data=[0] * 16 * 24)
    full.info.height, full.info.width, full.info.resolution = 16, 24, 0.5
    site.send("costmap", full)
    assert not goes_straight(site)  # The update was newer.
    assert "reaches outside the costmap of 24 x 16" in refusal(0, y=13)
    assert "at (-1, 2) reaches outside" in refusal(0, x=-1)
    assert "has 4 values for 2 x 4 cells" in refusal(0, width=2)
    assert "in frame 'odom', but the costmap is in 'map'" in refusal(0, frame="odom")
    send(0, time=9)
    assert not goes_straight(site)
    send(99)
    assert goes_straight(site)
