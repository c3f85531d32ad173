"""Few samples make a tour of them zigzag, which the prices must allow for."""

from random import Random

import numpy as np
from support.missions import field, solve

from agcs_planner import parse_mission
from agcs_planner.problem.maps import MapCache
from agcs_planner.routing.tsp.boundary_costs import sampled_leg_costs
from agcs_planner.routing.tsp.distances import Distances


def test_the_cheapest_tour_of_samples_is_close_below_the_best_plan(seed):
    random, keys = Random(seed), {}
    for index in range(4):
        x, y = 1.5 + 2 * index, random.uniform(3, 4.5)
        shape = random.choice([{"box": [[x, y], [x + 0.2, y + 3]]}, {"circle": {"center": [x, y + 1], "radius": 0.7}}])
        keys[f"k{index}"] = shape | {"required": True, "after": list(keys)[-1:]}
    walls = [[[x, 0], [x + 0.1, random.uniform(3, 6)]] for x in random.sample([2.4, 4.4, 6.4], random.randint(0, 2))]
    fields = field(*walls, start=[0.2, 5], goal=[9.8, 5], keys=keys)

    distances = Distances(MapCache().problem(parse_mission(fields)), lambda: None)
    pairs = np.column_stack([range(5), range(1, 6)])
    lengths = np.zeros(1)
    for table in sampled_leg_costs(distances, list(range(6)), 0, pairs, samples=6)[1]:
        lengths = (lengths[:, None] + table).min(axis=0)
    best = solve(fields).cost
    assert 0.75 * best < lengths[0] <= best
