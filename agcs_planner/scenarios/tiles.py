"""Helpers for maps of square tiles, and their conversion to mission fields."""

from collections.abc import Iterator
from typing import Any

from agcs_planner.errors import InvalidInput

Tile = tuple[int, int]


def check_range(name: str, value: int, low: int, high: int) -> None:
    """Raise InvalidInput unless the argument `name` has a value from `low` to `high`."""
    if not low <= value <= high:
        raise InvalidInput(f"{name} must be from {low} to {high}, not {value}")


def neighbours(tile: Tile, floor: set[Tile]) -> list[Tile]:
    """Return the 4-connected neighbours of a tile that are in `floor`."""
    x, y = tile
    return [other for other in ((x + 1, y), (x, y + 1), (x - 1, y), (x, y - 1)) if other in floor]


def flood_fill(start: Tile, floor: set[Tile]) -> dict[Tile, Tile]:
    """Search breadth-first from `start`. Return each reachable tile, nearest first, mapped to its predecessor."""
    came_from, queue = {start: start}, [start]
    for tile in queue:
        for other in neighbours(tile, floor):
            if other not in came_from:
                came_from[other] = tile
                queue.append(other)
    return came_from


def tile_mission(
    size: Tile, floor: set[Tile], start: Tile, goal: Tile, pairs: list[tuple[Tile, Tile]]
) -> dict[str, Any]:
    """Return the fields of a mission in which every tile outside `floor` is a wall.

    Each entry of `pairs` holds the tile of a key and the tile of the door that it opens.
    """
    return {
        "map": {"bounds": {"box": [[0, 0], list(size)]}, "obstacles": list(_walls(size, floor))},
        "start": [start[0] + 0.5, start[1] + 0.5],
        "goal": [goal[0] + 0.5, goal[1] + 0.5],
        "keys": {f"k{number}": _box(key) for number, (key, _) in enumerate(pairs, 1)},
        "doors": {f"d{number}": _box(door) | {"opens_with": f"k{number}"} for number, (_, door) in enumerate(pairs, 1)},
        "trajectory": {"order": 1, "continuity": 0},
    }


def _box(tile: Tile) -> dict[str, Any]:
    return {"box": [list(tile), [tile[0] + 1, tile[1] + 1]]}


def _walls(size: Tile, floor: set[Tile]) -> Iterator[dict[str, Any]]:
    """Yield the walls as boxes. Wall tiles are merged along each row, and equal runs are then merged across rows."""
    growing: dict[tuple[int, int], int] = {}
    for y in range(size[1] + 1):
        solid = [False, *(y < size[1] and (x, y) not in floor for x in range(size[0])), False]
        changes = [x for x in range(size[0] + 1) if solid[x] != solid[x + 1]]
        row = {run: growing.pop(run, y) for run in zip(changes[::2], changes[1::2])}
        yield from ({"box": [[left, bottom], [right, y]]} for (left, right), bottom in growing.items())
        growing = row
