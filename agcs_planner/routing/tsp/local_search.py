r"""Local search for the TSP with neighbourhoods (TSPN): ruin and recreate, with simulated annealing.

Each step removes a part of the tour (ruin), and inserts the missing nodes again greedily (recreate). Simulated
annealing decides whether the new tour replaces the old one.

A tour lists only its *turn nodes*: the nodes at which it turns, each with a point. Every other key is *covered* by a
leg that happens to cross it. This keeps tours through overlapping regions small, and their legs straight.

         .--.   .--.   .--.
    S---(----)-(----)-(--o )        o is a turn node, and the two regions before it are covered
         '--'   '--'   '-\'
                          G

The ruin step removes strings of consecutive turn nodes, as in SISR (slack induction by string removals) by Christiaens
and Vanden Berghe.

We use no routing library. Those that support precedences and windows do not support regions. They also stop by the
clock, so they would not give the same answer twice.
"""

import math
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.kernels import borrowing, kernel
from agcs_planner.routing.tsp.instance import (
    CLOSES,
    COVERABLE,
    OPENS,
    OPTIONAL,
    OUTER_RADIUS,
    SERVICE,
    TspInstance,
    X,
    Y,
)
from agcs_planner.routing.tsp.region_geometry import best_point, covers, crossing_fraction, distance_to_segment, norm

_PRECEDENCE_PENALTY = 1e4  # the cost of one violated precedence, in tour lengths
_LATENESS_PENALTY = 100.0  # the cost of lateness, for each metre that the robot could drive in that time
_MAX_STRING_LENGTH, _MAX_STRINGS = 8, 3  # limits on what one ruin step removes
_TWO_OPT_RATE = 0.3  # the fraction of the steps that also reverse a part of the tour (a 2-opt move)
_BLINK_RATE = 0.02  # the fraction of the legs that an insertion skips at random, for variety
_SWEEPS = 4  # passes over the turn nodes whose neighbours moved
_DROPPING_PASSES = 3  # After this many passes, `_recreate` only adds turn nodes, so that it terminates.
# A turn node that moves by less than this fraction of its radius does not activate its neighbours.
_MOVE_TOLERANCE = 1e-3
_NEAR_LEGS = 12  # the number of nearby legs that an insertion tries


class Tour(NamedTuple):
    """A tour from the start to the goal. The goal is the last node, so `position[-1]` is the number of legs."""

    turn_nodes: Ints  # in the order of the tour; only the first `position[-1] + 1` entries are valid
    position: Ints  # [node]: its index in `turn_nodes`, or -1
    points: Floats  # [node]: the point at which the tour visits it
    cover: Ints  # [node]: the turn node at the start of the leg that covered it when it was last checked


def new_tour(instance: TspInstance, turn_nodes: list[int]) -> Tour:
    """Return a tour through the centres of these nodes. `anneal` adds the nodes that are missing."""
    size = len(instance.kind)
    tour = Tour(np.zeros(size, np.int64), np.full(size, -1), instance.discs[:, :2].copy(), np.zeros(size, np.int64))
    tour.turn_nodes[: len(turn_nodes)], tour.position[turn_nodes] = turn_nodes, range(len(turn_nodes))
    tour.cover[0] = -1  # This marks the tour as incomplete.
    return tour


def visiting_order(instance: TspInstance, tour: Tour) -> tuple[list[int], Floats]:
    """Return all visited nodes in the order of their visits, covered nodes included, and the point of each visit."""
    along, points = tour.position.astype(float), tour.points.copy()
    for node in np.flatnonzero((tour.position < 0) & (instance.kind == COVERABLE)).tolist():
        leg = tour.position[tour.cover[node]]
        a, b = tour.points[tour.turn_nodes[leg : leg + 2]]
        fraction = crossing_fraction(instance.first_vertex, instance.vertices, node, *a, *b)
        along[node], points[node] = leg + 0.25 + fraction / 2, a + fraction * (b - a)
    order = np.argsort(along, kind="stable")[np.count_nonzero(along < 0) :]
    return order.tolist(), points[order]


class _Workspace(NamedTuple):
    """Scratch arrays, which are allocated once for many steps."""

    active: Bools  # [node]: whether its neighbours changed since its point was last optimized
    touched: Bools  # [node]: whether its legs may no longer cover the nodes that they covered
    times: Floats  # [position]; see `_compute_times`
    missing: Ints  # a list of nodes
    legs: Ints  # a list of legs, each given by the position at which it begins
    is_listed: Bools  # [position]: whether that leg is in `legs`


def anneal(instance: TspInstance, tour: Tour, best: Tour, temperatures: Floats, seed: int) -> None:
    """Run one step of simulated annealing for each temperature. This changes `tour` and `best` in place.

    `best` always holds the best tour so far. If `tour` is incomplete, it is first completed and copied to `best`.

    Temperatures are in mean leg lengths. A step that raises the cost by the temperature is accepted about one time in
    three.
    """
    size, is_new = len(instance.kind), bool(tour.cover[0] < 0)
    lists = np.zeros(size, np.int64), np.zeros(size, np.int64)
    workspace = _Workspace(
        np.full(size, is_new), np.ones(size, bool), np.zeros((size, 2)), *lists, np.zeros(size, bool)
    )
    _anneal(instance, tour, deepcopy(tour), best, workspace, temperatures, seed)


@kernel
def _anneal(
    instance: TspInstance, tour: Tour, trial: Tour, best: Tour, workspace: _Workspace, temperatures: Floats, seed: int
) -> None:
    np.random.seed(seed)
    if tour.cover[0] < 0:
        tour.cover[0] = 0
        _recreate(instance, tour, workspace)
        _copy(tour, best)
    cost, (length, best_cost) = _cost(instance, tour)[1], _cost(instance, best)
    mean_leg = length / best.position[-1]
    for temperature in temperatures:
        _copy(tour, trial)
        _ruin(instance, trial, workspace.active)
        _recreate(instance, trial, workspace)
        found = _cost(instance, trial)[1]
        if found < cost - temperature * mean_leg * math.log(1 - np.random.random()):
            _copy(trial, tour)
            cost = found
            if found < best_cost:
                _copy(trial, best)
                best_cost = found


@borrowing
def _random_below(count: int) -> int:
    """Return a random integer from 0 to `count - 1`."""
    return int(np.random.random() * count)


@borrowing
def _copy(tour: Tour, into: Tour) -> None:
    for node in range(len(tour.position)):
        into.turn_nodes[node], into.position[node] = tour.turn_nodes[node], tour.position[node]
        into.points[node, X], into.points[node, Y] = tour.points[node, X], tour.points[node, Y]
        into.cover[node] = tour.cover[node]


@borrowing
def _leg_length(detour: Floats, points: Floats, one: int, other: int) -> float:
    return norm(points[one, X] - points[other, X], points[one, Y] - points[other, Y]) + detour[one, other]


@borrowing
def _cost(instance: TspInstance, tour: Tour) -> tuple[float, float]:
    """Return the length of the tour, and its cost including penalties.

    If the robot is late at a node, we set its time back to the end of the window (time warp). The same delay is then
    not penalized again at later nodes.
    """
    length = late = 0.0
    timing, position = instance.timing, tour.position
    time = timing[0, SERVICE]
    for index in range(position[-1]):
        node = tour.turn_nodes[index + 1]
        leg = _leg_length(instance.detour, tour.points, tour.turn_nodes[index], node)
        length, time = length + leg, max(time + leg + timing[node, SERVICE], timing[node, OPENS])
        if time > timing[node, CLOSES]:
            late, time = late + time - timing[node, CLOSES], timing[node, CLOSES]
    broken = 0
    for row in range(len(instance.precedences)):
        broken += position[instance.precedences[row, 0]] > position[instance.precedences[row, 1]] >= 0
    weight = max(instance.time_weight, 0.0)
    return length, (1 - weight) * length + weight * time + _LATENESS_PENALTY * late + _PRECEDENCE_PENALTY * broken * (
        length + 1
    )


@borrowing
def _ruin(instance: TspInstance, tour: Tour, active: Bools) -> None:
    """Remove a few strings of consecutive turn nodes near a random turn node."""
    turn_nodes, position = tour.turn_nodes, tour.position
    centre = turn_nodes[_random_below(position[-1] + 1)]
    strings, does_two_opt = 1 + _random_below(_MAX_STRINGS), np.random.random() < _TWO_OPT_RATE
    longest = _MAX_STRING_LENGTH // 2 if does_two_opt else _MAX_STRING_LENGTH
    cut = -1
    for rank in range(len(position)):
        node = instance.nearest[centre, rank]
        if position[node] < 0 or (cut >= 0 and (position[node] == cut or np.random.random() < 0.5)):
            continue
        if does_two_opt and cut >= 0 and abs(position[node] - cut) > 2:
            other_cut = position[node] + (np.random.random() < 0.5)
            _reverse(tour, max(min(cut, other_cut), 1), min(max(cut, other_cut), position[-1]) - 1, active)
            does_two_opt = False
        count = 1 + _random_below(longest)
        cut = max(position[node] - _random_below(count), 1)
        for _ in range(min(count, position[-1] - cut)):
            _remove(tour, cut, active)
        strings -= 1
        if strings <= 0 and not does_two_opt:
            return


@borrowing
def _reverse(tour: Tour, first: int, last: int, active: Bools) -> None:
    """Reverse the tour between the positions `first` and `last`, both included (a 2-opt move)."""
    turn_nodes, position = tour.turn_nodes, tour.position
    active[turn_nodes[first - 1]] = active[turn_nodes[first]] = active[turn_nodes[last]] = active[
        turn_nodes[last + 1]
    ] = True
    for node in range(len(position)):  # The reversed legs now begin at their other ends.
        if position[node] < 0 and first <= position[tour.cover[node]] < last:
            tour.cover[node] = turn_nodes[position[tour.cover[node]] + 1]
    while first < last:
        turn_nodes[first], turn_nodes[last] = turn_nodes[last], turn_nodes[first]
        position[turn_nodes[first]], position[turn_nodes[last]] = first, last
        first, last = first + 1, last - 1


@borrowing
def _remove(tour: Tour, index: int, active: Bools) -> None:
    turn_nodes, position = tour.turn_nodes, tour.position
    position[turn_nodes[index]], tour.cover[turn_nodes[index]] = -1, turn_nodes[index - 1]
    active[turn_nodes[index - 1]] = active[turn_nodes[index + 1]] = True
    for later in range(index, position[-1]):
        turn_nodes[later] = turn_nodes[later + 1]
        position[turn_nodes[later]] = later


@borrowing
def _recreate(instance: TspInstance, tour: Tour, workspace: _Workspace) -> None:
    """Insert the missing nodes in random order, each where it is cheapest.

    An insertion moves turn nodes and their legs, which can uncover other keys. So we repeat until nothing is missing.
    """
    passes, has_inserted = 0, True
    while has_inserted:
        _optimize_points(instance, tour, workspace, passes < _DROPPING_PASSES)
        passes, has_inserted, missing = passes + 1, False, workspace.missing
        for remaining in range(_list_missing(instance, tour, workspace), 0, -1):
            drawn = _random_below(remaining)
            node, missing[drawn] = missing[drawn], missing[remaining - 1]
            legs = _list_legs(instance, tour, workspace, node)
            if not _find_cover(instance, tour, workspace, node, legs):
                _insert(tour, node, _cheapest_leg(instance, tour, workspace, node, legs)[1], workspace.active)
                has_inserted = True
        has_inserted |= _fill_quota(instance, tour, workspace)


@borrowing
def _list_missing(instance: TspInstance, tour: Tour, workspace: _Workspace) -> int:
    """Write the nodes that the tour must visit but does not visit into `workspace.missing`. Return their number."""
    turn_nodes, position, touched, count = tour.turn_nodes, tour.position, workspace.touched, 0
    for node in range(len(position)):
        if position[node] >= 0 or instance.kind[node] == OPTIONAL:
            continue
        leg = position[tour.cover[node]]
        is_covered = instance.kind[node] == COVERABLE and leg >= 0
        if is_covered and (
            touched[turn_nodes[leg]] or touched[turn_nodes[leg + 1]] or workspace.active[turn_nodes[leg]]
        ):
            is_covered = covers(instance, tour.points, turn_nodes[leg], turn_nodes[leg + 1], node)
        if not is_covered:
            workspace.missing[count], count = node, count + 1
    for node in range(len(position)):
        touched[node] = False
    return count


@borrowing
def _list_legs(instance: TspInstance, tour: Tour, workspace: _Workspace, node: int) -> int:
    """Write the legs on which the precedences allow a visit to the node into `workspace.legs`. Return their number.

    If there are many such legs and no windows, we list only those that end at or cover the nearest nodes.
    """
    position, begin, end, count = tour.position, 0, tour.position[-1], 0
    for row in range(len(instance.precedences)):
        earlier, later = instance.precedences[row, 0], instance.precedences[row, 1]
        if later == node:
            begin = max(begin, position[earlier])
        elif earlier == node and position[later] >= 0:
            end = min(end, position[later])

    for rank in range(len(position) if end - begin > 2 * _NEAR_LEGS and instance.time_weight < 0 else 0):
        other = instance.nearest[node, rank]
        last = position[other] if position[other] >= 0 else position[tour.cover[other]]
        for leg in range(max(last - 1, begin), min(last + 1, end)):
            if not workspace.is_listed[leg]:
                workspace.legs[count], workspace.is_listed[leg], count = leg, True, count + 1
        if count >= _NEAR_LEGS:
            break
    for index in range(count):
        workspace.is_listed[workspace.legs[index]] = False

    for leg in range(begin, begin if count else max(end, begin + 1)):
        workspace.legs[count], count = leg, count + 1
    return count


@borrowing
def _find_cover(instance: TspInstance, tour: Tour, workspace: _Workspace, node: int, legs: int) -> bool:
    """Return whether one of the listed legs covers the node, and record that leg in `tour.cover`."""
    for index in range(legs if instance.kind[node] == COVERABLE else 0):
        a, b = tour.turn_nodes[workspace.legs[index]], tour.turn_nodes[workspace.legs[index] + 1]
        if covers(instance, tour.points, a, b, node):
            tour.cover[node] = a
            return True
    return False


@borrowing
def _fill_quota(instance: TspInstance, tour: Tour, workspace: _Workspace) -> bool:
    """Insert the cheapest OPTIONAL nodes until the quota is met. Return whether any node was inserted.

    Half of the time, the first choice is randomized. This lets the search reach other parts of the map.
    """
    shortfall = instance.quota
    for index in range(tour.position[-1] if shortfall else 0):
        shortfall -= instance.kind[tour.turn_nodes[index]] == OPTIONAL
    for added in range(shortfall):
        is_random = added == 0 and np.random.random() < 0.5
        min_extra, chosen, chosen_leg = math.inf, 0, 0
        for node in range(len(instance.kind)):
            if instance.kind[node] == OPTIONAL and tour.position[node] < 0:
                extra, leg = _cheapest_leg(instance, tour, workspace, node, _list_legs(instance, tour, workspace, node))
                extra = (extra + 1e-9) * np.random.random() ** 3 if is_random else extra
                if extra < min_extra:
                    min_extra, chosen, chosen_leg = extra, node, leg
        _insert(tour, chosen, chosen_leg, workspace.active)
    return shortfall > 0


@borrowing
def _insert(tour: Tour, node: int, leg: int, active: Bools) -> None:
    turn_nodes, position = tour.turn_nodes, tour.position
    for index in range(position[-1], leg, -1):
        turn_nodes[index + 1] = turn_nodes[index]
        position[turn_nodes[index]] = index + 1
    turn_nodes[leg + 1], position[node] = node, leg + 1
    active[turn_nodes[leg]] = active[turn_nodes[leg + 2]] = active[node] = True


@borrowing
def _cheapest_leg(instance: TspInstance, tour: Tour, workspace: _Workspace, node: int, legs: int) -> tuple[float, int]:
    """Return the smallest extra cost of inserting the node into one of the listed legs, and that leg.

    This also sets the node's point to the best one for that leg.
    """
    discs, detour = instance.discs, instance.detour
    turn_nodes, points, times = tour.turn_nodes, tour.points, workspace.times
    if instance.time_weight >= 0:
        _compute_times(instance, tour, times)

    min_extra, best_leg = math.inf, workspace.legs[0]
    x, y, radius = discs[node, X], discs[node, Y], discs[node, OUTER_RADIUS]
    for index in range(legs):
        leg = workspace.legs[index]
        a, b = turn_nodes[leg], turn_nodes[leg + 1]
        ax, ay, bx, by = points[a, X], points[a, Y], points[b, X], points[b, Y]
        direct, walls = norm(bx - ax, by - ay), detour[a, node] + detour[node, b] - detour[a, b]
        # No point of the node is nearer to the leg than `offset`. A path through a point at that distance is shortest
        # if the point lies beside the middle of the leg.
        offset = max(distance_to_segment(x, y, ax, ay, bx, by) - radius, 0.0)
        at_least = max(norm(direct, 2 * offset), norm(x - ax, y - ay) + norm(x - bx, y - by) - 2 * radius)
        if at_least - direct + walls >= min_extra or (min_extra < math.inf and np.random.random() < _BLINK_RATE):
            continue
        px, py = best_point(instance, node, ax, ay, bx, by)
        to_node, from_node = norm(px - ax, py - ay), norm(px - bx, py - by)
        extra = to_node + from_node - direct + walls
        if instance.time_weight >= 0:
            timing = instance.timing
            done = max(times[leg, 0] + to_node + detour[a, node] + timing[node, SERVICE], timing[node, OPENS])
            next_done = min(done, timing[node, CLOSES]) + from_node + detour[node, b] + timing[b, SERVICE]
            late = max(done - timing[node, CLOSES], 0.0) + max(next_done - times[leg + 1, 1], 0.0)
            extra += _LATENESS_PENALTY * late
        if extra < min_extra:
            min_extra, best_leg, points[node, X], points[node, Y] = extra, leg, px, py
    return min_extra, best_leg


@borrowing
def _compute_times(instance: TspInstance, tour: Tour, times: Floats) -> None:
    """Fill `times` with two values for each position in the tour.

    Column 0 is the time at which the robot is done with that turn node. Column 1 is the latest such time that does not
    make the robot late at a later node.
    """
    timing, turn_nodes, last = instance.timing, tour.turn_nodes, tour.position[-1]
    times[0, 0], times[last, 1] = timing[0, SERVICE], timing[-1, CLOSES]
    for index in range(last):
        a, b = turn_nodes[index], turn_nodes[index + 1]
        done = times[index, 0] + _leg_length(instance.detour, tour.points, a, b) + timing[b, SERVICE]
        times[index + 1, 0] = min(max(done, timing[b, OPENS]), timing[b, CLOSES])
        a, b = turn_nodes[last - index - 1], turn_nodes[last - index]
        latest = times[last - index, 1] - _leg_length(instance.detour, tour.points, a, b) - timing[b, SERVICE]
        times[last - index - 1, 1] = max(min(latest, timing[a, CLOSES]), timing[a, OPENS])


@borrowing
def _optimize_points(instance: TspInstance, tour: Tour, workspace: _Workspace, may_drop: bool) -> None:
    """Move each active turn node to its best point between its two neighbours.

    If `may_drop` is set and the leg between the neighbours covers the node, remove the node instead.
    """
    discs, kind = instance.discs, instance.kind
    turn_nodes, position, points, active = tour.turn_nodes, tour.position, tour.points, workspace.active
    for _ in range(_SWEEPS):
        index = 0
        while index <= position[-1]:
            node, index = turn_nodes[index], index + 1
            if not active[node]:
                continue
            active[node], workspace.touched[node] = False, True
            # The start and the goal have only one neighbour, which is used twice.
            a = turn_nodes[index - 2 if index > 1 else 1]
            b = turn_nodes[index] if index <= position[-1] else a
            if may_drop and kind[node] == COVERABLE and covers(instance, points, a, b, node):
                index -= 1
                _remove(tour, index, active)
                continue
            x, y = best_point(instance, node, points[a, X], points[a, Y], points[b, X], points[b, Y])
            if norm(x - points[node, X], y - points[node, Y]) > _MOVE_TOLERANCE * discs[node, OUTER_RADIUS]:
                active[a] = active[b] = True
            points[node, X], points[node, Y] = x, y
