"""Runs the installed node as a child process on loopback, for the demo, the tests and the benchmarks."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix


def isolate() -> None:
    """Keep the ROS traffic of this process and its children on this machine, and away from any robot on it.

    Call this before `rclpy.init`.
    """
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(60 + os.getpid() % 40))
    os.environ.pop("ROS_STATIC_PEERS", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


@contextmanager
def installed_process(name: str, *arguments: str, **options: Any) -> Iterator[subprocess.Popen]:
    """Run one of the package's executables during the `with` block. `options` are those of Popen."""
    executable = Path(get_package_prefix("agcs_planner")) / "lib" / "agcs_planner" / name
    with subprocess.Popen([sys.executable, executable, *arguments], **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
