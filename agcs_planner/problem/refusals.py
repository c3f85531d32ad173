"""Why the robot cannot be at a start or goal."""

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.grid import OCCUPIED, OFF_THE_GRID, UNKNOWN
from agcs_planner.mission.shapes import Shape
from agcs_planner.trajectory.probe import TOLERANCE, Probe


def why_not_at(place: Shape, probe: Probe) -> str:
    """For a place that has no part in the prepared map's free space. Of a region, its middle is described."""
    corners = place.corners(probe.surroundings)
    if not len(corners):
        return "lies off the map"
    reason = _why_not_at_point(corners.mean(axis=0), probe)
    return reason if place.point else f"has no room for the robot anywhere; its middle {reason}"


def _why_not_at_point(point: Floats, probe: Probe) -> str:
    layout, radius = probe.layout, probe.radius
    kind = layout.occupancy.kinds_at(point[None])[0] if layout.occupancy else None
    if layout.bounds and not probe.contains(layout.bounds, TOLERANCE, point[None])[0]:
        return "lies off the map"
    if kind == OFF_THE_GRID:
        return "lies off the map; map.unknown: free plans beyond the grid"
    if kind == UNKNOWN and layout.unknown != "free":
        return "lies in unknown space; map.unknown: free plans through that"
    if any(mask.kinds_at(point[None])[0] == OCCUPIED for mask in layout.keepout):
        return "lies in a keepout zone, or in an obstacle of the costmap"
    clearance = probe.clearance(point, radius + 1)
    if not clearance:
        return "lies in a wall"
    if clearance >= radius:
        return "lies in a gap that is too narrow once the walls are simplified; a smaller map.tolerance may open it"
    what = "unknown space" if _is_nearest_to_unknown(point, clearance, probe) else "a wall"
    return f"is {_metres(radius - clearance)} too near {what} for a robot of radius {radius:g} m"


def _is_nearest_to_unknown(point: Floats, clearance: float, probe: Probe) -> bool:
    if probe.layout.occupancy is None or probe.layout.unknown == "free":
        return False
    known_walls = type(probe)(probe.layout.model_copy(update={"unknown": "free"}), probe.radius)
    return known_walls.clearance(point, probe.radius) > clearance + TOLERANCE


def _metres(length: float) -> str:
    return f"{np.format_float_positional(length, 2, fractional=False, trim='-')} m"
