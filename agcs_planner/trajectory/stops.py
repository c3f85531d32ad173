"""The times at which the robot stands."""

from pydantic import BaseModel, ConfigDict


class Stop(BaseModel):
    """The robot stands at `position` from `time` on. A curve has no heading while it stands, so this gives it."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    time: float
    duration: float  # with all turning on the spot
    position: list[float]
    heading: float | None = None  # its key's, or else the one that it turns to; None outside the plane
    key: str | None = None  # that it stands in
    door: str | None = None  # that it waits for

    @property
    def end(self) -> float:
        return self.time + self.duration
