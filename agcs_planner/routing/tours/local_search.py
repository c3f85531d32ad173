r"""Short tours through convex regions: take a part of the tour out, put it back greedily, and anneal.

A tour holds only its *anchors*: the places at which it turns, each with a point. Any other key is *covered* by a leg
that happens to cross it. That keeps tours through overlapping regions small, and their legs straight.

         .--.   .--.   .--.
    S---(----)-(----)-(--o )        o is an anchor, and the two regions before it are covered
         '--'   '--'   '-\'
                          G

Removing strings of neighbouring anchors follows Christiaens and Vanden Berghe's SISR. The routing libraries that take
precedences and windows know no regions, and stop by the clock, so they would not give the same answer twice.
"""

import math
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.kernels import borrowing, kernel
from agcs_planner.routing.tours.instance import CLOSES, COVERABLE, OPENS, OPTIONAL, OUTER, STAY, Visits, X, Y
from agcs_planner.routing.tours.region_geometry import best_point, covers, norm, off_the_segment, share_at

_BROKEN = 1e4  # the cost of one broken precedence, in lengths of the tour
_LATE = 100.0  # the cost of being late, per metre that could be driven in that time
_LONGEST_STRING, _MOST_STRINGS = 8, 3  # that one step removes
_REWIRING = 0.3  # the share of steps that first join the tour up in another way
_BLINK = 0.02  # the share of legs that an insertion overlooks, for variety
_SWEEPS = 4  # over the anchors whose neighbours moved
_DROPPING_PASSES = 3  # after these, anchors are only added, so that a repair ends
_STILL = 1e-3  # of its radius: an anchor that moves less leaves its neighbours alone
_NEAR_LEGS = 12  # that an insertion looks at


class Tour(NamedTuple):
    anchors: Ints  # the first `position[-1] + 1` count
    position: Ints  # by place: among the anchors, or -1
    points: Floats  # by place
    cover: Ints  # by place: the anchor that began a leg across it when it was last looked at


def tour_through(visits: Visits, anchors: list[int]) -> Tour:
    """Through the centres of these places. `anneal` adds whatever is missing."""
    size = len(visits.kind)
    tour = Tour(np.zeros(size, np.int64), np.full(size, -1), visits.discs[:, :2].copy(), np.zeros(size, np.int64))
    tour.anchors[: len(anchors)], tour.position[anchors] = anchors, range(len(anchors))
    tour.cover[0] = -1  # marks it as not yet whole
    return tour


def visited(visits: Visits, tour: Tour) -> tuple[list[int], Floats]:
    """All places in the order of their visits, and the point of each."""
    along, points = tour.position.astype(float), tour.points.copy()
    for place in np.flatnonzero((tour.position < 0) & (visits.kind == COVERABLE)).tolist():
        leg = tour.position[tour.cover[place]]
        a, b = tour.points[tour.anchors[leg : leg + 2]]
        share = share_at(visits.first, visits.corners, place, *a, *b)
        along[place], points[place] = leg + 0.25 + share / 2, a + share * (b - a)
    order = np.argsort(along, kind="stable")[np.count_nonzero(along < 0) :]
    return order.tolist(), points[order]


class _Notes(NamedTuple):
    """Scratch space, by place unless it says otherwise."""

    awake: Bools  # an anchor whose neighbours changed since it was last moved
    touched: Bools  # an anchor whose legs may no longer cover what they did
    times: Floats  # by position; see `_time`
    missing: Ints  # a list of places
    legs: Ints  # a list of legs, each by the position at which it begins
    is_listed: Bools  # by position: in that list


def anneal(visits: Visits, tour: Tour, best: Tour, heats: Floats, seed: int) -> None:
    """One step for each heat, from `tour` and in place. `best` is kept the best tour, unless it is not yet whole.

    A step that adds its heat, in lengths of a mean leg, is taken about one time in three.
    """
    size, is_new = len(visits.kind), bool(tour.cover[0] < 0)
    lists = np.zeros(size, np.int64), np.zeros(size, np.int64)
    notes = _Notes(np.full(size, is_new), np.ones(size, bool), np.zeros((size, 2)), *lists, np.zeros(size, bool))
    _anneal(visits, tour, deepcopy(tour), best, notes, heats, seed)


@kernel
def _anneal(visits: Visits, tour: Tour, trial: Tour, best: Tour, notes: _Notes, heats: Floats, seed: int) -> None:
    np.random.seed(seed)
    if tour.cover[0] < 0:
        tour.cover[0] = 0
        _repair(visits, tour, notes)
        _copy(tour, best)
    cost, (length, lowest) = _cost(visits, tour)[1], _cost(visits, best)
    mean_leg = length / best.position[-1]
    for heat in heats:
        _copy(tour, trial)
        _ruin(visits, trial, notes.awake)
        _repair(visits, trial, notes)
        found = _cost(visits, trial)[1]
        if found < cost - heat * mean_leg * math.log(1 - np.random.random()):
            _copy(trial, tour)
            cost = found
            if found < lowest:
                _copy(trial, best)
                lowest = found


@borrowing
def _below(count: int) -> int:
    """A random number."""
    return int(np.random.random() * count)


@borrowing
def _copy(tour: Tour, into: Tour) -> None:
    for place in range(len(tour.position)):
        into.anchors[place], into.position[place] = tour.anchors[place], tour.position[place]
        into.points[place, X], into.points[place, Y] = tour.points[place, X], tour.points[place, Y]
        into.cover[place] = tour.cover[place]


@borrowing
def _leg(detour: Floats, points: Floats, one: int, other: int) -> float:
    return norm(points[one, X] - points[other, X], points[one, Y] - points[other, Y]) + detour[one, other]


@borrowing
def _cost(visits: Visits, tour: Tour) -> tuple[float, float]:
    """The length, and the cost with its penalties. A late robot is put back in time, so that it pays only once."""
    length = late = 0.0
    clock, position = visits.clock, tour.position
    time = clock[0, STAY]
    for index in range(position[-1]):
        place = tour.anchors[index + 1]
        leg = _leg(visits.detour, tour.points, tour.anchors[index], place)
        length, time = length + leg, max(time + leg + clock[place, STAY], clock[place, OPENS])
        if time > clock[place, CLOSES]:
            late, time = late + time - clock[place, CLOSES], clock[place, CLOSES]
    broken = 0
    for row in range(len(visits.precedences)):
        broken += position[visits.precedences[row, 0]] > position[visits.precedences[row, 1]] >= 0
    share = max(visits.time_share, 0.0)
    return length, (1 - share) * length + share * time + _LATE * late + _BROKEN * broken * (length + 1)


@borrowing
def _ruin(visits: Visits, tour: Tour, awake: Bools) -> None:
    """Remove a few strings of anchors near a random one."""
    anchors, position = tour.anchors, tour.position
    centre = anchors[_below(position[-1] + 1)]
    strings, rewires = 1 + _below(_MOST_STRINGS), np.random.random() < _REWIRING
    longest = _LONGEST_STRING // 2 if rewires else _LONGEST_STRING
    cut = -1
    for rank in range(len(position)):
        place = visits.nearest[centre, rank]
        if position[place] < 0 or (cut >= 0 and (position[place] == cut or np.random.random() < 0.5)):
            continue
        if rewires and cut >= 0 and abs(position[place] - cut) > 2:
            other_cut = position[place] + (np.random.random() < 0.5)
            _turn_round(tour, max(min(cut, other_cut), 1), min(max(cut, other_cut), position[-1]) - 1, awake)
            rewires = False
        count = 1 + _below(longest)
        cut = max(position[place] - _below(count), 1)
        for _ in range(min(count, position[-1] - cut)):
            _remove(tour, cut, awake)
        strings -= 1
        if strings <= 0 and not rewires:
            return


@borrowing
def _turn_round(tour: Tour, first: int, last: int, awake: Bools) -> None:
    anchors, position = tour.anchors, tour.position
    awake[anchors[first - 1]] = awake[anchors[first]] = awake[anchors[last]] = awake[anchors[last + 1]] = True
    for place in range(len(position)):  # its legs now begin at their other ends
        if position[place] < 0 and first <= position[tour.cover[place]] < last:
            tour.cover[place] = anchors[position[tour.cover[place]] + 1]
    while first < last:
        anchors[first], anchors[last] = anchors[last], anchors[first]
        position[anchors[first]], position[anchors[last]] = first, last
        first, last = first + 1, last - 1


@borrowing
def _remove(tour: Tour, index: int, awake: Bools) -> None:
    anchors, position = tour.anchors, tour.position
    position[anchors[index]], tour.cover[anchors[index]] = -1, anchors[index - 1]
    awake[anchors[index - 1]] = awake[anchors[index + 1]] = True
    for later in range(index, position[-1]):
        anchors[later] = anchors[later + 1]
        position[anchors[later]] = later


@borrowing
def _repair(visits: Visits, tour: Tour, notes: _Notes) -> None:
    """Insert what is missing. That moves anchors, and so legs, which may leave other keys uncovered."""
    passes, has_inserted = 0, True
    while has_inserted:
        _settle(visits, tour, notes, passes < _DROPPING_PASSES)
        passes, has_inserted, missing = passes + 1, False, notes.missing
        for left in range(_list_the_missing(visits, tour, notes), 0, -1):
            drawn = _below(left)
            place, missing[drawn] = missing[drawn], missing[left - 1]
            legs = _list_legs(visits, tour, notes, place)
            if not _find_cover(visits, tour, notes, place, legs):
                _insert(tour, place, _cheapest_leg(visits, tour, notes, place, legs)[1], notes.awake)
                has_inserted = True
        has_inserted |= _fill_the_quota(visits, tour, notes)


@borrowing
def _list_the_missing(visits: Visits, tour: Tour, notes: _Notes) -> int:
    """Returns how many there are."""
    anchors, position, touched, count = tour.anchors, tour.position, notes.touched, 0
    for place in range(len(position)):
        if position[place] >= 0 or visits.kind[place] == OPTIONAL:
            continue
        leg = position[tour.cover[place]]
        is_covered = visits.kind[place] == COVERABLE and leg >= 0
        if is_covered and (touched[anchors[leg]] or touched[anchors[leg + 1]] or notes.awake[anchors[leg]]):
            is_covered = covers(visits, tour.points, anchors[leg], anchors[leg + 1], place)
        if not is_covered:
            notes.missing[count], count = place, count + 1
    for place in range(len(position)):
        touched[place] = False
    return count


@borrowing
def _list_legs(visits: Visits, tour: Tour, notes: _Notes, place: int) -> int:
    """Those on which the place may be visited; of many, the ones at or across the nearest places. Returns how many."""
    position, begin, end, count = tour.position, 0, tour.position[-1], 0
    for row in range(len(visits.precedences)):
        earlier, later = visits.precedences[row, 0], visits.precedences[row, 1]
        if later == place:
            begin = max(begin, position[earlier])
        elif earlier == place and position[later] >= 0:
            end = min(end, position[later])

    for rank in range(len(position) if end - begin > 2 * _NEAR_LEGS and visits.time_share < 0 else 0):
        other = visits.nearest[place, rank]
        last = position[other] if position[other] >= 0 else position[tour.cover[other]]
        for leg in range(max(last - 1, begin), min(last + 1, end)):
            if not notes.is_listed[leg]:
                notes.legs[count], notes.is_listed[leg], count = leg, True, count + 1
        if count >= _NEAR_LEGS:
            break
    for index in range(count):
        notes.is_listed[notes.legs[index]] = False

    for leg in range(begin, begin if count else max(end, begin + 1)):
        notes.legs[count], count = leg, count + 1
    return count


@borrowing
def _find_cover(visits: Visits, tour: Tour, notes: _Notes, place: int, legs: int) -> bool:
    for index in range(legs if visits.kind[place] == COVERABLE else 0):
        a, b = tour.anchors[notes.legs[index]], tour.anchors[notes.legs[index] + 1]
        if covers(visits, tour.points, a, b, place):
            tour.cover[place] = a
            return True
    return False


@borrowing
def _fill_the_quota(visits: Visits, tour: Tour, notes: _Notes) -> bool:
    """With the OPTIONAL places that cost least. Half of the time the first may be any, which leads to other parts."""
    short = visits.quota
    for index in range(tour.position[-1] if short else 0):
        short -= visits.kind[tour.anchors[index]] == OPTIONAL
    for added in range(short):
        is_any = added == 0 and np.random.random() < 0.5
        least, chosen, chosen_leg = math.inf, 0, 0
        for place in range(len(visits.kind)):
            if visits.kind[place] == OPTIONAL and tour.position[place] < 0:
                extra, leg = _cheapest_leg(visits, tour, notes, place, _list_legs(visits, tour, notes, place))
                extra = (extra + 1e-9) * np.random.random() ** 3 if is_any else extra
                if extra < least:
                    least, chosen, chosen_leg = extra, place, leg
        _insert(tour, chosen, chosen_leg, notes.awake)
    return short > 0


@borrowing
def _insert(tour: Tour, place: int, leg: int, awake: Bools) -> None:
    anchors, position = tour.anchors, tour.position
    for index in range(position[-1], leg, -1):
        anchors[index + 1] = anchors[index]
        position[anchors[index]] = index + 1
    anchors[leg + 1], position[place] = place, leg + 1
    awake[anchors[leg]] = awake[anchors[leg + 2]] = awake[place] = True


@borrowing
def _cheapest_leg(visits: Visits, tour: Tour, notes: _Notes, place: int, legs: int) -> tuple[float, int]:
    """What a visit to the place adds at least, and on which of the listed legs. Its point is set for that leg."""
    discs, detour = visits.discs, visits.detour
    anchors, points, times = tour.anchors, tour.points, notes.times
    if visits.time_share >= 0:
        _time(visits, tour, times)

    least, best_leg = math.inf, notes.legs[0]
    x, y, radius = discs[place, X], discs[place, Y], discs[place, OUTER]
    for index in range(legs):
        leg = notes.legs[index]
        a, b = anchors[leg], anchors[leg + 1]
        ax, ay, bx, by = points[a, X], points[a, Y], points[b, X], points[b, Y]
        direct, walls = norm(bx - ax, by - ay), detour[a, place] + detour[place, b] - detour[a, b]
        # No point of the place is nearer to the leg than this, and a way by it is shortest when that is half way.
        aside = max(off_the_segment(x, y, ax, ay, bx, by) - radius, 0.0)
        at_least = max(norm(direct, 2 * aside), norm(x - ax, y - ay) + norm(x - bx, y - by) - 2 * radius)
        if at_least - direct + walls >= least or (least < math.inf and np.random.random() < _BLINK):
            continue
        px, py = best_point(visits, place, ax, ay, bx, by)
        there, onward = norm(px - ax, py - ay), norm(px - bx, py - by)
        extra = there + onward - direct + walls
        if visits.time_share >= 0:
            clock = visits.clock
            done = max(times[leg, 0] + there + detour[a, place] + clock[place, STAY], clock[place, OPENS])
            next_done = min(done, clock[place, CLOSES]) + onward + detour[place, b] + clock[b, STAY]
            late = max(done - clock[place, CLOSES], 0.0) + max(next_done - times[leg + 1, 1], 0.0)
            extra += _LATE * late
        if extra < least:
            least, best_leg, points[place, X], points[place, Y] = extra, leg, px, py
    return least, best_leg


@borrowing
def _time(visits: Visits, tour: Tour, times: Floats) -> None:
    """By position: when the robot is done with an anchor, and how late that may be without harm to those after it."""
    clock, anchors, last = visits.clock, tour.anchors, tour.position[-1]
    times[0, 0], times[last, 1] = clock[0, STAY], clock[-1, CLOSES]
    for index in range(last):
        a, b = anchors[index], anchors[index + 1]
        done = times[index, 0] + _leg(visits.detour, tour.points, a, b) + clock[b, STAY]
        times[index + 1, 0] = min(max(done, clock[b, OPENS]), clock[b, CLOSES])
        a, b = anchors[last - index - 1], anchors[last - index]
        latest = times[last - index, 1] - _leg(visits.detour, tour.points, a, b) - clock[b, STAY]
        times[last - index - 1, 1] = max(min(latest, clock[a, CLOSES]), clock[a, OPENS])


@borrowing
def _settle(visits: Visits, tour: Tour, notes: _Notes, may_drop: bool) -> None:
    """Move each anchor that is awake to its best point between its neighbours, or drop it if their leg covers it."""
    discs, kind = visits.discs, visits.kind
    anchors, position, points, awake = tour.anchors, tour.position, tour.points, notes.awake
    for _ in range(_SWEEPS):
        index = 0
        while index <= position[-1]:
            place, index = anchors[index], index + 1
            if not awake[place]:
                continue
            awake[place], notes.touched[place] = False, True
            a = anchors[index - 2 if index > 1 else 1]  # an end has one neighbour, which counts twice
            b = anchors[index] if index <= position[-1] else a
            if may_drop and kind[place] == COVERABLE and covers(visits, points, a, b, place):
                index -= 1
                _remove(tour, index, awake)
                continue
            x, y = best_point(visits, place, points[a, X], points[a, Y], points[b, X], points[b, Y])
            if norm(x - points[place, X], y - points[place, Y]) > _STILL * discs[place, OUTER]:
                awake[a] = awake[b] = True
            points[place, X], points[place, Y] = x, y
