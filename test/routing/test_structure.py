"""The structure that the paper proves."""

from itertools import pairwise, permutations
from math import comb, dist
from random import Random

import pytest
from support.missions import at, field, solve

from agcs_planner import parse_mission
from agcs_planner.problem.maps import MapCache
from agcs_planner.routing.structure import structure_of


def sizes(fields):
    return structure_of(MapCache().problem(parse_mission(fields)))[1]


def waysets(count, **rules):
    return field(start=[0, 0], goal=[9, 9], keys={f"k{i}": at(1 + i, 5, **rules) for i in range(count)})


@pytest.mark.parametrize("required", [True, False])
@pytest.mark.parametrize("count", [1, 2, 4, 6])
def test_all_keys_reachable_give_every_subset(count, required):
    assert sizes(waysets(count, required=required))[:3] == (2**count, count + 1, comb(count, count // 2))


def test_ordered_keys_give_a_chain():
    fields = waysets(6, required=True)
    for earlier, later in pairwise(fields["keys"]):
        fields["keys"][later]["after"] = [earlier]
    assert sizes(fields)[:3] == (7, 7, 1)


def test_k_of_n_stops_at_layer_k():
    fields = waysets(5)
    assert sizes(fields | {"collect": {"at_least": 2, "of": list(fields["keys"])}})[:2] == (1 + 5 + 10, 3)


def test_the_five_key_puzzle_has_eight_subgraphs_in_six_layers():
    """The puzzle of Kurtz and Lin (2023), as walls with doorways. The paper counts nine for its own layout."""
    walls = [
        [[0, 7.5], [8.5, 8]],
        [[9.5, 7.5], [10, 8]],
        [[7.5, 7], [8, 7.5]],
        [[7.5, 0], [8, 6]],
        [[8, 2], [8.5, 2.5]],
    ]
    walls += [[[9.5, 2], [10, 2.5]], [[4.5, 5], [5, 7.5]], [[1.5, 5], [5, 5.5]], [[0, 5], [0.5, 5.5]]]
    walls += [[[2, 1.5], [2.5, 5]], [[2, 0], [2.5, 0.5]]]
    keys = [(6, 0.5), (3, 3.5), (0.5, 0.5), (8.5, 0.5), (3, 6)]
    doors = [
        [[2, 0.5], [2.5, 1.5]],
        [[7.5, 6], [8, 7]],
        [[8.5, 2], [9.5, 2.5]],
        [[0.5, 5], [1.5, 5.5]],
        [[8.5, 7.5], [9.5, 8]],
    ]
    fields = field(*walls, start=[5, 2.5], goal=[1, 9])
    fields["keys"] = {f"k{i}": {"box": [[x, y], [x + 1, y + 1]]} for i, (x, y) in enumerate(keys)}
    fields["doors"] = {f"d{i}": {"box": box, "opens_with": f"k{i}"} for i, box in enumerate(doors)}
    assert sizes(fields)[:2] == (8, 6)


def bellman_held_karp(origin, cities):
    """Equations (8) and (9)."""
    best = {(frozenset([city]), city): dist(origin, city) for city in cities}
    for _ in cities[1:]:
        earlier, best = best, {}
        for (visited, last), cost in earlier.items():
            for city in set(cities) - visited:
                state = (visited | {city}, city)
                best[state] = min(best.get(state, 1e9), cost + dist(last, city))
    return min(cost + dist(last, origin) for (_, last), cost in best.items())


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("count", [3, 5, 7])
def test_point_keys_give_the_bellman_held_karp_tour(count, dimension):
    random = Random(count)
    origin, *cities = (tuple(random.uniform(0, 10) for _ in range(dimension)) for _ in range(count + 1))
    fields = field(
        start=origin, goal="start", keys={f"k{i}": at(*city, required=True) for i, city in enumerate(cities)}
    )
    fields["map"] = {"bounds": {"box": [[0] * dimension, [10] * dimension]}}
    optimum = bellman_held_karp(origin, cities)
    assert optimum == pytest.approx(min(sum(map(dist, (origin, *o), (*o, origin))) for o in permutations(cities)))
    result = solve(fields, solver={"gap": 0})
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum))
    assert solve(fields, "relaxation").lower_bound <= optimum + 1e-6
