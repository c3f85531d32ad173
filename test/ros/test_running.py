"""How a process ends."""

import subprocess
import sys

import pytest

SCRIPT = """
import signal, sys
from agcs_planner.ros.running import run

def like_native_code():
    try:
        if sys.argv[1] == "interrupted":
            signal.getsignal(signal.SIGINT)(signal.SIGINT, None)  # as Python does, before rclpy's thread has woken
    finally:
        raise TypeError("time must have sec and nanosec")

sys.exit(run(like_native_code))
"""


@pytest.mark.parametrize(("case", "status"), [("interrupted", 0), ("faulty", 1)])
def test_an_error_that_ctrl_c_causes_is_no_failure(ros, case, status):
    done = subprocess.run([sys.executable, "-c", SCRIPT, case], capture_output=True, text=True, cwd="/")
    assert (done.returncode, "TypeError" in done.stderr) == (status, bool(status))
