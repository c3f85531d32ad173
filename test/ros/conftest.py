from contextlib import ExitStack

import pytest

rclpy = pytest.importorskip("rclpy")


@pytest.fixture(scope="session")
def ros():
    from agcs_planner import Planner
    from agcs_planner.ros.local import isolate

    Planner()  # compiles the kernels once, if that is still to do, and not under a test's timeout
    isolate()
    rclpy.init()
    yield
    rclpy.try_shutdown()


@pytest.fixture
def start(ros):
    """Starts the installed node with these parameters, and returns a client of it."""
    from support.ros_client import planner_client

    with ExitStack() as stack:
        yield lambda *arguments, **parameters: stack.enter_context(planner_client(*arguments, **parameters))


@pytest.fixture
def site(start):
    """A node that has the two-room map."""
    client = start(robot_radius=0.2)
    client.send_map()
    return client
