"""Generates missions with many keys. There is one generator for each kind of rule that makes such missions hard."""

import math
from itertools import accumulate, pairwise
from random import Random
from typing import Any

Fields = dict[str, Any]
_SIDE = 50.0  # metres


def shortcut(random: Random, keys: int) -> Fields:
    """Return a mission whose goal lies behind a long wall. An optional badge among the keys opens a door in it."""
    world_map = {"bounds": {"box": [[0, 0], [12, _SIDE]]}, "obstacles": [{"box": [[10, 2], [10.3, _SIDE - 1]]}]}
    required_keys = {f"k{i}": {"point": _random_point(random, 9.5), "required": True} for i in range(keys - 1)}
    return {
        "map": world_map,
        "start": [0.5, 0.5],
        "goal": [11, 1],
        "keys": required_keys | {"badge": {"point": [random.uniform(1, 9), random.uniform(1, 20)]}},
        "doors": {"gate": {"box": [[10, 0], [10.3, 2]], "opens_with": "badge"}},
        "trajectory": {"order": 1},
    }


def any_of(random: Random, at_least: int, keys: int) -> Fields:
    """Return a round trip that must collect `at_least` of the keys, which are random points."""
    points = {f"k{i}": {"point": _random_point(random)} for i in range(keys)}
    return _round_trip(points) | {"collect": {"at_least": at_least, "of": list(points)}}


def windows(random: Random, keys: int, width: float, size: float = 0.0) -> Fields:
    """Return a round trip through square keys of side `size`, each with a time window (TSP with time windows).

    The windows are up to `width` seconds wide. They lie around the arrival times of a tour in random order.
    """
    points = [_random_point(random) for _ in range(keys)]
    times = accumulate(math.dist(a, b) for a, b in pairwise([[_SIDE / 2] * 2, *points]))
    required_keys = [
        {
            "box": [point, [point[0] + size, point[1] + size]],
            "required": True,
            "window": [max(time - random.uniform(0, width / 2), 0), time + random.uniform(0.1, width / 2)],
        }
        for point, time in zip(points, times)
    ]
    random.shuffle(required_keys)
    return _round_trip({f"k{i}": key for i, key in enumerate(required_keys)})


def inspection(random: Random, keys: int, radius: float) -> Fields:
    """Return a round trip that must pass within `radius` of each random point (TSPN). The circles may overlap."""
    circles = [{"circle": {"center": _random_point(random), "radius": radius}, "required": True} for _ in range(keys)]
    return _round_trip({f"k{i}": circle for i, circle in enumerate(circles)})


def flight(random: Random, boxes: int) -> Fields:
    """Return a 3-D mission in a hall with random boxes. It visits two far corners in order, and ends at a third."""
    lows = [[random.uniform(1, 17), random.uniform(1, 17), random.uniform(0, 4)] for _ in range(boxes)]
    obstacles = [{"box": [low, [value + random.uniform(0.6, 2) for value in low]]} for low in lows]
    return {
        "map": {"bounds": {"box": [[0, 0, 0], [20, 20, 5]]}, "obstacles": obstacles},
        "start": [0.5, 0.5, 1],
        "goal": [19.5, 0.5, 3],
        "keys": {
            "first": {"box": [[19.1, 19.1, 1], [19.7, 19.7, 2]], "required": True},
            "second": {"box": [[0.3, 19.1, 3], [0.9, 19.7, 4]], "required": True, "after": ["first"]},
        },
        "trajectory": {"order": 1},
    }


def _random_point(random: Random, side: float = _SIDE) -> list[float]:
    return [round(random.uniform(0.5, side), 2), round(random.uniform(0.5, side), 2)]


def _round_trip(keys: Fields) -> Fields:
    bounds, middle = {"box": [[-5, -5], [_SIDE + 5] * 2]}, [_SIDE / 2] * 2
    return {"map": {"bounds": bounds}, "start": middle, "goal": middle, "keys": keys, "trajectory": {"order": 1}}
