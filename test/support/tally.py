"""Bounds how often the planner may give up in a seeded property.

A property that compares plans holds for a planner that never has one. Such a test passes each result through the
fixture `tally`, and its marker gives the shares that may be timeouts, and that may have no plan for any reason:

    @pytest.mark.at_most(timeout=0.01, no_plan=0.3)
    def test_something(seed, tally):
        result = tally(solve(random_mission(seed)))

The shares are judged over all cases of the test, at the end of the session. The counts travel in the test reports, so
they add up under xdist. `-v` prints them all.
"""

import math
from collections import Counter, defaultdict

import pytest

_PROPERTY = "tally"


def allowance(share, results):
    """The expected count plus one standard deviation, since another number of seeds is another sample."""
    expected = share * results
    return math.ceil(expected + math.sqrt(expected * (1 - share)))


class Tally:
    """A pytest plugin."""

    def __init__(self):
        self._counts, self._shares = defaultdict(Counter), {}

    @pytest.fixture
    def tally(self, request):
        shares, counts = request.node.get_closest_marker("at_most").kwargs, {"results": 0, "timeout": 0, "no_plan": 0}
        request.node.user_properties.append((_PROPERTY, (dict(shares), counts)))

        def note(result):
            counts["results"] += 1
            counts["timeout"] += result.status == "timeout"
            counts["no_plan"] += not result.segments
            return result

        return note

    def pytest_runtest_logreport(self, report):
        if report.when == "call" and (noted := dict(report.user_properties).get(_PROPERTY)):
            test, (shares, counts) = report.nodeid.partition("[")[0], noted
            self._shares[test] = shares
            self._counts[test].update(counts)

    def pytest_sessionfinish(self, session):
        is_a_worker = hasattr(session.config, "workerinput")  # which has seen only some of the seeds
        if not is_a_worker and session.exitstatus == pytest.ExitCode.OK and any(bad for bad, _ in self._verdicts()):
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter, config):
        for is_exceeded, text in self._verdicts():
            if is_exceeded:
                terminalreporter.write_line(f"FAILED {text}", red=True)
            elif config.getoption("verbose") > 0:
                terminalreporter.write_line(text)

    def _verdicts(self):
        for test, counts in sorted(self._counts.items()):
            for kind, share in self._shares[test].items():
                count, results = counts[kind], counts["results"]
                allowed = allowance(share, results)
                yield count > allowed, f"{test}: {kind} in {count} of {results} results; at most {allowed} are allowed"
