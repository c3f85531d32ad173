"""Small missions that together call every numba kernel. Planning them compiles the kernels."""

from typing import Any

import numpy as np

from agcs_planner.geometry.grid import FREE, OCCUPIED, Grid


def warm_up_missions() -> list[dict[str, Any]]:
    return [_grid_mission(), _many_keys_mission()]


def _grid_mission() -> dict[str, Any]:
    """Return a mission on an occupancy grid that needs a smooth curve around a pillar, with a margin.

    The mission also has enough waypoints to run string pulling.
    """
    cells = np.full((5, 9), FREE)
    cells[2, 4] = OCCUPIED
    keys = {f"k{i}": {"point": [1 + i / 10, 2], "required": True, "after": [f"k{i - 1}"][:i]} for i in range(10)}
    return {
        "map": {"occupancy": Grid(cells, 1.0, (0.0, 0.0, 0.0), "warm-up")},
        "robot": {"radius": 0.25, "margin": 0.8},
        "start": [0.5, 2],
        "goal": [8, 2.5],
        "keys": keys,
    }


def _many_keys_mission() -> dict[str, Any]:
    """Return a mission with too many choices for the exact search, and with a key that lies across the path."""
    keys: dict[str, Any] = {f"k{i}": {"point": [1 + i, 2]} for i in range(20)}
    return {
        "map": {"bounds": {"box": [[0, 0], [22, 3]]}},
        "start": [0, 1],
        "goal": [0, 1],
        "keys": keys | {"crossed": {"box": [[0.2, 0], [0.4, 3]], "required": True}},
        "collect": {"at_least": 7, "of": list(keys)},
        "trajectory": {"order": 1},
    }
