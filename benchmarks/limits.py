"""Measures how long after its time limit the planner answers, on inputs where one step takes longer than the limit."""

import argparse
import time
from collections.abc import Callable
from random import Random
from typing import Any

import numpy as np

from agcs_planner import Planner, parse_mission
from agcs_planner.geometry.grid import FREE, OCCUPIED, Grid
from agcs_planner.scenarios.maze import maze

Fields = dict[str, Any]
_MAX_OVERRUN = 1.0  # seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=5)
    limit, worst = parser.parse_args().time_limit, 0.0
    print("| Input | SolveResponse | Seconds |\n|---|---|--:|")
    for name, make in _CASES.items():
        fields = {"trajectory": {"order": 1}} | make()
        fields["solver"] = fields.get("solver", {}) | {"time_limit": limit}
        mission, planner = parse_mission(fields), Planner()
        began = time.perf_counter()
        status = planner.plan(mission).status
        seconds = time.perf_counter() - began
        worst = max(worst, seconds - limit)
        print(f"| {name} | `{status}` | {seconds:.1f} |", flush=True)
    if worst > _MAX_OVERRUN:
        raise SystemExit(f"an answer came {worst:.1f} s late")


def _corner_to_corner(side: float, **more: Any) -> Fields:
    return {"start": [0.5, 0.5], "goal": [side - 0.5, side - 0.5], "robot": {"radius": 0.1}} | more


def _ball() -> Fields:
    points = np.random.default_rng(0).normal(size=(500, 3))
    hull = 5 + 2 * points / np.linalg.norm(points, axis=1, keepdims=True)
    world_map = {"bounds": {"box": [[0] * 3, [10] * 3]}, "obstacles": [{"hull": hull.tolist()}]}
    return {"map": world_map, "start": [1] * 3, "goal": [9] * 3}


def _doors() -> Fields:
    corners = np.random.default_rng(0).uniform(2, 96, (1000, 2))
    doors = {f"d{i}": {"box": [low.tolist(), (low + 1).tolist()], "opens_with": "key"} for i, low in enumerate(corners)}
    return _corner_to_corner(
        100, map={"bounds": {"box": [[0, 0], [100, 100]]}}, keys={"key": {"point": [99, 1]}}, doors=doors
    )


def _vertices() -> Fields:
    angles = np.linspace(0, 2 * np.pi, 300, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) * (0.8 + 0.1 * np.sin(40 * angles))[:, None]
    obstacles = [{"polygon": (ring + 3 * np.array(divmod(index, 32)) + 3).tolist()} for index in range(1000)]
    return _corner_to_corner(100, map={"bounds": {"box": [[0, 0], [100, 100]]}, "obstacles": obstacles})


def _specks() -> Fields:
    cells = np.where(np.random.default_rng(0).random((7000, 7000), np.float32) < 0.002, OCCUPIED, FREE)
    cells[:20, :20] = cells[-20:, -20:] = FREE
    return _corner_to_corner(350, map={"occupancy": Grid(cells, 0.05, (0.0, 0.0, 0.0), "specks")})


def _circles() -> Fields:
    centres = np.random.default_rng(0).uniform(2, 98, (1000, 2)).tolist()
    keys = {f"k{i}": {"circle": {"center": centre, "radius": 2}, "required": True} for i, centre in enumerate(centres)}
    return _corner_to_corner(100, map={"bounds": {"box": [[0, 0], [100, 100]]}}, keys=keys)


_CASES: dict[str, Callable[[], Fields]] = {
    "One hull of 500 points in 3-D": _ball,
    "1,000 doors": _doors,
    "300,000 vertices": _vertices,
    "A grid of 7,000 x 7,000 with 0.2% specks": _specks,
    "1,000 round keys": _circles,
    "The relaxation of a maze with 10 keys": lambda: (
        maze(Random(0), 39, [7, 3], 8) | {"solver": {"method": "relaxation"}}
    ),
    "The relaxation of a maze with 6 keys": lambda: maze(Random(0), 29, [6], 4) | {"solver": {"method": "relaxation"}},
}


if __name__ == "__main__":
    main()
