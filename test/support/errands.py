"""Random missions with as many keys as the exact search still takes quickly, of every shape and under every rule."""

from support.rubble import random_rubble_mission


def _shape(random):
    x, y, size = random.uniform(0.5, 9.5), random.uniform(0.5, 9.5), random.choice([0.2, 0.6, 1.5])
    return random.choice(
        [
            {"point": [x, y]},
            {"box": [[x - size, y - size / 2], [x + size, y + size / 2]]},
            {"box": [[x - size / 2, y - size], [x + size / 2, y + size]]},
            {"hull": [[x + random.uniform(-size, size), y + random.uniform(-size, size)] for _ in range(5)]},
            {"hull": [[x, y], [x + size, y - size]]},
            {"polygon": [[x, y], [x + size, y], [x + size / 4, y + size / 4], [x, y + size]]},
            {"circle": {"center": [x, y], "radius": size}} if random.random() < 0.4 else {"point": [x, y]},
        ]
    )


def random_errands(random):
    def sometimes(chance, **fields):
        return fields if random.random() < chance else {}

    fields = random_rubble_mission(random) | {"robot": {}}
    if random.random() < 0.3:
        fields["map"]["obstacles"] = []
        fields |= sometimes(0.6, doors={}, triggers={})
    keys, windows = fields["keys"], random.choice([0, 0, 0.4])
    for index in range(random.randint(3, 5)):
        opens = random.choice([0, random.uniform(0, 15)])
        rules = sometimes(0.75, required=True) | sometimes(0.15, after=[random.choice(list(keys))])
        rules |= sometimes(windows, window=[opens, opens + random.uniform(6, 25)]) | sometimes(0.05, dwell=2)
        keys[f"k{index}"] = _shape(random) | rules
    for door in fields["doors"].values():
        door |= sometimes(windows / 2, window=[random.uniform(0, 10), 40])
    (x, y), names = fields["start"], list(keys)
    fields |= sometimes(0.15, start={"box": [[x - 1, y - 1], [x + 1, y + 1]]}) | sometimes(0.2, goal="start")
    fields |= sometimes(0.3, collect={"at_least": random.randint(2, len(keys) - 1), "of": names})
    return fields | sometimes(0.3, objective={"length": random.choice([0, 1]), "time": 1})
