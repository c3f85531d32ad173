"""A client of the installed node, over real DDS.

The site, 12 x 8:    . . . . # . . . .       S = (1, 2), G = (11, 2); the wall is x = 6 to 6.5
                     b . . . B . . . .       A, the front door, is open until the alarm; then it needs the badge b
                     . . . . # . . . .       B, the back door, needs nothing
                     S . . . A . . . G
"""

import json
import math
import os
import time
from contextlib import contextmanager
from itertools import count
from pathlib import Path as FilePath

import numpy as np
import rclpy
from agcs_planner.msg import Door, Key, Legs, Mission, MissionEvent, PlanStatus, PolygonMap, Trajectory, Trigger
from agcs_planner.srv import PlanMission
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point32, Polygon, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from agcs_planner.ros.local import installed_process

WALLS = [(6, 0, 6.5, 1), (6, 3, 6.5, 5.5), (6, 7.5, 6.5, 8)]
OUTPUTS = {"path": Path, "legs": Legs, "trajectory": Trajectory, "markers": MarkerArray, "status": PlanStatus}
LATCHED = QoSProfile(depth=200, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_numbers = count()


def box(left, bottom, right, top):
    corners = [(left, bottom), (right, bottom), (right, top), (left, top)]
    return Polygon(points=[Point32(x=float(x), y=float(y)) for x, y in corners])


def pose(x, y, yaw=0.0, frame="map"):
    stamped = PoseStamped(header=Header(frame_id=frame))
    stamped.pose.position.x, stamped.pose.position.y = float(x), float(y)
    stamped.pose.orientation.z, stamped.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return stamped


def site_request(**changes):
    mission = Mission(
        keys=[Key(name="badge", region=box(2, 3.5, 3, 4.5))],
        doors=[
            Door(name="front", region=box(6, 1, 6.5, 3), opens_with="badge", armed_by="alarm"),
            Door(name="back", region=box(6, 5.5, 6.5, 7.5)),
        ],
        triggers=[Trigger(name="alarm")],
    )
    return PlanMission.Request(**{"start": pose(1, 2), "goal": pose(11, 2), "mission": mission} | changes)


def text_request(fields):
    return PlanMission.Request(mission_yaml=json.dumps(fields))


def points_of(path):
    return np.array([(stamped.pose.position.x, stamped.pose.position.y) for stamped in path.poses])


def way_of(path):
    """Which door of the site a path takes."""
    points = points_of(path)
    return "back" if points[np.abs(points[:, 0] - 6.25).argmin(), 1] > 4 else "front"


class Client(Node):
    def __init__(self, namespace, process):
        super().__init__("client", namespace=namespace)
        self.process, self.heard = process, {name: [] for name in (*OUTPUTS, "diagnostics")}
        self.spinner = SingleThreadedExecutor()
        self.spinner.add_node(self)
        for name, kind in OUTPUTS.items():
            self.create_subscription(kind, f"agcs_planner/{name}", self.heard[name].append, LATCHED)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._note_diagnostics, 10)
        self.service = self.create_client(PlanMission, "agcs_planner/plan_mission")
        self._outlets = {}

    def wait(self, condition, seconds=20):
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < deadline, f"timed out; the last status is {self.heard['status'][-1:]}"
            self.spinner.spin_once(0.01)
        return value

    def rest(self, seconds=0.5):
        until = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > until)

    def finish(self, future):
        self.wait(future.done)
        return future.result()

    def call(self, request):
        return self.finish(self.service.call_async(request))

    def plan(self, request=None):
        """Make this the active mission, and wait until all of it has been published."""
        known, reply = len(self.heard["path"]), self.call(request or site_request())
        assert reply.status <= reply.INFEASIBLE, reply.message
        self.wait(lambda: self.heard["path"][known:] and self.heard["markers"] and self.heard["status"])
        self.rest(0.2)
        return reply

    def after(self, action, topic="path"):
        """The action's value, and the next message on the topic once a status has come too."""
        known = {name: len(heard) for name, heard in self.heard.items()}
        value = action()
        self.wait(lambda: all(self.heard[name][known[name] :] for name in (topic, "status")))
        self.rest(0.1)
        return value, self.heard[topic][-1]

    def send(self, topic, message, quality=100):
        if topic not in self._outlets:
            self._outlets[topic] = outlet = self.create_publisher(type(message), topic, quality)
            self.wait(outlet.get_subscription_count)
            self.rest(0.3)  # the other side may be a moment later in matching
        self._outlets[topic].publish(message)

    def send_map(self, *more, frame="map", quality=LATCHED):
        obstacles = [box(*wall) for wall in (*WALLS, *more)]
        self.send(
            "polygon_map",
            PolygonMap(header=Header(frame_id=frame), boundary=box(0, 0, 12, 8), obstacles=obstacles),
            quality,
        )

    def send_grid(self, cells, resolution, origin):
        grid = OccupancyGrid(header=Header(frame_id="map"), data=np.asarray(cells).ravel().tolist())
        (grid.info.height, grid.info.width), grid.info.resolution, grid.info.origin = (
            np.shape(cells),
            resolution,
            origin.pose,
        )
        self.send("map", grid, LATCHED)

    def send_event(self, kind, name="", **more):
        self.send("agcs_planner/events", MissionEvent(type=getattr(MissionEvent, kind), name=name, **more))

    def event(self, kind, name="", topic="path", **more):
        return self.after(lambda: self.send_event(kind, name, **more), topic)[1]

    def send_odom(self, x, y, yaw=0.0, speed=0.0, frame="map"):
        message = Odometry(header=Header(frame_id=frame), child_frame_id="base_link")
        message.pose.pose, message.twist.twist.linear.x = pose(x, y, yaw).pose, speed
        self.send("odom", message)
        self.rest(0.05)

    def send_estimate(self, topic, x, y, rest=0.05):
        message = PoseWithCovarianceStamped(header=Header(frame_id="map"))
        message.pose.pose = pose(x, y).pose
        self.send(topic, message)
        if rest:
            self.rest(rest)

    def set_parameter(self, name, value):
        client = self.create_client(SetParameters, "agcs_planner/set_parameters")
        self.wait(client.service_is_ready)
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return self.finish(client.call_async(request)).results[0]

    @property
    def status(self):
        return self.heard["status"][-1]

    def diagnostics(self):
        self.heard["diagnostics"].clear()
        latest = self.wait(lambda: self.heard["diagnostics"])[-1]
        return latest, {pair.key: pair.value for pair in latest.values}

    def workers(self):
        tasks = FilePath(f"/proc/{self.process.pid}/task").glob("*/children")
        return [int(pid) for task in tasks for pid in task.read_text().split()]

    def _note_diagnostics(self, message):
        self.heard["diagnostics"] += [
            status for status in message.status if status.name.startswith(self.get_namespace() + "/")
        ]


@contextmanager
def planner_client(*arguments, **parameters):
    namespace = f"/test_{os.getpid()}_{next(_numbers)}"
    settings = [word for name, value in parameters.items() for word in ("-p", f"{name}:={json.dumps(value)}")]
    with installed_process("planner_node", "--ros-args", "-r", f"__ns:={namespace}", *settings, *arguments) as process:
        assert rclpy.ok()
        client = Client(namespace, process)
        try:
            client.wait(client.service.service_is_ready, 60)
            yield client
        finally:
            client.spinner.shutdown()
            client.destroy_node()
