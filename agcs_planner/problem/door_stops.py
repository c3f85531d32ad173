"""The time that the robot must stand before each door, as far as the solvers can count on it.

A real robot stands somewhere within `DOOR_REACH` of the door. The solvers' robot stands on the door's border. Both
then take equally long to pass, unless something else that depends on time happens near the door:

- One stop can serve a key's dwell and the door together. So the dwells of nearby keys are subtracted.
- Between its stop and the door, the robot can meet another window. Its stop then counts as 0.

The times are therefore never too long, and lower bounds remain true.
"""

import numpy as np

from agcs_planner.geometry.arrays import Floats, bits
from agcs_planner.geometry.partition import Partition
from agcs_planner.logic.monitor import ALWAYS, Monitor
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import DOOR_REACH, Mission
from agcs_planner.problem.distance_bounds import min_distance_to_boxes
from agcs_planner.problem.sites import Site
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE


def min_door_times(
    mission: Mission, progress: Progress, monitor: Monitor, partition: Partition, sites: list[list[Site]]
) -> dict[int, float]:
    """Return, by door, the least seconds that each passage adds to a plan. A door that adds none is left out."""
    times = {}
    for door in bits(monitor.stop_doors):
        name, boxes = monitor.doors[door], _boxes_of_cells(partition, 1 << door)
        if not boxes:
            continue
        whole = np.array([np.min(boxes, axis=(0, 1)), np.max(boxes, axis=(0, 1))])
        visits = [visit for visit in bits(monitor.open_visits) if _is_within_reach(whole, _boxes_of(sites[visit]))]
        has_a_window_nearby = _is_within_reach(whole, _boxes_of_cells(partition, monitor.timed_zones & ~(1 << door)))
        has_a_window_nearby |= any(
            monitor.key_windows[visit] != ALWAYS or monitor.formula_waypoints[visit].stay for visit in visits
        )
        dwells = sum(key.dwell for visit in visits if (key := monitor.places[visit]))
        # The time that the robot has already stood shortens only the next passage. We subtract it from every passage.
        seconds = mission.doors[name].open_time - progress.dwelt.get(name, 0.0) - dwells
        if seconds > TIME_TOLERANCE and not has_a_window_nearby:
            times[door] = seconds
    return times


def _is_within_reach(door: Floats, others: list[Floats]) -> bool:
    return min_distance_to_boxes(door, others) <= DOOR_REACH


def _boxes_of(sites: list[Site]) -> list[Floats]:
    return [np.array([site.part.low, site.part.high]) for site in sites]


def _boxes_of_cells(partition: Partition, zones: int) -> list[Floats]:
    """Return the bounding boxes of the cells that lie in any of these zones."""
    is_inside = np.array([bool(label & zones) for label in partition.labels])[partition.label_of]
    return list(np.stack([partition.low[is_inside], partition.high[is_inside]], axis=1))
