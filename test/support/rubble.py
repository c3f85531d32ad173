"""Random missions with slanted, touching, nearly touching and sliver shapes, and ways to move them."""

import math

import numpy as np
import shapely


def _blob(random, size):
    centre = np.array([random.uniform(0, 10), random.uniform(0, 10)])
    return centre + [[random.uniform(-size, size), random.uniform(-size, size)] for _ in range(random.randint(3, 6))]


def _bar(random, length, width):
    angle = random.choice([0, math.pi / 2, random.uniform(0, math.pi)])
    axes = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    centre = np.array([random.randint(2, 8), random.randint(2, 8)])
    return centre + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * [length / 2, width / 2] @ axes


def _neighbour(random, outline):
    """A shape that shares an edge or a corner with this one, or all but does."""
    ring = shapely.get_coordinates(shapely.MultiPoint(outline).convex_hull)
    index = random.randrange(len(ring) - 1)
    a, b = ring[index], ring[index + 1]
    outward = np.array([a[1] - b[1], b[0] - a[0]]) / np.linalg.norm(b - a)
    gap = random.choice([0, 0, 1e-12, 1e-9, 1e-7, 1e-6, -1e-6, 2e-6, 1e-2])
    far = [a + outward * random.uniform(0.5, 2), b + outward * random.uniform(0.5, 2)]
    near = random.choice([[a, b], [a], [(a + b) / 2], [a + (b - a) / 3, b + (b - a)]])
    return np.array([*near, *far]) + gap * outward


def random_rubble_mission(random):
    solids = [_blob(random, 1.5) for _ in range(random.randint(1, 4))]
    solids += [
        _bar(random, random.uniform(2, 7), random.choice([0.5, 0.01, 3e-4])) for _ in range(random.randint(1, 2))
    ]
    for _ in range(random.randint(1, 4)):
        solids.append(_neighbour(random, random.choice(solids)))
    doors = [random.choice([_bar(random, 20, 0.4), _neighbour(random, random.choice(solids))]) for _ in range(2)]
    trigger = random.choice([_blob(random, 2), _neighbour(random, doors[0])])
    radius = random.choice([0, 0, 0.05, 0.3])
    taken = shapely.union_all([shapely.MultiPoint(shape).convex_hull for shape in solids + doors])
    ends = []
    while len(ends) < 2:
        point = [random.uniform(0.5, 9.5), random.uniform(0.5, 9.5)]
        ends += [point] * (taken.distance(shapely.Point(point)) > 1.05 * radius + 1e-3)
    keys = [_blob(random, 1), random.choice([_blob(random, 1), _neighbour(random, solids[0]), _blob(random, 0)[:1]])]
    return {
        "map": {"bounds": {"hull": [[0, 0], [10, 0], [10, 10], [0, 10]]}, "obstacles": [_hull(s) for s in solids]},
        "robot": {"radius": radius},
        "start": ends[0],
        "goal": ends[1],
        "keys": {"a": _hull(keys[0]), "b": _hull(keys[1]) | {"required": random.random() < 0.5}},
        "doors": {
            "d": _hull(doors[0]) | {"opens_with": "a"} | ({"armed_by": "t"} if random.random() < 0.5 else {}),
            "e": _hull(doors[1]) | {"opens_with": "a | b"},
        },
        "triggers": {"t": _hull(trigger) | {"obliges": random.choice([[], ["b"]])}},
        "trajectory": {"order": 1},
    }


def _hull(points):
    return {"hull": np.asarray(points).tolist()}


def transformed(fields, angle=0.0, mirror=False, scale=1.0, shift=(0.0, 0.0)):
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    matrix = np.diag([-1 if mirror else 1, 1]) @ turn * scale

    def moved(name, value):
        if name in ("hull", "start", "goal"):
            return (np.array(value) @ matrix + shift).tolist()
        if isinstance(value, dict):
            return {key: moved(key, item) for key, item in value.items()}
        if name == "obstacles":
            return [moved("", item) for item in value]
        return value * scale if name == "radius" else value

    return moved("", fields)
