"""Generates dungeons: rooms full of pillars, in which the convex relaxation is loose (the paper's section VIII-D)."""

from itertools import product
from random import Random
from typing import Any

from agcs_planner.scenarios.tiles import Tile, check_range, neighbours, tile_mission

_WIDTH, _HEIGHT = 14, 10  # tiles from wall to wall


def dungeon(random: Random, rooms: int, keys: int, tokens: bool = False) -> dict[str, Any]:
    """Return a mission in a square grid of rooms, with this many rooms along each side.

    The doorways connect the rooms as a tree. Each key lies in a room that was added to the tree before the room behind
    its door. With `tokens`, every key is a token of the same kind, and every door takes one such token.

    Raises InvalidInput if the number of rooms or of keys is out of range.
    """
    check_range("rooms", rooms, 2, 30)
    check_range("keys", keys, 0, min(rooms * rooms - 1, 500))
    grid = set(product(range(rooms), range(rooms)))
    floor = {(x * _WIDTH + i, y * _HEIGHT + j) for x, y in grid for i in range(1, _WIDTH) for j in range(1, _HEIGHT)}
    for (x, y), i, j in product(sorted(grid), range(2, _WIDTH, 2), range(2, _HEIGHT, 2)):
        if random.random() < 0.4:
            floor.remove((x * _WIDTH + i, y * _HEIGHT + j))
    connected, doorways = [(0, 0)], []
    while len(connected) < len(grid):
        # The tree grows mostly from the rooms that were added last, which gives it long branches.
        options = [(room, other) for room in connected for other in neighbours(room, grid - set(connected))]
        room, other = random.choice(options[-4:])
        connected.append(other)
        doorways.append(((room[0] + other[0] + 1) * _WIDTH // 2, (room[1] + other[1] + 1) * _HEIGHT // 2))
    floor.update(doorways)
    key_tiles = [(i, j) for i in range(1, _WIDTH, 2) for j in (1, 3, _HEIGHT - 3, _HEIGHT - 1)]
    pairs: list[tuple[Tile, Tile]] = []
    for door in sorted(random.sample(range(len(doorways)), keys)):
        (x, y), (i, j) = random.choice(connected[: door + 1]), random.choice(key_tiles)
        pairs.append(((x * _WIDTH + i, y * _HEIGHT + j), doorways[door]))
    start, goal = ((x * _WIDTH + _WIDTH // 2, y * _HEIGHT + _HEIGHT // 2) for x, y in (connected[0], connected[-1]))
    fields = tile_mission((rooms * _WIDTH + 1, rooms * _HEIGHT + 1), floor, start, goal, pairs)
    for key, rules in zip(fields["keys"].values(), fields["doors"].values()) if tokens else ():
        key["token"] = rules["takes"] = "small"
        del rules["opens_with"]
    return fields
