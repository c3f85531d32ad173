"""Computational geometry: polytopes, occupancy grids, convex partitions and planar algorithms.

No module here knows about missions.

    grid                   occupancy grids
    erosion                the free configuration space of a round robot on a grid (Minkowski sum of the obstacles)
    notches                simplifies the outline that `erosion` returns
    polytope, solids       convex sets in any dimension
    partition              convex cells and the portals between them, in any dimension
    mesh                   a planar partition as a half-edge mesh
    visibility             the edges of the visibility graph on a mesh
    triangular_expansion   what is visible from one point of a mesh
    funnel                 the shortest path through a sequence of portals (funnel algorithm)
    narrow_passages        edge penalties for low clearance
    safe_corridor          convex free regions around the segments of a path
    angles, arrays         small helpers, and the two tolerances that all modules share
    kernels                decorators for the loops that numba compiles

Lengths are in metres. The exceptions are `erosion` and `notches`, which measure in grid cells.
"""
