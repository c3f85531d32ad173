"""Measures the planning time on noisy and changing maps.

Each time is also given as a multiple of one distance transform of the same grid, measured in the same run.
"""

import argparse
import multiprocessing
import statistics
import timeit
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from agcs_planner.msg import MissionEvent
from client import Client, connected
from measure import peak_megabytes
from office import office_grid, office_rules
from scipy.ndimage import distance_transform_edt

from agcs_planner import Planner, load_mission, parse_mission
from agcs_planner.geometry.arrays import resample_polyline
from agcs_planner.geometry.grid import OCCUPIED, UNKNOWN, Grid
from agcs_planner.ros.convert.reading import trajectory_in
from agcs_planner.trajectory.verifier import make_checker

# The limits are multiples of one distance transform, and apply to maps of a megapixel or more.
# The second limit also applies to every mission file that is given.
_MAX_COLD_RATIO, _MAX_CHANGED_RATIO = 5.0, 8.0
_PERSON_RADIUS = 0.2  # metres
_GROWTH = 3  # cells that every second map of the stream adds on each side


class Case(NamedTuple):
    name: str
    grid: Grid
    rules: dict[str, Any]


class Stream(NamedTuple):
    """The median times for a stream of maps, in seconds."""

    transform: float
    detour: float  # from a map with a person on the path to the path round that person
    event: float  # from an event to its path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "missions", nargs="*", help="mission files on occupancy maps, in place of the generated offices"
    )
    parser.add_argument("--changes", type=int, default=12)
    options, misses = parser.parse_args(), []
    print("| Map | Megapixels | Transform | Cold plan | Ratio | MB added | Changed map | Ratio | Event |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    for case in map(_from_file, options.missions) if options.missions else _generated():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            cold, cold_ratio, megabytes = fresh.submit(_measure_cold_plan, case).result()
        transform, changed, event = _measure_map_stream(case, options.changes)
        ratio = changed / transform
        print(
            f"| {case.name} | {case.grid.cells.size / 1e6:.1f} | {transform * 1e3:.0f} ms | {cold * 1e3:.0f} ms "
            f"| {cold_ratio:.1f} | {megabytes:.0f} | {changed * 1e3:.0f} ms | {ratio:.1f} | {event * 1e3:.0f} ms |",
            flush=True,
        )
        is_large = case.grid.cells.size >= 1e6
        if (is_large and cold_ratio > _MAX_COLD_RATIO) or (
            (is_large or options.missions) and ratio > _MAX_CHANGED_RATIO
        ):
            misses.append(case.name)
    if misses:
        raise SystemExit(f"too slow on {', '.join(misses)}")


def _generated() -> Iterator[Case]:
    for rooms, resolution in (((8, 9), 0.1), ((7, 8), 0.05), ((25, 26), 0.05)):
        name = f"{rooms[0]} x {rooms[1]} rooms at {resolution * 100:g} cm"
        yield Case(name, office_grid(rooms, resolution), office_rules(rooms))


def _from_file(path: str) -> Case:
    """Load a case. It uses the node's smooth trajectory, and ignores the file's `trajectory` section."""
    grid, fields = load_mission(path).map.occupancy, yaml.safe_load(Path(path).read_text())
    if grid is None:
        raise SystemExit(f"{path} has no occupancy map")
    rules = {name: value for name, value in fields.items() if name not in ("map", "trajectory")}
    return Case(Path(path).stem, grid, {"objective": {"smoothness": 0.05}} | rules)


def _transform_time(grid: Grid) -> float:
    """Return the shortest of three times.

    The first run after a pause is slow, and would make our ratios look better.
    """
    free = grid.free(unknown_too=False)
    return min(timeit.repeat(lambda: distance_transform_edt(free), number=1, repeat=3))


def _measure_cold_plan(case: Case) -> tuple[float, float, float]:
    """Return the seconds of a cold plan, their ratio to a distance transform, and the megabytes that the plan adds.

    Call this in a new process, because the megabytes are the growth of the peak memory during the first plan.
    """
    mission, planner = parse_mission(case.rules | {"map": {"occupancy": case.grid}}), Planner()
    before = peak_megabytes()
    if not (result := planner.plan(mission)).segments:
        raise SystemExit(f"{case.name}: {result.message}")
    megabytes = peak_megabytes() - before
    pairs = [(Planner().plan(mission).planning_time, _transform_time(case.grid)) for _ in range(5)]
    seconds, transform = map(statistics.median, zip(*pairs))
    return seconds, seconds / transform, megabytes


def _measure_map_stream(case: Case, changes: int) -> Stream:
    """Send events and changed maps to a node. As under SLAM, every second map has grown and has a new origin."""
    transforms, delays, events, grid = [], [], [], case.grid
    with connected(grid, "-p", "time_limit:=60") as client:
        client.wait(client.call(case.rules).done, 100)
        for number in range(changes):
            client.rest(0.5)
            events.append(client.time_to_path(lambda: client.events.publish(MissionEvent(type=MissionEvent.REPLAN))))
            client.rest(0.5)
            if number % 2:
                grid = grid.with_cells(np.pad(grid.cells, _GROWTH, constant_values=UNKNOWN), -_GROWTH, -_GROWTH)
            message = client.map_message(_with_a_person(grid, case, client, number))
            transforms.append(_transform_time(grid))
            delays.append(client.time_to_path(lambda message=message: client.maps.publish(message)))
    return Stream(*map(statistics.median, (transforms, delays, events)))


def _with_a_person(grid: Grid, case: Case, client: Client, number: int) -> Grid:
    """Return the grid with a person on the current path, at a position with enough clearance for a detour."""
    track = resample_polyline(trajectory_in(client.trajectory).track[0][:, :2], 0.1)
    mission = parse_mission(case.rules | {"map": {"occupancy": grid}})
    checker = make_checker(mission.map, 0.0)
    has_clearance = checker.clearances(track, 1.0) > 2 * (_PERSON_RADIUS + mission.robot.radius) + grid.resolution
    for region in (mission.start, mission.goal or mission.start, *mission.keys.values()):
        has_clearance &= ~checker.contains(region, 1.5, track)
    position = np.random.default_rng(number).choice(track[has_clearance])
    column, row = grid.to_cells(position)
    rows, columns = np.ogrid[: grid.cells.shape[0], : grid.cells.shape[1]]
    is_covered = (columns + 0.5 - column) ** 2 + (rows + 0.5 - row) ** 2 <= (_PERSON_RADIUS / grid.resolution) ** 2
    return grid.with_cells(np.where(is_covered, OCCUPIED, grid.cells))


if __name__ == "__main__":
    main()
