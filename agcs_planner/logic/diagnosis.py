"""Explain why a mission is infeasible, in a message that names the keys and doors at fault."""

import heapq
import math
from collections.abc import Callable, Collection, Sequence

from agcs_planner.errors import listed
from agcs_planner.geometry.arrays import bits
from agcs_planner.logic.monitor import Monitor, State
from agcs_planner.logic.progress import Progress
from agcs_planner.logic.state_graph import Topology
from agcs_planner.mission.describe import describe_window
from agcs_planner.mission.formula.negation_normal_form import clauses_of
from agcs_planner.mission.model import Mission

_MAX_CAUSES = 6


class Diagnosis:
    """Finds the causes from everything that the robot can reach.

    `reachable` lists each reachable state with the components that the robot can reach in it.

    This package knows no geometry, so the caller supplies the text for two causes. `why_no_fit` takes the name of
    a key in which the robot does not fit. `why_cut_off` describes a place that the robot cannot reach even with all
    doors open.
    """

    def __init__(
        self,
        mission: Mission,
        progress: Progress,
        monitor: Monitor,
        topology: Topology,
        reachable: Sequence[tuple[State, set[int]]],
        why_no_fit: Callable[[str], str],
        why_cut_off: str,
    ) -> None:
        self._why_no_fit, self._why_cut_off = why_no_fit, why_cut_off
        self._mission, self._progress, self._monitor = mission, progress, monitor
        self._topology, self._reachable = topology, reachable
        self._components = set().union(*(components for _, components in reachable))
        self._held = {monitor.keys[key] for state, _ in reachable for key in bits(state.held)}
        self._doors_to_explain: list[str] = []

    def explain(self) -> str:
        """Return the causes as one message. The shut doors that the causes name are explained last."""
        mission, causes = self._mission, []
        if not self._components & self._topology.goals:
            causes.append(f"the goal {self._describe_barrier(self._topology.goals)}")
        for name, key in mission.keys.items():
            if key.required and name not in self._held:
                causes.append(f"the mission requires {self._describe_missing_key(name)}")
        if (quota := mission.collect) and len(self._held.intersection(quota.of)) < quota.at_least:
            missing = "; ".join(self._describe_missing_key(name) for name in quota.of if name not in self._held)
            causes.append(f"collect needs {quota.at_least} of {listed(quota.of)}, but cannot have {missing}")
        causes = causes or self._explain_conflicts()
        for door in self._doors_to_explain:
            if len(causes) < _MAX_CAUSES:
                causes.append(self._explain_shut_door(door))
        return "; ".join(causes[:_MAX_CAUSES])

    def _explain_conflicts(self) -> list[str]:
        """Return the causes for a mission whose goal and needed keys are each reachable, but not all in one plan."""
        mission, monitor = self._mission, self._monitor
        at_goal = [state for state, components in self._reachable if components & self._topology.goals]
        causes = []
        for key in bits(min((state.owed for state in at_goal), key=int.bit_count)):
            name = monitor.keys[key]
            triggers = [trigger for trigger, rules in mission.triggers.items() if name in rules.obliges]
            components = self._components_of(name)
            if not self._components.intersection(components) or monitor.key_windows[key][1] < 0:
                causes.append(f"a visit is owed to {self._describe_missing_key(name)}")
            else:
                crossing = (
                    f": every way from {name} to the goal crosses {listed(triggers, 'or')}, "
                    "which obliges the visit again"
                )
                causes.append(f"the visit owed to {name} cannot be made{crossing if triggers else ''}")
        if causes:
            return causes
        wanted = [name for name, key in mission.keys.items() if key.required]
        wanted += mission.collect.of if mission.collect else ()
        wanted += [name for trigger in mission.triggers.values() for name in trigger.obliges]
        self._doors_to_explain += [name for name, door in mission.doors.items() if door.takes or door.armed_by]
        return [f"no single route visits {listed(dict.fromkeys(wanted))} and reaches the goal"]

    def _components_of(self, key: str) -> list[int]:
        index = self._monitor.keys.index(key)
        return [component for component, keys in enumerate(self._topology.keys) if keys >> index & 1]

    def _describe_missing_key(self, name: str) -> str:
        """Return the name of a key with the reason why it cannot be collected, such as "b, which lies behind gate"."""
        key = self._mission.keys[name]
        if key.window and key.window[1] < self._progress.time:
            return f"{name}, whose window closed at {key.window[1]:g} s"
        if not self._components.intersection(components := self._components_of(name)):
            return f"{name}, which {self._describe_barrier(components) if components else self._why_no_fit(name)}"
        first = name
        while earlier := next((k for k in self._mission.keys[first].after if k not in self._held), None):
            first = earlier
        if first != name:
            return f"{name}, which comes after {self._describe_missing_key(first)}"
        return f"{name}, which comes after {listed(key.after)}" if key.after else name

    def _describe_barrier(self, targets: Collection[int]) -> str:
        """Return a phrase that says what blocks the way to the target components.

        Dijkstra's algorithm finds the way with the fewest doors. The phrase names the first door on that way, and that
        door is added to the doors to explain.
        """
        topology, doors = self._topology, self._monitor.doors
        queue, seen = [(0, component, "") for component in sorted(self._components | topology.starts)], set()
        while queue:
            door_count, component, first_door = heapq.heappop(queue)
            if component in seen:
                continue
            seen.add(component)
            if component in targets and first_door:
                if first_door not in self._doors_to_explain:
                    self._doors_to_explain.append(first_door)
                return f"lies behind {first_door}"
            for neighbour in topology.components[component][1]:
                zones = topology.labels[topology.components[neighbour][0]]
                doors_here = sorted(
                    (doors[i] for i in bits(zones) if i < len(doors)), key=self._opens_with_reachable_keys
                )
                heapq.heappush(
                    queue, (door_count + len(doors_here), neighbour, first_door or next(iter(doors_here), ""))
                )
        return self._why_cut_off

    def _opens_with_reachable_keys(self, door: str) -> bool:
        zone = 1 << self._monitor.doors.index(door)
        held = sum(1 << index for index, name in enumerate(self._monitor.keys) if name in self._held)
        return all(self._monitor.enter(state._replace(held=held), zone) for state, _ in self._reachable)

    def _explain_shut_door(self, name: str) -> str:
        mission, door, lock = self._mission, self._mission.doors[name], self._mission.lock(name)
        subject = f"{name}, once {door.armed_by} has fired," if door.armed_by else name
        if name in self._progress.blocked:
            return f"{name} is blocked"
        if door.window and door.window[1] < self._progress.time:
            return f"{subject} has been shut since {door.window[1]:g} s"
        if lock and not lock.holds(self._held.__contains__):
            missing = [self._describe_missing_key(key) for key in dict.fromkeys(lock.names()) if key not in self._held]
            if not lock.operator:
                return f"{subject} needs {missing[0]}"
            return f"{subject} needs {lock}, and cannot have {', or '.join(missing)}"
        if door.takes:
            givers = [key for key, rules in mission.keys.items() if rules.token == door.takes]
            takers = [other for other, rules in mission.doors.items() if rules.takes == door.takes]
            token_count = len(self._held.intersection(givers) - self._progress.spent)
            return f"{subject} takes a {door.takes} token, and the robot can get {token_count} for {listed(takers)}"
        return f"{subject} needs {lock or 'its window'}, which the robot cannot have on its way there"


def explain_lateness(
    mission: Mission, monitor: Monitor, at_keys: Sequence[float], at_goal: float, slow_doors: Collection[int]
) -> str:
    """Return the cause for a mission that fails only because there is too little time.

    `at_keys` and `at_goal` are lower bounds on the arrival times at each key and at the goal. `slow_doors` holds the
    indices of the doors whose `open_time` the proof has counted.
    """
    for (name, key), (opens, closes), time in zip(mission.keys.items(), monitor.key_windows, at_keys):
        if key.required and key.window and 0 <= closes < max(time, opens) + key.dwell < math.inf:
            needs = [f"at least {time:.3g} s to get there"] if time > opens else []
            needs += [f"{key.dwell:g} s to dwell in it"] if key.dwell else []
            return f"{name} counts only {describe_window(key.window)}, and the robot needs {listed(needs)}"
    if monitor.deadline < 0:
        return f"the deadline passed at {mission.deadline:g} s"
    if at_goal > monitor.deadline:
        return f"the deadline leaves {monitor.deadline:.3g} s, and the robot needs at least {at_goal:.3g} s"
    return f"no route is in time for {time_limits(mission)}{open_times(mission, slow_doors)}"


def open_times(mission: Mission, doors: Collection[int]) -> str:
    """Return a phrase that adds the `open_time` of the doors with these indices to a message. It may be empty."""
    slow = [
        f"{name} ({door.open_time:g} s)"
        for index, (name, door) in enumerate(mission.doors.items())
        if index in doors and door.open_time
    ]
    others = [f"{len(slow) - _MAX_CAUSES} more"] if slow[_MAX_CAUSES:] else []
    return f", given the open_time of {listed([*slow[:_MAX_CAUSES], *others])}" if slow else ""


def time_limits(mission: Mission) -> str:
    """Return a phrase that lists all windows, the clauses with intervals, and the deadline."""
    windows = [f"{name} ({describe_window(window)})" for name, window in mission.windows().items()]
    parts = [f"the window{'s' * (len(windows) > 1)} of {listed(windows)}"] if windows else []
    clauses = clauses_of(mission.formula)
    timed = [f"'{written}'" for written, normal in clauses if any(term.window for term in normal.walk())]
    parts += [listed(timed)] if timed else []
    parts += [] if mission.deadline is None else [f"the deadline of {mission.deadline:g} s"]
    return ", and ".join(parts)
