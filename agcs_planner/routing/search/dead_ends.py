"""Finds the dead ends of a mesh, so that the visibility graph can leave them out.

A dead end is a set of cells that is connected to the other cells through one cell only. It contains no start, goal, key
or border of a timed door. A plan that enters a dead end must come back into that same cell. The cell is convex, so the
robot can instead drive straight through it, and wait if necessary. That plan is no longer, arrives no later, and enters
no more zones. On the map of a building, most corners are in dead ends.

    . . . . . . . . .
    S . . . . . . . G
    ####  X  ########       X is the connecting cell. The room below it is a dead end, with all of its furniture.
    #  .  .  o  .  #
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agcs_planner.geometry.arrays import Bools, Ints
from agcs_planner.geometry.kernels import kernel
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.search.boundary_segments import timed_portals


class UsablePart(NamedTuple):
    """The part of a mesh that a shortest plan can use: a mask of the cells, and the indices of the corners."""

    cells: Bools
    corners: Ints


_CACHE: WeakKeyDictionary[Problem, UsablePart] = WeakKeyDictionary()


def usable_part(problem: Problem, mesh: Mesh) -> UsablePart:
    """Return the cells and corners that are connected to the start and are not in a dead end. The result is cached."""
    if problem not in _CACHE:
        is_needed = np.zeros(len(mesh), bool)
        for sites in (*problem.sites, problem.start.sites, problem.goal.sites):
            is_needed[[site.cell for site in sites]] = True
        is_needed[mesh.portal_cells[timed_portals(problem)]] = True
        cell_across = np.where(mesh.twin < 0, -1, mesh.owner[mesh.twin])
        starts = np.array([site.cell for site in problem.start.sites], np.int64)
        cells = _find_usable_cells(mesh.first, cell_across, starts, is_needed)
        _CACHE[problem] = UsablePart(cells, _usable_corners(mesh, cells))
    return _CACHE[problem]


def _usable_corners(mesh: Mesh, cells: Bools) -> Ints:
    """Return the corners at which a path within these cells can bend.

    A path bends around the corner of a wall only if the cells span more than 180 degrees there. The corner of a zone
    counts if any of the cells touches it.
    """
    corners = mesh.corners
    if not len(corners.points):
        return np.empty(0, np.int64)
    angles = np.add.reduceat(mesh.angles[corners.fan] * cells[mesh.owner[corners.fan]], corners.first[:-1])
    is_touched = np.add.reduceat(cells[mesh.owner[corners.fan]], corners.first[:-1]) > 0
    is_on_a_zone = corners.tangent[:, 1] == np.pi
    return np.flatnonzero(np.where(is_on_a_zone, is_touched, angles > np.pi))


@kernel
def _find_usable_cells(first: Ints, cell_across: Ints, starts: Ints, is_needed: Bools) -> Bools:
    """Return a mask of the cells that are connected to a start cell and are not in a dead end.

    This is the depth-first search of Hopcroft and Tarjan for articulation points. A subtree is a dead end if only its
    parent connects it to the other cells, and none of its cells is needed.
    """
    count = len(is_needed)
    discovery_index, low_link, parent = np.full(count, -1), np.empty(count, np.int64), np.full(count, -1)
    order, found = np.empty(count, np.int64), 0
    next_edge, subtree_is_needed = first[:-1].copy(), is_needed.copy()
    for start in starts:
        cell = start if discovery_index[start] < 0 else -1
        while cell >= 0:
            if discovery_index[cell] < 0:
                discovery_index[cell], low_link[cell], order[found], found = found, found, cell, found + 1
            if next_edge[cell] < first[cell + 1]:
                other, next_edge[cell] = cell_across[next_edge[cell]], next_edge[cell] + 1
                if other >= 0 and discovery_index[other] < 0:
                    parent[other], cell = cell, other
                elif other >= 0:
                    low_link[cell] = min(low_link[cell], discovery_index[other])
            else:
                child, cell = cell, parent[cell]
                if cell >= 0:
                    low_link[cell] = min(low_link[cell], low_link[child])
                    subtree_is_needed[cell] |= subtree_is_needed[child]

    is_usable = np.zeros(count, np.bool_)
    for cell in order[:found]:
        parent_cell = parent[cell]
        is_a_dead_end = (
            parent_cell >= 0 and low_link[cell] >= discovery_index[parent_cell] and not subtree_is_needed[cell]
        )
        is_usable[cell] = (parent_cell < 0 or is_usable[parent_cell]) and not is_a_dead_end
    return is_usable
