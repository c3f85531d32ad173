"""What planning returns, and the result file."""

import json
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainSerializer

from agcs_planner import limits
from agcs_planner.errors import AgcsError, InvalidInput
from agcs_planner.mission.fields import validate_model
from agcs_planner.mission.yaml_reader import read_text
from agcs_planner.reasons import Reason
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.stops import Stop

Status = Literal["optimal", "feasible", "infeasible", "invalid", "timeout", "error"]


class Segment(BaseModel):
    """Bezier control points of position and of time, over one parameter from 0 to 1."""

    model_config = ConfigDict(frozen=True)

    control_points: list[list[float]]
    times: Annotated[list[float], Field(min_length=2, max_length=limits.BEZIER_ORDER + 1)]

    def __getitem__(self, name: str) -> list:
        """The fields by name, as in the result file."""
        return dict(self)[name]


class Result(BaseModel):
    """The outcome of planning. Without a plan, `segments` is empty, and cost, length and duration are None."""

    model_config = ConfigDict(frozen=True)

    version: Literal[1] = 1
    status: Status
    message: str = ""
    cost: float | None = None
    lower_bound: float | None = None  # on the cost of every plan on the prepared map
    length: float | None = None
    duration: float | None = None
    key_order: list[str] = []  # keys as they are collected or visited again, and the places visited for the formula
    key_times: list[float] = []
    segments: list[Segment] = []
    planning_time: float = 0.0
    timings: dict[str, float] = {}
    stops: list[Stop] = []
    reason: Annotated[Reason, PlainSerializer(str)] = Reason.NONE  # why the status is what it is


def result_of_error(fault: AgcsError) -> Result:
    return Result.model_validate({"status": fault.status, "reason": fault.reason, "message": str(fault)})


def with_remark(result: Result, remark: str) -> Result:
    """Return the result with the remark appended to its message."""
    return result.model_copy(update={"message": "; ".join(filter(None, (result.message, remark)))})


def segments_of(trajectory: Trajectory) -> list[Segment]:
    pairs = zip(trajectory.points.tolist(), trajectory.times.tolist())
    return [Segment.model_construct(control_points=points, times=times) for points, times in pairs]


def trajectory_of(result: Result) -> Trajectory:
    """Return the result's trajectory. Raises InvalidInput if it has no plan, or its segments do not match."""
    if not result.segments:
        raise InvalidInput(f"the result holds no plan; its status is {result.status}")
    shapes = {(len(s.times), len(s.control_points), len(point)) for s in result.segments for point in s.control_points}
    if len(shapes) != 1 or any(len(s.times) != len(s.control_points) for s in result.segments):
        raise InvalidInput("all need the same number of control points, of times and of coordinates", ("segments",))
    return Trajectory(
        np.array([s.control_points for s in result.segments]), np.array([s.times for s in result.segments])
    )


def load_result(path: Path) -> Result:
    """Read a result file. Raises InvalidInput."""
    try:
        return validate_model(Result, json.loads(read_text(path, limits.RESULT_BYTES)))
    except (ValueError, RecursionError) as fault:
        raise InvalidInput(f"{path}: not valid JSON: {fault}") from None
    except InvalidInput as fault:
        raise InvalidInput(f"{path}: {fault}" if fault.location else str(fault)) from None
