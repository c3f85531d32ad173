"""The launch files, where ROS's launch is installed, and the choice of their arguments, anywhere."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from support.missions import ROOT
from support.ros_client import Client, new_namespace

from agcs_planner.ros.launching import files_beside_nav2, files_for_planner
from agcs_planner.scenarios.examples import example_path

DEFAULT = ROOT / "config" / "planner.yaml"
NAV2 = "amcl: {ros__parameters: {alpha1: 0.2}}\nlocal_costmap: {local_costmap: {ros__parameters: {robot_radius: 9}}}\n"
# As `ros2 launch` does it: the last word is the launch file, and the others are its arguments.
LAUNCHER = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource as Source
arguments = [tuple(word.split(":=")) for word in sys.argv[1:-1]]
service = LaunchService()
included = IncludeLaunchDescription(Source(sys.argv[-1]), launch_arguments=arguments)
service.include_launch_description(LaunchDescription([included]))
sys.exit(service.run())
"""


def chosen(**given):
    return files_for_planner(in_scope(**given), DEFAULT)


def in_scope(**given):
    declared = dict.fromkeys(("map", "params_file", "agcs_map", "agcs_params_file", "namespace"), "")
    return declared | {name: str(value) for name, value in given.items()}


def test_nav2s_map_and_parameters_are_left_to_it_and_that_is_said(tmp_path):
    (theirs := tmp_path / "nav2_params.yaml").write_text(NAV2)
    (ours := tmp_path / "ours.yaml").write_text("/**: {ros__parameters: {robot_radius: 0.3}}")
    (both := tmp_path / "both.yaml").write_text(NAV2 + "/robot/agcs_planner: {ros__parameters: {margin: 0.3}}")
    files = chosen(map="depot.yaml", params_file=theirs)
    assert (files[:2], ["is Nav2's" in note for note in files.notes]) == ((str(DEFAULT), ""), [True, True])
    assert chosen(map="depot.yaml", params_file=theirs, agcs_params_file=ours, agcs_map="m")[:2] == (str(ours), "m")
    assert chosen(map="depot.yaml", params_file=both)[:2] == (str(both), "")
    assert chosen(map="depot.yaml", params_file=ours)[:2] == (str(ours), "depot.yaml")
    assert chosen(map="depot.yaml", params_file=ours, autostart=1, use_composition=1, use_respawn=0).map == ""
    assert chosen() == (str(DEFAULT), "", [])
    with pytest.raises(FileNotFoundError, match="gone"):
        chosen(params_file="gone.yaml")


def test_parameters_that_would_have_no_effect_are_pointed_out(tmp_path):
    (plain := tmp_path / "plain.yaml").write_text("agcs_planner: {ros__parameters: {robot_radius: 0.4}}")
    assert files_beside_nav2(in_scope(agcs_params_file=plain), DEFAULT) == ([str(DEFAULT), str(plain)], [])
    (note,) = files_beside_nav2(in_scope(agcs_params_file=plain, namespace="r1"), DEFAULT)[1]
    assert "no effect on /r1/agcs_planner" in note
    assert "give it as agcs_params_file" in files_beside_nav2(in_scope(params_file=plain), DEFAULT)[1][0]


@contextmanager
def launched(name, *arguments):
    pytest.importorskip("launch_ros", reason="needs a ROS installation with launch")
    from ament_index_python.packages import get_package_share_directory

    namespace, path = new_namespace(), Path(get_package_share_directory("agcs_planner")) / "launch" / name
    words = [sys.executable, "-c", LAUNCHER, f"namespace:={namespace}", *arguments, path]
    with subprocess.Popen(words, start_new_session=True, cwd="/") as launch:
        client = Client(namespace, launch)
        try:
            yield client
        finally:
            os.killpg(launch.pid, signal.SIGINT)
            client.destroy_node()


def test_the_launch_file_serves_a_mission_file(ros):
    with launched("planner.launch.py", f"map:={example_path('key-door')}") as client:
        assert client.wait(lambda: client.heard["status"])[-1].key_order == ["badge"]


def test_beside_nav2_both_nodes_start_with_their_own_parameters(ros, tmp_path):
    pytest.importorskip("nav2_msgs", reason="needs Nav2's messages")
    (theirs := tmp_path / "nav2_params.yaml").write_text(NAV2)
    (ours := tmp_path / "ours.yaml").write_text("/**: {ros__parameters: {robot_radius: 0.3}}")
    with launched("nav2.launch.py", f"params_file:={theirs}", "map:=depot.yaml", f"agcs_params_file:={ours}") as client:
        radius, margin, world_map = client.parameters("robot_radius", "margin", "map_file")
        assert (radius.double_value, margin.double_value, world_map.string_value) == (0.3, 0.3, "")
        client.wait(lambda: client.count_publishers("mission_runner/run_mission/_action/status"))
        assert client.count_subscribers("tf") == 1
