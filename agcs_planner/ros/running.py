"""Starts and ends a ROS process."""

import logging
import math
import signal
import sys
import time
from collections.abc import Callable

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from agcs_planner.errors import AgcsError


def run(
    work: Callable[[], int | None],
    clean_up: Callable[[], None] = lambda: None,
    signals: SignalHandlerOptions = SignalHandlerOptions.ALL,
) -> int:
    """Do the work between init and shutdown, and return the exit status. Ctrl-C and SIGTERM end it with 0."""
    was_interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal was_interrupted
        was_interrupted = True
        raise KeyboardInterrupt

    if signals == SignalHandlerOptions.ALL:  # rclpy's handler calls this one, and closes the context only later
        signal.signal(signal.SIGINT, interrupt)
    rclpy.init(signal_handler_options=signals)
    try:
        return work() or 0
    except KeyboardInterrupt:
        return 0
    except (AgcsError, ParameterException) as fault:
        print(f"error: {fault}", file=sys.stderr)
        return 1
    except Exception:
        if rclpy.ok() and not was_interrupted:
            raise
        # After a signal, the next call complains of the closed context. And native code, such as that of tf2, turns a
        # KeyboardInterrupt into an error of its own.
        return 0
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):  # launch repeats the terminal's Ctrl-C
            signal.signal(number, signal.SIG_IGN)
        clean_up()
        rclpy.try_shutdown()


def run_to_the_end(work: Callable[[Callable[[], bool]], None]) -> int:
    """Like `run`, but ROS stays usable after a signal. `work` gets a function that tells whether a signal came."""
    received: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: received.append(number))
    return run(lambda: work(lambda: bool(received)), signals=SignalHandlerOptions.NO)


def spin_until(node: Node, is_over: Callable[[], object], seconds: float = math.inf) -> None:
    executor, due = rclpy.get_global_executor(), time.monotonic() + seconds
    executor.add_node(node)
    while not is_over() and time.monotonic() < due:
        executor.spin_once(0.05)


def forward_warnings(node: Node) -> None:
    """Send the core's warnings to the node's log."""

    class Forwarder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            node.get_logger().warning(record.getMessage())

    logging.getLogger("agcs_planner").addHandler(Forwarder(logging.WARNING))
