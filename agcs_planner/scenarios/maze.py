"""Generates key-door mazes, following the paper's Appendix C."""

import logging
from collections.abc import Sequence
from random import Random
from typing import Any

from agcs_planner.errors import InvalidInput
from agcs_planner.scenarios.tiles import Tile, check_range, flood_fill, neighbours, tile_mission

_log = logging.getLogger(__name__)


def maze(random: Random, size: int, keys: Sequence[int], remove_walls: int = 0, add_walls: int = 0) -> dict[str, Any]:
    """Return a mission in a maze of `size` by `size` tiles.

    `keys` holds the number of keys in each batch. The keys of a batch can be collected in any order, once the doors of
    the previous batch are open. At the end, `remove_walls` random walls are removed and `add_walls` are added.

    Raises InvalidInput if `size` is even, or if an argument is out of range.
    """
    check_range("size", size, 5, 501)
    if size % 2 == 0:
        raise InvalidInput(f"size must be odd, not {size}")
    for name, count in (("remove-walls", remove_walls), ("add-walls", add_walls), *(("keys", n) for n in keys)):
        check_range(name, count, 0, size * size)
    cells = size // 2
    floor = _ellers_maze(random, cells)
    middle = cells // 2 * 2 + 1
    start = random.choice([(middle, middle), (1, 1), (1, size - 2), (size - 2, 1), (size - 2, size - 2)])
    came_from = flood_fill(start, floor)
    path = [list(came_from)[-1]]
    while path[-1] != start:
        path.append(came_from[path[-1]])
    pairs = _choose_keys_and_doors(random, floor, path[::-1], keys)
    if len(pairs) < sum(keys):
        _log.warning("the maze has room for only %d of %d keys", len(pairs), sum(keys))
    taken = {tile for pair in pairs for tile in pair}
    between = [(x, y) for x in range(1, size - 1) for y in range(1, size - 1) if (x + y) % 2 and (x, y) not in taken]
    walls, gaps = [tile for tile in between if tile not in floor], [tile for tile in between if tile in floor]
    floor |= set(random.sample(walls, min(remove_walls, len(walls))))
    floor -= set(random.sample(gaps, min(add_walls, len(gaps))))
    return tile_mission((size, size), floor, start, path[0], pairs)


def _ellers_maze(random: Random, cells: int) -> set[Tile]:
    """Return the floor tiles of a perfect maze, which has exactly one path between any two cells.

    This is Eller's algorithm. It builds the maze row by row, and remembers only which cells of the current row are
    connected.
    """
    floor: set[Tile] = set()
    groups = list(range(cells))
    for row in range(cells):
        y, last = 2 * row + 1, row == cells - 1
        floor.update((2 * column + 1, y) for column in range(cells))
        for column in range(cells - 1):
            if (left := groups[column]) != (right := groups[column + 1]) and (last or random.random() < 0.5):
                floor.add((2 * column + 2, y))
                groups = [left if group == right else group for group in groups]
        members: dict[int, list[int]] = {}
        for column, group in enumerate(groups):
            members.setdefault(group, []).append(column)
        groups = list(range((row + 1) * cells, (row + 2) * cells))
        for group, columns in () if last else members.items():
            for column in {random.choice(columns), *(column for column in columns if random.random() < 0.25)}:
                floor.add((2 * column + 1, y + 1))
                groups[column] = group
    return floor


def _choose_keys_and_doors(
    random: Random, floor: set[Tile], path: list[Tile], batches: Sequence[int]
) -> list[tuple[Tile, Tile]]:
    """Return pairs (key tile, door tile).

    The doors are in the hallways of `path`, which leads from the start to the goal. For the keys, we prefer the area
    that the previous doors opened. Within it, we prefer dead ends, and then corners.
    """
    hallways = [tile for tile in path[2:-1] if sum(tile) % 2]
    pairs: list[tuple[Tile, Tile]] = []
    reached_before, used = {path[0]}, 0
    for number, count in enumerate(batches, 1):
        first = max(used, min(len(hallways) * number // len(batches), len(hallways) - sum(batches[number:])) - count)
        doors = hallways[first : first + count]
        reached = flood_fill(path[0], floor - set(doors[:1]))
        key_tiles = [tile for tile in reached if sum(tile) % 2 == 0 and tile != path[0]]
        key_tiles = [tile for tile in key_tiles if tile != path[-1] and all(tile != key for key, _ in pairs)]
        random.shuffle(key_tiles)
        key_tiles.sort(
            key=lambda tile: (tile in reached_before, _is_straight(tile, floor), len(neighbours(tile, floor)))
        )
        pairs += zip(key_tiles, doors)
        reached_before, used = (
            set(flood_fill(path[0], floor - set(doors[-1:]))) if doors else reached_before,
            first + count,
        )
    return pairs


def _is_straight(tile: Tile, floor: set[Tile]) -> bool:
    others = neighbours(tile, floor)
    return len(others) == 2 and (others[0][0] == others[1][0] or others[0][1] == others[1][1])
