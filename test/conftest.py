import os

from hypothesis import settings
from support.quick import HYPOTHESIS_EXAMPLES, QuickSelection, QuickTally
from support.tally import Tally

# rclpy corrupts numbers of the wrong type unless it checks them. The nodes that the tests start inherit this setting.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--seeds", type=int, default=20, help="random missions for each property; thousands for a long run"
    )
    parser.addoption("--quick", action="store_true", help="run only a sample of the tests that need no ROS or browser")


def pytest_configure(config):
    config.addinivalue_line("markers", "at_most(timeout, no_plan): shares of a test's results; see support/tally.py")
    config.addinivalue_line("markers", "not_quick: left out by --quick; see support/quick.py")
    if config.getoption("quick"):
        config.pluginmanager.register(QuickSelection())
        config.pluginmanager.register(QuickTally())
        settings.register_profile("quick", settings.get_profile("seeded"), max_examples=HYPOTHESIS_EXAMPLES)
        settings.load_profile("quick")
    else:
        config.pluginmanager.register(Tally())


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        metafunc.parametrize("seed", range(metafunc.config.getoption("seeds")))
