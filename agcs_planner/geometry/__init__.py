"""Polytopes, grids, partitions and planar kernels. Nothing here knows of missions.

    grid --> erosion, notches --> an outline           mesh --+--> sight       which places see each other, by `views`
                                                              +--> funnel      the shortest way through given portals
    polytope, solids --> partition, in any dimension          +--> narrows     where it is tight
                                                              '--> fattening   room round a straight piece

Terms:

    half-edge   one side of an edge of a mesh. It belongs to the cell on its left, and its *twin* to the other.
    corner      a vertex at which a shortest path can bend
    kernel      a loop that numba compiles; see `kernels`

Lengths are metres, but in `erosion` and `notches` cells of the grid. `arrays` has the two tolerances that all share.
"""
