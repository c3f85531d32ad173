"""The speed limit: the convex set of allowed velocities, which the paper calls Q."""

import numpy as np
import shapely

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.mission.model import Mission, Robot


class SpeedLimit:
    """The set of velocities v with |v| <= `speed` and `rows` v <= 1.

    Raises ValueError if the robot's `velocity_set` is not convex, or does not have zero strictly inside it.
    """

    def __init__(self, robot: Robot) -> None:
        shape = robot.velocity_set
        self.speed = robot.max_speed or (np.inf if shape else 1.0)
        self.rows: Floats | None = None
        self.fastest = self.speed  # No allowed velocity has a larger norm than this.
        if shape and shape.circle and not any(shape.circle.center) and shape.circle.radius:
            self.speed = self.fastest = min(self.speed, shape.circle.radius)
        elif shape:
            outline = shapely.Polygon(shape.polygon, shape.holes) if shape.polygon else None
            if outline and outline.convex_hull.area > outline.area * (1 + 1e-9):
                raise ValueError("must be convex")
            cap = np.full(shape.dimension, self.speed)
            corners = shape.corners(Polytope.box(-cap, cap) if robot.max_speed else None)
            hull = Polytope.hull(corners) if len(corners) else None
            if hull is None or hull.b.min() < 1e-6:
                raise ValueError("must have zero velocity strictly inside it, so that the robot can wait and turn")
            self.rows = hull.A / hull.b[:, None]
            self.fastest = min(self.speed, float(np.linalg.norm(corners, axis=1).max()))

    @property
    def slowest(self) -> float:
        """The highest speed that is allowed in every direction."""
        return self.speed if self.rows is None else min(self.speed, 1 / float(np.linalg.norm(self.rows, axis=1).max()))

    def time_for(self, steps: Floats) -> Floats:
        """Return the minimum time for each displacement in `steps`. The last axis holds the coordinates."""
        time = np.linalg.norm(steps, axis=-1) / self.speed
        return np.asarray(time if self.rows is None else np.maximum(time, (steps @ self.rows.T).max(axis=-1)))


def min_cost_per_metre(mission: Mission) -> float:
    """Return a lower bound on the cost of driving one metre.

    A metre costs the objective's length weight. It also takes at least the time that it needs at the top speed.
    """
    return mission.objective.length + mission.objective.time / SpeedLimit(mission.robot).fastest
