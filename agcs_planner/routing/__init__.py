"""Finds the route of the robot, and a lower bound which proves that no other route is much cheaper.

The paper's augmented graph is a graph of convex sets (GCS). It has one vertex for each cell in each state of the
monitor. A state records the progress of the mission: the keys held, the triggers fired, the visits owed and the doors
paid. Collecting a key leads from one state's copy of the cells to another state's copy, in which more doors are open:

    holds k      0 --- 1 --- 2 (goal)
                 ^
                 | collect k
    no keys      0 (start)                cell 1 is a door that needs k

A shortest path in this graph chooses the order of the keys and the route together.

This package plans only straight-line motion. A route is a corridor with one point in each waypoint, so its cost is an
upper bound for such motion. No curve is shorter or quicker than the best polyline, so the lower bounds hold for every
trajectory on the prepared map.

    strategy.py              the default method, `search`, which decides which of the next four parts run
    search/                  the exact search: A* on a visibility graph, without building the augmented graph
    tsp/                     the TSP solver: plans and lower bounds when there are too many keys for the exact search
    straight_line_bound.py   a first lower bound for missions that are not planar
    branch_and_bound.py      closes the gap that the search leaves outside the plane or with windows
    relaxation/              the paper's method: the convex relaxation of the GCS, with rounding
    augmented.py             builds the augmented graph explicitly
    structure.py             counts the size of the augmented graph
    guidance.py              other routes for a real robot: one with more clearance, or one that meets its windows
    incumbent.py             holds the best routes and the best lower bound that any part has found
"""
