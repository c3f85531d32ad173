"""Random tile missions that mix all rules, and a brute force that shares no code with the planner.

Doors and triggers are whole tiles and keys lie inside tiles, so without windows a walk from tile centre to tile
centre exists exactly if a plan does.
"""

import heapq
from itertools import product

WIDTH, HEIGHT = 6, 4


def _box(tile, inset=0.0):
    return {"box": [[tile[0] + inset, tile[1] + inset], [tile[0] + 1 - inset, tile[1] + 1 - inset]]}


def random_tile_mission(random, timed):
    tiles = list(product(range(WIDTH), range(HEIGHT)))
    random.shuffle(tiles)
    walls, start, goal, others = tiles[:5], tiles[5], tiles[6], tiles[6:]
    keys, doors, triggers = {}, {}, {}

    def sometimes(chance, **fields):
        return fields if random.random() < chance else {}

    def window():
        opens = random.choice([0, random.randint(1, 10)])
        return sometimes(0.4 * timed, window=[opens, opens + random.randint(2, 14)])

    for name in "abc"[: random.randint(1, 3)]:
        order = sometimes(0.3, after=[random.choice(list(keys))]) if keys else {}
        rules = sometimes(0.4, required=True) | sometimes(0.4, token="coin") | order | window()
        keys[name] = _box(random.choice(others), 0.25) | rules
    for name in ["s", "t"][: random.randint(0, 2)]:
        order = sometimes(0.4, after=list(triggers))
        triggers[name] = _box(random.choice(others)) | sometimes(0.5, obliges=[random.choice(list(keys))]) | order
    for name in ["d", "e", "f", "g"][: random.randint(1, 4)]:
        lock = random.choice([" & ", " | "]).join(random.sample(list(keys), random.randint(1, min(2, len(keys)))))
        rules = sometimes(0.7, opens_with=lock) | window()
        rules |= sometimes(0.4, takes="coin") if any("token" in key for key in keys.values()) else {}
        rules |= sometimes(0.4, armed_by=random.choice(list(triggers))) if triggers else {}
        doors[name] = _box(random.choice(others)) | rules
    return {
        "map": {"bounds": {"box": [[0, 0], [WIDTH, HEIGHT]]}, "obstacles": [_box(tile) for tile in walls]},
        "start": [start[0] + 0.5, start[1] + 0.5],
        "goal": [goal[0] + 0.5, goal[1] + 0.5],
        "keys": keys,
        "doors": doors,
        "triggers": triggers,
        "objective": {"length": 1, "time": random.choice([0, 0.5])},
        "trajectory": {"order": 1},
    } | sometimes(0.25, collect={"at_least": random.randint(1, len(keys)), "of": list(keys)})


def extruded(fields):
    """The same mission in a slab of three dimensions, with the same optimum."""

    def lift(shape):
        return shape | {"box": [[*shape["box"][0], 0], [*shape["box"][1], 1]]}

    regions = {part: {name: lift(r) for name, r in fields[part].items()} for part in ("keys", "doors", "triggers")}
    world_map = {"bounds": lift(fields["map"]["bounds"]), "obstacles": [lift(s) for s in fields["map"]["obstacles"]]}
    return fields | regions | {"map": world_map, "start": [*fields["start"], 0.5], "goal": [*fields["goal"], 0.5]}


def _tile(place):
    return tuple(int(value) for value in (place["box"][0] if isinstance(place, dict) else place))


def best_walk(fields, windows=True):
    """The cost of the cheapest walk at one tile a second, with waits; None if there is none."""
    keys, doors, triggers = fields["keys"], fields["doors"], fields["triggers"]
    floor = set(product(range(WIDTH), range(HEIGHT))) - {_tile(wall) for wall in fields["map"]["obstacles"]}
    horizon = 26 if windows and any("window" in r for r in (*keys.values(), *doors.values())) else 0

    def during(region, begin, end):
        opens, closes = region.get("window", (0, 1e9)) if windows else (0, 1e9)
        return opens <= max(begin, 0) and end <= closes

    def arrive(tile, time, held, fired, owed, paid):
        """The robot is in the tile from half a second before `time` to half a second after."""
        here = [name for name in triggers if _tile(triggers[name]) == tile]
        obliged = set()
        for name in here * 2:
            if fired >= set(triggers[name].get("after", [])):
                fired, obliged = fired | {name}, obliged | set(triggers[name].get("obliges", []))
        for name, door in doors.items():
            if _tile(door) != tile or ("armed_by" in door and door["armed_by"] not in fired):
                continue
            options = door.get("opens_with", "").split(" | ")
            if "opens_with" in door and not any(held >= set(option.split(" & ")) for option in options):
                return None
            if not during(door, time - 0.5, time + 0.5):
                return None
            if "takes" in door and name not in paid:
                if sum("token" in keys[key] for key in held) <= len(paid):
                    return None
                paid = paid | {name}
        for name in list(keys) * 3:
            if (
                _tile(keys[name]) == tile
                and during(keys[name], time, time)
                and held >= set(keys[name].get("after", []))
            ):
                held, owed = held | {name}, owed - {name}
        return held, fired, owed | obliged, paid

    required = {name for name, key in keys.items() if key.get("required")}
    nothing, seen, count = frozenset(), set(), 0
    queue = [(0.0, count, _tile(fields["start"]), 0, (nothing,) * 4)]
    while queue:
        cost, _, tile, time, before = heapq.heappop(queue)
        state = arrive(tile, time, *before)
        if state is None or (tile, time, state) in seen:
            continue
        seen.add((tile, time, state))
        enough = len(state[0]) >= fields.get("collect", {}).get("at_least", 0)
        if tile == _tile(fields["goal"]) and state[0] >= required and enough and not state[2]:
            return cost
        for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1), (0, 0)):
            if (other := (tile[0] + dx, tile[1] + dy)) in floor:
                count += 1
                step = abs(dx + dy) + fields["objective"]["time"]
                heapq.heappush(queue, (cost + step, count, other, min(time + 1, horizon), state))
    return None
