"""Keeps a robot from oscillating between two routes.

A live map can show a passage as open from far away, and as blocked from nearby. Without a limit, the robot would drive
towards the passage and away from it for ever.
"""

_MAX_FAILURES = 2  # the first failure may only have been a person who stepped back into the passage


class Shortcuts:
    """The shortcuts that the robot took after map changes, each recorded as its cost-to-go at that time."""

    def __init__(self) -> None:
        self._revision = -1
        self._costs: list[float] = []

    def take(self, cost: float, min_gain: float, revision: int) -> bool:
        """Record a shortcut with this cost-to-go, and return whether the robot may take it.

        An earlier shortcut has failed if the cost-to-go has not fallen by `min_gain` since then. After `_MAX_FAILURES`
        failures, the method refuses the shortcut. A new revision of the mission has other costs, so it clears the
        history.
        """
        if revision != self._revision:
            self._revision, self._costs = revision, []
        failures = sum(earlier <= (1 + min_gain) * cost for earlier in self._costs)
        if failures >= _MAX_FAILURES:
            return False
        self._costs.append(cost)
        return True
