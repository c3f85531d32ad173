"""A task's policy, and the interface that each kind of task implements."""

from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any, Literal, NamedTuple, Protocol

from pydantic import Field

from agcs_planner.mission.fields import Section


class TaskPolicy(Section):
    """How long a task may take, and what its failure means. Each field is a parameter of the task."""

    timeout: float = Field(default=60.0, ge=0, le=1e6, description="Seconds for one attempt; 0 for no limit.")
    retries: int = Field(default=0, ge=0, le=1000, description="Further attempts after one that has failed.")
    on_failure: Literal["end", "skip", "later"] = Field(
        default="end", description="What follows when a key's last attempt has failed. A door is always blocked."
    )
    later_delay: float = Field(default=30.0, ge=0, le=1e6, description="The least seconds until the later visit.")
    later_visits: int = Field(default=2, ge=1, le=1000, description="Later visits before the key is skipped.")
    repeatable: bool = Field(default=False, description="Whether it is safe to start a task that may have run.")


class TaskCall(NamedTuple):
    """One use of a task in a mission."""

    place: str  # the name of the key or the door
    arguments: Mapping[str, Any]
    is_at_a_door: bool = False
    estimate: float = 0.0  # the seconds that the plan allows for the task


class TaskOutcome(Enum):
    """The values are those of TaskReport.msg."""

    SUCCEEDED = 0
    FAILED = 1
    CANCELLED = 2  # the task stopped before it had finished
    UNKNOWN = 3  # the task may have run, and it may still be running


class TaskClient(Protocol):
    """Calls what one configured task name stands for. The caller enforces the policy."""

    policy: TaskPolicy

    def check(self, call: TaskCall) -> None:
        """Raise InvalidInput, and name the argument, if this call could never be made. The method sends nothing."""

    def start(self, call: TaskCall, on_end: Callable[[TaskOutcome, str], None]) -> None:
        """Start one attempt. If the server is not there yet, the client waits for it until `cancel`.

        `on_end` is called at most once, with the outcome and a message. It may be called before this method returns.
        If an earlier attempt has not ended, the client abandons it.
        """

    def cancel(self) -> None:
        """Ask the attempt to stop. `on_end` still tells how it ended. A service call cannot stop, and ends as usual."""

    def release(self, call: TaskCall) -> None:
        """The robot no longer needs the door of this call, so the door may shut. Most tasks do nothing here."""

    @property
    def is_idle(self) -> bool:
        """Whether the client has nothing left to send, such as a request to shut a door."""
