"""Generates an office map that looks like a lidar map.

It has ragged walls and clutter. Outside the windows, single beams leave fans of free cells.
"""

from typing import Any

import numpy as np

from agcs_planner.geometry.grid import FREE, OCCUPIED, UNKNOWN, Grid

ROOM = 6.0  # metres, from wall to wall
_RIM = 4.0  # metres of unknown space round the building
_DOOR = 1.4  # metres


def office_grid(rooms: tuple[int, int], resolution: float, seed: int = 0) -> Grid:
    """Return a grid with this many rooms along x and y. Every inner wall has a doorway in its middle."""
    random, size = np.random.default_rng(seed), ROOM * np.array(rooms)
    grid = Grid(
        np.full(np.round((size[::-1] + 2 * _RIM) / resolution).astype(int), UNKNOWN), resolution, (-_RIM, -_RIM, 0), ""
    )
    cells = grid.cells.copy()

    def mark(points: np.ndarray, kind: int) -> None:
        columns, rows = grid.to_cells(points).astype(int).T
        cells[rows.clip(0, cells.shape[0] - 1), columns.clip(0, cells.shape[1] - 1)] = kind

    (left, bottom), (right, top) = grid.to_cells(np.array([[0, 0], size])).astype(int)
    cells[bottom:top, left:right] = FREE
    for axis in (0, 1):  # the walls: lidar returns that scatter by about one cell
        along = np.arange(0, size[axis], resolution / 4)
        is_a_doorway = np.abs(along % ROOM - ROOM / 2) < _DOOR / 2
        for number in range(rooms[1 - axis] + 1):
            returns = along[~is_a_doorway] if 0 < number < rooms[1 - axis] else along
            across = number * ROOM + random.normal(0, resolution / 2, len(returns))
            mark(np.column_stack([returns, across][:: -1 if axis else 1]), OCCUPIED)

    for corner in ROOM * np.array(list(np.ndindex(*rooms))):
        for side in ROOM * np.array([[0.2, 0.2], [0.8, 0.8]]):  # the legs of furniture, and a shadow of unknown specks
            mark(corner + side + random.uniform(-0.5, 0.5, (4, 2)), OCCUPIED)
        mark(corner + ROOM * np.array([0.15, 0.85]) + random.normal(0, 0.25, (round(0.3 / resolution**2), 2)), UNKNOWN)
    for _ in range(2 * sum(rooms)):  # beams through windows, which spread with distance
        window = random.uniform(0, size)
        window[axis := random.integers(2)] = random.choice([0, size[axis]])
        angles = random.uniform(0, 2 * np.pi) + np.arange(0, 1.5, 0.02)[:, None]
        ranges = np.arange(0.3, _RIM, resolution / 2)
        beams = (window + np.stack([ranges * np.cos(angles), ranges * np.sin(angles)], axis=2)).reshape(-1, 2)
        mark(beams[((beams < -0.3) | (beams > size + 0.3)).any(axis=1)], FREE)
    return Grid(cells, resolution, grid.origin, "generated office")


def office_rules(rooms: tuple[int, int]) -> dict[str, Any]:
    """Return a mission with a smooth path between opposite corners of the building, and five keys in rooms."""

    def middle(x: float, y: float) -> np.ndarray:
        return ROOM * (np.round((np.array(rooms) - 1) * [x, y]) + 0.5)

    shares = [(0.3, 0.1), (0.1, 0.7), (0.5, 0.5), (0.9, 0.2), (0.6, 0.9)]
    boxes = [[(middle(*share) + side).tolist() for side in (-0.4, 0.4)] for share in shares]
    return {
        "robot": {"radius": 0.22, "max_speed": 0.5},
        "start": middle(0, 0).tolist(),
        "goal": middle(1, 1).tolist(),
        "keys": {f"key{number}": {"box": box, "required": True} for number, box in enumerate(boxes)},
        "objective": {"smoothness": 0.05},
    }
