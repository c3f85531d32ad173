"""Why a mission is impossible, in words that name the keys and doors at fault."""

import heapq
import math
from collections.abc import Callable, Collection, Sequence

from agcs_planner.errors import listed
from agcs_planner.geometry.arrays import bits
from agcs_planner.logic.monitor import Monitor, State
from agcs_planner.logic.progress import Progress
from agcs_planner.logic.state_graph import Topology
from agcs_planner.mission.describe import during
from agcs_planner.mission.formula.normal_form import clauses_of
from agcs_planner.mission.model import Mission

_MOST_CAUSES = 6


class Diagnosis:
    """Reads the cause off everything that the robot can reach: each state with its rooms.

    The logic knows no geometry, so its caller words two causes. `why_no_room` is for a key, given by name, in which the
    robot has no room. `why_cut_off` is for a place to which there is no way, even with all doors open.
    """

    def __init__(
        self,
        mission: Mission,
        progress: Progress,
        monitor: Monitor,
        topology: Topology,
        reach: Sequence[tuple[State, set[int]]],
        why_no_room: Callable[[str], str],
        why_cut_off: str,
    ) -> None:
        self._why_no_room, self._why_cut_off = why_no_room, why_cut_off
        self._mission, self._progress, self._monitor = mission, progress, monitor
        self._topology, self._reach = topology, reach
        self._components = set().union(*(components for _, components in reach))
        self._held = {monitor.keys[key] for state, _ in reach for key in bits(state.held)}
        self._doors_to_explain: list[str] = []

    def explain(self) -> str:
        mission, causes = self._mission, []
        if not self._components & self._topology.goals:
            causes.append(f"the goal {self._whereabouts(self._topology.goals)}")
        for name, key in mission.keys.items():
            if key.required and name not in self._held:
                causes.append(f"the mission requires {self._out_of_reach(name)}")
        if (quota := mission.collect) and len(self._held.intersection(quota.of)) < quota.at_least:
            missing = "; ".join(self._out_of_reach(name) for name in quota.of if name not in self._held)
            causes.append(f"collect needs {quota.at_least} of {listed(quota.of)}, but cannot have {missing}")
        causes = causes or self._conflicts()
        for door in self._doors_to_explain:
            if len(causes) < _MOST_CAUSES:
                causes.append(self._why_shut(door))
        return "; ".join(causes[:_MOST_CAUSES])

    def _conflicts(self) -> list[str]:
        """Everything can be reached, but not all in one plan."""
        mission, monitor = self._mission, self._monitor
        at_goal = [state for state, components in self._reach if components & self._topology.goals]
        causes = []
        for key in bits(min((state.owed for state in at_goal), key=int.bit_count)):
            name = monitor.keys[key]
            by = [trigger for trigger, rules in mission.triggers.items() if name in rules.obliges]
            components = self._components_of(name)
            if not self._components.intersection(components) or monitor.key_windows[key][1] < 0:
                causes.append(f"a visit is owed to {self._out_of_reach(name)}")
            else:
                crossing = f": every way from {name} to the goal crosses {listed(by, 'or')}, which obliges it anew"
                causes.append(f"the visit owed to {name} cannot be made{crossing if by else ''}")
        if causes:
            return causes
        wanted = [name for name, key in mission.keys.items() if key.required]
        wanted += mission.collect.of if mission.collect else ()
        wanted += [name for trigger in mission.triggers.values() for name in trigger.obliges]
        self._doors_to_explain += [name for name, door in mission.doors.items() if door.takes or door.armed_by]
        return [f"no one route serves {listed(dict.fromkeys(wanted))} and reaches the goal"]

    def _components_of(self, key: str) -> list[int]:
        index = self._monitor.keys.index(key)
        return [component for component, keys in enumerate(self._topology.keys) if keys >> index & 1]

    def _out_of_reach(self, name: str) -> str:
        key = self._mission.keys[name]
        if key.window and key.window[1] < self._progress.time:
            return f"{name}, whose window closed at {key.window[1]:g} s"
        if not self._components.intersection(components := self._components_of(name)):
            return f"{name}, which {self._whereabouts(components) if components else self._why_no_room(name)}"
        first = name
        while earlier := next((k for k in self._mission.keys[first].after if k not in self._held), None):
            first = earlier
        if first != name:
            return f"{name}, which comes after {self._out_of_reach(first)}"
        return f"{name}, which comes after {listed(key.after)}" if key.after else name

    def _whereabouts(self, targets: Collection[int]) -> str:
        """What stands in the way of these rooms: the first door on the way with the fewest doors."""
        topology, doors = self._topology, self._monitor.doors
        queue, seen = [(0, component, "") for component in sorted(self._components | topology.starts)], set()
        while queue:
            count, component, first = heapq.heappop(queue)
            if component in seen:
                continue
            seen.add(component)
            if component in targets and first:
                if first not in self._doors_to_explain:
                    self._doors_to_explain.append(first)
                return f"lies behind {first}"
            for other in topology.components[component][1]:
                zones = topology.labels[topology.components[other][0]]
                here = sorted((doors[i] for i in bits(zones) if i < len(doors)), key=self._seems_open)
                heapq.heappush(queue, (count + len(here), other, first or next(iter(here), "")))
        return self._why_cut_off

    def _seems_open(self, door: str) -> bool:
        zone = 1 << self._monitor.doors.index(door)
        held = sum(1 << index for index, name in enumerate(self._monitor.keys) if name in self._held)
        return all(self._monitor.enter(state._replace(held=held), zone) for state, _ in self._reach)

    def _why_shut(self, name: str) -> str:
        mission, door, lock = self._mission, self._mission.doors[name], self._mission.lock(name)
        subject = f"{name}, once {door.armed_by} has fired," if door.armed_by else name
        if name in self._progress.blocked:
            return f"{name} is blocked"
        if door.window and door.window[1] < self._progress.time:
            return f"{subject} has been shut since {door.window[1]:g} s"
        if lock and not lock.holds(self._held.__contains__):
            missing = [self._out_of_reach(key) for key in dict.fromkeys(lock.names()) if key not in self._held]
            if not lock.operator:
                return f"{subject} needs {missing[0]}"
            return f"{subject} needs {lock}, and cannot have {', or '.join(missing)}"
        if door.takes:
            givers = [key for key, rules in mission.keys.items() if rules.token == door.takes]
            takers = [other for other, rules in mission.doors.items() if rules.takes == door.takes]
            have = len(self._held.intersection(givers) - self._progress.spent)
            return f"{subject} takes a {door.takes} token, and the robot can get {have} for {listed(takers)}"
        return f"{subject} needs {lock or 'its window'}, which the robot cannot have on its way there"


def too_late(mission: Mission, monitor: Monitor, at_keys: Sequence[float], at_goal: float) -> str:
    """The cause when only time is short. The last two bound the times at which each key and the goal can be reached."""
    for (name, key), (opens, closes), time in zip(mission.keys.items(), monitor.key_windows, at_keys):
        if key.required and key.window and 0 <= closes < max(time, opens) + key.dwell < math.inf:
            needs = [f"at least {time:.3g} s to get there"] if time > opens else []
            needs += [f"{key.dwell:g} s to dwell in it"] if key.dwell else []
            return f"{name} counts only {during(key.window)}, and the robot needs {listed(needs)}"
    if monitor.deadline < 0:
        return f"the deadline passed at {mission.deadline:g} s"
    if at_goal > monitor.deadline:
        return f"the deadline leaves {monitor.deadline:.3g} s, and the robot needs at least {at_goal:.3g} s"
    return f"no route is in time for {time_limits(mission)}"


def time_limits(mission: Mission) -> str:
    """All windows, the clauses with intervals and the deadline, as a phrase."""
    windows = [f"{name} ({during(window)})" for name, window in mission.windows().items()]
    parts = [f"the window{'s' * (len(windows) > 1)} of {listed(windows)}"] if windows else []
    clauses = clauses_of(mission.formula)
    timed = [f"'{written}'" for written, normal in clauses if any(term.window for term in normal.walk())]
    parts += [listed(timed)] if timed else []
    parts += [] if mission.deadline is None else [f"the deadline of {mission.deadline:g} s"]
    return ", and ".join(parts)
