"""Random limits, stops and preferences, to lay over any mission."""

import math

PREFERENCES = ("margin", "key_depth")


def with_a_real_robot(random, fields, size=1.0):
    """`size` is about the width of the mission's passages."""

    def sometimes(chance, **chosen):
        return chosen if random.random() < chance else {}

    def angle():
        return round(random.uniform(-math.pi, math.pi), 2)

    is_planar = len(fields["start"]) == 2
    order, continuity = random.choice([(5, 2)] * 4 + [(1, 0), (1, 0), (3, 1), (3, 2), (2, 1), (7, 3), (3, 0)])
    robot = fields.get("robot", {}) | sometimes(0.6 * (order > 1), max_acceleration=random.choice([0.4, 1, 3]))
    robot |= sometimes(0.6 * is_planar, max_turn_rate=random.choice([0.6, 1.5, 4]))
    robot |= sometimes(0.7, margin=size * random.choice([0.1, 0.3, 0.8]))
    robot |= sometimes(0.6, key_depth=size * random.choice([0.1, 0.4]))
    keys = {
        name: key | sometimes(0.3, dwell=random.choice([0.5, 2])) | sometimes(0.25 * is_planar, heading=angle())
        for name, key in fields["keys"].items()
    }
    ends = sometimes(0.2, deadline=random.randint(5, 40))
    for end, chance in (("start", 0.2), ("goal", 0.1)):
        velocity = [round(random.uniform(-0.4, 0.4), 2) for _ in fields["start"]]
        ends |= sometimes(chance, **{f"{end}_velocity": velocity}) or sometimes(
            0.4 * is_planar, **{f"{end}_heading": angle()}
        )
    objective = {"time": random.choice([0, 0.5]), "smoothness": random.choice([0, 0, 0.05])}
    trajectory = {"order": order, "continuity": continuity}
    return fields | ends | {"robot": robot, "keys": keys, "objective": objective, "trajectory": trajectory}


def without_preferences(fields):
    return fields | {"robot": {name: value for name, value in fields["robot"].items() if name not in PREFERENCES}}
