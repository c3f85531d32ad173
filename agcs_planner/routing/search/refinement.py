"""From one round of the search to the next: keep the survivors, and split the stations that make the bound loose.

This loses no plan that could still win. What is dropped lies only on paths at or above the cutoff, and the parts of a
station cover it.
"""

from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.search.lines import Pairing
from agcs_planner.routing.search.product import Survivors
from agcs_planner.routing.search.roadmap import Path, Roadmap
from agcs_planner.routing.search.stations import GOAL, PASS, START, Station

_TIGHT_ENOUGH = 1e-6  # metres: below this, splitting gains only rounding
_MOST_SPLITS = 256  # stations in one round
_MOST_STATIONS = 6_000
_MOST_SLOW_STATIONS = 700  # with windows or areas, where the bound rises slowly and branching does better
_ADDED_BY_A_SPLIT = 3  # one station becomes four


class Frontier(NamedTuple):
    """What may still hold a better plan: the input of a round."""

    corners: Ints
    stations: list[Station]
    states: Ints  # of the lattice
    alive: Bools | None = None  # see `Product`
    pairing: Pairing | None = None
    rounds: int = 0  # that led to it


def refined(problem: Problem, frontier: Frontier, roadmap: Roadmap, best: Path, found: Survivors) -> list[Frontier]:
    """The next round's frontier; several if the start of a closed tour is split, and none if splitting cannot help."""
    urgency = _urgency(roadmap, best, found)
    surviving = np.flatnonzero(np.isfinite(urgency)).tolist()
    corner_nodes = [node for node in surviving if node < len(roadmap.corners)]
    station_nodes = surviving[len(corner_nodes) :]
    loosest = max(best.looseness.values())
    spare = _most_stations(problem, roadmap) - len(station_nodes)
    if loosest < _TIGHT_ENOUGH or spare <= 0:
        return []

    # Twins are split together, so the first of them speaks for both. The start and the goal are dealt with below.
    role = roadmap.graph.role
    inner = [node for node in station_nodes if role[node] not in (START, GOAL) and roadmap.twin[node] >= node]
    # Splitting cuts a looseness to a quarter, so a station well below the worst would not be the worst next time.
    loose = [node for node in inner if found.looseness[node] > loosest / 3]
    affordable = min(_MOST_SPLITS, len(best.looseness) + spare // _ADDED_BY_A_SPLIT)
    to_split = set(sorted(loose, key=lambda node: urgency[node])[:affordable])
    stations, parents = _parts(roadmap, inner, to_split)

    # Each new node inherits from its parent the states that it is alive in, and the stations that it is paired with.
    end_nodes = np.flatnonzero((role == START) | (role == GOAL)).tolist()
    alive = found.alive[np.ix_(found.states, np.array(corner_nodes + parents + end_nodes))]
    pairing = roadmap.pairing(found.arcs, parents + end_nodes)
    corners, states = roadmap.corners[corner_nodes], frontier.states[found.states]
    return [
        Frontier(corners, stations + ends, states, alive, pairing, frontier.rounds + 1)
        for ends in _choices_of_ends(problem, [roadmap.station(node) for node in end_nodes], loosest)
    ]


def _urgency(roadmap: Roadmap, best: Path, found: Survivors) -> Floats:
    """By node, least first: those of the best path, then by the paths through them. Infinite if it did not survive."""
    urgency = np.minimum(found.through, found.through[roadmap.twin])
    on_the_path = list(best.looseness)
    urgency[on_the_path] = urgency[roadmap.twin[on_the_path]] = -1
    return np.asarray(urgency)


def _most_stations(problem: Problem, roadmap: Roadmap) -> int:
    has_areas = any(len(station.outline) > 2 and station.role > PASS for station in roadmap.stations)
    return _MOST_SLOW_STATIONS if problem.timed or has_areas else _MOST_STATIONS


def _parts(roadmap: Roadmap, nodes: list[int], to_split: set[int]) -> tuple[list[Station], list[int]]:
    """The stations that take the place of these nodes and their twins, and the node that each comes from."""
    stations, parents = [], []
    for node in nodes:
        whole = roadmap.station(node)
        sides = sorted({node, int(roadmap.twin[node])})
        for part in whole.split() if node in to_split else [whole]:
            stations += [part._replace(cell=roadmap.station(side).cell) for side in sides]
            parents += sides
    return stations, parents


def _choices_of_ends(problem: Problem, ends: list[Station], loosest: float) -> list[list[Station]]:
    """A closed tour can jump from its goal to its start. If that counts, each part of the start is searched apart."""
    if problem.closed and ends[0].size > loosest / 2:
        return [[part, part._replace(role=GOAL)] for part in ends[0].split()]
    return [ends]
