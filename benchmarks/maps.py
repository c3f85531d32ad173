"""What noisy and changing maps cost, in distance transforms of the same grid in the same run."""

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

_MOST_COLD, _MOST_CHANGED = 5.0, 8.0  # distance transforms, from a megapixel on; the second also for any file
_PERSON = 0.2  # metres, in radius
_GROWTH = 3  # cells on each side, in every other map of the stream


class Case(NamedTuple):
    name: str
    grid: Grid
    rules: dict[str, Any]


class Stream(NamedTuple):
    """Medians, in seconds."""

    transform: float
    detour: float  # from a map with a person on the path to the way round them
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
            cold, cold_ratio, megabytes = fresh.submit(_cold, case).result()
        transform, changed, event = _stream(case, options.changes)
        ratio = changed / transform
        print(
            f"| {case.name} | {case.grid.cells.size / 1e6:.1f} | {transform * 1e3:.0f} ms | {cold * 1e3:.0f} ms "
            f"| {cold_ratio:.1f} | {megabytes:.0f} | {changed * 1e3:.0f} ms | {ratio:.1f} | {event * 1e3:.0f} ms |",
            flush=True,
        )
        is_large = case.grid.cells.size >= 1e6
        if (is_large and cold_ratio > _MOST_COLD) or ((is_large or options.missions) and ratio > _MOST_CHANGED):
            misses.append(case.name)
    if misses:
        raise SystemExit(f"too slow on {', '.join(misses)}")


def _generated() -> Iterator[Case]:
    for rooms, resolution in (((8, 9), 0.1), ((7, 8), 0.05), ((25, 26), 0.05)):
        name = f"{rooms[0]} x {rooms[1]} rooms at {resolution * 100:g} cm"
        yield Case(name, office_grid(rooms, resolution), office_rules(rooms))


def _from_file(path: str) -> Case:
    """With the node's smooth trajectory, whatever the file says."""
    grid, fields = load_mission(path).map.occupancy, yaml.safe_load(Path(path).read_text())
    if grid is None:
        raise SystemExit(f"{path} has no occupancy map")
    rules = {name: value for name, value in fields.items() if name not in ("map", "trajectory")}
    return Case(Path(path).stem, grid, {"objective": {"smoothness": 0.05}} | rules)


def _transform_time(grid: Grid) -> float:
    """The quickest of three: the first after a rest is slow, which would flatter us."""
    free = grid.free(unknown_too=False)
    return min(timeit.repeat(lambda: distance_transform_edt(free), number=1, repeat=3))


def _cold(case: Case) -> tuple[float, float, float]:
    """In a process of its own: seconds, their ratio, and the megabytes that the first plan adds to its peak."""
    mission, planner = parse_mission(case.rules | {"map": {"occupancy": case.grid}}), Planner()
    before = peak_megabytes()
    if not (result := planner.plan(mission)).segments:
        raise SystemExit(f"{case.name}: {result.message}")
    megabytes = peak_megabytes() - before
    pairs = [(Planner().plan(mission).planning_time, _transform_time(case.grid)) for _ in range(5)]
    seconds, transform = map(statistics.median, zip(*pairs))
    return seconds, seconds / transform, megabytes


def _stream(case: Case, changes: int) -> Stream:
    """As under SLAM, every other map has grown and has a new origin."""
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
    """On the standing path, at a place with room for a detour."""
    track = resample_polyline(trajectory_in(client.trajectory).track[0][:, :2], 0.1)
    mission = parse_mission(case.rules | {"map": {"occupancy": grid}})
    checker = make_checker(mission.map, 0.0)
    is_roomy = checker.clearances(track, 1.0) > 2 * (_PERSON + mission.robot.radius) + grid.resolution
    for region in (mission.start, mission.goal or mission.start, *mission.keys.values()):
        is_roomy &= ~checker.contains(region, 1.5, track)
    place = np.random.default_rng(number).choice(track[is_roomy])
    column, row = grid.to_cells(place)
    rows, columns = np.ogrid[: grid.cells.shape[0], : grid.cells.shape[1]]
    is_covered = (columns + 0.5 - column) ** 2 + (rows + 0.5 - row) ** 2 <= (_PERSON / grid.resolution) ** 2
    return grid.with_cells(np.where(is_covered, OCCUPIED, grid.cells))


if __name__ == "__main__":
    main()
