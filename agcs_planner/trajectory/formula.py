"""A formula evaluated on a whole track by its definition, from the last moment back. It shares only the parser with
the automaton, so that each checks the other."""

from collections.abc import Sequence

import numpy as np

from agcs_planner import limits
from agcs_planner.errors import BrokenRule
from agcs_planner.geometry.arrays import Bools, Floats, interpolate_polyline
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.expression import Term
from agcs_planner.mission.model import Mission
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE, TOLERANCE, CollisionChecker
from agcs_planner.trajectory.moments import Moments, Visit
from agcs_planner.trajectory.replay import in_window
from agcs_planner.trajectory.stops import Stop

_DUALS = {"&": "|", "|": "&", "F": "G", "G": "F", "U": "R", "R": "U"}


def holds_from(term: Term, moments: Moments, is_negated: bool = False, is_top: bool = True) -> Bools:
    """For each moment, whether the term holds on the run from there on."""
    if not term.operator:
        return (moments.negation_holds if is_negated else moments.holds)[term.name]
    if term.operator == "!":
        return holds_from(term.parts[0], moments, not is_negated, is_top)
    if term.operator == "->":
        return holds_from(Term("|", (Term("!", term.parts[:1]), term.parts[1])), moments, is_negated, is_top)

    operator = _DUALS[term.operator] if is_negated else term.operator
    parts = [holds_from(part, moments, is_negated, is_top and operator in "&|") for part in term.parts]
    if operator in "&|":
        return np.asarray((np.all if operator == "&" else np.any)(parts, axis=0))
    if operator in "UR":
        return _until(*parts) if operator == "U" else ~_until(~parts[0], ~parts[1])
    opens, closes = term.window or (0.0, limits.SECONDS)
    if operator == "F" or (is_top and opens == closes < limits.SECONDS):
        is_during = (moments.ends >= opens - TIME_TOLERANCE) & (moments.begins <= closes + TIME_TOLERANCE)
        return _from_here_on(np.logical_or, parts[0] & is_during)
    if (opens, closes) == (0.0, limits.SECONDS):
        return _from_here_on(np.logical_and, parts[0])
    return _throughout(parts[0], moments, opens, closes) if is_top else _for_so_long(parts[0], moments, closes)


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
    """Raise BrokenRule unless each planned visit is made. Times are the track's own.

    `served` has the earliest time at which the dwell of each stop is over.
    """
    for name, time in planned:
        key, place = mission.as_key(name), interpolate_polyline(np.array([time]), track[1], track[0])
        held = progress.held | {other for other, then in collected if then <= time + TIME_TOLERANCE}
        is_in_time = in_window(key, progress.time + time)
        if key.needs_a_stop:  # the stops have been checked, each with its window
            is_in_time = any(_has_dwelt_by(time, stop, served) for stop in stops if stop.key == name)
        if not (is_in_time and held.issuperset(key.after) and checker.contains(key, TOLERANCE, place)[0]):
            raise BrokenRule(f"does not make its visit to {name} at {time:.3f} s")


def _has_dwelt_by(time: float, stop: Stop, served: Sequence[Visit]) -> bool:
    """Whether the dwell of this stop is over at this time, and the robot still stands."""
    over = [at for name, at in served if name == stop.key and stop.time - TIME_TOLERANCE <= at <= stop.end]
    return bool(over) and min(over) - TIME_TOLERANCE <= time <= stop.end + TIME_TOLERANCE


def _from_here_on(joint: np.ufunc, values: Bools) -> Bools:
    return np.asarray(joint.accumulate(values[::-1])[::-1])


def _next(is_so: Bools) -> np.ndarray:
    """For each moment, the first from there on that is so; one past the last if none is."""
    return _from_here_on(np.minimum, np.where(is_so, np.arange(len(is_so)), len(is_so)))


def _until(meanwhile: Bools, at_last: Bools) -> Bools:
    comes = _next(at_last)
    return np.asarray((comes < len(at_last)) & (comes <= _next(~meanwhile)))


def _throughout(values: Bools, moments: Moments, opens: float, closes: float) -> Bools:
    """The run must last until the interval closes. One that never does also covers the robot's standing at the goal."""
    is_during = (moments.ends > opens + TIME_TOLERANCE) & (moments.begins < closes - TIME_TOLERANCE)
    ends_well = moments.ends[-1] >= closes - TIME_TOLERANCE if closes < limits.SECONDS else values[-1]
    return np.asarray(_from_here_on(np.logical_and, values | ~is_during) & ends_well)


def _for_so_long(values: Bools, moments: Moments, seconds: float) -> Bools:
    """From every instant of a moment, and so from its last."""
    ceases = np.append(moments.begins, moments.ends[-1])[_next(~values)]
    return np.asarray(values & (ceases >= moments.ends + seconds - TIME_TOLERANCE))
