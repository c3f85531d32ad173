"""An example executive: plans a mission from where the robot is, and sends its stages to Nav2's FollowPath.

    ros2 run agcs_planner follow_legs MISSION_FILE

The file has the rules and the goal; the map and the start come from the planner node. A stage ends at a stop or on a
key. The executive waits and dwells as the stages say, and reports each key. The mission is then planned again from
there, so what has happened meanwhile counts.
"""

import sys
from pathlib import Path
from typing import Any

import rclpy
from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.node import Node
from rclpy.utilities import remove_ros_args

from agcs_planner.errors import AgcsError, InvalidInput
from agcs_planner.mission.text import read_text
from agcs_planner.msg import Legs, MissionEvent, Stage
from agcs_planner.ros.convert.reading import seconds_of
from agcs_planner.ros.running import run
from agcs_planner.srv import PlanMission


class Executive(Node):
    """Always drives the newest plan, and stops the robot while there is none."""

    def __init__(self, follow_path: Any) -> None:
        super().__init__("follow_legs")
        self._goal_type, self._controller = follow_path.Goal, ActionClient(self, follow_path, "follow_path")
        self._events = self.create_publisher(MissionEvent, "agcs_planner/events", 10)
        self._planner = self.create_client(PlanMission, "agcs_planner/plan_mission")
        self._newest: Legs | None = None
        self.create_subscription(Legs, "agcs_planner/legs", lambda legs: setattr(self, "_newest", legs), 10)

    def carry_out(self, mission_text: str) -> None:
        self._planner.wait_for_service()
        self._controller.wait_for_server()
        plan = self._wait(self._planner.call_async(PlanMission.Request(mission_yaml=mission_text)))
        if not plan.legs:
            raise AgcsError(plan.message)
        stages = list(plan.stages)
        while True:
            if self._newest:
                stages, self._newest = list(self._newest.stages), None
            if not stages:
                rclpy.spin_once(self)
            elif self._complete(stages[0], stages[1:]):
                if len(stages) == 1:
                    return
                if key := stages.pop(0).key:
                    self._events.publish(MissionEvent(type=MissionEvent.KEY_COLLECTED, name=key))
                    self._events.publish(MissionEvent(type=MissionEvent.REPLAN))
                    stages = []

    def _complete(self, stage: Stage, later: list[Stage]) -> bool:
        """True once the robot has driven a stage and done what its key asks for; False if a new plan came first."""
        if not (self._stand_until(_beginning(stage)) and self._drive(stage.path)):
            return False
        if not (stage.key and later):
            return True
        # The key's window is open by the time that the next stage may begin.
        return self._stand_until(max(self._now() + stage.dwell, _beginning(later[0])))

    def _stand_until(self, time: float) -> bool:
        while self._now() < time and not self._newest:
            rclpy.spin_once(self, timeout_sec=0.02)
        return self._now() >= time

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _drive(self, leg: Any) -> bool:
        """True at the end of the leg; False if a new plan came first."""
        goal = self._wait(self._controller.send_goal_async(self._goal_type(path=leg)))
        if not goal.accepted:
            raise AgcsError("the controller rejected a leg")
        outcome = goal.get_result_async()
        while not (outcome.done() or self._newest):
            rclpy.spin_once(self)
        if not outcome.done():
            self._wait(goal.cancel_goal_async())
            return False
        if outcome.result().status != GoalStatus.STATUS_SUCCEEDED:
            raise AgcsError("the controller gave up on a leg")
        return True

    def _wait(self, future: Any) -> Any:
        rclpy.spin_until_future_complete(self, future)
        return future.result()


def _beginning(stage: Stage) -> float:
    return seconds_of(stage.path.header) + float(stage.not_before)


def _work() -> None:
    arguments = remove_ros_args(sys.argv)[1:]
    if len(arguments) != 1:
        raise InvalidInput("usage: follow_legs MISSION_FILE")
    try:
        from nav2_msgs.action import FollowPath
    except ImportError:
        raise AgcsError("this example needs Nav2's messages: sudo apt install ros-$ROS_DISTRO-nav2-msgs") from None
    Executive(FollowPath).carry_out(read_text(Path(arguments[0])))
    print("goal reached")


def main() -> int:
    return run(_work)
