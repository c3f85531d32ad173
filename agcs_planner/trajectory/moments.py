"""A timed track as the moments between which a name in the formula begins or ceases to hold."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agcs_planner import limits
from agcs_planner.geometry.arrays import Bools, Floats
from agcs_planner.mission.expression import Term
from agcs_planner.mission.formula.places import momentary_keys
from agcs_planner.mission.model import Mission
from agcs_planner.trajectory.collision_checker import CollisionChecker
from agcs_planner.trajectory.replay import along

Visit = tuple[str, float]  # a name and a time


class Moments(NamedTuple):
    """Each lasts from its time in `begins` to that in `ends`. The mappings are by name."""

    begins: Floats
    ends: Floats
    holds: dict[str, Bools]
    negation_holds: dict[str, Bools]
    holds_firmly: dict[str, Bools]


class _Span(NamedTuple):
    """A moment, by places on the track: the number of a piece plus a share of it."""

    begin: float
    end: float
    sample: float  # at which the names are looked at
    visited: str


def moments_along(
    mission: Mission,
    checker: CollisionChecker,
    clauses: Iterable[Term],
    track: tuple[Floats, Floats],
    visits: Sequence[Visit],
    slack: float,
    firm_slack: Mapping[str, float] | None = None,
) -> Moments:
    """Times are on the mission's clock. A momentary key holds only at its `visits`, which are taken on trust.

    `slack` is in favour of each literal, but no negation holds at a visit.
    A name in `firm_slack` holds firmly where it does with that slack instead.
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

    numbers = np.arange(len(points), dtype=float)
    window_edges = [edge for term in terms for edge in term.window or () if edge < limits.SECONDS]
    cuts = [numbers[[0, -1]], np.interp(window_edges, times, numbers)]
    cuts += [checker.crossings(mission.place(name), one, points) for name in margins for one in set(margins[name])]
    visits = [visit for visit in visits if visit[0] in momentary or visit[0] in names]
    at_visits = np.interp([time for _, time in visits], times, numbers)
    spans = _spans(np.concatenate(cuts), [name for name, _ in visits], at_visits)
    begins, ends, middles, visited = map(np.array, zip(*spans))
    samples = along(points, middles)

    moments = Moments(np.interp(begins, numbers, times), np.interp(ends, numbers, times), {}, {}, {})
    for name in names:
        holds = is_met = firmly = visited == name
        if name in margins:
            holds, is_met, firmly = (checker.contains(mission.place(name), one, samples) for one in margins[name])
        moments.holds[name], moments.holds_firmly[name] = holds, firmly
        moments.negation_holds[name] = ~is_met & (visited != name)
    return moments


def _spans(cuts: Floats, visited: list[str], at_visits: Floats) -> list[_Span]:
    """The moments, in order, of a track that is cut into stretches at these places and at its visits.

    A visit is a moment of no length, with a plain one on either side. So is the first instant of each stretch, at which
    a stay can begin.
    """
    spans = [_Span(at, at, at, key) for name, at in zip(visited, at_visits) for key in ("", name, "")]
    for begin, end in pairwise(np.union1d(cuts, at_visits).tolist()):
        middle = (begin + end) / 2
        spans += [_Span(begin, begin, middle, ""), _Span(begin, end, middle, "")]
    return sorted(spans, key=lambda span: span.begin)
