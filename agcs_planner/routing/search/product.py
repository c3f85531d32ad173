"""The augmented graph, as the product of a roadmap with some states of a lattice. It is never built."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.logic.lattice import Lattice
from agcs_planner.mission.expression import Term
from agcs_planner.problem.calls import Call
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.search.cost_to_go import Entering, sweep_back
from agcs_planner.routing.search.astar import Swept, sweep_forward
from agcs_planner.routing.search.graph import Graph
from agcs_planner.routing.search.roadmap import Path, Roadmap
from agcs_planner.routing.search.stations import GOAL, PASS, SPECIAL_ROLES, START
from agcs_planner.routing.search.tables import BARRED, NO_TIMER, Prices, Rules
from agcs_planner.routing.search.tightening import tighten, untightened
from agcs_planner.routing.search.penalties import Tolls

MOST_VERTICES = 30_000_000  # states times nodes
_BLUR = 2e-3  # of the map's width; see `Prices`
_WORK = 20_000_000  # arcs between two checks of the budget


class Survivors(NamedTuple):
    """What lies on some path below a cutoff. Nodes and arcs are the roadmap's, and states the product's."""

    alive: Bools  # by state and node
    through: Floats  # by node: a bound on the paths through it
    looseness: Floats  # by node: the most length that a path may lose there
    states: Ints
    arcs: Ints


class Product:
    """State i here is state `states[i]` of the lattice, and the initial one comes first.

    `alive[i, node]` says whether a path may leave the node in state i; None stands for all that the rules allow.
    Unless `bounding`, an arc takes the time that its direction allows, and prefixes that are nearly alike are merged.
    That gives good paths sooner, and no bound. Only such a search may have `tolls`.
    """

    def __init__(
        self,
        problem: Problem,
        lattice: Lattice,
        roadmap: Roadmap,
        states: Ints,
        alive: Bools | None,
        check: Callable[[], None],
        *,
        bounding: bool,
        tolls: Tolls | None = None,
    ) -> None:
        self._problem, self._roadmap = problem, roadmap
        by_direction = not bounding and problem.limit.rows is not None
        timed = problem.timed or by_direction
        self._tight = untightened(roadmap) if timed else tighten(roadmap)
        if len(states) * max(len(self._tight.graph.role), len(roadmap.words)) > MOST_VERTICES:
            raise OutOfBudget("the search outgrew its memory budget")
        self._rules = _rules(problem, lattice, roadmap, states, tolls or Tolls())

        graph, objective = self._tight.graph, problem.mission.objective
        durations, per_metre = self._durations(by_direction), objective.length
        self._tolls = tolls.metres(problem, roadmap)[self._tight.arc_of] if tolls else np.zeros(len(graph.head))
        self._priced = graph
        if tolls:  # these cost even if length does not, so a prefix's length becomes its cost in metres, time aside
            durations = durations + tolls.seconds(problem, roadmap)[self._tight.arc_of]
            per_metre = problem.rate
            self._priced = graph._replace(length=graph.length * (objective.length / problem.rate) + self._tolls)
        width = float((problem.frame.high - problem.frame.low).max())
        blur = _BLUR * width if timed and not bounding else 0.0
        self._prices = Prices(per_metre, objective.time, problem.limit.fastest, problem.rate, durations, timed, blur)

        # The lengths to go count all else that is certain to be paid, as the metres that would cost the same.
        stays = np.array([call.stay for call in _calls_by_role(problem)])
        as_metres = graph.length + self._tolls + stays[graph.role[graph.head]] * (objective.time / problem.rate)
        alive = np.ascontiguousarray((self._allowed_by_the_rules() if alive is None else alive)[:, self._tight.node_of])
        self._to_go = self._lengths_to_go(graph._replace(length=as_metres), lattice, states, alive, check)

    def best(self, to_beat: float) -> tuple[float, Path | None]:
        """A bound on all paths, at most `to_beat`, and the path that has it."""
        swept = self._sweep(to_beat, marks=np.zeros((0, 0), bool))
        if not swept.complete:
            raise OutOfBudget("the search outgrew its memory budget for routes")
        bound = min(to_beat, swept.bound + self._problem.lead_cost)
        if not len(swept.arcs):
            return bound, None
        arcs = self._tight.arc_of[swept.arcs]
        path = self._roadmap.path(arcs, self._tight.is_linear(arcs))
        for node, loss in self._tight.linear_losses(self._roadmap, arcs):
            path.looseness[node] = max(path.looseness.get(node, 0.0), loss)
        return bound, path._replace(toll=self._problem.rate * float(self._tolls[swept.arcs].sum()))

    def survivors(self, cutoff: float) -> Survivors:
        """Whatever is left out lies only on paths that cost at least `cutoff`, and so only on plans that do."""
        alive = np.zeros(self._to_go.shape, bool)
        _, _, through, taken, complete = self._sweep(cutoff, marks=alive)
        if not complete:  # nothing was ruled out, so all that can reach the goal stays
            alive, through[:], taken[:] = np.isfinite(self._to_go), 0, True

        # A station that tightening doubled survives if either of its ends does.
        nodes = len(self._roadmap.graph.role)
        doubled = self._tight.node_of[nodes:]
        alive[:, doubled] |= alive[:, nodes:]
        through[doubled] = np.minimum(through[doubled], through[nodes:])

        arcs = self._tight.arc_of[taken]
        looseness = self._tight.looseness(self._roadmap, arcs)
        return Survivors(alive[:, :nodes], through[:nodes], looseness, self._states_in_use(alive), arcs)

    def _sweep(self, cutoff: float, marks: Bools) -> Swept:
        on_the_cells = cutoff - self._problem.lead_cost
        return sweep_forward(self._priced, self._rules, self._prices, self._to_go, on_the_cells, marks)

    def _durations(self, by_direction: bool) -> Floats:
        """The time that each arc takes. At the top speed it is a bound, whichever points of its nodes a plan joins."""
        limit, graph = self._problem.limit, self._tight.graph
        if not by_direction:
            return graph.length / limit.fastest
        begins, ends = self._roadmap.ends_of(self._tight.arc_of)
        return limit.time_for(ends - begins)

    def _allowed_by_the_rules(self) -> Bools:
        """A key is left only in a state that collecting it leads to, and the start only in the initial one."""
        states, keys = self._rules.after_key.shape
        by_role = np.zeros((states + 1, keys + SPECIAL_ROLES), bool)  # the last row takes what is BARRED
        by_role[self._rules.after_key, np.arange(keys)] = True
        by_role[:, PASS] = by_role[0, START] = True
        return np.asarray(by_role[:-1, self._roadmap.graph.role])

    def _lengths_to_go(
        self, graph: Graph, lattice: Lattice, states: Ints, alive: Bools, check: Callable[[], None]
    ) -> Floats:
        """No step leads to a lower layer, so they are swept from the top down.

        If steps lead from state to state within a layer, it is swept until nothing falls any more.
        """
        to_go = np.full(alive.shape, np.inf)
        entering = Entering(graph.tail[graph.entering], graph.length[graph.entering], graph.word[graph.entering])
        layers, has_cycles = lattice.layers[states], lattice.has_cycles
        for height in np.unique(layers)[::-1]:
            members = np.flatnonzero(layers == height)
            batches = np.array_split(members, 1 + len(members) * len(graph.head) // _WORK)
            again = True
            while again:
                again = False
                for batch in batches:
                    check()
                    again |= sweep_back(graph, entering, self._rules, alive, to_go, batch) and has_cycles
        return to_go

    def _states_in_use(self, alive: Bools) -> Ints:
        """Those in which a node is left, and those in which an arc through a zone reaches a key or the goal."""
        rules = self._rules
        in_use = np.append(alive.any(axis=1), False)  # the last entry stands for BARRED
        leads_on = in_use[rules.after_key].any(axis=1) | rules.accepting
        after_an_arc = rules.after_word[in_use[:-1]].ravel()
        in_use[after_an_arc] |= leads_on[after_an_arc]
        return np.flatnonzero(in_use[:-1])


def _rules(problem: Problem, lattice: Lattice, roadmap: Roadmap, states: Ints, tolls: Tolls) -> Rules:
    """A line can pass through states that no path stops in, so its word is read in the whole lattice."""
    own_number = np.full(len(lattice.states) + 1, BARRED)  # the last entry keeps BARRED barred
    own_number[states] = range(len(states))
    after_word = np.empty((len(states), len(roadmap.words)), np.int64)
    for index, word in enumerate(roadmap.words):
        current = states
        for label in word:
            current = np.where(current == BARRED, BARRED, lattice.step[current, label])
        after_word[:, index] = own_number[current]
    after_key = np.ascontiguousarray(own_number[lattice.step[states, len(problem.partition.labels) :]])
    calls = _calls_by_role(problem)
    delays = tolls.key_delays([lattice.states[state] for state in states.tolist()], len(problem.sites))
    stays, windows = delays + [call.stay for call in calls], np.array([call.window for call in calls], float)
    numbers: dict[Term, int] = {}
    timers = np.array([numbers.setdefault(call.timer.stay, len(numbers)) if call.timer else NO_TIMER for call in calls])
    lasts = np.array([call.timer.seconds if call.timer and not call.timer.is_the_end else 0.0 for call in calls])
    accepting = lattice.accepting[states]
    return Rules(after_word, after_key, accepting, lattice.windows[states], stays, windows, timers, lasts)


def _calls_by_role(problem: Problem) -> list[Call]:
    calls = [*problem.calls.keys, *[Call()] * SPECIAL_ROLES]
    calls[START], calls[GOAL] = problem.calls.start, problem.calls.goal
    return calls
