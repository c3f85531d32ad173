"""Compares two paths: whether they take the same route, how much room each keeps, and whether one costs clearly less.

A path is given as its points.
"""

from scipy.spatial import cKDTree

from agcs_planner.geometry.arrays import Floats, resample_polyline
from agcs_planner.mission.model import Mission, Robot
from agcs_planner.mission.speed_limit import min_cost_per_metre
from agcs_planner.trajectory.collision_checker import CollisionChecker

TIGHT = 0.5  # a path that keeps less than this share of the margin is tight
_SPACING = 0.1  # metres between the samples of a path
_ROUTE_REACH = 1.0  # metres beyond the margin by which a path may move aside, and still take the same route
_MIN_GAIN = 0.25  # a gain below the cost of this many metres is pose noise
_FIRST_STRETCH = 1.0  # metres of a path whose clearance follows from the robot's pose and velocity


def route_reach(robot: Robot) -> float:
    """Return how far a path may be from another one, and still take its route."""
    return _ROUTE_REACH + robot.margin


def keeps_to(route: Floats, path: Floats, robot: Robot) -> bool:
    """Return whether every point of the path is near the route."""
    distances, _ = cKDTree(resample_polyline(route, _SPACING)).query(resample_polyline(path, _SPACING))
    return bool(distances.max() <= route_reach(robot) + _SPACING)


def is_a_real_gain(cost: float, new_cost: float, min_gain: float, mission: Mission) -> bool:
    """Return whether the new cost is lower by the share `min_gain`, and by more than pose noise can explain."""
    return cost - new_cost > max(min_gain * cost, _MIN_GAIN * min_cost_per_metre(mission))


class ClearanceProfile:
    """The clearance along a path, beyond the robot's radius and up to its margin. The first stretch is left out."""

    def __init__(self, path: Floats, checker: CollisionChecker, robot: Robot) -> None:
        samples = resample_polyline(path, _SPACING)
        self.points = samples[min(round(_FIRST_STRETCH / _SPACING), len(samples) - 1) :]
        self.clearances = checker.clearances(self.points, robot.radius + robot.margin) - robot.radius

    @property
    def least(self) -> float:
        return float(self.clearances.min())

    def shortfall(self, other: "ClearanceProfile") -> float:
        """Return the most by which this path has less clearance than the nearest point of another on its route."""
        _, nearest = cKDTree(other.points).query(self.points)
        return float((other.clearances[nearest] - self.clearances).max())
