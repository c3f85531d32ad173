"""Generates a warehouse map with ragged outlines, as SLAM gives. It is as large as Nav2's: 30 m by 50 m at 3 cm."""

from typing import Any

import numpy as np

from agcs_planner.geometry.grid import FREE, OCCUPIED, UNKNOWN, Grid

_RESOLUTION = 0.03


def warehouse_grid(seed: int = 0) -> Grid:
    random = np.random.default_rng(seed)
    cells = np.full((1670, 1000), FREE, np.uint8)

    def block(x: float, y: float, width: float, height: float) -> None:
        left, bottom, right, top = (round(value / _RESOLUTION) for value in (x, y, x + width, y + height))
        cells[bottom:top, left:right] = OCCUPIED
        cells[bottom + 2 : top - 2, left + 2 : right - 2] = UNKNOWN
        for _ in range(round(3 * (width + height))):  # stray returns along the faces
            row, column = random.integers([bottom, left], [top, right])
            on_each_face = [(bottom - 1, column), (top, column), (row, left - 1), (row, right)]
            row, column = on_each_face[random.integers(4)]
            cells[row : row + 1, column : column + 1] = OCCUPIED

    for wall in ((0, 0, 30, 0.15), (0, 49.95, 30, 0.15), (0, 0, 0.15, 50), (29.85, 0, 0.15, 50)):
        block(*wall)
    for shelf in ((5, 3, 2, 18), (12, 3, 2, 18), (20, 3, 2, 18), (0, 33, 4.6, 2), (9.5, 33, 18, 2), (4.5, 42, 18, 2)):
        block(*shelf)
    for rack in ((4.4, 35, 0.5, 7), (5, 44, 0.7, 4), (11, 44, 0.7, 4), (8, 46, 0.7, 4), (23, 29, 7, 0.7)):
        block(*rack)
    for x in (7.5, 22.5):
        for y in (10, 25, 31.5, 40):
            block(x, y, 0.5, 0.5)
    for x, y in random.uniform((24.5, 2), (29, 27), (25, 2)):
        block(x, y, *random.uniform(0.1, 0.5, 2))
    return Grid(cells, _RESOLUTION, (0.0, 0.0, 0.0), "generated warehouse")


def warehouse_rules() -> dict[str, Any]:
    """Return a mission with five keys and three doors, which starts and ends at rest.

    The trajectory is the node's default: order 5, continuity 2.
    """

    def square(x: float, y: float) -> dict[str, Any]:
        return {"box": [[x, y], [x + 1, y + 1]]}

    return {
        "robot": {"radius": 0.25, "max_speed": 0.5},
        "start": [15, 1.5],
        "goal": [2.5, 37],
        "start_velocity": [0, 0],
        "goal_velocity": [0, 0],
        "keys": {
            "pass": square(9, 12.5),
            "master": square(22.8, 5),
            "badge": square(17.5, 38),
            "permit": square(2, 24.5),
            "parcel": square(6.4, 45.5) | {"required": True},
        },
        "doors": {
            "east_gate": {"box": [[27.3, 33.5], [30, 34.5]], "opens_with": "pass"},
            "west_gate": {"box": [[4.5, 33.6], [9.7, 34.4]], "opens_with": "pass | master"},
            "north_gate": {"box": [[22.3, 42.5], [30, 43.5]], "opens_with": "badge & permit"},
        },
    }
