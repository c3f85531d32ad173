"""A mission placed on its partition. This is the labelled graph of convex sets (GCS) that both methods start from."""

import math
from copy import copy
from functools import cached_property
from itertools import islice

from agcs_planner.errors import Infeasible
from agcs_planner.geometry.arrays import bits
from agcs_planner.geometry.partition import Partition
from agcs_planner.logic.conflicts import MAX_TRIAL_STATES, explain_conflict
from agcs_planner.logic.diagnosis import Diagnosis, explain_lateness
from agcs_planner.logic.monitor import ALWAYS, Monitor
from agcs_planner.logic.progress import Progress
from agcs_planner.logic.state_graph import StateGraph, Topology, could_finish, explore, relaxed_reachability
from agcs_planner.mission.model import Mission
from agcs_planner.mission.shapes import CIRCLE_SIDES, Region
from agcs_planner.mission.speed_limit import SpeedLimit, min_cost_per_metre
from agcs_planner.partition.frame import Frame
from agcs_planner.problem.distance_bounds import min_distance_between_sites
from agcs_planner.problem.door_stops import min_door_times
from agcs_planner.problem.doorways import walled_up_doors
from agcs_planner.problem.refusals import why_cut_off, why_key_is_not_free
from agcs_planner.problem.service_times import ServiceTime, dwells_left, service_times_of
from agcs_planner.problem.sites import End
from agcs_planner.problem.steps import Step
from agcs_planner.problem.visit_sites import sites_of_visits
from agcs_planner.problem.walls import Walls
from agcs_planner.reasons import Reason
from agcs_planner.trajectory.collision_checker import CollisionChecker

_NO_SERVICE_TIME = ServiceTime()
_MAX_WALLED_UP_DOORS = 3  # the most that one refusal names


class Problem:
    """A mission and its progress, with the cells, the sites and the monitor that the solvers need.

    Pass None as `goal` for a closed tour whose start the planner chooses. The main attributes are:

        checker         tests the true shapes and walls, in the mission's coordinates
        closed          whether the plan is such a closed tour; `goal` is then the same as `start`
        sites           the sites of each key and each formula waypoint, by the index of the visit
        limit           the velocities that the robot may have
        rate            the least cost of one metre
        timed           whether a window, a deadline or a stay of the formula applies
        dwells_left     the seconds that remain of each dwell that has begun, by the index of the visit
        service_times   the time that the robot must spend at each visit, at the start and at the goal
        door_times      the least time that a passage adds, by door; empty if time does not matter
    """

    def __init__(
        self,
        mission: Mission,
        progress: Progress,
        frame: Frame,
        partition: Partition,
        checker: CollisionChecker,
        start: End,
        goal: End | None,
    ) -> None:
        self.mission, self.progress, self.frame, self.partition = mission, progress, frame, partition
        self.checker = checker
        self.start, self.goal, self.closed = start, goal or start, goal is None
        self.monitor, self.limit = Monitor(mission, progress), SpeedLimit(mission.robot)
        self.sites = sites_of_visits(mission, self.monitor, frame, partition, [*start.sites, *self.goal.sites])
        self.rate = min_cost_per_metre(mission)
        self.timed = _has_windows(self.monitor)
        self.dwells_left = dwells_left(mission, progress, self.monitor, self.sites, start)
        self.service_times = service_times_of(
            mission, self.monitor, partition, self.sites, self.start, self.goal, self.dwells_left
        )
        time_matters = self.timed or mission.objective.time > 0
        self.door_times = min_door_times(mission, progress, self.monitor, partition, self.sites) if time_matters else {}

    def without_door_windows(self) -> "Problem":
        """Return a relaxed problem that ignores the doors' windows and their `open_time`.

        Every plan of this problem is also a plan of the relaxed problem, at no higher cost.
        """
        other = copy(self)
        other.monitor = self.monitor.without_door_windows()
        other.timed, other.door_times = _has_windows(other.monitor), {}
        return other

    @property
    def directed(self) -> bool:
        """Whether time matters, and one metre takes longer in some directions than in others."""
        return self.limit.rows is not None and (self.timed or self.mission.objective.time > 0)

    @property
    def clocked(self) -> bool:
        """Whether time needs variables of its own. If it does not, a plan costs `rate` times its length."""
        return self.timed or self.directed

    @property
    def has_limits(self) -> bool:
        """Whether the robot has a limit on its acceleration or its turn rate, or must stop at a key."""
        robot, places = self.mission.robot, (self.monitor.places[key] for key in bits(self.monitor.open_visits))
        must_stop = any(place and place.needs_a_stop for place in places)
        return bool(robot.max_acceleration or robot.max_turn_rate or must_stop)

    @property
    def has_preferences(self) -> bool:
        """Whether the robot prefers a margin from the walls, or a depth inside the keys."""
        return bool(self.mission.robot.margin or self.mission.robot.key_depth)

    @property
    def is_kinodynamic(self) -> bool:
        """Whether the robot has limits or preferences.

        A route is then only the first step towards a trajectory, and another route may have to replace it.
        """
        return self.has_limits or self.has_preferences

    @cached_property
    def walls(self) -> Walls:
        return Walls(self.partition)

    @property
    def lead_cost(self) -> float:
        """A lower bound on the cost of the leads. A graph on the cells omits them, so its lower bound adds this."""
        return self.rate * (self.start.lead_length + self.goal.lead_length)

    @cached_property
    def allowance(self) -> float:
        """The amount by which a plan can cost less than the solvers' lower bound.

        The solvers use substitutes for some places. They use a point of a nearby cell for a start or goal that lies
        outside the cells, and an inscribed polygon for a circle. A plan can save at most the way from each true place
        to its substitute and back.
        """
        mission, monitor = self.mission, self.monitor
        shapes: list[Region | None] = [mission.start, mission.goal]
        shapes += [monitor.places[key] for key in bits(monitor.open_keys)]
        visited = {name for formula_waypoint in monitor.formula.formula_waypoints for name in formula_waypoint.names}
        shapes += [
            mission.place(n) for clause in monitor.formula.clauses for n in clause.normal.names() if n in visited
        ]
        radii = sum(shape.circle.radius for shape in shapes if shape and shape.circle)
        return (
            2
            * self.rate
            * (self.start.lead_length + self.goal.lead_length + radii * (1 - math.cos(math.pi / CIRCLE_SIDES)))
        )

    @cached_property
    def topology(self) -> Topology:
        """The components of the partition, with the keys, the starts and the goals that lie in each."""
        partition = self.partition
        keys = [0] * len(partition.components)
        for sites in self.sites:
            for site in sites:
                keys[partition.component_of[site.cell]] |= 1 << site.key
        starts, goals = (
            {int(partition.component_of[site.cell]) for site in end.sites} for end in (self.start, self.goal)
        )
        return Topology(partition.labels, partition.components, keys, starts, goals)

    def service_time_at(self, step: Step, cell: int) -> ServiceTime:
        """Return the service time of a step after which the robot is in `cell`.

        A step has one if it collects a key, or if it enters a door that has an `open_time`.
        """
        if step.key >= 0:
            return self.service_times.keys[step.key]
        if not self.door_times:
            return _NO_SERVICE_TIME
        before, after = (
            max((self.door_times.get(door, 0.0) for door in bits(self.partition.zones(side))), default=0.0)
            for side in (step.next_cell(self.partition, cell), cell)
        )
        return ServiceTime(max(after - before, 0.0))  # Where doors overlap, the robot can stand for them together.

    def require_solvable(self, state_graph: StateGraph | None = None) -> None:
        """Raise Infeasible, with the cause, if the rules leave no plan even when time is ignored.

        Without `state_graph`, this is only a quick test, and it may miss that there is no plan.
        """
        if state_graph.solvable if state_graph else could_finish(self.monitor, self.topology):
            return
        monitor, topology = self.monitor, self.topology
        if monitor.initial.formula:
            if cause := explain_conflict(self.mission, monitor, topology):
                raise Infeasible(self._with_walled_up_doors(cause))
            monitor = monitor.restricted_to((), monitor.required, locks=-1)
            state_graph = (
                explore(monitor, topology, monitor.wants, MAX_TRIAL_STATES, lambda: None)
                if could_finish(monitor, topology)
                else None
            )
        reachable = (
            list(zip(state_graph.states, state_graph.components))
            if state_graph
            else [relaxed_reachability(monitor, topology)]
        )
        mission = self.mission
        diagnosis = Diagnosis(
            mission,
            self.progress,
            monitor,
            topology,
            reachable,
            why_no_fit=lambda key: why_key_is_not_free(mission.place(key), mission),
            why_cut_off=why_cut_off(mission),
        )
        raise Infeasible(self._with_walled_up_doors(diagnosis.explain()))

    def out_of_time(self) -> Infeasible:
        """Return the error to raise when it is proved that no plan meets the windows."""
        *at_keys, at_goal = (
            self.service_times.start.duration + min_distance_between_sites(self.start.sites, sites) / self.limit.fastest
            for sites in (*self.sites, self.goal.sites)
        )
        at_goal += self.service_times.goal.duration
        cause = explain_lateness(self.mission, self.monitor, at_keys, at_goal, self.door_times)
        return Infeasible(self._with_walled_up_doors(cause), reason=Reason.TOO_LATE)

    def _with_walled_up_doors(self, cause: str) -> str:
        """Return the cause of a refusal, followed by the first doors that the map's cells wall up."""
        return "; ".join([cause, *(text for _, text in islice(walled_up_doors(self.mission), _MAX_WALLED_UP_DOORS))])


def _has_windows(monitor: Monitor) -> bool:
    windows = [(0.0, monitor.deadline), *(monitor.key_windows[key] for key in bits(monitor.open_visits))]
    has_stays = any(formula_waypoint.stay for formula_waypoint in monitor.formula.formula_waypoints)
    return has_stays or bool(monitor.timed_zones) or any(window != ALWAYS for window in windows)
