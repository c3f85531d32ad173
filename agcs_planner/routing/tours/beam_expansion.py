"""From one layer of the `beam` to the next: each step that is not ruled out, with a bound on its plans."""

import math
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.kernels import borrowing, kernel
from agcs_planner.routing.tours.instance import CLOSES, OPENS, STAY

LENGTH, TIME, ESTIMATE = range(3)  # the columns of a prefix's figures
_LATE = 1e-7  # seconds of rounding that do not miss a window


class Outlook(NamedTuple):
    """What a case knows of the way to go."""

    least: Floats  # by two places, with every door open that the case can open
    needed: Bools  # by place
    allowed: Bools  # by place
    penalties: Floats  # by place: Held and Karp's, for the needed ones


class Rules(NamedTuple):
    """By place."""

    awaits: Bools  # by two places: whether the first counts only after the second
    lasting: Bools  # worth having even when the quota is met
    counts: Bools  # towards the quota
    quota: int
    walks: Floats  # by a number of keys that count, and a place: the least way from there by so many to the goal
    clock: Floats  # as that of `Visits`, in seconds
    per_metre: float
    per_second: float
    speed: float


class Layer(NamedTuple):
    held: Bools  # by prefix and place; prefixes with the same set are neighbours
    last: Ints
    figures: Floats
    parent: Ints


class _Left(NamedTuple):
    """What is still to do for the prefixes that hold one set."""

    needed: int  # how many places; `steps_from` lists them
    short: int  # of the quota
    stays: float  # the seconds at those places and at the goal
    tree: float  # see `_least_tree`


@kernel
def steps_from(
    rules: Rules, outlook: Outlook, layer: Layer, rows: Floats, row_of: Ints, cutoff: float
) -> tuple[Ints, Ints, Floats]:
    """Every step to a key or the goal that is not ruled out: its prefix, its place and its figures."""
    held, clock, goal = layer.held, rules.clock, len(outlook.least) - 1
    parents, places, figures = np.empty(held.size, np.int64), np.empty(held.size, np.int64), np.empty((held.size, 3))
    listed, scratch = np.empty(goal, np.int64), np.empty(goal)
    found, left = 0, _Left(0, 0, 0.0, 0.0)
    for prefix in range(len(held)):
        if prefix == 0 or not _hold_the_same(held, prefix, prefix - 1):
            left = _left_for(rules, outlook, held, prefix, listed, scratch)

        for place in range(1, goal + 1):
            leg = rows[row_of[prefix], place]
            time = max(layer.figures[prefix, TIME] + leg / rules.speed + clock[place, STAY], clock[place, OPENS])
            is_in_time = leg < math.inf and time <= clock[place, CLOSES] + _LATE
            if not (is_in_time and _is_wanted(rules, outlook, held, prefix, left, place)):
                continue

            length, to_go, finish = layer.figures[prefix, LENGTH] + leg, 0.0, time
            if place < goal:
                to_go = _way_to_go(rules, outlook, left, listed, place)
                finish = time + to_go / rules.speed + (left.stays - outlook.needed[place] * clock[place, STAY])
            for_the_way = rules.per_metre * (length + to_go)
            if not (to_go < math.inf and for_the_way + rules.per_second * finish < cutoff):
                continue

            finish = max(finish, _finish_by_windows(rules, outlook, left, listed, place, time))
            if finish == math.inf or finish > clock[goal, CLOSES] + _LATE:
                continue
            estimate = for_the_way + rules.per_second * finish
            if estimate < cutoff and not _awaits(rules, held, prefix, place):
                parents[found], places[found] = prefix, place
                figures[found, LENGTH], figures[found, TIME], figures[found, ESTIMATE] = length, time, estimate
                found += 1
    return parents[:found], places[:found], figures[:found]


@borrowing
def _hold_the_same(held: Bools, one: int, other: int) -> bool:
    is_the_same = True
    for place in range(held.shape[1]):
        is_the_same &= held[one, place] == held[other, place]
    return is_the_same


@borrowing
def _left_for(rules: Rules, outlook: Outlook, held: Bools, prefix: int, listed: Ints, scratch: Floats) -> _Left:
    """It puts the needed places first in `listed`."""
    goal = len(outlook.least) - 1
    needed, short, stays = 0, rules.quota, rules.clock[goal, STAY]
    for place in range(1, goal):
        short -= rules.counts[place] and held[prefix, place]
        if outlook.needed[place] and not held[prefix, place]:
            listed[needed], needed, stays = place, needed + 1, stays + rules.clock[place, STAY]
    return _Left(needed, short, stays, _least_tree(outlook.least, outlook.penalties, listed, needed, scratch))


@borrowing
def _is_wanted(rules: Rules, outlook: Outlook, held: Bools, prefix: int, left: _Left, place: int) -> bool:
    if place == len(outlook.least) - 1:  # the goal
        return left.needed == 0 and left.short <= 0
    is_of_use = rules.lasting[place] or outlook.needed[place] or (rules.counts[place] and left.short > 0)
    return is_of_use and outlook.allowed[place] and not held[prefix, place]


@borrowing
def _awaits(rules: Rules, held: Bools, prefix: int, place: int) -> bool:
    """Whether the place counts only after one that is not held."""
    is_waiting = False
    for other in range(held.shape[1]):
        is_waiting |= rules.awaits[place, other] and not held[prefix, other]
    return is_waiting


@borrowing
def _way_to_go(rules: Rules, outlook: Outlook, left: _Left, listed: Ints, key: int) -> float:
    """From a key: it is a spanning tree of the needed places, and also a walk by enough keys that count."""
    by_the_tree = 0.0
    if outlook.needed[key]:
        by_the_tree = left.tree + outlook.penalties[key]
    elif left.needed:
        by_the_tree = math.inf
        for index in range(left.needed):
            first = listed[index]
            by_the_tree = min(by_the_tree, left.tree + outlook.least[key, first] + outlook.penalties[first])
    return max(by_the_tree, rules.walks[max(left.short - rules.counts[key], 0), key])


@borrowing
def _finish_by_windows(rules: Rules, outlook: Outlook, left: _Left, listed: Ints, place: int, time: float) -> float:
    """No plan ends sooner than by any one needed place. Infinite if it would be late for one."""
    least, clock, goal, finish = outlook.least, rules.clock, len(outlook.least) - 1, 0.0
    for index in range(left.needed):
        other = listed[index]
        if other != place:
            done = max(time + least[place, other] / rules.speed + clock[other, STAY], clock[other, OPENS])
            if done > clock[other, CLOSES] + _LATE:
                return math.inf
            finish = max(finish, done + least[other, goal] / rules.speed + clock[goal, STAY])
    return finish


@borrowing
def _least_tree(least: Floats, penalties: Floats, left: Ints, count: int, nearest: Floats) -> float:
    """Of the first `count` places of `left`, with one leg to the goal, less the penalties of two legs at each.

    A way from one of them through all to the goal is such a tree with one leg less at its first place. So it is no
    shorter than this plus that place's penalty.
    """
    if count == 0:
        return 0.0
    total, to_the_goal = 0.0, math.inf
    for index in range(count):
        total -= 2 * penalties[left[index]]
        to_the_goal = min(to_the_goal, least[left[index], len(least) - 1] + penalties[left[index]])
        nearest[index] = math.inf
    for outside in range(count - 1, 0, -1):  # Prim's: the places in the tree are moved to the back
        newest, chosen = left[outside], 0
        for index in range(outside):
            place = left[index]
            nearest[index] = min(nearest[index], least[newest, place] + penalties[newest] + penalties[place])
            if nearest[index] < nearest[chosen]:
                chosen = index
        total += nearest[chosen]
        left[chosen], left[outside - 1] = left[outside - 1], left[chosen]
        nearest[chosen] = nearest[outside - 1]
    return total + to_the_goal
