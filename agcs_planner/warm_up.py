"""The smallest mission that takes every compiled kernel."""

from typing import Any

import numpy as np

from agcs_planner.geometry.grid import FREE, OCCUPIED, Grid


def warm_up_mission() -> dict[str, Any]:
    """A pillar on a grid, a smooth curve round it with a margin, and enough keys for the local search to be called."""
    cells = np.full((5, 9), FREE)
    cells[2, 4] = OCCUPIED
    keys = {f"k{i}": {"point": [1 + i / 10, 2], "required": True, "after": [f"k{i - 1}"][:i]} for i in range(11)}
    return {
        "map": {"occupancy": Grid(cells, 1.0, (0.0, 0.0, 0.0), "warm-up")},
        "robot": {"radius": 0.25, "margin": 0.8},
        "start": [0.5, 2],
        "goal": [8, 2.5],
        "keys": keys,
    }
