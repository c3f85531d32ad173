"""The mission clock, which measures the time since the start of a mission."""

_MAX_CLOCK_STEP = 3e7  # seconds, about a year; a larger step means that the clock was set, as after a boot in 1970


class MissionClock:
    """A clock that advances with the robot's clock, but never runs backwards.

    The robot's clock may restart, in simulation or after a reboot.
    """

    def __init__(self, now: float, elapsed: float = 0.0) -> None:
        """The mission's time was `elapsed` when the robot's clock said `now`."""
        self.read_at, self.elapsed = now, elapsed

    def read(self, now: float) -> float:
        """Advance the clock and return the mission time. `now` is the present time of the robot's clock."""
        if now:  # simulated time is 0 until it is first heard
            if self.read_at and 0 < now - self.read_at < _MAX_CLOCK_STEP:
                self.elapsed += now - self.read_at
            self.read_at = now
        return self.elapsed

    def at(self, time: float) -> float:
        """Convert a recent time of the robot's clock to mission time."""
        is_comparable = time and abs(time - self.read_at) < _MAX_CLOCK_STEP
        return max(self.elapsed + time - self.read_at, 0.0) if is_comparable else self.elapsed
