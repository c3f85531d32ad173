"""The demo, the launch files and the example executive."""

import json
import os
import signal
import subprocess

import pytest
from PIL import Image
from rclpy.action import ActionServer
from support.ros_client import Client, points_of

from agcs_planner.ros.local import installed_process
from agcs_planner.scenarios.examples import example_path


def test_the_demo_drives_replans_and_draws(ros, tmp_path):
    with installed_process("demo", cwd=tmp_path, stdout=subprocess.PIPE, text=True) as demo:
        summary = demo.communicate(timeout=200)[0]
    assert demo.returncode == 0
    assert "replan after the alarm: keys badge" in summary
    assert "holding badge, parcel" in summary
    with Image.open(tmp_path / "demo.png") as picture:
        assert picture.width > 1000


def test_the_launch_file_serves_a_mission_file(ros):
    pytest.importorskip("ros2launch", reason="needs a ROS installation with ros2 launch")
    namespace = f"/launched_{os.getpid()}"
    words = ["ros2", "launch", "agcs_planner", "planner.launch.py", f"map:={example_path('key-door')}"]
    with subprocess.Popen([*words, f"namespace:={namespace}"], start_new_session=True) as launch:
        client = Client(namespace, launch)
        try:
            assert client.wait(lambda: client.heard["status"], 60)[-1].key_order == ["badge"]
        finally:
            os.killpg(launch.pid, signal.SIGINT)
            client.destroy_node()


def test_the_executive_sends_one_leg_after_the_other(site, tmp_path):
    follow_path = pytest.importorskip("nav2_msgs.action", reason="needs Nav2's messages").FollowPath
    ends = []

    def follow(goal):
        ends.append(points_of(goal.request.path)[-1].round(1).tolist())
        site.send_estimate("amcl_pose", *ends[-1], rest=0)
        goal.succeed()
        return follow_path.Result()

    site.send_estimate("amcl_pose", 1, 2)
    server = ActionServer(site, follow_path, "follow_path", follow)
    keys = {"a": {"point": [2, 6], "required": True}, "b": {"point": [9, 7], "required": True}}
    (tmp_path / "m.yaml").write_text(json.dumps({"goal": [11, 2], "keys": keys}))
    with installed_process(
        "follow_legs", str(tmp_path / "m.yaml"), "--ros-args", "-r", f"__ns:={site.get_namespace()}"
    ) as run:
        site.wait(lambda: run.poll() is not None)
    server.destroy()
    assert run.returncode == 0
    assert [end for end, before in zip(ends, [None, *ends]) if end != before] == [[2, 6], [9, 7], [11, 2]]
