r"""Orders of keys: precedences, the orders that the rules allow, and the neighbourhood of an order.

The *order neighbourhood* is the part of the state graph whose orders stay close to a given order. A search in it is
restricted dynamic programming, as Balas and Simonetti use it for the TSP.

    order      a  b  c  d  e
    width 2    {} -> {a} -> {a b} -> {a b c} ...      the next key is the first key that is not yet held,
                 \> {b} /       \> {a b d} ...       or the one after it in the order
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import islice, pairwise
from operator import or_

from agcs_planner.geometry.arrays import bits, mask_of
from agcs_planner.logic.monitor import State
from agcs_planner.logic.state_graph import (
    StateGraph,
    could_finish,
    explore,
    reachable_without_visits,
    relaxed_reachability,
)
from agcs_planner.motion.polyline import Route
from agcs_planner.problem.problem import Problem

MAX_STATES = 40_000  # the size limit of a state graph that we search
_EXTRA_FORMULA_WAYPOINTS = 3
_MAX_BACKTRACKS = 2_000
_MAX_ARRIVALS = 500  # pairs of a state and a component; their number can double with each trigger


def order_of(route: Route) -> list[int]:
    """Return the keys in the order in which the route collects them."""
    held = [waypoint.state.held for waypoint in route.waypoints if waypoint.state]
    return [key for before, after in pairwise(held) for key in bits(after & ~before)]


def order_neighbourhood(problem: Problem, order: list[int], width: int, check: Callable[[], None]) -> StateGraph:
    """Return the state graph of the orders in which no key overtakes one that is `width` or more positions before it.

    With a width of 1, that is only the given order. Raises OutOfBudget if there are too many states.
    """
    return place_order_neighbourhood(problem, [problem.monitor.keys[key] for key in order], width, check)


def place_order_neighbourhood(problem: Problem, order: list[str], width: int, check: Callable[[], None]) -> StateGraph:
    """Return the order neighbourhood for an order of named places, which may be any places of the formula.

    A place gets another turn whenever the formula wants it again.

    A visit that a trigger obliges can come at any time. Such visits keep the order only among themselves. A visit to a
    place that is not in the order can also come at any time, but only the first few of these are available at once.

    Raises OutOfBudget if there are too many states.
    """
    monitor, visits_to = problem.monitor, defaultdict[str, int](int)
    for visit, formula_waypoint in enumerate(monitor.formula_waypoints):
        visits_to[formula_waypoint.name] |= 1 << visit
    masks = [visits_to[name] for name in order]
    unranked = monitor.formula.waypoint_mask & ~reduce(or_, masks, 0)
    in_turn = [*masks, *(1 << key for key in bits(monitor.obliged_keys))]
    obliged = list(dict.fromkeys(mask & monitor.obliged_keys for mask in in_turn))

    def wanted(state: State) -> int:
        owed = state.owed & monitor.obliged_keys
        wants = monitor.wants_somewhere(state) & ~owed
        first = next((rank for rank, mask in enumerate(masks) if wants & mask), len(masks))
        next_owed = islice((mask for mask in obliged if owed & mask), width) if owed else ()
        next_formula_waypoints = islice(bits(wants & unranked), width + _EXTRA_FORMULA_WAYPOINTS)
        return wants & sum(masks[first : first + width]) | sum(next_owed) | mask_of(next_formula_waypoints)

    return explore(monitor, problem.topology, wanted, MAX_STATES, check)


def needed_keys(problem: Problem, keys: list[int], without: int, check: Callable[[], None]) -> list[int]:
    """Return those of `keys` that every plan collects, if it collects no key of the bit mask `without`.

    A key that is owed at the start is needed, even if it is already held. Visits that a trigger obliges later are added
    by the order neighbourhood.
    """
    monitor = problem.monitor
    certain = monitor.required | monitor.initial.owed

    def is_needed(key: int) -> bool:
        check()
        return bool(certain >> key & 1) or not could_finish(monitor, problem.topology, without | 1 << key)

    return [key for key in keys if monitor.lacking_keys >> key & 1 and is_needed(key)]


def allowed_order(problem: Problem, preferred: list[int], check: Callable[[], None]) -> list[int] | None:
    """Return the order closest to `preferred` that the rules allow, or None if none is found. Windows are ignored.

    This is a depth-first search on the components. Each level of the stack holds the key that it collected, and the
    visits that it has not yet tried.
    """
    monitor, topology = problem.monitor, problem.topology
    if len(topology.components) == 1 and not (monitor.doors or monitor.triggers or monitor.awaited_keys):
        return preferred
    ranks = {key: rank for rank, key in enumerate(preferred)}

    def next_visits(reachable: list[tuple[State, int]]) -> Iterator[tuple[int, State, int]]:
        options = [
            (key, s, component)
            for s, component in reachable
            for key in bits(topology.keys[component] & monitor.wants(s))
        ]
        for key, state, component in sorted(options, key=lambda option: ranks.get(option[0], len(ranks))):
            if (after := monitor.visit(state, key)) != state and not is_trapped(after, component):
                yield key, after, component

    def is_trapped(state: State, component: int) -> bool:
        may_have_closed_doors = state.fired != monitor.initial.fired or state.paid
        return bool(may_have_closed_doors) and not could_finish(
            monitor, topology._replace(starts={component}), state=state
        )

    def can_finish(reachable: list[tuple[State, int]]) -> bool:
        return any(component in topology.goals and monitor.accepts(state) for state, component in reachable)

    reachable = list(
        reachable_without_visits(
            monitor, topology, [(monitor.initial, component) for component in sorted(topology.starts)]
        )
    )
    if not preferred and can_finish(reachable):
        return []
    seen: set[tuple[State, int]] = set()
    stack, shortcuts = [(-1, next_visits(reachable))], mask_of(preferred) & monitor.unlocking_keys
    while stack and len(seen) < len(monitor.keys) + _MAX_BACKTRACKS:
        check()
        if (visit := next((option for option in stack[-1][1] if option[1:] not in seen), None)) is None:
            stack.pop()
            continue
        seen.add(visit[1:])
        reachable = list(reachable_without_visits(monitor, topology, [visit[1:]]))
        stack.append((visit[0], next_visits(reachable)))
        if can_finish(reachable):
            order = [key for key, _ in stack[1:]] + [key for key in preferred if shortcuts >> key & 1]
            return list(dict.fromkeys(order))
    return None


def precedences(problem: Problem, keys: list[int], check: Callable[[], None]) -> list[tuple[int, int]]:
    """Return the precedence constraints among these keys, as pairs (earlier, later).

    In a pair, the later key cannot be collected without the earlier one, if the robot collects only keys of this list.
    The pairs of `_trigger_precedences` are included.
    """
    monitor, chosen, pairs = problem.monitor, mask_of(keys), []
    for earlier in bits(chosen & (monitor.awaited_keys | monitor.unlocking_keys)):
        check()
        held = relaxed_reachability(monitor, problem.topology, without=~chosen | 1 << earlier)[0].held
        pairs += [(earlier, later) for later in bits(chosen & ~held & ~(1 << earlier))]
    return pairs + _trigger_precedences(problem, keys, check)


def _trigger_precedences(problem: Problem, keys: list[int], check: Callable[[], None]) -> list[tuple[int, int]]:
    """Return the pairs (earlier, later) in which every path to the later key arms a door that cuts off the earlier."""
    monitor, topology, chosen = problem.monitor, problem.topology, mask_of(keys)
    if not (monitor.triggers and monitor.doors):
        return []
    with_all_keys = monitor.initial._replace(held=monitor.initial.held | chosen)
    arrivals = list(
        islice(
            reachable_without_visits(
                monitor, topology, [(with_all_keys, component) for component in sorted(topology.starts)]
            ),
            _MAX_ARRIVALS,
        )
    )
    if len(arrivals) == _MAX_ARRIVALS:
        return []
    within_reach = dict.fromkeys(keys, 0)
    for state, component in arrivals:
        if topology.keys[component] & chosen:
            check()
            components = relaxed_reachability(monitor, topology._replace(starts={component}), state=state)[1]
            for key in bits(topology.keys[component] & chosen):
                within_reach[key] |= reduce(or_, (topology.keys[other] for other in components), 0)
    return [
        (earlier, later)
        for later, reachable_keys in within_reach.items()
        if reachable_keys
        for earlier in bits(chosen & ~reachable_keys)
    ]
