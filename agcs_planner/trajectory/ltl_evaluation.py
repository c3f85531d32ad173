"""The verifier's check of the LTL formula: evaluate it on a finite trace by the semantics of LTLf.

The evaluation runs backwards from the last observation. It shares only the parser with the automaton in `logic.ltl`, so
each of the two checks the other.
"""

from collections.abc import Sequence

import numpy as np

from agcs_planner import limits
from agcs_planner.errors import BrokenRule
from agcs_planner.geometry.arrays import Bools, Floats, interpolate_polyline
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.expression import Term
from agcs_planner.mission.model import Mission
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE, TOLERANCE, CollisionChecker
from agcs_planner.trajectory.replay import in_window
from agcs_planner.trajectory.stops import Stop
from agcs_planner.trajectory.trace import Trace, Visit

_DUALS = {"&": "|", "|": "&", "F": "G", "G": "F", "U": "R", "R": "U"}


def holds_from(term: Term, trace: Trace, is_negated: bool = False, is_top: bool = True) -> Bools:
    """Return, for each observation, whether the term holds on the trace from that observation on.

    `is_negated` evaluates the negation of the term. `is_top` is true outside all temporal operators. There, the
    interval of a G is on the mission's clock. Inside a temporal operator, G[0, d] is a stay of d seconds.
    """
    if not term.operator:
        return (trace.negation_holds if is_negated else trace.holds)[term.name]
    if term.operator == "!":
        return holds_from(term.parts[0], trace, not is_negated, is_top)
    if term.operator == "->":
        return holds_from(Term("|", (Term("!", term.parts[:1]), term.parts[1])), trace, is_negated, is_top)

    operator = _DUALS[term.operator] if is_negated else term.operator
    parts = [holds_from(part, trace, is_negated, is_top and operator in "&|") for part in term.parts]
    if operator in "&|":
        return np.asarray((np.all if operator == "&" else np.any)(parts, axis=0))
    if operator in "UR":
        return _until(*parts) if operator == "U" else ~_until(~parts[0], ~parts[1])
    opens, closes = term.window or (0.0, limits.SECONDS)
    if operator == "F" or (is_top and opens == closes < limits.SECONDS):
        is_during = (trace.ends >= opens - TIME_TOLERANCE) & (trace.begins <= closes + TIME_TOLERANCE)
        return _accumulate_backwards(np.logical_or, parts[0] & is_during)
    if (opens, closes) == (0.0, limits.SECONDS):
        return _accumulate_backwards(np.logical_and, parts[0])
    return _holds_throughout(parts[0], trace, opens, closes) if is_top else _holds_for_duration(parts[0], trace, closes)


def check_visits(
    mission: Mission,
    checker: CollisionChecker,
    track: tuple[Floats, Floats],
    progress: Progress,
    planned: Sequence[Visit],
    collected: Sequence[Visit],
    stops: Sequence[Stop],
    served: Sequence[Visit],
) -> None:
    """Raise BrokenRule unless the robot makes each planned visit. Times count from the start of the track.

    `served` gives the earliest time at which the dwell of each stop is over.
    """
    for name, time in planned:
        key, position = mission.as_key(name), interpolate_polyline(np.array([time]), track[1], track[0])
        held = progress.held | {other for other, collected_at in collected if collected_at <= time + TIME_TOLERANCE}
        is_in_time = in_window(key, progress.time + time)
        if key.needs_a_stop:  # `check_limits` has already checked each stop against its window.
            is_in_time = any(_has_dwelt_by(time, stop, served) for stop in stops if stop.key == name)
        if not (is_in_time and held.issuperset(key.after) and checker.contains(key, TOLERANCE, position)[0]):
            raise BrokenRule(f"does not make its visit to {name} at {time:.3f} s")


def _has_dwelt_by(time: float, stop: Stop, served: Sequence[Visit]) -> bool:
    """Return whether the dwell of this stop is over at this time, while the robot is still stopped."""
    dwell_ends = [at for name, at in served if name == stop.key and stop.time - TIME_TOLERANCE <= at <= stop.end]
    return bool(dwell_ends) and min(dwell_ends) - TIME_TOLERANCE <= time <= stop.end + TIME_TOLERANCE


def _accumulate_backwards(operation: np.ufunc, values: Bools) -> Bools:
    return np.asarray(operation.accumulate(values[::-1])[::-1])


def _next_true(flags: Bools) -> np.ndarray:
    """Return, for each index, the first index from there on whose flag is true, or `len(flags)` if there is none."""
    return _accumulate_backwards(np.minimum, np.where(flags, np.arange(len(flags)), len(flags)))


def _until(left: Bools, right: Bools) -> Bools:
    """Evaluate `left U right` at each observation."""
    next_right = _next_true(right)
    return np.asarray((next_right < len(right)) & (next_right <= _next_true(~left)))


def _holds_throughout(values: Bools, trace: Trace, opens: float, closes: float) -> Bools:
    """Evaluate G[opens, closes] at each observation, with the interval on the mission's clock.

    The trace must last until the interval closes. An interval that never closes also covers the time for which the
    robot stays at the goal.
    """
    is_during = (trace.ends > opens + TIME_TOLERANCE) & (trace.begins < closes - TIME_TOLERANCE)
    holds_at_end = trace.ends[-1] >= closes - TIME_TOLERANCE if closes < limits.SECONDS else values[-1]
    return np.asarray(_accumulate_backwards(np.logical_and, values | ~is_during) & holds_at_end)


def _holds_for_duration(values: Bools, trace: Trace, seconds: float) -> Bools:
    """Evaluate a stay of this many seconds at each observation.

    The stay must hold from every instant of the observation, so we measure from the observation's end.
    """
    false_from = np.append(trace.begins, trace.ends[-1])[_next_true(~values)]
    return np.asarray(values & (false_from >= trace.ends + seconds - TIME_TOLERANCE))
