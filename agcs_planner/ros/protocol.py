"""What the node and its workers say to each other, besides a Result for each plan so far."""

from typing import NamedTuple

from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import Mission
from agcs_planner.result import Result

READY = "ready"  # warm, and waiting for the first order
PREPARED = "prepared"  # the order's map is prepared


class Order(NamedTuple):
    mission: Mission  # on the wire its map is None if the worker has it already
    progress: Progress
    deadline: float  # on the monotonic clock, which all processes share
    lead_out: float
    may_stop: bool  # the start velocity is measured, not demanded
    draw: bool
    megabytes: int


class Answer(NamedTuple):
    result: Result
    cells: tuple[Floats, Floats] | None = None  # see `partition_edges`
