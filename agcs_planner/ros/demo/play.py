"""`./run demo`: starts the planner, plays the demo against it on loopback, and draws what was received."""

import argparse
import subprocess

import numpy as np
from nav_msgs.msg import Path as PathMessage
from visualization_msgs.msg import MarkerArray

from agcs_planner.drawing.figures import check_picture
from agcs_planner.errors import AgcsError
from agcs_planner.execution.runner.tasks.interfaces import TaskOutcome
from agcs_planner.msg import PlanStatus, TaskReport
from agcs_planner.output import check_writable
from agcs_planner.ros.demo.demo_node import DemoNode
from agcs_planner.ros.demo.recording import Recording
from agcs_planner.ros.demo.story import Step
from agcs_planner.ros.local import installed_process, isolate
from agcs_planner.ros.qos import LATCHED
from agcs_planner.ros.running import run, spin_until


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
    node = DemoNode()
    recording = Recording(node.grid, node.simulator.track, node.door_simulator.history, node.story, node.clocks.now)
    statuses: list[PlanStatus] = []
    node.create_subscription(PathMessage, "agcs_planner/path", recording.note_path, LATCHED)
    node.create_subscription(MarkerArray, "agcs_planner/markers", recording.note_markers, LATCHED)
    node.create_subscription(PlanStatus, "agcs_planner/status", statuses.append, 10)
    spin_until(node, lambda: (node.result and node.runner.is_idle) or planner.poll() is not None)
    if not node.result or node.result.outcome != node.result.DONE:
        raise AgcsError(f"the robot did not reach its goal: {node.result.message if node.result else 'no planner'}")
    del node.simulator.track[: max(sum(when < recording.paths[0][0] for when, _ in node.simulator.track) - 1, 0)]
    _print_summary(node, recording, statuses)
    recording.draw(picture)
    print(f"drew {picture}")
    if animation:
        recording.animate(animation)
        print(f"drew {animation}")


def _print_summary(node: DemoNode, recording: Recording, statuses: list[PlanStatus]) -> None:
    # A slow replan first withdraws the path, so not every status has a plan.
    plans = [status for status in statuses if status.status <= PlanStatus.FEASIBLE]
    first = next(status for status in plans if status.cause == "request")
    replan = next(status for status in plans if status.cause.startswith("TRIGGER_FIRED"))
    for title, outcome in (("plan", first), ("replan after the alarm", replan)):
        print(f"{title}: keys {', '.join(outcome.key_order)}; cost {outcome.cost:.2f}, bound {outcome.lower_bound:.2f}")
    alarm = node.story[Step.ALARM]
    print(f"the new path came {(recording.first_plan_after(alarm) - alarm) * 1e3:.0f} ms after the event")

    for task in node.result.tasks:
        print(_describe(task))
    state = "open" if node.door.opening else "shut again"
    print(f"fire_door is {state}; collisions with its leaf: {node.simulator.robot.collisions}")
    times, places = zip(*node.simulator.track)
    driven = np.linalg.norm(np.diff(places, axis=0), axis=1).sum()
    print(f"goal reached after {driven:.1f} m and {times[-1] - times[0]:.1f} s, holding {', '.join(statuses[-1].held)}")


def _describe(task: TaskReport) -> str:
    outcome = TaskOutcome(task.outcome).name.lower()
    return f"task {task.task} at {task.place} {outcome} after {task.duration:.1f} s: {task.message}"
