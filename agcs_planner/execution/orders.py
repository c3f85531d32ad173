"""What a mission asks of a solver, and what it gets back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import Map, Mission
from agcs_planner.result import Result


class Order(NamedTuple):
    mission: Mission
    progress: Progress
    deadline: float  # on the steady clock
    lead_out: float  # see `Planner.plan`
    may_stop: bool  # the start is where the robot was seen, and its velocity is measured, not demanded
    megabytes: int
    draw: bool = False  # the answer is to have the cells
    goal_shift: float = 0.0  # metres by which a goal that is too near a wall may be moved
    goal_was_free: bool = False  # so that a wall on it is news, and no fault of the request
    key_tolerance: float = 0.0  # metres outside a key from which a robot that dwells in it counts as inside


class Preparation(NamedTuple):
    world_map: Map
    radius: float


class Answer(NamedTuple):
    result: Result
    cells: tuple[Floats, Floats] | None = None  # see `partition_edges`


@dataclass(eq=False, frozen=True)
class Job:
    order: Order
    on_answer: Callable[[Answer], None]  # called exactly once, also after a cancel
    on_progress: Callable[[Result], None] | None = None
