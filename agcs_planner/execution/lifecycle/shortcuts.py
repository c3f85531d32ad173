"""A way that a live map shows open from afar, and shut from near by, would draw the robot to and fro for ever."""

_TRIES = 2  # the first may only have been a person who came back


class Shortcuts:
    """Those that changes of the map have offered, each known by what the rest of the mission cost on it."""

    def __init__(self) -> None:
        self._revision = -1
        self._costs: list[float] = []

    def take(self, cost: float, min_gain: float, revision: int) -> bool:
        """False if the robot has taken some before, and is no nearer to its goal for them.

        Another revision of the mission has other costs, and so begins anew.
        """
        if revision != self._revision:
            self._revision, self._costs = revision, []
        in_vain = sum(earlier <= (1 + min_gain) * cost for earlier in self._costs)
        if in_vain >= _TRIES:
            return False
        self._costs.append(cost)
        return True
