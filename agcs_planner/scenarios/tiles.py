"""Maps of square tiles, as mission fields."""

from collections.abc import Iterator
from typing import Any

from agcs_planner.errors import InvalidInput

Tile = tuple[int, int]


def within(name: str, value: int, low: int, high: int) -> None:
    if not low <= value <= high:
        raise InvalidInput(f"{name} must be from {low} to {high}, not {value}")


def beside(tile: Tile, floor: set[Tile]) -> list[Tile]:
    x, y = tile
    return [other for other in ((x + 1, y), (x, y + 1), (x - 1, y), (x, y - 1)) if other in floor]


def flood(start: Tile, floor: set[Tile]) -> dict[Tile, Tile]:
    """Each tile that can be reached, nearest first, with the tile before it."""
    came_from, todo = {start: start}, [start]
    for tile in todo:
        for other in beside(tile, floor):
            if other not in came_from:
                came_from[other] = tile
                todo.append(other)
    return came_from


def tile_mission(
    size: Tile, floor: set[Tile], start: Tile, goal: Tile, pairs: list[tuple[Tile, Tile]]
) -> dict[str, Any]:
    """`pairs` holds each key's tile with that of its door."""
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
    """Wall tiles merged along rows, and then across rows."""
    growing: dict[tuple[int, int], int] = {}
    for y in range(size[1] + 1):
        solid = [False, *(y < size[1] and (x, y) not in floor for x in range(size[0])), False]
        changes = [x for x in range(size[0] + 1) if solid[x] != solid[x + 1]]
        row = {run: growing.pop(run, y) for run in zip(changes[::2], changes[1::2])}
        yield from ({"box": [[left, bottom], [right, y]]} for (left, right), bottom in growing.items())
        growing = row
