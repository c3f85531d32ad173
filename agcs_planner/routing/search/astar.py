"""A* search for the shortest path in the product of the visibility graph and the state graph.

With time windows, a longer path to a node can be better because it is earlier. A node can therefore have several search
labels in one state, and we drop only those that another one dominates. This is the label-setting search for shortest
paths with time windows.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.kernels import borrowing, inlined, kernel
from agcs_planner.routing.search.boundary_segments import GOAL, START
from agcs_planner.routing.search.graph import Graph
from agcs_planner.routing.search.tables import FORBIDDEN, NO_TIMER, CostModel, RuleTables

_INITIAL_STATE = 0  # every path begins in this state
_NONE = -1  # no search label, or no arc
_DOMINATED = -2  # in `next_older`: another search label dominates this one
_TIME_TOLERANCE = 1e-7  # seconds; a rounding error of this size does not miss a window
_MAX_SEARCH_LABELS = 2_000_000
# The limit on comparisons of timed search labels. They take about half a second, during which the time limit is not
# checked.
_MAX_COMPARISONS = 50_000_000


class SearchResult(NamedTuple):
    """What A* found below its cutoff."""

    lower_bound: float  # on the cost of all paths; equal to the cutoff if no path is cheaper
    arcs: Ints  # the arcs of the best path; empty if no path is below the cutoff
    bound_through: Floats  # by node: a lower bound on the paths through it
    arc_used: Bools  # by arc: whether a path below the cutoff may take it
    complete: bool  # False if the search stopped at its limit on search labels or comparisons


class _SearchLabel(NamedTuple):
    """A path from the start to a node in a state, with its length and the time at which it leaves the node."""

    state: int
    node: int
    length: float
    time: float
    timer_row: int  # its row of `stay_ends`, which says when each stay of the formula may end
    parent: int  # the index of the previous search label on the path
    arc: int  # the arc from the parent's node to this node


class _SearchLabelStore(NamedTuple):
    """All search labels so far, by index.

    For each state and node, the search labels that are not dominated form a linked list, newest first.
    """

    search_labels: list[_SearchLabel]
    newest: np.ndarray  # by state and node: the index of the first search label of the list, plus one
    next_older: list[int]  # by search label: the next one in its list, _NONE at the end, or _DOMINATED
    stay_ends: list[float]  # by timer row and stay, flattened: the earliest time at which the stay may end
    stay_count: int  # the number of stays in the formula


@kernel
def astar_search(
    graph: Graph, rules: RuleTables, costs: CostModel, cost_to_go: Floats, cutoff: float, visited: Bools
) -> SearchResult:
    """Run A* over the paths that can still cost less than `cutoff`. A path waits for a window to open.

    The estimate of a search label is its cost so far, plus `cost_to_go` times the least cost of a metre. This never
    overestimates. So the first search label that reaches the goal is the best path, and until then the least estimate
    in the queue is a lower bound.

    If `visited` is an empty array, the search stops at the best path. Otherwise it continues up to the cutoff, and sets
    `visited[state, node]` for each search label that it takes from the queue.
    """
    role, first, head, length = graph.role, graph.first, graph.head, graph.length
    bound_through, arc_used = np.full(len(role), math.inf), np.zeros(len(head), np.bool_)
    lower_bound, best_arcs, comparisons = cutoff, np.empty(0, np.int64), 0
    store, queue = _initialize(role, rules, costs, cost_to_go, cutoff)
    search_labels, next_older, stay_ends = store.search_labels, store.next_older, store.stay_ends

    while queue and len(search_labels) + len(stay_ends) // 8 <= _MAX_SEARCH_LABELS and comparisons <= _MAX_COMPARISONS:
        estimate, _, index = heapq.heappop(queue)
        if next_older[index] == _DOMINATED:
            continue
        search_label = search_labels[index]
        bound_through[search_label.node] = min(bound_through[search_label.node], estimate)
        if len(visited):
            visited[search_label.state, search_label.node] = True
        if role[search_label.node] == GOAL:
            if len(best_arcs) == 0:
                lower_bound, best_arcs = estimate, _trace_back(search_labels, index)
            if not len(visited):
                return SearchResult(lower_bound, best_arcs, bound_through, arc_used, complete=True)
            continue

        for arc in range(first[search_label.node], first[search_label.node + 1]):
            node, (state_after_zones, state) = head[arc], _states_along(graph, rules, search_label.state, arc)
            if state == FORBIDDEN:
                continue

            time, timer_row = (
                search_label.time + costs.durations[arc] + rules.service_durations[state_after_zones, role[node]],
                search_label.timer_row,
            )
            if costs.timed:
                opens, closes = _window_at_the_head(graph, rules, search_label, arc, state_after_zones)
                time, timer = max(time, opens), rules.timers[role[node]]
                if timer != NO_TIMER:
                    time, timer_row = _apply_timer(store, timer_row, timer, rules.stay_durations[role[node]], time)
                if time > closes + _TIME_TOLERANCE:
                    continue

            path_length, remaining = (
                search_label.length + length[arc],
                0.0 if role[node] == GOAL else cost_to_go[state, node],
            )
            total = costs.length * path_length + costs.time * time + costs.rate * remaining
            if total >= cutoff:
                continue
            arc_used[arc] = True

            is_kept, compared = _insert_unless_dominated(
                store, _SearchLabel(state, node, path_length, time, timer_row, index, arc), costs
            )
            comparisons += compared * costs.timed
            if is_kept:
                heapq.heappush(queue, (total, remaining, len(search_labels) - 1))

    if len(queue) and len(best_arcs) == 0:
        lower_bound = queue[0][0]
    return SearchResult(lower_bound, best_arcs, bound_through, arc_used, complete=len(queue) == 0)


@inlined
def _initialize(
    role: Ints, rules: RuleTables, costs: CostModel, cost_to_go: Floats, cutoff: float
) -> tuple[_SearchLabelStore, list[tuple[float, float, int]]]:
    """Return a store with one search label for each start node below the cutoff, and the priority queue.

    An entry of the queue is (estimate, cost-to-go, index of the search label).
    """
    search_labels, next_older = (
        [_SearchLabel(0, 0, 0.0, 0.0, 0, 0, 0)][:0],
        [0][:0],
    )  # an empty slice tells numba the type
    queue, time = [(0.0, 0.0, 0)][:0], rules.service_durations[_INITIAL_STATE, START]
    for node in range(len(role)):
        estimate = costs.time * time + costs.rate * cost_to_go[_INITIAL_STATE, node]
        if role[node] == START and estimate < cutoff:
            heapq.heappush(queue, (estimate, 0.0, len(search_labels)))
            search_labels.append(_SearchLabel(_INITIAL_STATE, node, 0.0, time, 0, _NONE, _NONE))
            next_older.append(_NONE)
    stay_count = rules.timers.max() + 1
    return _SearchLabelStore(
        search_labels, np.zeros(cost_to_go.shape, np.int32), next_older, [0.0] * stay_count, stay_count
    ), queue


@borrowing
def _states_along(graph: Graph, rules: RuleTables, state: int, arc: int) -> tuple[int, int]:
    """Return the state after the zones along an arc, and the state after the key at its head.

    The second state is FORBIDDEN if the rules do not allow the arc in this state.
    """
    state_after_zones, role = rules.after_sequence[state, graph.label_sequence[arc]], graph.role[graph.head[arc]]
    if state_after_zones == FORBIDDEN or (role == GOAL and not rules.accepting[state_after_zones]):
        return state_after_zones, FORBIDDEN
    return state_after_zones, rules.after_key[state_after_zones, role] if role >= 0 else state_after_zones


@borrowing
def _window_at_the_head(
    graph: Graph, rules: RuleTables, search_label: _SearchLabel, arc: int, state_after_zones: int
) -> tuple[float, float]:
    """Return the earliest and the latest time at which the robot may leave the head of an arc.

    That time must lie in the window of the head's service time and in the window of the head's zones. It must also be
    before the zones at the tail close.
    """
    role, label = graph.role[graph.head[arc]], graph.label[graph.head[arc]]
    opens = max(rules.windows[state_after_zones, label, 0], rules.service_windows[role, 0])
    closes = min(rules.windows[state_after_zones, label, 1], rules.service_windows[role, 1])
    return opens, min(closes, rules.windows[search_label.state, graph.label[search_label.node], 1])


@inlined
def _apply_timer(
    store: _SearchLabelStore, timer_row: int, stay: int, stay_duration: float, time: float
) -> tuple[float, int]:
    """Return the departure time and a new timer row for a node at which a stay begins or ends.

    `stay_duration` is 0 where the stay ends. There the robot waits until the stay has lasted long enough.
    """
    stay_ends, stay_count = store.stay_ends, store.stay_count
    departure = max(time, stay_ends[timer_row * stay_count + stay]) if stay_duration == 0 else time
    for other_stay in range(stay_count):
        stay_ends.append(
            departure + stay_duration if other_stay == stay else stay_ends[timer_row * stay_count + other_stay]
        )
    return departure, len(stay_ends) // stay_count - 1


@inlined
def _insert_unless_dominated(
    store: _SearchLabelStore, search_label: _SearchLabel, costs: CostModel
) -> tuple[bool, int]:
    """Add a search label to the list of its state and node, unless another one dominates it.

    One search label dominates another if it is no longer and no later, and none of its stays ends later. The search
    labels that the new one dominates are removed from the list.

    Return whether the search label was added, and how many comparisons were made before that was decided.
    """
    search_labels, newest, next_older, stay_ends, stay_count = store
    length_tolerance, time_tolerance = (
        costs.merge_tolerance + 1e-12,
        costs.merge_tolerance / costs.top_speed + _TIME_TOLERANCE,
    )
    number, last_kept, compared = newest[search_label.state, search_label.node] - 1, _NONE, 0
    while number != _NONE:
        other, following = search_labels[number], next_older[number]
        # Each is the maximum over the departure time and the ends of the stays.
        other_earlier_by, other_later_by = search_label.time - other.time, other.time - search_label.time
        for stay in range(stay_count):
            own_end = max(stay_ends[search_label.timer_row * stay_count + stay], search_label.time)
            other_end = max(stay_ends[other.timer_row * stay_count + stay], other.time)
            other_earlier_by, other_later_by = (
                max(other_earlier_by, own_end - other_end),
                max(other_later_by, other_end - own_end),
            )
        if other.length <= search_label.length + length_tolerance and other_later_by <= time_tolerance:
            break
        if search_label.length > other.length or other_earlier_by > _TIME_TOLERANCE:
            last_kept = number
        elif last_kept == _NONE:
            next_older[number], newest[search_label.state, search_label.node] = _DOMINATED, following + 1
        else:
            next_older[number], next_older[last_kept] = _DOMINATED, following
        number, compared = following, compared + 1
    if number == _NONE:
        next_older.append(newest[search_label.state, search_label.node] - 1)
        search_labels.append(search_label)
        newest[search_label.state, search_label.node] = len(search_labels)
    return number == _NONE, compared


@kernel
def _trace_back(search_labels: list[_SearchLabel], index: int) -> Ints:
    """Return the arcs of the path from the start to the search label with this index."""
    backward = []
    while search_labels[index].parent != _NONE:
        backward.append(search_labels[index].arc)
        index = search_labels[index].parent
    return np.array(backward[::-1])
