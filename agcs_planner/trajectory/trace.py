"""Turn a track into a finite trace for LTL: a sequence of observations, during each of which no name changes."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agcs_planner import limits
from agcs_planner.geometry.arrays import Bools, Floats
from agcs_planner.mission.expression import Term
from agcs_planner.mission.formula.propositions import momentary_keys
from agcs_planner.mission.model import Mission
from agcs_planner.trajectory.collision_checker import CollisionChecker
from agcs_planner.trajectory.replay import along

Visit = tuple[str, float]  # a name and a time


class Trace(NamedTuple):
    """A sequence of observations. Observation i lasts from `begins[i]` to `ends[i]`.

    Each mapping gives, for a name in the formula, one truth value for each observation.
    """

    begins: Floats
    ends: Floats
    holds: dict[str, Bools]  # whether the name holds
    negation_holds: dict[str, Bools]  # whether the robot's body is clear of the place, and does not visit it
    holds_firmly: dict[str, Bools]  # whether the name holds with its `firm_slack`


class _Span(NamedTuple):
    """The extent of one observation, in track parameters (see `Trajectory.track`)."""

    begin: float
    end: float
    sample: float  # the track parameter at which the names are evaluated
    visited: str  # the place that is visited, or an empty string


def trace_along(
    mission: Mission,
    checker: CollisionChecker,
    clauses: Iterable[Term],
    track: tuple[Floats, Floats],
    visits: Sequence[Visit],
    slack: float,
    firm_slack: Mapping[str, float] | None = None,
) -> Trace:
    """Return the trace of a track for the names in these clauses. Times are on the mission's clock.

    A momentary key holds only at its `visits`, which this function does not check.

    `slack` is a distance in favour of each literal: it grows a place for the name, and shrinks it for the negation. The
    negation of a name never holds at a visit to it. `firm_slack` gives, by name, the slack to use for `holds_firmly`
    instead.
    """
    points, times = track
    terms = [term for clause in clauses for term in clause.walk()]
    names = dict.fromkeys(term.name for term in terms if not term.operator)
    momentary = momentary_keys(mission)
    margins = {
        name: (slack, checker.radius - slack, (firm_slack or {}).get(name, slack))
        for name in names
        if name not in momentary and mission.place(name).placed
    }

    point_indices = np.arange(len(points), dtype=float)
    window_edges = [edge for term in terms for edge in term.window or () if edge < limits.SECONDS]
    cuts = [point_indices[[0, -1]], np.interp(window_edges, times, point_indices)]
    cuts += [
        checker.crossings(mission.place(name), margin, points) for name in margins for margin in set(margins[name])
    ]
    visits = [visit for visit in visits if visit[0] in momentary or visit[0] in names]
    at_visits = np.interp([time for _, time in visits], times, point_indices)
    spans = _split_into_spans(np.concatenate(cuts), [name for name, _ in visits], at_visits)
    begins, ends, middles, visited = map(np.array, zip(*spans))
    samples = along(points, middles)

    trace = Trace(np.interp(begins, point_indices, times), np.interp(ends, point_indices, times), {}, {}, {})
    for name in names:
        holds = is_touched = firmly = visited == name
        if name in margins:
            holds, is_touched, firmly = (
                checker.contains(mission.place(name), margin, samples) for margin in margins[name]
            )
        trace.holds[name], trace.holds_firmly[name] = holds, firmly
        trace.negation_holds[name] = ~is_touched & (visited != name)
    return trace


def _split_into_spans(cuts: Floats, visited: list[str], at_visits: Floats) -> list[_Span]:
    """Return the observations, in order, of a track that is cut at the track parameters `cuts` and at its visits.

    A visit is an observation of zero length, with an observation without a visit on each side. The first instant after
    each cut is also an observation of zero length, because a stay can begin there.
    """
    spans = [
        _Span(parameter, parameter, parameter, key)
        for name, parameter in zip(visited, at_visits)
        for key in ("", name, "")
    ]
    for begin, end in pairwise(np.union1d(cuts, at_visits).tolist()):
        middle = (begin + end) / 2
        spans += [_Span(begin, begin, middle, ""), _Span(begin, end, middle, "")]
    return sorted(spans, key=lambda span: span.begin)
