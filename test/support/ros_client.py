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
from functools import partial
from itertools import count
from pathlib import Path as FilePath

import numpy as np
import rclpy
from agcs_planner.msg import (
    Door,
    Key,
    Legs,
    Mission,
    MissionEvent,
    PlanStatus,
    PolygonMap,
    Tracking,
    Trajectory,
    Trigger,
)
from agcs_planner.srv import PlanMission
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point32, Polygon, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from agcs_planner.ros.convert.writing import header_at
from agcs_planner.ros.local import installed_process

WALLS = [(6, 0, 6.5, 1), (6, 3, 6.5, 5.5), (6, 7.5, 6.5, 8)]
OUTPUTS = {"path": Path, "legs": Legs, "trajectory": Trajectory, "markers": MarkerArray, "status": PlanStatus}
LATCHED = QoSProfile(depth=200, durability=DurabilityPolicy.TRANSIENT_LOCAL)
INPUTS = {
    "agcs_planner/events": MissionEvent,
    "odom": Odometry,
    "amcl_pose": PoseWithCovarianceStamped,
    "initialpose": PoseWithCovarianceStamped,
    "goal_pose": PoseStamped,
    "agcs_planner/goal_pose": PoseStamped,
}
PATIENCE = 120  # seconds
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
    """Nothing here waits for a time. PATIENCE only ends a test that would hang."""

    def __init__(self, namespace, process, map_quality=LATCHED):
        super().__init__("client", namespace=namespace)
        self.process, self.heard = process, {name: [] for name in (*OUTPUTS, "diagnostics")}
        self.spinner = SingleThreadedExecutor()
        self.spinner.add_node(self)
        for name, kind in OUTPUTS.items():
            self.create_subscription(kind, f"agcs_planner/{name}", self.heard[name].append, LATCHED)
        self.tracking = Tracking()
        self.create_subscription(Tracking, "agcs_planner/tracking", partial(setattr, self, "tracking"), 1)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._note_diagnostics, 10)
        # A message that is sent before the node knows its publisher is lost. Endpoints are discovered in the order in
        # which they were made, so once the services below answer, these are known too.
        self._outlets = {topic: self.create_publisher(kind, topic, 100) for topic, kind in INPUTS.items()}
        self._outlets["polygon_map"] = self.create_publisher(PolygonMap, "polygon_map", map_quality)
        self.service = self.create_client(PlanMission, "agcs_planner/plan_mission")
        self._echo = self.create_client(GetParameters, "agcs_planner/get_parameters")
        self._setter = self.create_client(SetParameters, "agcs_planner/set_parameters")

    def wait(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (value := condition()):
            assert time.monotonic() < deadline, f"timed out; the last status is {self.heard['status'][-1:]}"
            self.spinner.spin_once(0.05)
        return value

    def finish(self, future):
        self.wait(future.done)
        return future.result()

    def call(self, request):
        return self.finish(self.service.call_async(request))

    def catch_up(self):
        """Until the node has handled what has reached it: two answers cannot come from one turn of its executor."""
        for _ in range(2):
            self.finish(self._echo.call_async(GetParameters.Request()))

    def plan(self, request=None):
        """Make this the active mission, and wait until all of it has been published."""
        known, reply = len(self.heard["status"]), self.call(request or site_request())
        assert reply.status <= reply.INFEASIBLE, reply.message
        self.outcome("request", known)
        return reply

    def after(self, action, cause):
        """Do the action, and return the status that answers it."""
        known = len(self.heard["status"])
        action()
        return self.outcome(cause, known)

    def outcome(self, cause, known=0):
        """The next status with this cause, once its plan has come too. The withdrawal of a path is no outcome."""

        def found():
            return [s for s in self.heard["status"][known:] if s.cause == cause and s.reason != "replanning"]

        status = self.wait(found)[0]
        if status.status <= PlanStatus.INFEASIBLE and cause not in ("progress", "goal reached"):
            for topic, field in (("path", "poses"), ("legs", "legs"), ("trajectory", "segments")):
                wanted = (status.header.stamp, status.status != PlanStatus.INFEASIBLE)
                heard = self.heard[topic]
                self.wait(lambda h=heard, f=field, w=wanted: h and (h[-1].header.stamp, bool(getattr(h[-1], f))) == w)
        return status

    def send(self, topic, message, quality=100, wait=True):
        if is_new := topic not in self._outlets:
            self._outlets[topic] = self.create_publisher(type(message), topic, quality)
        outlet = self._outlets[topic]
        self.wait(outlet.get_subscription_count)
        outlet.publish(message)
        if is_new:
            self.wait(lambda: outlet.wait_for_all_acked(Duration(seconds=0.01)))
        if wait:
            self.catch_up()

    def send_map(self, *more, frame="map"):
        obstacles = [box(*wall) for wall in (*WALLS, *more)]
        world_map = PolygonMap(header=Header(frame_id=frame), boundary=box(0, 0, 12, 8), obstacles=obstacles)
        self.send("polygon_map", world_map)

    def send_grid(self, cells, resolution, origin, topic="map"):
        grid = OccupancyGrid(header=Header(frame_id="map"), data=np.asarray(cells).ravel().tolist())
        (grid.info.height, grid.info.width), grid.info.resolution, grid.info.origin = (
            np.shape(cells),
            resolution,
            origin.pose,
        )
        self.send(topic, grid, LATCHED)

    def send_event(self, kind, name="", wait=True, **more):
        self.send("agcs_planner/events", MissionEvent(type=getattr(MissionEvent, kind), name=name, **more), wait=wait)

    def event(self, kind, name="", **more):
        """The path that answers the event."""
        self.after(lambda: self.send_event(kind, name, wait=False, **more), f"{kind} {name}".strip())
        return self.path

    def send_odom(self, x, y, yaw=0.0, speed=0.0, frame="map"):
        message = Odometry(header=Header(frame_id=frame), child_frame_id="base_link")
        message.pose.pose, message.twist.twist.linear.x = pose(x, y, yaw).pose, float(speed)
        self.send("odom", message)

    def send_estimate(self, topic, x, y, wait=True, frame="map"):
        message = PoseWithCovarianceStamped(header=Header(frame_id=frame))
        message.pose.pose = pose(x, y).pose
        self.send(topic, message, wait=wait)

    def set_clock(self, seconds):
        """For a node with `use_sim_time`. Its subscription may drop messages, so the first is sent until it shows."""
        tick, is_first = Clock(clock=header_at("", seconds).stamp), "clock" not in self._outlets
        self.send("clock", tick)
        while is_first and not self._diagnostics_message().header.stamp.sec:
            self.send("clock", tick)

    def parameters(self, *names):
        self.wait(self.service.service_is_ready)
        return self.finish(self._echo.call_async(GetParameters.Request(names=names))).values

    def set_parameter(self, name, value):
        self.wait(self._setter.service_is_ready)
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return self.finish(self._setter.call_async(request)).results[0]

    @property
    def status(self):
        return self.heard["status"][-1]

    @property
    def path(self):
        return self.heard["path"][-1]

    @property
    def plans(self):
        """The paths so far that were not empty."""
        return [path for path in self.heard["path"] if path.poses]

    def diagnostics(self):
        latest = self._diagnostics_message().status[0]
        return latest, {pair.key: pair.value for pair in latest.values}

    def diagnosis(self, text):
        """Wait for diagnostics that say this."""
        return self.wait(lambda: text in self.diagnostics()[0].message)

    def idle(self):
        """Wait until nothing is being planned."""
        self.catch_up()
        self.diagnostics()  # may have been on its way already
        self.wait(lambda: self.diagnostics()[1]["solving"] == "False")

    def workers(self):
        tasks = FilePath(f"/proc/{self.process.pid}/task").glob("*/children")
        return [int(pid) for task in tasks for pid in task.read_text().split()]

    def _diagnostics_message(self):
        self.heard["diagnostics"].clear()
        return self.wait(lambda: self.heard["diagnostics"])[-1]

    def _note_diagnostics(self, message):
        if message.status[0].name.startswith(self.get_namespace() + "/"):
            self.heard["diagnostics"].append(message)


def new_namespace():
    return f"/test_{os.getpid()}_{next(_numbers)}"


@contextmanager
def planner_client(*arguments, map_quality=LATCHED, namespace=None, **parameters):
    namespace = namespace or new_namespace()
    parameters = {"time_limit": PATIENCE} | parameters
    settings = [word for name, value in parameters.items() for word in ("-p", f"{name}:={json.dumps(value)}")]
    own_topics = [word for topic in ("clock", "tf", "tf_static") for word in ("-r", f"/{topic}:={namespace}/{topic}")]
    with installed_process(
        "planner_node", "--ros-args", "-r", f"__ns:={namespace}", *own_topics, *settings, *arguments
    ) as process:
        assert rclpy.ok()
        client = Client(namespace, process, map_quality)
        try:
            client.wait(lambda: client.service.service_is_ready() and client._echo.service_is_ready())
            client.catch_up()
            yield client
        finally:
            client.spinner.shutdown()
            client.destroy_node()
