"""What a trajectory generator hands to the verifier, and how it reports that a route is too slow."""

from typing import NamedTuple

from agcs_planner.problem.corridor import Waypoint, visit_name_at
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.stops import Stop


class Candidate(NamedTuple):
    """A trajectory in the problem's local frame that is not yet verified."""

    trajectory: Trajectory
    lead_end_time: float = 0.0  # the time at which the lead from the true start ends; 0 without such a lead
    stops: tuple[Stop, ...] = ()
    planned_visits: tuple[
        tuple[str, float], ...
    ] = ()  # the name and the time of each planned visit to a key or a place
    # True if the trajectory is not valid by construction. The verifier may then refuse it, and that is no fault of the
    # planner.
    may_be_invalid: bool = False
    min_preference_share: float = (
        0.0  # The smallest share of the preferences that was asked for at any waypoint, from 0 to 1.
    )


class MissedWindow(Exception):
    """The robot cannot be at one waypoint of a route in time. This proves nothing about the mission.

    `waypoint` is the index of that waypoint in the route, and `seconds` is the lateness.
    """

    def __init__(self, waypoint: int, seconds: float) -> None:
        super().__init__(f"{seconds:.3g} s late at waypoint {waypoint}")
        self.waypoint, self.seconds = waypoint, seconds


def visit_times(problem: Problem, waypoints: list[Waypoint], departures: list[float]) -> tuple[tuple[str, float], ...]:
    """Return the name and the time of each visit, given the time at which the robot leaves each waypoint."""
    return tuple(
        (name, time) for waypoint, time in zip(waypoints, departures) if (name := visit_name_at(problem, waypoint))
    )
