"""Orders of keys: those that the rules allow, and the bands of the lattice round them."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import islice, pairwise
from operator import or_

from agcs_planner.geometry.arrays import bits, mask_of
from agcs_planner.logic.lattice import Lattice, closure, could_finish, explore, roam
from agcs_planner.logic.monitor import State
from agcs_planner.motion.polyline import Route
from agcs_planner.problem.problem import Problem

MOST_STATES = 40_000  # of a lattice that is searched
_SPARE_MARKS = 3
_MOST_BACKTRACKS = 2_000
_MOST_ARRIVALS = 500  # pairs of a state and a room, which double with each trigger


def order_of(route: Route) -> list[int]:
    held = [waypoint.state.held for waypoint in route.waypoints if waypoint.state]
    return [key for before, after in pairwise(held) for key in bits(after & ~before)]


def band(problem: Problem, order: list[int], width: int, check: Callable[[], None]) -> Lattice:
    """The states of the orders in which no key overtakes one that is `width` or more places before it."""
    return band_of_places(problem, [problem.monitor.keys[key] for key in order], width, check)


def band_of_places(problem: Problem, order: list[str], width: int, check: Callable[[], None]) -> Lattice:
    """Likewise for any of the formula's places. A place has its turn again whenever the formula wants it again.

    The visits that triggers oblige can come at any time, and keep to the order only among themselves. So can those
    to places that are not in the order, of which only the first few are open at a time.
    """
    monitor, visits_to = problem.monitor, defaultdict[str, int](int)
    for visit, mark in enumerate(monitor.marks):
        visits_to[mark.name] |= 1 << visit
    masks = [visits_to[name] for name in order]
    unranked = monitor.formula.sought & ~reduce(or_, masks, 0)
    in_turn = [*masks, *(1 << key for key in bits(monitor.obliged_keys))]
    obliged = list(dict.fromkeys(mask & monitor.obliged_keys for mask in in_turn))

    def wanted(state: State) -> int:
        owed = state.owed & monitor.obliged_keys
        wants = monitor.wants_somewhere(state) & ~owed
        first = next((place for place, mask in enumerate(masks) if wants & mask), len(masks))
        next_owed = islice((mask for mask in obliged if owed & mask), width) if owed else ()
        next_marks = islice(bits(wants & unranked), width + _SPARE_MARKS)
        return wants & sum(masks[first : first + width]) | sum(next_owed) | mask_of(next_marks)

    return explore(monitor, problem.layout, wanted, MOST_STATES, check)


def needed_keys(problem: Problem, keys: list[int], without: int, check: Callable[[], None]) -> list[int]:
    """Those of these keys that every plan collects, if it collects none of `without`."""
    monitor = problem.monitor
    certain = monitor.required | monitor.initial.owed

    def is_needed(key: int) -> bool:
        check()
        return bool(certain >> key & 1) or not could_finish(monitor, problem.layout, without | 1 << key)

    return [key for key in keys if monitor.lacking_keys >> key & 1 and is_needed(key)]


def allowed_order(problem: Problem, wishes: list[int], check: Callable[[], None]) -> list[int] | None:
    """The order, windows aside, that the rules allow and that keeps closest to `wishes`; None if none is found.

    A depth-first search on the rooms: each level holds the key that it collected, and the visits still to try.
    """
    monitor, layout = problem.monitor, problem.layout
    if len(layout.rooms) == 1 and not (monitor.doors or monitor.triggers or monitor.awaited_keys):
        return wishes
    ranks = {key: rank for rank, key in enumerate(wishes)}

    def visits(places: list[tuple[State, int]]) -> Iterator[tuple[int, State, int]]:
        options = [(key, s, room) for s, room in places for key in bits(layout.keys[room] & monitor.wants(s))]
        for key, state, room in sorted(options, key=lambda option: ranks.get(option[0], len(ranks))):
            if (after := monitor.visit(state, key)) != state and not is_trapped(after, room):
                yield key, after, room

    def is_trapped(state: State, room: int) -> bool:
        has_shut_doors = state.fired != monitor.initial.fired or state.paid
        return bool(has_shut_doors) and not could_finish(monitor, layout._replace(starts={room}), state=state)

    def is_over(places: list[tuple[State, int]]) -> bool:
        return any(room in layout.goals and monitor.accepts(state) for state, room in places)

    places = list(roam(monitor, layout, [(monitor.initial, room) for room in sorted(layout.starts)]))
    if not wishes and is_over(places):
        return []
    seen: set[tuple[State, int]] = set()
    stack, shortcuts = [(-1, visits(places))], mask_of(wishes) & monitor.unlocking_keys
    while stack and len(seen) < len(monitor.keys) + _MOST_BACKTRACKS:
        check()
        if (visit := next((option for option in stack[-1][1] if option[1:] not in seen), None)) is None:
            stack.pop()
            continue
        seen.add(visit[1:])
        places = list(roam(monitor, layout, [visit[1:]]))
        stack.append((visit[0], visits(places)))
        if is_over(places):
            order = [key for key, _ in stack[1:]] + [key for key in wishes if shortcuts >> key & 1]
            return list(dict.fromkeys(order))
    return None


def precedences(problem: Problem, keys: list[int], check: Callable[[], None]) -> list[tuple[int, int]]:
    """Pairs (earlier, later) of these keys, where the later cannot be had without the earlier, if no others are."""
    monitor, chosen, pairs = problem.monitor, mask_of(keys), []
    for earlier in bits(chosen & (monitor.awaited_keys | monitor.unlocking_keys)):
        check()
        held = closure(monitor, problem.layout, without=~chosen | 1 << earlier)[0].held
        pairs += [(earlier, later) for later in bits(chosen & ~held & ~(1 << earlier))]
    return pairs + _no_way_back(problem, keys, check)


def _no_way_back(problem: Problem, keys: list[int], check: Callable[[], None]) -> list[tuple[int, int]]:
    """Pairs (earlier, later), where every way to the later key arms a door that shuts off the earlier."""
    monitor, layout, chosen = problem.monitor, problem.layout, mask_of(keys)
    if not (monitor.triggers and monitor.doors):
        return []
    richest = monitor.initial._replace(held=monitor.initial.held | chosen)
    arrivals = list(islice(roam(monitor, layout, [(richest, room) for room in sorted(layout.starts)]), _MOST_ARRIVALS))
    if len(arrivals) == _MOST_ARRIVALS:
        return []
    within_reach = dict.fromkeys(keys, 0)
    for state, room in arrivals:
        if layout.keys[room] & chosen:
            check()
            rooms = closure(monitor, layout._replace(starts={room}), state=state)[1]
            for key in bits(layout.keys[room] & chosen):
                within_reach[key] |= reduce(or_, (layout.keys[other] for other in rooms), 0)
    return [(earlier, later) for later, near in within_reach.items() if near for earlier in bits(chosen & ~near)]
