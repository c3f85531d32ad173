"""The compiled inner loop of the beam search: it expands the search labels of one layer.

Each new search label gets an estimate, which is a lower bound on the cost of all plans that begin with it.
"""

import math
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.kernels import borrowing, kernel
from agcs_planner.routing.tsp.instance import CLOSES, OPENS, SERVICE

LENGTH, TIME, ESTIMATE = range(3)  # the columns of `Layer.values`
_TIME_TOLERANCE = 1e-7  # seconds; a rounding error of this size does not miss a window


class SubproblemData(NamedTuple):
    """What the beam search knows about one subproblem."""

    min_distance: Floats  # [node, node], with every door open that the subproblem can open
    needed: Bools  # [node]: whether every plan visits it
    allowed: Bools  # [node]: whether a plan may visit it
    multipliers: Floats  # [node]: the Lagrange multipliers of the Held-Karp bound, for the needed nodes


class Rules(NamedTuple):
    """The rules and the objective of the mission, as arrays for the compiled code."""

    predecessors: Bools  # [a, b]: whether a visit to node a counts only after a visit to node b
    always_useful: Bools  # [node]: whether it is worth a visit even when the quota is met
    counts: Bools  # [node]: whether it counts towards the quota
    quota: int
    walk_lengths: Floats  # [n, node]: the shortest walk from the node to the goal through n keys that count
    timing: Floats  # like `TspInstance.timing`, but in seconds
    per_metre: float
    per_second: float
    speed: float


class Layer(NamedTuple):
    """The search labels of one layer. Search labels with the same set of keys are next to each other."""

    held: Bools  # [search label, node]
    last: Ints  # the node that each search label visited last
    values: Floats  # [search label, LENGTH or TIME or ESTIMATE]
    parent: Ints  # an index into the layer before


class _Remaining(NamedTuple):
    """What remains to be done for the search labels that hold one set of keys."""

    needed: int  # the number of needed nodes that are not yet visited
    shortfall: int  # the number of keys that the quota still lacks
    service_time: float  # the seconds spent at the remaining needed nodes and at the goal
    tree: float  # see `_spanning_tree_bound`


@kernel
def expand_layer(
    rules: Rules, subproblem: SubproblemData, layer: Layer, rows: Floats, row_of: Ints, cutoff: float
) -> tuple[Ints, Ints, Floats]:
    """Extend each search label by each key and by the goal, and return the extensions that are not pruned.

    The three arrays hold the parent, the new node and the values of each extension. `rows[row_of[i]]` holds the
    distances from search label i to all nodes.
    """
    held, timing, goal = layer.held, rules.timing, len(subproblem.min_distance) - 1
    parents, nodes, values = np.empty(held.size, np.int64), np.empty(held.size, np.int64), np.empty((held.size, 3))
    needed_nodes, scratch = np.empty(goal, np.int64), np.empty(goal)
    count, remaining = 0, _Remaining(0, 0, 0.0, 0.0)
    for search_label in range(len(held)):
        if search_label == 0 or not _hold_same_keys(held, search_label, search_label - 1):
            remaining = _remaining_for(rules, subproblem, held, search_label, needed_nodes, scratch)

        for node in range(1, goal + 1):
            leg = rows[row_of[search_label], node]
            time = max(
                layer.values[search_label, TIME] + leg / rules.speed + timing[node, SERVICE], timing[node, OPENS]
            )
            is_in_time = leg < math.inf and time <= timing[node, CLOSES] + _TIME_TOLERANCE
            if not (is_in_time and _is_wanted(rules, subproblem, held, search_label, remaining, node)):
                continue

            length, cost_to_go, finish = layer.values[search_label, LENGTH] + leg, 0.0, time
            if node < goal:
                cost_to_go = _cost_to_go(rules, subproblem, remaining, needed_nodes, node)
                finish = (
                    time
                    + cost_to_go / rules.speed
                    + (remaining.service_time - subproblem.needed[node] * timing[node, SERVICE])
                )
            length_cost = rules.per_metre * (length + cost_to_go)
            if not (cost_to_go < math.inf and length_cost + rules.per_second * finish < cutoff):
                continue

            finish = max(finish, _finish_by_windows(rules, subproblem, remaining, needed_nodes, node, time))
            if finish == math.inf or finish > timing[goal, CLOSES] + _TIME_TOLERANCE:
                continue
            estimate = length_cost + rules.per_second * finish
            if estimate < cutoff and not _lacks_predecessor(rules, held, search_label, node):
                parents[count], nodes[count] = search_label, node
                values[count, LENGTH], values[count, TIME], values[count, ESTIMATE] = length, time, estimate
                count += 1
    return parents[:count], nodes[:count], values[:count]


@borrowing
def _hold_same_keys(held: Bools, one: int, other: int) -> bool:
    is_the_same = True
    for node in range(held.shape[1]):
        is_the_same &= held[one, node] == held[other, node]
    return is_the_same


@borrowing
def _remaining_for(
    rules: Rules, subproblem: SubproblemData, held: Bools, search_label: int, needed_nodes: Ints, scratch: Floats
) -> _Remaining:
    """Return what remains for a search label, and write its unvisited needed nodes to the front of `needed_nodes`."""
    goal = len(subproblem.min_distance) - 1
    needed, shortfall, service_time = 0, rules.quota, rules.timing[goal, SERVICE]
    for node in range(1, goal):
        shortfall -= rules.counts[node] and held[search_label, node]
        if subproblem.needed[node] and not held[search_label, node]:
            needed_nodes[needed], needed, service_time = node, needed + 1, service_time + rules.timing[node, SERVICE]
    return _Remaining(
        needed,
        shortfall,
        service_time,
        _spanning_tree_bound(subproblem.min_distance, subproblem.multipliers, needed_nodes, needed, scratch),
    )


@borrowing
def _is_wanted(
    rules: Rules, subproblem: SubproblemData, held: Bools, search_label: int, remaining: _Remaining, node: int
) -> bool:
    if node == len(subproblem.min_distance) - 1:  # the goal
        return remaining.needed == 0 and remaining.shortfall <= 0
    is_useful = rules.always_useful[node] or subproblem.needed[node] or (rules.counts[node] and remaining.shortfall > 0)
    return is_useful and subproblem.allowed[node] and not held[search_label, node]


@borrowing
def _lacks_predecessor(rules: Rules, held: Bools, search_label: int, node: int) -> bool:
    """Return whether the node counts only after a key that the search label does not hold."""
    is_waiting = False
    for other in range(held.shape[1]):
        is_waiting |= rules.predecessors[node, other] and not held[search_label, other]
    return is_waiting


@borrowing
def _cost_to_go(rules: Rules, subproblem: SubproblemData, remaining: _Remaining, needed_nodes: Ints, key: int) -> float:
    """Return a lower bound on the cost-to-go, in metres: the length of the plan from this key to the goal.

    The rest of the plan is a spanning tree of the needed nodes. It is also a walk through enough keys to meet the
    quota. Each fact gives a lower bound, and we take the larger.
    """
    tree_bound = 0.0
    if subproblem.needed[key]:
        tree_bound = remaining.tree + subproblem.multipliers[key]
    elif remaining.needed:
        tree_bound = math.inf
        for index in range(remaining.needed):
            first = needed_nodes[index]
            tree_bound = min(
                tree_bound, remaining.tree + subproblem.min_distance[key, first] + subproblem.multipliers[first]
            )
    return max(tree_bound, rules.walk_lengths[max(remaining.shortfall - rules.counts[key], 0), key])


@borrowing
def _finish_by_windows(
    rules: Rules, subproblem: SubproblemData, remaining: _Remaining, needed_nodes: Ints, node: int, time: float
) -> float:
    """Return a lower bound on the finish time, or infinity if the robot would miss the window of a needed node.

    For each needed node, no plan ends sooner than one that goes straight to that node and then to the goal.
    """
    min_distance, timing, goal, finish = subproblem.min_distance, rules.timing, len(subproblem.min_distance) - 1, 0.0
    for index in range(remaining.needed):
        other = needed_nodes[index]
        if other != node:
            done = max(time + min_distance[node, other] / rules.speed + timing[other, SERVICE], timing[other, OPENS])
            if done > timing[other, CLOSES] + _TIME_TOLERANCE:
                return math.inf
            finish = max(finish, done + min_distance[other, goal] / rules.speed + timing[goal, SERVICE])
    return finish


@borrowing
def _spanning_tree_bound(min_distance: Floats, multipliers: Floats, nodes: Ints, count: int, nearest: Floats) -> float:
    """Return the Held-Karp bound for the first `count` of `nodes`, with fixed multipliers. This reorders `nodes`.

    The bound is the cost of a minimum spanning tree plus one leg to the goal. Each leg pays the multipliers of its
    nodes, and we subtract each node's multiplier twice.

    A path from one of the nodes through all others to the goal is such a tree, but its first node has only one leg. The
    path is therefore no shorter than the result plus the multiplier of its first node.
    """
    if count == 0:
        return 0.0
    total, to_the_goal = 0.0, math.inf
    for index in range(count):
        total -= 2 * multipliers[nodes[index]]
        to_the_goal = min(to_the_goal, min_distance[nodes[index], len(min_distance) - 1] + multipliers[nodes[index]])
        nearest[index] = math.inf
    # Prim's algorithm. The nodes that are in the tree move to the back of the list.
    for outside in range(count - 1, 0, -1):
        newest, chosen = nodes[outside], 0
        for index in range(outside):
            node = nodes[index]
            nearest[index] = min(nearest[index], min_distance[newest, node] + multipliers[newest] + multipliers[node])
            if nearest[index] < nearest[chosen]:
                chosen = index
        total += nearest[chosen]
        nodes[chosen], nodes[outside - 1] = nodes[outside - 1], nodes[chosen]
        nearest[chosen] = nearest[outside - 1]
    return total + to_the_goal
