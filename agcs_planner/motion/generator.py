"""The interface from a route to candidate trajectories."""

from collections.abc import Iterator
from typing import Protocol

from agcs_planner.motion.candidate import Candidate
from agcs_planner.motion.polyline import Route


class TrajectoryGenerator(Protocol):
    """Turns routes into candidate trajectories for one kind of motion.

    A generator gets the `Problem`, and whatever else it needs, in its constructor. To add a kind of motion, write a
    class with this method in a module of its own. Then return it from `choose_generator` in `trajectories.py`.
    """

    def candidates(self, route: Route) -> Iterator[Candidate]:
        """Yield trajectories along `route`, best first.

        The caller verifies each candidate, and stops at the first one that passes. A generator should therefore
        compute a candidate only when the caller asks for it. A generator may yield nothing. That proves nothing about
        the mission, and the caller then tries another route.

        A generator must set `may_be_invalid` on each candidate that is not valid by construction.
        If the verifier refuses any other candidate, that counts as a fault of the planner.

        A generator may raise `MissedWindow` after its last candidate, if a missed window is among the reasons
        why it has no more. The caller then looks for a route that reaches that waypoint sooner.

        A generator never lets `Unsolved` escape.
        """
        ...
