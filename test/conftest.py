import os

from hypothesis import settings
from support.tally import Tally

# rclpy corrupts numbers of the wrong type unless it is told to check them, here and in the nodes that we start.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--seeds", type=int, default=20, help="random missions for each property; thousands for a long run"
    )


def pytest_configure(config):
    config.addinivalue_line("markers", "at_most(timeout, no_plan): shares of a test's results; see support/tally.py")
    config.pluginmanager.register(Tally())


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        metafunc.parametrize("seed", range(metafunc.config.getoption("seeds")))
