"""Key-door mazes, after the paper's Appendix C."""

import logging
from collections.abc import Sequence
from random import Random
from typing import Any

from agcs_planner.errors import InvalidInput
from agcs_planner.scenarios.tiles import Tile, beside, flood, tile_mission, within

_log = logging.getLogger(__name__)


def maze(random: Random, size: int, keys: Sequence[int], remove_walls: int = 0, add_walls: int = 0) -> dict[str, Any]:
    """The keys of each batch can be collected in any order, once the doors of the batch before are open."""
    within("size", size, 5, 501)
    if size % 2 == 0:
        raise InvalidInput(f"size must be odd, not {size}")
    for name, count in (("remove-walls", remove_walls), ("add-walls", add_walls), *(("keys", n) for n in keys)):
        within(name, count, 0, size * size)
    cells = size // 2
    floor = _ellers(random, cells)
    middle = cells // 2 * 2 + 1
    start = random.choice([(middle, middle), (1, 1), (1, size - 2), (size - 2, 1), (size - 2, size - 2)])
    came_from = flood(start, floor)
    way = [list(came_from)[-1]]
    while way[-1] != start:
        way.append(came_from[way[-1]])
    pairs = _keys_and_doors(random, floor, way[::-1], keys)
    if len(pairs) < sum(keys):
        _log.warning("the maze has room for only %d of %d keys", len(pairs), sum(keys))
    taken = {tile for pair in pairs for tile in pair}
    between = [(x, y) for x in range(1, size - 1) for y in range(1, size - 1) if (x + y) % 2 and (x, y) not in taken]
    walls, gaps = [tile for tile in between if tile not in floor], [tile for tile in between if tile in floor]
    floor |= set(random.sample(walls, min(remove_walls, len(walls))))
    floor -= set(random.sample(gaps, min(add_walls, len(gaps))))
    return tile_mission((size, size), floor, start, way[0], pairs)


def _ellers(random: Random, cells: int) -> set[Tile]:
    """A perfect maze by Eller's algorithm: row by row, remembering only which cells of the row are connected."""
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


def _keys_and_doors(
    random: Random, floor: set[Tile], way: list[Tile], batches: Sequence[int]
) -> list[tuple[Tile, Tile]]:
    """Doors stand in hallways of the way to the goal. Keys lie in newly opened dead ends, then corners."""
    halls = [tile for tile in way[2:-1] if sum(tile) % 2]
    pairs: list[tuple[Tile, Tile]] = []
    earlier, used = {way[0]}, 0
    for number, count in enumerate(batches, 1):
        first = max(used, min(len(halls) * number // len(batches), len(halls) - sum(batches[number:])) - count)
        doors = halls[first : first + count]
        reached = flood(way[0], floor - set(doors[:1]))
        spots = [tile for tile in reached if sum(tile) % 2 == 0 and tile != way[0]]
        spots = [tile for tile in spots if tile != way[-1] and all(tile != key for key, _ in pairs)]
        random.shuffle(spots)
        spots.sort(key=lambda tile: (tile in earlier, _is_straight(tile, floor), len(beside(tile, floor))))
        pairs += zip(spots, doors)
        earlier, used = set(flood(way[0], floor - set(doors[-1:]))) if doors else earlier, first + count
    return pairs


def _is_straight(tile: Tile, floor: set[Tile]) -> bool:
    others = beside(tile, floor)
    return len(others) == 2 and (others[0][0] == others[1][0] or others[0][1] == others[1][1])
