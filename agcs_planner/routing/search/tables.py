"""The rules and the costs of a mission, as tables that the compiled Dijkstra and A* kernels can read."""

from typing import NamedTuple

from agcs_planner.geometry.arrays import Bools, Floats, Ints

FORBIDDEN = -1  # used as the next state if the rules do not allow the transition
NO_TIMER = -1


class RuleTables(NamedTuple):
    """The monitor's transitions and windows, and the service times, as lookup tables."""

    after_sequence: Ints  # by state and label sequence: the next state, or FORBIDDEN
    after_key: Ints  # by state and key: the next state, or FORBIDDEN
    accepting: Bools
    windows: Floats  # by state and label
    service_durations: Floats  # by state and role: the seconds for which the robot stops on arrival
    service_windows: Floats  # by role: the window in which the service time must end
    timers: Ints  # by role: the stay of the formula that begins or ends there, or NO_TIMER
    stay_durations: Floats  # by role: the duration of the stay that begins there; 0 where a stay ends


class CostModel(NamedTuple):
    """The weights of the objective, and the durations of the arcs."""

    length: float  # the cost of a metre
    time: float  # the cost of a second
    top_speed: float  # metres per second
    rate: float  # the cost of a metre of cost-to-go
    durations: Floats  # by arc, in seconds
    timed: bool  # True if windows apply, or if the time does not follow from the length
    merge_tolerance: float  # metres; a search label is dropped if it is better than another by no more than this
