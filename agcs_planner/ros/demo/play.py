"""`./run demo`: starts the planner, plays the demo against it on loopback, and draws what was received."""

import argparse
import subprocess
import time

import numpy as np
import rclpy
from nav_msgs.msg import Path as PathMessage
from visualization_msgs.msg import MarkerArray

from agcs_planner.drawing.figures import check_picture
from agcs_planner.errors import AgcsError
from agcs_planner.msg import PlanStatus
from agcs_planner.output import check_writable
from agcs_planner.ros.demo.demo_node import DemoNode
from agcs_planner.ros.demo.recording import Recording
from agcs_planner.ros.local import installed_process, isolate
from agcs_planner.ros.qos import LATCHED
from agcs_planner.ros.running import run

_PATIENCE = 240.0  # seconds; a first start may have to compile


def main() -> int:
    parser = argparse.ArgumentParser(prog="./run demo", description=__doc__)
    parser.add_argument("--picture", default="demo.png", help="default: demo.png")
    parser.add_argument("--animation", metavar="GIF", help="also write an animation")
    options = parser.parse_args()
    isolate()
    with installed_process("planner_node") as planner:
        return run(lambda: _play(planner, options.picture, options.animation))


def _play(planner: subprocess.Popen, picture: str, animation: str | None) -> None:
    check_picture(picture)
    check_writable(animation or picture)
    node, deadline = DemoNode(), time.monotonic() + _PATIENCE
    recording = Recording(node.grid, node.robot.track, lambda: node.get_clock().now().nanoseconds / 1e9)
    statuses: list[PlanStatus] = []
    node.create_subscription(PathMessage, "agcs_planner/path", recording.note_path, LATCHED)
    node.create_subscription(MarkerArray, "agcs_planner/markers", recording.note_markers, LATCHED)
    node.create_subscription(PlanStatus, "agcs_planner/status", statuses.append, 10)
    while not (node.robot.arrived and statuses and statuses[-1].cause == "goal reached"):
        rclpy.spin_once(node, timeout_sec=0.1)
        if node.response and not node.response.path.poses:
            raise AgcsError(f"the planner refused the demo: {node.response.message}")
        if planner.poll() is not None or time.monotonic() > deadline:
            raise AgcsError("the planner did not bring the robot to its goal")
    replan = next(status for status in statuses if status.cause.startswith("TRIGGER_FIRED"))
    assert node.alarmed_at is not None
    delay = next(when for when, _ in recording.paths if when > node.alarmed_at) - node.alarmed_at
    times, places = zip(*node.robot.track)
    for title, outcome in (("plan", node.response), ("replan after the alarm", replan)):
        print(f"{title}: keys {', '.join(outcome.key_order)}; cost {outcome.cost:.2f}, bound {outcome.lower_bound:.2f}")
    print(f"the new path came {delay * 1e3:.0f} ms after the event")
    driven = np.linalg.norm(np.diff(places, axis=0), axis=1).sum()
    print(f"goal reached after {driven:.1f} m and {times[-1] - times[0]:.1f} s, holding {', '.join(statuses[-1].held)}")
    recording.draw(picture, node.alarmed_at)
    print(f"drew {picture}")
    if animation:
        recording.animate(animation, node.alarmed_at)
        print(f"drew {animation}")
