"""The rules and the prices of a mission, as the compiled sweeps read them."""

from typing import NamedTuple

from agcs_planner.geometry.arrays import Bools, Floats, Ints

BARRED = -1  # in place of a next state
NO_TIMER = -1


class Rules(NamedTuple):
    """The monitor as tables by state."""

    after_word: Ints  # the next state, or BARRED
    after_key: Ints  # likewise
    accepting: Bools
    windows: Floats  # by state and label
    stays: Floats  # by state and role: the seconds that the robot stands on arriving
    call_windows: Floats  # by role: when it may be done with that
    timers: Ints  # by role: the stay of the formula that begins or ends there, or NO_TIMER
    lasts: Floats  # by role: the seconds of the stay that begins there; 0 at its end


class Prices(NamedTuple):
    length: float  # per metre
    time: float  # per second
    speed: float  # the top one
    rate: float  # per metre of `to_go`
    durations: Floats  # of the arcs
    timed: bool  # windows apply, or time does not follow from length
    blur: float  # metres by which a prefix may be better than another and still be dropped for it
