"""Free space on a mission's map, and its convex cells.

    grid --> `islands` --+
                         +--> `free_space` --> `triangulation` --> Mesh        in the plane
    shapes --> `frame` --+
                         '--> `arrangement` --> Partition                      in any other dimension

Walls and zones are grown by the robot's radius, so that the robot is a point from here on. Every approximation only
shrinks free space: a plan on the cells is safe on the true map, and a bound holds on this *prepared* map. `prepared`
keeps what a later mission or map can use again.

Terms:

    frame    coordinates with their origin on the map, so that one far from 0 loses no precision
    island   a connected part of a grid's free space
"""
