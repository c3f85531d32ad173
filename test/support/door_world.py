"""Random missions in which doors have an `open_time` or a task, together with the other rules."""

from support.robots import with_a_real_robot
from support.tile_world import random_tile_mission

NAV2_ROBOT = {"radius": 0.22, "max_speed": 0.5, "max_acceleration": 0.5, "max_turn_rate": 1, "margin": 0.3}


def random_door_mission(random):
    """Return the fields of a mission on tiles, or in a row of rooms."""
    if random.random() < 0.4:
        fields = random_tile_mission(random, timed=True) | {"robot": {"radius": random.choice([0, 0.15])}}
    else:
        fields = _row_of_rooms(random)
    kinds = [{"open_time": 0.5}, {"open_time": 2}, {"open_time": 3, "task": "open"}, {"task": "open"}, {}]
    fields["doors"] = {name: door | random.choice(kinds) for name, door in fields["doors"].items()}
    if random.random() < 0.5:
        return with_a_real_robot(random, fields)
    deadline = {"deadline": random.randint(15, 50)} if random.random() < 0.3 else {}
    return (
        fields | deadline | {"objective": {"length": random.choice([0, 1]), "time": 1} if random.random() < 0.7 else {}}
    )


def _row_of_rooms(random):
    """Three rooms, 12 x 6 m in all. Each wall has one or two doorways. The middle room may be a short airlock."""

    def sometimes(chance, **fields):
        return fields if random.random() < chance else {}

    def somewhere(left, right):
        return [round(random.uniform(left, right), 2), round(random.uniform(0.5, 5.5), 2)]

    def box_at(x, y):
        return {"box": [[x - 0.3, y - 0.3], [x + 0.3, y + 0.3]]}

    def window(chance):
        opens = random.choice([0, random.randint(3, 15)])
        return sometimes(chance, window=[opens, opens + random.randint(10, 50)])

    radius, second_wall = random.choice([0, 0.22]), random.choice([5, 8])
    keys = {"badge": box_at(*somewhere(0.5, 3.5)) | {"token": "coin"} | window(0.15)}
    for name in ["a", "b"][: random.randint(0, 2)]:
        place = box_at(*somewhere(second_wall + 0.7, 11.5)) if random.random() < 0.7 else {"point": somewhere(1, 3.5)}
        keys[name] = place | {"required": True} | window(0.15) | sometimes(0.3, task="pick") | sometimes(0.2, dwell=2)
    walls, doors = [], {}
    for x in (4, second_wall):
        sills = random.choice([[1], [2.5], [0.5, 4]])
        walls += [{"box": [[x, low], [x + 0.2, high]]} for low, high in zip([0, *(y + 1 for y in sills)], [*sills, 6])]
        for y in sills:
            overhang = random.choice([0, 0.1])
            rules = sometimes(0.3, opens_with="badge") | window(0.2) | sometimes(0.1, takes="coin")
            shape = {"box": [[x - overhang, y], [x + 0.2 + overhang, y + 1]]}
            doors[f"d{len(doors)}"] = shape | rules | sometimes(0.2, armed_by="alarm")

    (left, bottom), _ = doors["d0"]["box"]
    at_the_door = [left - radius - random.choice([-0.05, 0, 0.001, 0.3]), bottom + 0.5]
    formula = random.choice(["G !rug", "F rug", "F (rug & F badge)", "!d0 U badge", "F G[0, 2] rug", "F[5, 40] rug"])
    return {
        "map": {"bounds": {"box": [[0, 0], [12, 6]]}, "obstacles": walls},
        "robot": {"radius": radius},
        "start": at_the_door if random.random() < 0.3 else somewhere(0.5, 3.5),
        "goal": "start" if random.random() < 0.3 else somewhere(second_wall + 0.7, 11.5),
        "keys": keys,
        "doors": doors,
        "triggers": {"alarm": box_at(*somewhere(2, 3.5))},
        "regions": {"rug": box_at(*somewhere(6, 11))},
        "trajectory": {"order": 1},
    } | sometimes(0.3, formula=formula)
