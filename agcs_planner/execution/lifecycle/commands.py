"""What the state machine asks the `Dispatcher` to do. The commands of one input are carried out in their order."""

from dataclasses import dataclass

from agcs_planner.execution.snapshot import MissionSnapshot
from agcs_planner.execution.solve_requests import SolveRequest, SolveResponse
from agcs_planner.result import Result


@dataclass(frozen=True)
class Solve:
    """Give this request to the solver. Its answer comes back as the input `Solved`, also after `StopSolving`."""

    request: SolveRequest


@dataclass(frozen=True)
class StopSolving:
    request: SolveRequest


@dataclass(frozen=True)
class Activate:
    """Make this mission the active one, in place of the last one and of all earlier requests."""


@dataclass(frozen=True)
class Reply:
    """Answer the client that requested the mission."""

    snapshot: MissionSnapshot
    result: Result
    began: float  # the time on the robot's clock at which the plan begins


@dataclass(frozen=True)
class ShowPlan:
    """Publish a path, or an empty one if the answer has no plan."""

    snapshot: MissionSnapshot
    answer: SolveResponse
    cause: str
    began: float


@dataclass(frozen=True)
class ShowKept:
    """The path stays as it is on a new map. Publish what is still proved of it."""

    snapshot: MissionSnapshot
    answer: SolveResponse
    cause: str


@dataclass(frozen=True)
class ShowProgress:
    """The path stays as it is. Publish the mission's progress and violations."""

    snapshot: MissionSnapshot
    cause: str


@dataclass(frozen=True)
class ShowRefusal:
    """Publish why the request came to nothing. The last mission stays active."""

    result: Result
    cause: str


Command = Solve | StopSolving | Activate | Reply | ShowPlan | ShowKept | ShowProgress | ShowRefusal
