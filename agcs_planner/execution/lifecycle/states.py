"""The states of a mission, and the transitions between them."""

from enum import Enum, auto


class Intent(Enum):
    """What the user wants of a mission, whether or not it has a plan. The values are those of the state file."""

    GO = "go"
    PAUSED = "paused"
    CANCELLED = "cancelled"
    DONE = "done"

    @property
    def is_over(self) -> bool:
        return self in (Intent.CANCELLED, Intent.DONE)


class Phase(Enum):
    """What users see of the state. The values are those of PlanStatus.msg."""

    IDLE = 0
    ACTIVE = 1
    REPLANNING = 2
    PAUSED = 3
    BLOCKED = 4
    DONE = 5


class State(Enum):
    NEW = auto()  # the mission is being set up, and nothing is planned yet
    REQUESTED = auto()  # the solver makes the first plan; the last mission stays active meanwhile
    ACTIVE = auto()  # the robot has a path
    REPLANNING = auto()  # the mission needs a new plan; the old path stays while it is safe
    BLOCKED = auto()  # the last attempt gave no plan
    STALE_POSE = auto()  # the robot's pose has stopped coming
    PAUSED = auto()
    CANCELLED = auto()
    DONE = auto()
    DISCARDED = auto()  # the request was refused, or another mission has replaced this one

    @property
    def phase(self) -> Phase:
        return _PHASES[self]

    @property
    def is_under_way(self) -> bool:
        """Whether the robot may drive if the mission has a plan."""
        return self in _UNDER_WAY


_UNDER_WAY = frozenset({State.ACTIVE, State.REPLANNING, State.BLOCKED})
_STOPPED = frozenset({State.STALE_POSE, State.PAUSED, State.CANCELLED, State.DONE})
_PHASES = {
    State.NEW: Phase.REPLANNING,
    State.REQUESTED: Phase.REPLANNING,
    State.ACTIVE: Phase.ACTIVE,
    State.REPLANNING: Phase.REPLANNING,
    State.BLOCKED: Phase.BLOCKED,
    State.STALE_POSE: Phase.BLOCKED,
    State.PAUSED: Phase.PAUSED,
    State.CANCELLED: Phase.IDLE,
    State.DONE: Phase.DONE,
    State.DISCARDED: Phase.IDLE,
}

# The states that may follow each state. Every state may also stay as it is, or become DISCARDED.
TRANSITIONS: dict[State, frozenset[State]] = {
    State.NEW: frozenset({State.REQUESTED, State.REPLANNING}) | _STOPPED,
    State.REQUESTED: frozenset({State.ACTIVE, State.BLOCKED, State.STALE_POSE, State.PAUSED}),
    State.ACTIVE: _UNDER_WAY | _STOPPED,
    State.REPLANNING: _UNDER_WAY | _STOPPED,
    State.BLOCKED: frozenset({State.ACTIVE}) | _STOPPED,
    State.STALE_POSE: frozenset({State.REPLANNING, State.PAUSED, State.CANCELLED}),
    State.PAUSED: frozenset({State.REPLANNING}) | _STOPPED,
    State.CANCELLED: frozenset(),
    State.DONE: frozenset(),
    State.DISCARDED: frozenset(),
}
