"""Generates closed tours through random convex regions (TSPN), following the paper's section VIII-C."""

from random import Random
from typing import Any

import shapely

from agcs_planner import limits
from agcs_planner.scenarios.tiles import check_range


def tour(random: Random, regions: int, free_start: bool = False) -> dict[str, Any]:
    """Return a mission that must visit every region.

    The tour starts and ends at the centre of the first region. With `free_start`, it may start anywhere in that region.
    Raises InvalidInput if the number of regions is out of range.
    """
    check_range("regions", regions, 2, limits.REGIONS)
    reach = min(0.08, 0.22 / regions**0.5)
    centres = [[round(random.random(), 4), round(random.random(), 4)] for _ in range(regions)]
    shapes = []
    for centre in centres:
        points = [[round(value + random.uniform(-reach, reach), 4) for value in centre] for _ in range(7)]
        shapes.append({"hull": shapely.get_coordinates(shapely.MultiPoint(points).convex_hull)[:-1].tolist()})
    return {
        "map": {"bounds": {"box": [[-0.2, -0.2], [1.2, 1.2]]}},
        "start": shapes[0] if free_start else centres[0],
        "goal": "start",
        "keys": {f"w{number}": shape | {"required": True} for number, shape in enumerate(shapes[1:], 1)},
        "trajectory": {"order": 1, "continuity": 0},
    }
