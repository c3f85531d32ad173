"""A mission laid onto its partition: the labelled graph of convex sets that both methods start from."""

import math
from copy import copy
from functools import cached_property

from agcs_planner.errors import Infeasible
from agcs_planner.geometry.arrays import bits
from agcs_planner.geometry.partition import Partition
from agcs_planner.logic.conflicts import MOST_TRIAL_STATES, conflict
from agcs_planner.logic.diagnosis import Diagnosis, too_late
from agcs_planner.logic.monitor import ALWAYS, Monitor
from agcs_planner.logic.progress import Progress
from agcs_planner.logic.state_graph import StateGraph, Topology, closure, could_finish, explore
from agcs_planner.mission.model import Mission
from agcs_planner.mission.shapes import CIRCLE_SIDES, Region
from agcs_planner.mission.speed import SpeedLimit, cost_of_a_metre
from agcs_planner.partition.frame import Frame
from agcs_planner.problem.distance_bounds import min_distance_between_sites
from agcs_planner.problem.refusals import why_cut_off, why_no_room_in
from agcs_planner.problem.service_times import ServiceTime, dwells_left, service_times_of
from agcs_planner.problem.sites import End
from agcs_planner.problem.steps import Step
from agcs_planner.problem.visit_sites import sites_of_visits
from agcs_planner.problem.walls import Walls
from agcs_planner.reasons import Reason

_NO_SERVICE_TIME = ServiceTime()


class Problem:
    """`goal` is None for a closed tour from a start that the planner picks."""

    def __init__(
        self, mission: Mission, progress: Progress, frame: Frame, partition: Partition, start: End, goal: End | None
    ) -> None:
        self.mission, self.progress, self.frame, self.partition = mission, progress, frame, partition
        self.start, self.goal, self.closed = start, goal or start, goal is None
        self.monitor, self.limit = Monitor(mission, progress), SpeedLimit(mission.robot)
        self.sites = sites_of_visits(mission, self.monitor, frame, partition, [*start.sites, *self.goal.sites])
        self.rate = cost_of_a_metre(mission)
        self.timed = _has_windows(self.monitor)
        self.dwells_left = dwells_left(mission, progress, self.monitor, self.sites, start)
        self.service_times = service_times_of(
            mission, self.monitor, partition, self.sites, self.start, self.goal, self.dwells_left
        )

    def without_door_windows(self) -> "Problem":
        """Every plan of this problem is one of that, at the same cost."""
        other = copy(self)
        other.monitor = self.monitor.without_door_windows()
        other.timed = _has_windows(other.monitor)
        return other

    @property
    def directed(self) -> bool:
        """Whether time matters, and a metre takes longer in some directions than in others."""
        return self.limit.rows is not None and (self.timed or self.mission.objective.time > 0)

    @property
    def clocked(self) -> bool:
        """Whether time needs variables of its own. Otherwise a plan simply costs `rate` times its length."""
        return self.timed or self.directed

    @property
    def has_limits(self) -> bool:
        """Whether a hard rule tells the robot how to move, beyond its speed."""
        robot, places = self.mission.robot, (self.monitor.places[key] for key in bits(self.monitor.open_visits))
        must_stop = any(place and place.needs_a_stop for place in places)
        return bool(robot.max_acceleration or robot.max_turn_rate or must_stop)

    @property
    def has_preferences(self) -> bool:
        return bool(self.mission.robot.margin or self.mission.robot.key_depth)

    @property
    def is_driven(self) -> bool:
        """Whether a route is only the first step to a trajectory, and may have to give way to another."""
        return self.has_limits or self.has_preferences

    @cached_property
    def walls(self) -> Walls:
        return Walls(self.partition)

    @property
    def lead_cost(self) -> float:
        """The least that the leads cost. Graphs on the cells leave them out, so their bounds add this."""
        return self.rate * (self.start.detour + self.goal.detour)

    @cached_property
    def allowance(self) -> float:
        """How much less than the solvers' bound a plan can cost, by not going to the places that stand in for the
        true ones and back: cells beside a start or goal that is off them, and the polygons inside round keys."""
        mission, monitor = self.mission, self.monitor
        shapes: list[Region | None] = [mission.start, mission.goal]
        shapes += [monitor.places[key] for key in bits(monitor.open_keys)]
        visited = {name for formula_waypoint in monitor.formula.formula_waypoints for name in formula_waypoint.names}
        shapes += [
            mission.place(n) for clause in monitor.formula.clauses for n in clause.normal.names() if n in visited
        ]
        radii = sum(shape.circle.radius for shape in shapes if shape and shape.circle)
        return 2 * self.rate * (self.start.detour + self.goal.detour + radii * (1 - math.cos(math.pi / CIRCLE_SIDES)))

    @cached_property
    def topology(self) -> Topology:
        partition = self.partition
        keys = [0] * len(partition.components)
        for sites in self.sites:
            for site in sites:
                keys[partition.component_of[site.cell]] |= 1 << site.key
        starts, goals = (
            {int(partition.component_of[site.cell]) for site in end.sites} for end in (self.start, self.goal)
        )
        return Topology(partition.labels, partition.components, keys, starts, goals)

    def service_time_at(self, step: Step) -> ServiceTime:
        """That of the key which a step collects; an empty one for any other step."""
        return self.service_times.keys[step.key] if step.key >= 0 else _NO_SERVICE_TIME

    def require_solvable(self, state_graph: StateGraph | None = None) -> None:
        """Raise Infeasible, with the cause, if the rules alone leave no plan. Without the lattice, a quick test."""
        if state_graph.solvable if state_graph else could_finish(self.monitor, self.topology):
            return
        monitor, topology = self.monitor, self.topology
        if monitor.initial.formula:
            if cause := conflict(self.mission, monitor, topology):
                raise Infeasible(cause)
            monitor = monitor.keeping((), monitor.required, locks=-1)
            state_graph = (
                explore(monitor, topology, monitor.wants, MOST_TRIAL_STATES, lambda: None)
                if could_finish(monitor, topology)
                else None
            )
        reach = list(zip(state_graph.states, state_graph.components)) if state_graph else [closure(monitor, topology)]
        mission = self.mission
        diagnosis = Diagnosis(
            mission,
            self.progress,
            monitor,
            topology,
            reach,
            why_no_room=lambda key: why_no_room_in(mission.place(key), mission),
            why_cut_off=why_cut_off(mission),
        )
        raise Infeasible(diagnosis.explain())

    def out_of_time(self) -> Infeasible:
        """The refusal once it is proved that the windows cannot be met."""
        *at_keys, at_goal = (
            self.service_times.start.stay + min_distance_between_sites(self.start.sites, sites) / self.limit.fastest
            for sites in (*self.sites, self.goal.sites)
        )
        return Infeasible(
            too_late(self.mission, self.monitor, at_keys, at_goal + self.service_times.goal.stay),
            reason=Reason.TOO_LATE,
        )


def _has_windows(monitor: Monitor) -> bool:
    windows = [(0.0, monitor.deadline), *(monitor.key_windows[key] for key in bits(monitor.open_visits))]
    has_stays = any(formula_waypoint.stay for formula_waypoint in monitor.formula.formula_waypoints)
    return has_stays or bool(monitor.timed_zones) or any(window != ALWAYS for window in windows)
