"""The smallest missions that take every compiled kernel."""

from typing import Any

import numpy as np

from agcs_planner.geometry.grid import FREE, OCCUPIED, Grid


def warm_up_missions() -> list[dict[str, Any]]:
    return [_on_a_grid(), _with_many_keys()]


def _on_a_grid() -> dict[str, Any]:
    """A pillar on a grid, a smooth curve round it with a margin, and enough waypoints for a string to be pulled."""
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


def _with_many_keys() -> dict[str, Any]:
    """Too many choices for the exact search, and a key that is crossed on the way."""
    keys: dict[str, Any] = {f"k{i}": {"point": [1 + i, 2]} for i in range(20)}
    return {
        "map": {"bounds": {"box": [[0, 0], [22, 3]]}},
        "start": [0, 1],
        "goal": [0, 1],
        "keys": keys | {"crossed": {"box": [[0.2, 0], [0.4, 3]], "required": True}},
        "collect": {"at_least": 7, "of": list(keys)},
        "trajectory": {"order": 1},
    }
