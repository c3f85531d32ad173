"""The augmented graph as an implicit product of the visibility graph and the state graph.

A vertex of the product is a pair of a state and a node. We never build its edges. Dijkstra and A* compute them from the
arcs of the visibility graph and the tables of the rules.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.logic.state_graph import StateGraph
from agcs_planner.mission.expression import Term
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.service_times import ServiceTime
from agcs_planner.routing.search.astar import SearchResult, astar_search
from agcs_planner.routing.search.boundary_segments import GOAL, PASS, SPECIAL_ROLES, START
from agcs_planner.routing.search.cost_to_go import IncomingArcs, update_cost_to_go
from agcs_planner.routing.search.graph import Graph
from agcs_planner.routing.search.penalties import EdgePenalties
from agcs_planner.routing.search.tables import FORBIDDEN, NO_TIMER, CostModel, RuleTables
from agcs_planner.routing.search.tightening import tighten, without_tightening
from agcs_planner.routing.search.visibility_graph import Path, VisibilityGraph

MAX_VERTICES = 30_000_000  # the limit on the number of states times the number of nodes
_MERGE_TOLERANCE = 2e-3  # as a fraction of the map's width; see `CostModel`
_ARCS_PER_CHECK = 20_000_000  # the number of arcs that are processed between two checks of the budget


class Survivors(NamedTuple):
    """The nodes, arcs and states that lie on some path that costs less than a cutoff.

    Nodes and arcs are numbered as in the visibility graph. States are numbered as in the product graph.
    """

    alive: Bools  # by state and node
    bound_through: Floats  # by node: a lower bound on the paths through it
    slack: Floats  # by node: the most length that a path may leave uncharged there
    states: Ints
    arcs: Ints


class ProductGraph:
    """The product of a visibility graph and some states of the state graph, with its cost-to-go.

    State i of the product is state `states[i]` of the state graph. The initial state must come first. `alive[i, node]`
    says whether a path may leave the node in state i. If `alive` is None, a path may use every pair that the rules
    allow.

    If `bounding` is False, each arc takes the time that the speed limit allows in its direction, and nearly equal
    search labels are merged. Such a search finds good paths sooner, but it gives no lower bound. Only such a search
    may have `penalties`.

    The constructor tightens the graph and computes the cost-to-go. It raises OutOfBudget if the product is too large.
    """

    def __init__(
        self,
        problem: Problem,
        state_graph: StateGraph,
        visibility_graph: VisibilityGraph,
        states: Ints,
        alive: Bools | None,
        check: Callable[[], None],
        *,
        bounding: bool,
        penalties: EdgePenalties | None = None,
    ) -> None:
        self._problem, self._visibility_graph = problem, visibility_graph
        by_direction = not bounding and problem.limit.rows is not None
        timed = problem.timed or by_direction
        self._tightened = without_tightening(visibility_graph) if timed else tighten(visibility_graph)
        if len(states) * max(len(self._tightened.graph.role), len(visibility_graph.label_sequences)) > MAX_VERTICES:
            raise OutOfBudget("the search exceeded its memory budget")
        self._rules = _rule_tables(problem, state_graph, visibility_graph, states, penalties or EdgePenalties())

        graph, objective = self._tightened.graph, problem.mission.objective
        door_times = _door_times_by_node(problem, visibility_graph)[self._tightened.node_of[graph.head]]
        durations, per_metre = self._durations(by_direction) + door_times, objective.length
        self._penalties = (
            penalties.extra_lengths(problem, visibility_graph)[self._tightened.arc_of]
            if penalties
            else np.zeros(len(graph.head))
        )
        self._penalized_graph = graph
        if penalties:
            # Penalties count even if length has no weight in the objective. So the length of a search label becomes
            # its cost without the time, expressed in metres.
            durations = durations + penalties.arc_delays(problem, visibility_graph)[self._tightened.arc_of]
            per_metre = problem.rate
            self._penalized_graph = graph._replace(
                length=graph.length * (objective.length / problem.rate) + self._penalties
            )
        width = float((problem.frame.high - problem.frame.low).max())
        merge_tolerance = _MERGE_TOLERANCE * width if timed and not bounding else 0.0
        self._costs = CostModel(
            per_metre, objective.time, problem.limit.fastest, problem.rate, durations, timed, merge_tolerance
        )

        # The cost-to-go also includes penalties and service times, because a path is certain to pay them. We convert
        # them to the length that has the same cost.
        service_durations = np.array([service_time.duration for service_time in _service_times_by_role(problem)])
        stop_times = service_durations[graph.role[graph.head]] + door_times
        as_metres = graph.length + self._penalties + stop_times * (objective.time / problem.rate)
        alive = np.ascontiguousarray(
            (self._allowed_by_the_rules() if alive is None else alive)[:, self._tightened.node_of]
        )
        self._cost_to_go = self._compute_cost_to_go(graph._replace(length=as_metres), state_graph, states, alive, check)

    def shortest_path(self, upper_bound: float) -> tuple[float, Path | None]:
        """Return a lower bound on the cost of all paths, and the path that has this cost.

        If no path costs less than `upper_bound`, return `upper_bound` and None. Raises OutOfBudget if A* reaches its
        limit on search labels or comparisons.
        """
        result = self._run_astar(upper_bound, visited=np.zeros((0, 0), bool))
        if not result.complete:
            raise OutOfBudget("the search exceeded its memory budget for routes")
        lower_bound = min(upper_bound, result.lower_bound + self._problem.lead_cost)
        if not len(result.arcs):
            return lower_bound, None
        arcs = self._tightened.arc_of[result.arcs]
        path = self._visibility_graph.path(arcs, self._tightened.is_linear(arcs))
        for node, loss in self._tightened.linear_losses(self._visibility_graph, arcs):
            path.slack[node] = max(path.slack.get(node, 0.0), loss)
        return lower_bound, path._replace(penalty=self._problem.rate * float(self._penalties[result.arcs].sum()))

    def find_survivors(self, cutoff: float) -> Survivors:
        """Return the nodes, arcs and states that may lie on a path that costs less than `cutoff`.

        Everything else lies only on paths that cost at least `cutoff`. So no plan below the cutoff uses it.
        """
        alive = np.zeros(self._cost_to_go.shape, bool)
        _, _, bound_through, arc_used, complete = self._run_astar(cutoff, visited=alive)
        if not complete:  # A* stopped early and ruled nothing out, so we keep all that can reach the goal.
            alive, bound_through[:], arc_used[:] = np.isfinite(self._cost_to_go), 0, True

        # Tightening gives some segments two nodes. Such a segment survives if either node survives.
        nodes = len(self._visibility_graph.graph.role)
        doubled = self._tightened.node_of[nodes:]
        alive[:, doubled] |= alive[:, nodes:]
        bound_through[doubled] = np.minimum(bound_through[doubled], bound_through[nodes:])

        arcs = self._tightened.arc_of[arc_used]
        slack = self._tightened.slack(self._visibility_graph, arcs)
        return Survivors(alive[:, :nodes], bound_through[:nodes], slack, self._states_in_use(alive), arcs)

    def _run_astar(self, cutoff: float, visited: Bools) -> SearchResult:
        cutoff_without_leads = cutoff - self._problem.lead_cost
        return astar_search(
            self._penalized_graph, self._rules, self._costs, self._cost_to_go, cutoff_without_leads, visited
        )

    def _durations(self, by_direction: bool) -> Floats:
        """Return the time that each arc takes.

        Without `by_direction` we assume the top speed. The time is then a lower bound, whichever points of the two
        nodes a plan joins.
        """
        limit, graph = self._problem.limit, self._tightened.graph
        if not by_direction:
            return graph.length / limit.fastest
        begins, ends = self._visibility_graph.ends_of(self._tightened.arc_of)
        return limit.time_for(ends - begins)

    def _allowed_by_the_rules(self) -> Bools:
        """Return, by state and node, whether the rules allow a path to leave the node in that state.

        A path leaves a key only in a state that results from collecting the key. It leaves the start only in the
        initial state.
        """
        states, keys = self._rules.after_key.shape
        by_role = np.zeros((states + 1, keys + SPECIAL_ROLES), bool)  # the last row collects the FORBIDDEN entries
        by_role[self._rules.after_key, np.arange(keys)] = True
        by_role[:, PASS] = by_role[0, START] = True
        return np.asarray(by_role[:-1, self._visibility_graph.graph.role])

    def _compute_cost_to_go(
        self, graph: Graph, state_graph: StateGraph, states: Ints, alive: Bools, check: Callable[[], None]
    ) -> Floats:
        """Return the cost-to-go by state and node.

        No transition leads to a lower layer of the state graph, so we process the layers from the highest to the
        lowest. If transitions connect states within a layer, we repeat that layer until no value decreases.
        """
        cost_to_go = np.full(alive.shape, np.inf)
        incoming = IncomingArcs(
            graph.tail[graph.incoming], graph.length[graph.incoming], graph.label_sequence[graph.incoming]
        )
        layers, has_cycles = state_graph.layers[states], state_graph.has_cycles
        for layer in np.unique(layers)[::-1]:
            members = np.flatnonzero(layers == layer)
            batches = np.array_split(members, 1 + len(members) * len(graph.head) // _ARCS_PER_CHECK)
            again = True
            while again:
                again = False
                for batch in batches:
                    check()
                    again |= update_cost_to_go(graph, incoming, self._rules, alive, cost_to_go, batch) and has_cycles
        return cost_to_go

    def _states_in_use(self, alive: Bools) -> Ints:
        """Return the states that the next round needs.

        These are the states in which a path leaves a node, and the states in which an arc reaches a key or the goal
        after it has crossed a zone.
        """
        rules = self._rules
        in_use = np.append(alive.any(axis=1), False)  # the last entry stands for FORBIDDEN
        can_continue = in_use[rules.after_key].any(axis=1) | rules.accepting
        after_an_arc = rules.after_sequence[in_use[:-1]].ravel()
        in_use[after_an_arc] |= can_continue[after_an_arc]
        return np.flatnonzero(in_use[:-1])


def _rule_tables(
    problem: Problem, state_graph: StateGraph, visibility_graph: VisibilityGraph, states: Ints, penalties: EdgePenalties
) -> RuleTables:
    """Build the tables of the rules for the given states of the state graph.

    An arc can pass through states in which no path is at a node. So we follow its label sequence in the full state
    graph, and renumber only the final state.
    """
    local_index = np.full(len(state_graph.states) + 1, FORBIDDEN)  # the last entry maps FORBIDDEN to itself
    local_index[states] = range(len(states))
    after_sequence = np.empty((len(states), len(visibility_graph.label_sequences)), np.int64)
    for index, label_sequence in enumerate(visibility_graph.label_sequences):
        current = states
        for label in label_sequence:
            current = np.where(current == FORBIDDEN, FORBIDDEN, state_graph.step[current, label])
        after_sequence[:, index] = local_index[current]
    after_key = np.ascontiguousarray(local_index[state_graph.step[states, len(problem.partition.labels) :]])
    service_times = _service_times_by_role(problem)
    delays = penalties.key_delays([state_graph.states[state] for state in states.tolist()], len(problem.sites))
    service_durations, windows = (
        delays + [service_time.duration for service_time in service_times],
        np.array([service_time.window for service_time in service_times], float),
    )
    numbers: dict[Term, int] = {}
    timers = np.array(
        [
            numbers.setdefault(service_time.timer.stay, len(numbers)) if service_time.timer else NO_TIMER
            for service_time in service_times
        ]
    )
    stay_durations = np.array(
        [
            service_time.timer.seconds if service_time.timer and not service_time.timer.is_the_end else 0.0
            for service_time in service_times
        ]
    )
    accepting = state_graph.accepting[states]
    return RuleTables(
        after_sequence,
        after_key,
        accepting,
        state_graph.windows[states],
        service_durations,
        windows,
        timers,
        stay_durations,
    )


def _service_times_by_role(problem: Problem) -> list[ServiceTime]:
    service_times = [*problem.service_times.keys, *[ServiceTime()] * SPECIAL_ROLES]
    service_times[START], service_times[GOAL] = problem.service_times.start, problem.service_times.goal
    return service_times


def _door_times_by_node(problem: Problem, visibility_graph: VisibilityGraph) -> Floats:
    """Return the seconds that an arrival at each node adds. A path arrives at a segment of a portal by crossing it."""
    times = np.zeros(len(visibility_graph.graph.role))
    for node, segment in enumerate(
        visibility_graph.segments if problem.door_times else (), len(visibility_graph.corners)
    ):
        if segment.role == PASS:
            times[node] = problem.service_time_at(segment.step, segment.cell).duration
    return times
