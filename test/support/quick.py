"""Selects the tests of `./run test --quick`.

A rule selects them, so that a new test file is included without a change here: in each file, take the first case of
each of the first ten tests. `test/ros/` and the tests with the marker `not_quick` are left out.
"""

from collections import defaultdict

from support.tally import Tally

TESTS_PER_FILE = 10
HYPOTHESIS_EXAMPLES = 5


class QuickTally(Tally):
    """Provides the fixture `tally`, but checks no `at_most` shares. One seed is too small a sample for a share."""

    def pytest_runtest_logreport(self, report):
        pass


class QuickSelection:
    """A pytest plugin."""

    def pytest_ignore_collect(self, collection_path, config):
        if collection_path == config.rootpath / "test" / "ros":
            return True
        return None  # other plugins decide

    def pytest_collection_modifyitems(self, config, items):
        selected, deselected = [], []
        names_by_file = defaultdict(set)
        for item in items:
            names = names_by_file[item.path]
            is_first_case = item.originalname not in names
            if is_first_case and len(names) < TESTS_PER_FILE and not item.get_closest_marker("not_quick"):
                names.add(item.originalname)
                selected.append(item)
            else:
                deselected.append(item)
        config.hook.pytest_deselected(items=deselected)
        items[:] = selected
