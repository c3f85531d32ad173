"""Tiny missions whose optima can be checked by hand.

HALL, 10 x 1:   S . . . . . . . . G       S = (0.5, 0.5), G = (9.5, 0.5)

ROOMS, 8 x 6:   . . . # . . .             S = (1, 1), G = (7, 1)
                . . . # . . .             the wall is x = 4 to 5, from y = 2 up
                S . . D . . G             the doorway D is below it
"""

from pathlib import Path

from agcs_planner import parse_mission, plan

ROOT = Path(__file__).resolve().parents[2]
STRAIGHT = {"trajectory": {"order": 1}}
HALL = {"map": {"bounds": {"box": [[0, 0], [10, 1]]}}, "start": [0.5, 0.5], "goal": [9.5, 0.5], **STRAIGHT}
ROOMS = {
    "map": {"bounds": {"box": [[0, 0], [8, 6]]}, "obstacles": [{"box": [[4, 2], [5, 6]]}]},
    "start": [1, 1],
    "goal": [7, 1],
    **STRAIGHT,
}
DOORWAY = {"box": [[4, 0], [5, 2]]}


def across(left, right, **rules):
    """A region across the hall."""
    return {"box": [[left, 0], [right, 1]], **rules}


def at(*point, **rules):
    return {"point": list(point), **rules}


def field(*obstacles, size=10, **more):
    """An open square with these boxes in it."""
    return {
        "map": {"bounds": {"box": [[0, 0], [size, size]]}, "obstacles": [{"box": b} for b in obstacles]},
        **STRAIGHT,
        **more,
    }


def solve(fields, method="search", **more):
    fields = fields | more
    return plan(parse_mission(fields | {"solver": {"method": method, **fields.get("solver", {})}}))
