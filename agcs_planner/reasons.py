"""Why a result has its status. Programs read the reason, and only people read the message."""

from enum import Enum
from typing import Any


class Reason(str, Enum):
    """The values are public and stable. docs/mission.md lists them, each with the statuses that it comes with."""

    NONE = ""  # the result was saved by a release that had no reasons

    # Why a plan is, or is not, proved optimal
    WITHIN_GAP = "within_gap"
    GAP_REMAINS = "gap_remains"
    PLAN_KEPT = "plan_kept"
    ROUTE_KEPT = "route_kept"
    MAP_CHANGED = "map_changed"

    # Why the solver stopped early, with or without a plan
    TIME_LIMIT = "time_limit"
    CANCELLED = "cancelled"
    OUT_OF_MEMORY = "out_of_memory"
    TOO_LARGE = "too_large"
    SOLVER_DIED = "solver_died"

    # Why no plan was found, although one may exist
    LATE_UNDER_LIMITS = "late_under_limits"
    NO_TRAJECTORY = "no_trajectory"
    MISSION_CHANGING = "mission_changing"

    # Why no plan exists
    NO_ROUTE = "no_route"
    TOO_LATE = "too_late"
    GOAL_COVERED = "goal_covered"

    # What is wrong with the input
    BAD_INPUT = "bad_input"
    START_NOT_FREE = "start_not_free"
    GOAL_NOT_FREE = "goal_not_free"
    NO_MAP = "no_map"

    # Why the node publishes no path
    REPLANNING = "replanning"
    PAUSED = "paused"
    STALE_POSE = "stale_pose"
    DONE = "done"

    # Our own faults
    VERIFICATION_FAILED = "verification_failed"
    INTERNAL_ERROR = "internal_error"

    @classmethod
    def _missing_(cls, value: object) -> "Reason | None":
        """Keep a word that only a later release knows. It does not become a member."""
        if not isinstance(value, str):
            return None
        reason = str.__new__(cls, value)
        reason._name_, reason._value_ = value.upper(), value
        return reason

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        """Pickle the word, because an unknown word cannot be found by its name."""
        return Reason, (self.value,)

    def __str__(self) -> str:
        return self.value
