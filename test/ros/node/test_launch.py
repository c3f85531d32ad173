"""The launch file, where `ros2 launch` is installed."""

import os
import signal
import subprocess

import pytest
from support.ros_client import Client

from agcs_planner.scenarios.examples import example_path


def test_the_launch_file_serves_a_mission_file(ros):
    pytest.importorskip("ros2launch", reason="needs a ROS installation with ros2 launch")
    namespace = f"/launched_{os.getpid()}"
    words = ["ros2", "launch", "agcs_planner", "planner.launch.py", f"map:={example_path('key-door')}"]
    with subprocess.Popen([*words, f"namespace:={namespace}"], start_new_session=True) as launch:
        client = Client(namespace, launch)
        try:
            assert client.wait(lambda: client.heard["status"])[-1].key_order == ["badge"]
        finally:
            os.killpg(launch.pid, signal.SIGINT)
            client.destroy_node()
