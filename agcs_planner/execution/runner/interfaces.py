"""The runner's settings, the interfaces to the robot's navigation, and the inputs and outcomes of a run."""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple, Protocol

from pydantic import Field

from agcs_planner.execution.path_tracking.itinerary import Stage
from agcs_planner.mission.fields import Section


class RunnerSettings(Section):
    """Each field is a parameter of the runner, with this description and range."""

    controller_id: str = Field(default="", description="Nav2's controller plugin; empty if it has only one.")
    goal_checker_id: str = Field(default="", description="Its goal checker, likewise.")
    progress_checker_id: str = Field(default="", description="Its progress checker, likewise; not on Humble.")
    path_handler_id: str = Field(default="", description="Its path handler, likewise; from Lyrical on.")
    max_retries: int = Field(default=3, ge=0, le=1000, description="Recoveries after failures at one place.")
    retry_delay: float = Field(
        default=2.0, ge=0, le=3600, description="Seconds of standing in each step of a recovery."
    )
    blocked_timeout: float = Field(
        default=120.0, ge=0, le=1e6, description="Seconds without a plan or progress before giving up; 0 for never."
    )
    confirm_timeout: float = Field(
        default=0.0, ge=0, le=1e6, description="Seconds to wait in a key for its confirmation; 0 for ever."
    )
    server_timeout: float = Field(
        default=60.0, ge=0.1, le=1e6, description="Seconds to wait for the planner or the controller to be there."
    )


class Plugins(NamedTuple):
    controller_id: str = ""
    goal_checker_id: str = ""
    progress_checker_id: str = ""
    path_handler_id: str = ""


class Unavailable(str):
    """A failure reason that is not about the path: the controller is missing or not active."""


class Takeover(str):
    """A failure reason that is not about the path: another client has sent the controller a path."""


class Controller(Protocol):
    @property
    def is_ready(self) -> bool: ...

    @property
    def is_idle(self) -> bool:
        """Whether the controller is known to follow no path."""

    def follow(self, path: Stage, frame: str, plugins: Plugins, on_end: Callable[[str | None], None]) -> None:
        """Follow this path instead of any earlier one, without stopping.

        `on_end` is called later, with the reason of a failure or with None.
        """

    def stop(self) -> None: ...


class Behavior(Enum):
    """A recovery behavior. The values are the names of Nav2's actions."""

    WAIT = "wait"  # its amount is in seconds
    BACK_UP = "backup"  # in metres
    SPIN = "spin"  # in radians


class Behaviors(Protocol):
    """The robot's recovery behaviors, and the clearing of its costmaps."""

    @property
    def is_idle(self) -> bool:
        """Whether no behavior is known to be running."""

    def has(self, behavior: Behavior) -> bool:
        """Return whether a server offers this behavior now."""

    def start(self, behavior: Behavior, amount: float, on_end: Callable[[str | None], None]) -> None:
        """`on_end` is called later and in bounded time, with the reason of a failure or with None."""

    def stop(self) -> None:
        """Stop the running behavior. Its `on_end` is not called."""

    def clear_costmaps(self) -> None:
        """Ask every costmap that is there to forget its marks, and do not wait for the answers."""


class NoBehaviors:
    """Implements `Behaviors` for a robot that has no behavior server and no costmap."""

    is_idle = True

    def has(self, behavior: Behavior) -> bool:
        return False

    def start(self, behavior: Behavior, amount: float, on_end: Callable[[str | None], None]) -> None:
        on_end("the robot has no such behavior")

    def stop(self) -> None:
        """Nothing runs."""

    def clear_costmaps(self) -> None:
        """There is nothing to clear."""


class Plan(NamedTuple):
    mission_id: str
    frame: str
    began: float  # on the robot's clock; the stages' times count from it
    clock: float  # the same moment on the mission clock
    stages: list[Stage]


class Ending(Enum):
    """The values are those of RunMission.action."""

    DONE = 0
    REFUSED = 1
    BLOCKED = 2
    CONTROLLER_FAILED = 3
    RULE_BROKEN = 4
    CANCELLED = 5
    REPLACED = 6
    PLANNER_LOST = 7
    NOT_CONFIRMED = 8
    TASK_FAILED = 9
    CONTROLLER_TAKEN = 10


class Outcome(NamedTuple):
    ending: Ending
    message: str
