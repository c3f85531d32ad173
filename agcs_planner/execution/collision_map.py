"""The map against which a mission's poses and plans are checked for collisions."""

from agcs_planner.mission.model import Map
from agcs_planner.trajectory.verifier import make_checker


class CollisionMap:
    """One map, for a robot of one radius. A new one is made whenever either changes."""

    def __init__(self, world_map: Map, radius: float) -> None:
        self.checker = make_checker(world_map, radius)

    def has_opened_since(self, earlier: "CollisionMap") -> bool:
        """Return whether this map may have free space that the earlier map did not have.

        The test is conservative. It returns False only if it is certain that no new space is free.
        """
        new, old = self.checker.world_map, earlier.checker.world_map
        if (new.bounds, new.unknown, new.tolerance) != (old.bounds, old.unknown, old.tolerance):
            return True
        if not {*old.obstacles, *old.keepout} <= {*new.obstacles, *new.keepout}:
            return True
        if new.occupancy is None or old.occupancy is None:
            return old.occupancy is not None
        if new.occupancy.corners().tolist() != old.occupancy.corners().tolist():
            return True
        now, then = (grid.free(new.unknown == "free") for grid in (new.occupancy, old.occupancy))
        return now.shape != then.shape or bool((now & ~then).any())
