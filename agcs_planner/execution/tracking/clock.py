"""A mission's own time."""

_SET = 3e7  # seconds, about a year: the robot's clock has then been set, as after a boot in 1970


class MissionClock:
    """It runs with the robot's clock, but never backwards: that one may begin anew, in simulation or after a reboot."""

    def __init__(self, now: float, elapsed: float = 0.0) -> None:
        """The mission's time was `elapsed` when the robot's clock said `now`."""
        self.read_at, self.elapsed = now, elapsed

    def read(self, now: float) -> float:
        """The mission's time, given the present time of the robot's clock."""
        if now:  # simulated time is 0 until it is first heard
            if self.read_at and 0 < now - self.read_at < _SET:
                self.elapsed += now - self.read_at
            self.read_at = now
        return self.elapsed

    def at(self, time: float) -> float:
        """The mission's time at a recent time of the robot's clock."""
        is_comparable = time and abs(time - self.read_at) < _SET
        return max(self.elapsed + time - self.read_at, 0.0) if is_comparable else self.elapsed
