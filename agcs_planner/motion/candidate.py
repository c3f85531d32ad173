"""What the motion stage hands to the verifier, and how it says that a route is too slow."""

from typing import NamedTuple

from agcs_planner.problem.corridor import Waypoint, name_at
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.stops import Stop


class Candidate(NamedTuple):
    """A trajectory in the map's frame, not yet verified."""

    trajectory: Trajectory
    led_out: float = 0.0  # the time at which the robot has been led out
    stops: tuple[Stop, ...] = ()
    planned: tuple[tuple[str, float], ...] = ()  # each key or place that it goes for, and when it is there
    is_a_guess: bool = False  # it is not safe by construction, so the verifier may refuse it without any fault of ours
    least_share: float = 0.0  # of the preferences, where most of them had to give way


class Late(Exception):
    """The robot cannot be at this waypoint of a route in time. That proves nothing about the mission."""

    def __init__(self, waypoint: int, seconds: float) -> None:
        super().__init__(f"{seconds:.3g} s late at waypoint {waypoint}")
        self.waypoint, self.seconds = waypoint, seconds


def visit_times(problem: Problem, waypoints: list[Waypoint], departures: list[float]) -> tuple[tuple[str, float], ...]:
    """Return the name and the time of each visit, given the time at which the robot leaves each waypoint."""
    return tuple((name, time) for waypoint, time in zip(waypoints, departures) if (name := name_at(problem, waypoint)))
