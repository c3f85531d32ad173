r"""The exact search: A* on a visibility graph, which is refined until its lower bound meets the best plan.

In the plane, a shortest path turns only at corners, in keys, and on the borders of timed doors. A corner is a point, so
it becomes one node of the visibility graph. Keys and borders have infinitely many points, so we cover them with
boundary segments, and each segment becomes one node. A path in the graph may arrive at one point of a segment and leave
from another point at no cost. We call this a jump.

        round 1                            round 2
        a===========b    one segment       a==+==+==+==b    split in four
       /             \                          / \
      /               \   the jump from        /   \        the jump is now a quarter as
     S                 G  a to b is free      S     G       long, so the lower bound rises

Some optimal plan is a path of this graph, and the graph charges no more for it than it really costs. The cost of the
shortest path is therefore a lower bound. If we solve the corridor of that path without jumps, we get a plan. Smaller
segments allow only shorter jumps, so the lower bound and the cost of the plan approach each other.

`rounds.py` runs these steps in each round:

    1. visibility_graph.py   Join the corners and the boundary segments by the edges from `visibility_edges.py`.
    2. tightening.py         If there are no windows, give straight legs between keys a tighter lower bound.
    3. cost_to_go.py         Run Dijkstra backward, to get the cost-to-go of each node in each state.
    4. astar.py              Run A* forward, to get the shortest path. Its cost is the lower bound.
    5. ../incumbent.py       Solve the corridor of that path with Drake, to get a plan.
    6. product.py            Find the survivors: the nodes, arcs and states that can still give a better plan.
    7. refinement.py         Drop everything else, and split the segments at which a path can save the most length.

The other modules support these steps:

    boundary_segments.py     chooses the boundary segments of a mission
    dead_ends.py             finds the cells and corners that a shortest plan does not need
    graph.py, tables.py      hold the graph, the rules and the costs as arrays for the compiled kernels
    penalties.py             adds edge penalties, for a search that prefers clearance or avoids delays
    presolve.py              runs first if a path could make many jumps in a row along a border

We look for visibility edges only from the vertices of the boundary segments. This is enough for the lower bound. If the
shortest free line between two segments starts at no vertex, then it grazes a corner. Each of the two arcs through that
corner has the least length between its nodes, so together they are no longer than the line. The arcs of a corner thus
represent the lines that graze it. Later steps must not tighten these arcs, and must not forget that such lines exist.
"""
