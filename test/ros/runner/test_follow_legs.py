"""The example executive, where Nav2's messages are installed."""

import json

import pytest
from rclpy.action import ActionServer
from support.ros_client import points_of

from agcs_planner.ros.local import installed_process


def test_the_executive_sends_one_leg_after_the_other(site, tmp_path):
    follow_path = pytest.importorskip("nav2_msgs.action", reason="needs Nav2's messages").FollowPath
    ends = []

    def follow(goal):
        ends.append(points_of(goal.request.path)[-1].round(1).tolist())
        site.send_estimate("amcl_pose", *ends[-1], wait=False)
        goal.succeed()
        return follow_path.Result()

    site.send_estimate("amcl_pose", 1, 2)
    server = ActionServer(site, follow_path, "follow_path", follow)
    keys = {"a": {"point": [2, 6], "required": True, "dwell": 0.5}, "b": {"point": [9, 7], "required": True}}
    (tmp_path / "m.yaml").write_text(json.dumps({"goal": [11, 2], "keys": keys}))
    with installed_process(
        "follow_legs", str(tmp_path / "m.yaml"), "--ros-args", "-r", f"__ns:={site.get_namespace()}"
    ) as run:
        site.wait(lambda: run.poll() is not None)
    server.destroy()
    assert run.returncode == 0
    assert [end for end, before in zip(ends, [None, *ends]) if end != before] == [[2, 6], [9, 7], [11, 2]]
