"""Computes the free configuration space of a mission's map, and decomposes it into convex cells.

    grid --> `islands` --+
                         +--> `free_space` --> `triangulation` --> Mesh        in the plane
    shapes --> `frame` --+
                         '--> `arrangement` --> Partition                      in any other dimension

We inflate walls and zones by the robot's radius. All later steps can then treat the robot as a point. Every
approximation only shrinks free space. So a plan on the cells is safe on the true map, and a lower bound holds on this
inflated map, which we call the prepared map.

`triangulation` uses a constrained Delaunay triangulation, and `arrangement` uses a hyperplane arrangement. `prepared`
is the entry point. It caches what a later mission or map can reuse.
"""
