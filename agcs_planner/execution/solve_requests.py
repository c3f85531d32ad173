"""The requests that a mission sends to a solver, and the responses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from agcs_planner.execution.concessions import Concessions, Obligation
from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import Map, Mission
from agcs_planner.result import Result


class SolveRequest(NamedTuple):
    """One planning problem, with its deadline and the tolerances that a moving robot gets."""

    mission: Mission
    progress: Progress
    deadline: float  # on the steady clock
    lead_out: float  # see `Planner.plan`
    may_stop: bool  # the start is where the robot was seen, and its velocity is measured, not demanded
    megabytes: int
    draw: bool = False  # whether the response should include the cells
    goal_shift: float = 0.0  # metres by which a goal that is too near a wall may be moved
    min_gain: float = 0.0  # the share of the cost that a plan must save to leave `route`
    goal_was_free: bool = False  # if so, a wall on the goal is a change of the map, and not an invalid request
    key_tolerance: float = 0.0  # metres outside a key from which a robot that dwells in it counts as inside
    route: Floats | None = None  # the points of the current path that lie ahead of the robot
    concessions: Concessions = Concessions()  # `mission` has them applied already
    may_be_late: bool = False  # whether lateness is a reason to give obligations up


class Preparation(NamedTuple):
    """A request to prepare a map before any mission needs it."""

    world_map: Map
    radius: float


class SolveResponse(NamedTuple):
    result: Result
    cells: tuple[Floats, Floats] | None = None  # see `partition_edges`
    hopeless: tuple[Obligation, ...] = ()  # if there is no plan: the obligations that can no longer be met


@dataclass(eq=False, frozen=True)
class Job:
    """A solve request together with its callbacks."""

    request: SolveRequest
    on_answer: Callable[[SolveResponse], None]  # called exactly once, also after a cancel
    on_progress: Callable[[Result], None] | None = None
