"""Converts a partition to line segments for drawing."""

import numpy as np

from agcs_planner.drawing.scene import edges_of, to_3d
from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.partition import Partition
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.partition.frame import Frame


def partition_edges(partition: Partition, frame: Frame) -> tuple[Floats, Floats]:
    """Return the edges of the cells and the outline of free space, as 3-D segments in world coordinates.

    In the plane, the first array holds only the edges between two cells. In other dimensions, it holds all edges, and
    the second array is empty.
    """
    if isinstance(partition, Mesh):
        edges = to_3d(np.stack([partition.tail, partition.head], axis=1) + frame.origin)
        return edges[partition.twin > np.arange(len(edges))], edges[partition.twin < 0]
    cells = (Polytope.hull(to_3d(partition.cell(cell).vertices)) for cell in range(len(partition)))
    return np.concatenate([edges_of(cell) for cell in cells]) + to_3d(frame.origin), np.empty((0, 2, 3))
