"""The stops of a trajectory."""

from pydantic import BaseModel, ConfigDict


class Stop(BaseModel):
    """The robot stays at `position` for `duration` seconds, beginning at `time`.

    A curve has no heading while its velocity is zero, so the stop gives the heading.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    time: float
    duration: float  # includes all turning on the spot
    position: list[float]
    heading: float | None = None  # the key's heading, or else the one the robot turns to; None if not planar
    key: str | None = None  # the key in which the robot stops
    door: str | None = None  # the door for which the robot waits

    @property
    def end(self) -> float:
        return self.time + self.duration
