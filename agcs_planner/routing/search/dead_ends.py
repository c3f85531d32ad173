"""The part of a mesh that a shortest plan can use.

A dead end is a set of cells that joins the rest through one cell only, and has no start, goal, key or border of a
timed door. A plan that enters it comes back into that same cell. The cell is convex, so going straight, and waiting if
need be, is no longer and no later, and enters no more zones. On a map of a building, most corners are in dead ends.

    . . . . . . . . .
    S . . . . . . . G
    ####  X  ########       X is such a cell, and the room below it is a dead end, furniture and all
    #  .  .  o  .  #
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agcs_planner.geometry.arrays import Bools, Ints
from agcs_planner.geometry.kernels import kernel
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.search.stations import timed_portals


class Usable(NamedTuple):
    cells: Bools
    corners: Ints


_KEPT: WeakKeyDictionary[Problem, Usable] = WeakKeyDictionary()


def usable_part(problem: Problem, mesh: Mesh) -> Usable:
    """What no wall cuts off from the start, less the dead ends."""
    if problem not in _KEPT:
        is_wanted = np.zeros(len(mesh), bool)
        for sites in (*problem.sites, problem.start.sites, problem.goal.sites):
            is_wanted[[site.cell for site in sites]] = True
        is_wanted[mesh.portal_cells[timed_portals(problem)]] = True
        beyond = np.where(mesh.twin < 0, -1, mesh.owner[mesh.twin])
        starts = np.array([site.cell for site in problem.start.sites], np.int64)
        cells = _without_dead_ends(mesh.first, beyond, starts, is_wanted)
        _KEPT[problem] = Usable(cells, _corners_of(mesh, cells))
    return _KEPT[problem]


def _corners_of(mesh: Mesh, cells: Bools) -> Ints:
    """A path bends round a wall's corner only if the cells in which it runs make more than a straight angle there."""
    corners = mesh.corners
    if not len(corners.points):
        return np.empty(0, np.int64)
    angles = np.add.reduceat(mesh.angles[corners.fan] * cells[mesh.owner[corners.fan]], corners.first[:-1])
    is_touched = np.add.reduceat(cells[mesh.owner[corners.fan]], corners.first[:-1]) > 0
    is_on_a_zone = corners.tangent[:, 1] == np.pi
    return np.flatnonzero(np.where(is_on_a_zone, is_touched, angles > np.pi))


@kernel
def _without_dead_ends(first: Ints, beyond: Ints, starts: Ints, is_wanted: Bools) -> Bools:
    """A depth-first search, with Hopcroft and Tarjan's test for a subtree that hangs by its parent alone."""
    count = len(is_wanted)
    found_at, earliest_seen, parent = np.full(count, -1), np.empty(count, np.int64), np.full(count, -1)
    order, found = np.empty(count, np.int64), 0
    next_edge, holds_a_wanted = first[:-1].copy(), is_wanted.copy()
    for start in starts:
        cell = start if found_at[start] < 0 else -1
        while cell >= 0:
            if found_at[cell] < 0:
                found_at[cell], earliest_seen[cell], order[found], found = found, found, cell, found + 1
            if next_edge[cell] < first[cell + 1]:
                other, next_edge[cell] = beyond[next_edge[cell]], next_edge[cell] + 1
                if other >= 0 and found_at[other] < 0:
                    parent[other], cell = cell, other
                elif other >= 0:
                    earliest_seen[cell] = min(earliest_seen[cell], found_at[other])
            else:
                child, cell = cell, parent[cell]
                if cell >= 0:
                    earliest_seen[cell] = min(earliest_seen[cell], earliest_seen[child])
                    holds_a_wanted[cell] |= holds_a_wanted[child]

    is_usable = np.zeros(count, np.bool_)
    for cell in order[:found]:
        above = parent[cell]
        is_a_dead_end = above >= 0 and earliest_seen[cell] >= found_at[above] and not holds_a_wanted[cell]
        is_usable[cell] = (above < 0 or is_usable[above]) and not is_a_dead_end
    return is_usable
