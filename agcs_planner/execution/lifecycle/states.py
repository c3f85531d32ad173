"""Where a mission is in its life."""

from enum import Enum


class Intent(Enum):
    """What is wanted of a mission, whether or not it has a plan. The values are those of the state file."""

    GO = "go"
    PAUSED = "paused"
    CANCELLED = "cancelled"
    DONE = "done"

    @property
    def is_over(self) -> bool:
        return self in (Intent.CANCELLED, Intent.DONE)


class Phase(Enum):
    """What users see. The values are those of PlanStatus.msg."""

    IDLE = 0
    ACTIVE = 1
    REPLANNING = 2
    PAUSED = 3
    BLOCKED = 4
    DONE = 5
