"""Starting and ending a ROS process."""

import logging
import signal
import sys
from collections.abc import Callable

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.node import Node

from agcs_planner.errors import AgcsError


def run(work: Callable[[], int | None], clean_up: Callable[[], None] = lambda: None) -> int:
    """Do the work between init and shutdown, and return the exit status. Ctrl-C and SIGTERM end it with 0."""
    rclpy.init()
    try:
        return work() or 0
    except KeyboardInterrupt:
        return 0
    except (AgcsError, ParameterException) as fault:
        print(f"error: {fault}", file=sys.stderr)
        return 1
    except Exception:
        if rclpy.ok():
            raise
        return 0  # after a signal, whichever call came next complains of the closed context
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):  # launch repeats the terminal's Ctrl-C
            signal.signal(number, signal.SIG_IGN)
        clean_up()
        rclpy.try_shutdown()


def forward_warnings(node: Node) -> None:
    """Send the core's warnings to the node's log."""

    class Forwarder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            node.get_logger().warning(record.getMessage())

    logging.getLogger("agcs_planner").addHandler(Forwarder(logging.WARNING))
