"""What can happen to a mission. The `cause` of an input appears in the status that answers it."""

from dataclasses import dataclass
from typing import NamedTuple

from agcs_planner.execution.events import Event
from agcs_planner.execution.settings import Settings
from agcs_planner.execution.solve_requests import SolveRequest, SolveResponse
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.execution.tracking.staleness import Freshness
from agcs_planner.execution.world import World


class Context(NamedTuple):
    """What comes with every input."""

    now: float  # on the robot's clock, which may be simulated. The mission's clock follows it.
    steady: float  # on a clock that never jumps. Time limits follow it.
    settings: Settings


@dataclass(frozen=True)
class Requested:
    """Make the first plan. The mission becomes active once it has a plan, or is proved to have none."""

    cause: str
    deadline: float  # on the steady clock
    needs_a_plan: bool = False  # if set, a proof that there is no plan leaves the last mission active


@dataclass(frozen=True)
class RequestCancelled:
    """The client no longer wants the first plan."""


@dataclass(frozen=True)
class Restored:
    """The mission comes from the state file, and is active at once."""


@dataclass(frozen=True)
class Replaced:
    """A later request has become the active mission. A request that is still being planned gets its reply."""


@dataclass(frozen=True)
class Solved:
    request: SolveRequest
    answer: SolveResponse


@dataclass(frozen=True)
class Tick:
    """Time has passed. The active mission needs this several times a second."""


@dataclass(frozen=True)
class RobotMoved:
    """The robot has driven to this pose."""

    cause: str
    pose: RobotPose
    frame: str
    freshness: Freshness


@dataclass(frozen=True)
class RobotPlaced:
    """The robot stands at this pose, wherever it was thought to be."""

    cause: str
    pose: RobotPose
    frame: str


@dataclass(frozen=True)
class FreshnessChanged:
    """The robot's pose has become late or stale."""

    cause: str
    freshness: Freshness


@dataclass(frozen=True)
class EventHeard:
    event: Event

    @property
    def cause(self) -> str:
        return str(self.event)


@dataclass(frozen=True)
class WorldChanged:
    """A map or a mask is new."""

    cause: str
    world: World


@dataclass(frozen=True)
class SettingsChanged:
    """The settings in the context are new."""

    cause: str = "parameters"


# News reaches the active mission and the requested ones alike.
News = RobotMoved | RobotPlaced | FreshnessChanged | EventHeard | WorldChanged | SettingsChanged
Input = News | Requested | RequestCancelled | Restored | Replaced | Solved | Tick
