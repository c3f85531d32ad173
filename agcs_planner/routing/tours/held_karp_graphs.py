"""Which keys the trees visit, and between which of them legs are priced by samples."""

import math
from contextlib import suppress

import numpy as np

from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import TOUCH, Floats, Ints
from agcs_planner.routing.tours.borders import leg_prices
from agcs_planner.routing.tours.distances import Distances
from agcs_planner.routing.tours.held_karp import Network, network_of

_NEAR = 7  # places, to which legs are priced by samples
_SAMPLES = 28, 12  # of a border: in the open, and among walls, where each takes a search
_MOST_SAMPLES = 10_000, 2_000  # of all borders, likewise
_FEW_SAMPLES = 1_000, 400  # of all borders: up to here each gets more
_MOSTLY_APART = 0.75  # of the keys: if so many touch no other of them, no smaller choice is tried


def choices_of_keys(distances: Distances, table: Floats, needed: list[int], anchors: list[int]) -> list[list[int]]:
    """Any of the needed keys give a bound. Where they overlap, a few that lie far apart give a better one than all.

    So these are ever longer lists, each key the furthest from those before it, with those at which the best tour
    turns first. Only borders are priced, so a key must be one that every plan is outside at some time.
    """
    places = distances.places(needed)
    least = table[np.ix_(places, places)]
    can_serve = (least[1:-1] > TOUCH).any(axis=1)
    among_keys, keys = least[1:-1, 1:-1], np.array(needed, np.int64)
    is_anchor, away, spread = np.isin(keys, anchors), least[1:-1, [0, -1]].min(axis=1), []
    for may_join in (is_anchor & can_serve, can_serve):
        while (away * may_join).max(initial=0) > TOUCH:
            spread.append(int((away * may_join).argmax()))
            away = np.minimum(away, among_keys[spread[-1]])
    widest = list(dict.fromkeys([*spread, *np.flatnonzero(is_anchor & can_serve).tolist()]))
    choices = [widest]
    if len(spread) < _MOSTLY_APART * len(keys):
        counts = np.geomspace(3, max(len(spread), 3), 1 + int(math.log2(len(spread) + 1)))
        choices = [*(spread[:count] for count in sorted(set(counts.round().astype(int).tolist()))), widest]
    return [keys[choice].tolist() for choice in map(list, dict.fromkeys(map(tuple, choices))) if choice]


def network_for(distances: Distances, table: Floats, held: int, keys: list[int]) -> Network:
    """`table` has the least distances between all places, with the doors that the `held` keys open."""
    places = distances.places(keys)
    least, centres = table[np.ix_(places, places)], distances.centres[places]
    apart = np.maximum(least, np.linalg.norm(centres[:, None] - centres, axis=2))
    mean_leg = float(np.sort(apart, axis=1)[:, 1:3].mean()) + TOUCH
    walls = distances.has_corners
    samples = max(_SAMPLES[walls], min(_FEW_SAMPLES[walls] // len(places), 2 * _SAMPLES[walls]))
    samples = min(samples, _MOST_SAMPLES[walls] // len(places))
    pairs = _near_pairs(distances, places, least + apart)
    if len(pairs) and samples >= 4:
        with suppress(OutOfBudget):  # of memory
            counts, tables = leg_prices(distances, places, held, pairs, samples)
            return network_of(least, counts, pairs, tables, mean_leg)
    distances.check()
    return network_of(least, np.ones(len(places), np.int64), pairs[:0], [], mean_leg)


def _near_pairs(distances: Distances, places: list[int], apart: Floats) -> Ints:
    """None outside the plane, nor with an end that is a region: a plan may begin anywhere in that."""
    sites = [distances.sites[place] for place in places]
    is_a_point = np.array([all(site.whole.size == 0 for site in own) for own in sites])
    can_be_near = np.full(len(places), distances.is_planar and not is_a_point.all())
    can_be_near[[0, -1]] &= is_a_point[[0, -1]]
    is_near = np.zeros(apart.shape, bool)
    np.put_along_axis(is_near, np.argsort(apart, axis=1, kind="stable")[:, : _NEAR + 1], True, axis=1)
    is_near[0, -1] = is_near[-1, 0] = False
    return np.argwhere(np.triu((is_near | is_near.T) & can_be_near & can_be_near[:, None], 1))
